"""Durations, rates and counts as people type them: `1m30s`, `100Mbit`, `2^20`."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(\S*)\s*")
_TERM = re.compile(r"\s*(?:\d+(?:\.\d*)?|\.\d+)[a-zµ]+\s*")
_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "ms": "1e-3", "": "1", "s": "1"}
_SECONDS |= {"m": "60", "min": "60", "h": "3600", "d": "86400"}
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
_PREFIXES |= {"m": 10**6, "g": 10**9}  # as tc spells them; nobody means millibits
_RATE_UNITS = {  # how many make one of the spec's unit a second
    **dict.fromkeys(("bit", "bit/s", "bits/s", "b/s", "bps"), (8, "bytes")),
    **dict.fromkeys(("B", "B/s", "Bps", "bytes/s"), (1, "bytes")),
    **dict.fromkeys(("pps", "packets/s"), (1, "packets")),
    **dict.fromkeys(("rps", "RPS", "qps", "QPS", "/s", "req/s", "requests/s"), (1, "requests")),
    **dict.fromkeys(("rpm", "RPM", "qpm", "QPM", "/m", "/min", "req/min"), (60, "requests")),
    **dict.fromkeys(("/h", "req/h"), (3600, "requests")),
}


class Rate(NamedTuple):
    per_second: float
    unit: str


def _split(text: str) -> tuple[Decimal, str | None]:
    """The number and its suffix. The suffix is None if there is no number."""
    match = _QUANTITY.fullmatch(text)
    return (Decimal(match[1]), match[2]) if match else (Decimal(0), None)


def _seconds(text: str) -> float:
    """NaN unless it is a number with a unit, a bare number, or a sum such as 1m30s."""
    number, suffix = _split(text)
    if suffix in _SECONDS:
        return float(number * Decimal(_SECONDS[suffix]))
    terms = [_split(term) for term in _TERM.findall(text)]
    if _TERM.sub("", text) or not terms or any(unit not in _SECONDS for _, unit in terms):
        return math.nan
    return float(sum(number * Decimal(_SECONDS[str(unit)]) for number, unit in terms))


def parse_seconds(text: str, flag: str) -> float:
    if 0 < (seconds := _seconds(text)) < math.inf:
        return seconds
    raise ValueError(f"{flag} needs a positive time such as 10ms, 60s or 1m30s, not {text!r}")


def parse_elapsed(text: str, flag: str) -> float:
    """A time from the start, which may be 0."""
    return 0.0 if _seconds(text) == 0 else parse_seconds(text, flag)


def is_bare(text: str) -> bool:
    """Whether it is a number without a unit."""
    return _split(text)[1] == ""


def parse_rate(text: str, flag: str = "--rate") -> Rate:
    number, suffix = _split(text)
    for prefix, multiple in _PREFIXES.items():
        if suffix and suffix.startswith(prefix) and suffix[len(prefix) :] in _RATE_UNITS:
            divisor, unit = _RATE_UNITS[suffix[len(prefix) :]]
            return Rate(float(number * multiple) / divisor, unit)
    relative = ", or a multiple such as 10x" if flag == "--rate" else ""
    raise ValueError(
        f"{flag} needs a rate with a unit, such as 100Mbit, 2MB/s, 500pps or 50rps{relative}, "
        f"not {text!r}"
    )


def parse_times(text: str) -> float | None:
    """The factor of a relative rate such as `10x`. None if it is no such rate."""
    number, suffix = _split(text)
    return float(number) if suffix in ("x", "X", "×") else None


def parse_count(text: str, flag: str = "--count") -> int:
    """A whole number from 0 up, also written as `1e6`, `1_000`, `10M` or `2^20`."""
    if power := re.fullmatch(r"(\d{1,2})(?:\^|\*\*)(\d{1,2})", text):
        number, suffix = _split(str(int(power[1]) ** int(power[2])))
    else:
        number, suffix = _split(text.replace("_", ""))
    if suffix in _PREFIXES and suffix != "m":
        count = number * _PREFIXES[suffix]
        if count < 2**62 and count == int(count):
            return int(count)
    raise ValueError(f"{flag} needs a whole number such as 1000, 1e6 or 2^20, not {text!r}")


def format_rate(per_second: float, unit: str) -> str:
    amount, name = (per_second * 8, "bit/s") if unit == "bytes" else (per_second, f" {unit}/s")
    for prefix in ("", "k", "M", "G"):
        if abs(amount) < 999.5 or prefix == "G":
            break
        amount /= 1000
    return f"{amount:.3g}{' ' if unit == 'bytes' else ''}{prefix}{name}"
