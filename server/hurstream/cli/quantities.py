"""Durations, rates and counts as people type them: `10ms`, `100Mbit`, `2^20`."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)\s*(\S*)\s*")
_SECONDS = {"ns": "1e-9", "us": "1e-6", "µs": "1e-6", "ms": "1e-3", "": "1", "s": "1"}
_SECONDS |= {"m": "60", "min": "60", "h": "3600", "d": "86400"}
_PREFIXES = {"": 1, "k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9, "T": 10**12}
_PREFIXES |= {"Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
_PREFIXES |= {"m": 10**6, "g": 10**9}  # as tc spells them; nobody means millibits
_RATE_UNITS = {
    **dict.fromkeys(("bit", "bit/s", "bits/s", "b/s", "bps"), (0.125, "bytes")),
    **dict.fromkeys(("B", "B/s", "Bps", "bytes/s"), (1.0, "bytes")),
    **dict.fromkeys(("pps", "packets/s"), (1.0, "packets")),
    **dict.fromkeys(("rps", "req/s", "requests/s"), (1.0, "requests")),
}


class Rate(NamedTuple):
    per_second: float
    unit: str


def _split(text: str) -> tuple[Decimal, str | None]:
    """The number and its suffix. The suffix is None if there is no number."""
    match = _QUANTITY.fullmatch(text)
    return (Decimal(match[1]), match[2]) if match else (Decimal(0), None)


def parse_seconds(text: str, flag: str) -> float:
    number, suffix = _split(text)
    if suffix in _SECONDS and 0 < (seconds := float(number * Decimal(_SECONDS[suffix]))) < math.inf:
        return seconds
    raise ValueError(f"{flag} needs a positive time such as 10ms, 60s or 2h, not {text!r}")


def parse_rate(text: str, flag: str = "--rate") -> Rate:
    number, suffix = _split(text)
    for prefix, multiple in _PREFIXES.items():
        if suffix and suffix.startswith(prefix) and suffix[len(prefix) :] in _RATE_UNITS:
            factor, unit = _RATE_UNITS[suffix[len(prefix) :]]
            return Rate(float(number * multiple) * factor, unit)
    raise ValueError(
        f"{flag} needs a rate with a unit, such as 100Mbit, 2MB/s, 500pps or 50rps, not {text!r}"
    )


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
