"""Numbers as people write them: decimal commas, thousands marks and units."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.trace import TraceError, quoted

MARKS = {"point": ".", "comma": ","}
_MISSING = re.compile(
    r"|[-–—?.]|--|[+-]?(?:nan|inf|infinity|∞)|n/?a|<na>|nat|null|nil|none|undefined|no data"
    r"|#[\w/]+[!?]?|\(empty\)",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"([+-]?(?:\d{1,3}(?:[ '’_]\d{3})+(?:[.,]\d+)?|\d[\d.,]*(?<!,)|[.,]\d+)(?:[eE][+-]?\d+)?)"
    r" ?(\D*)"  # a unit
)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or about one
_SPACERS = str.maketrans("", "", " '’_")
_CONVINCING = 20  # cells; so many with three digits after the mark, and none with fewer

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_PREFIXES |= {f"{letter}i": 1024.0 ** (power + 1) for power, letter in enumerate("KMGTP")}
_PREFIXES |= {"Mil": 1e6, "Bil": 1e9, "Tri": 1e12}  # Grafana's short numbers
_BASES: dict[str, tuple[float, str | None]] = {
    **dict.fromkeys(("B", "byte", "bytes", "Bytes", "octets"), (1.0, "bytes")),
    **dict.fromkeys(("b", "bit", "bits"), (0.125, "bytes")),
    **dict.fromkeys(("p", "pkt", "pkts", "pck", "packets", "frames"), (1.0, "packets")),
    **dict.fromkeys(("r", "req", "requests"), (1.0, "requests")),
    **dict.fromkeys(("", "c", "ops", "io", "%"), (1.0, None)),
}
_UNIT = re.compile(f"({'|'.join(_PREFIXES)}) ?({'|'.join(_BASES)})(/s|/sec|ps)?")
_TIME_FACTORS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0}


class Unit(NamedTuple):
    factor: float = 1.0
    name: str | None = None
    per_second: bool = False


def parse_unit(text: str) -> Unit | None:
    """`MB/s` is a million bytes a second. None for a unit that is not known."""
    text = unicodedata.normalize("NFKC", text).strip()
    if text in _TIME_FACTORS:
        return Unit(_TIME_FACTORS[text])
    if not (match := _UNIT.fullmatch(text)):
        return None
    factor, name = _BASES[match[2]]
    return Unit(_PREFIXES[match[1]] * factor, name, bool(match[3]))


def tidy(cell: str) -> str:
    """Without padding, and with plain digits, spaces and minus signs."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u200b", "")
    return cell.strip().strip("\0")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def names_a_time(cell: str) -> bool:
    """Whether it is a number with a unit of time, which `parse_numbers` turns into seconds."""
    match = _NUMBER.fullmatch(cell)
    return bool(match and match[2] in _TIME_FACTORS)


def is_number(cell: str) -> bool:
    match = _NUMBER.fullmatch(cell)
    if not match or parse_unit(match[2]) is None:
        return False
    return any(_to_float(match[1], mark) is not None for mark in ".,")


def _to_float(digits: str, mark: str) -> float | None:
    """The number if `mark` is the decimal mark, or None if it cannot be."""
    digits = digits.translate(_SPACERS)
    other = "," if mark == "." else "."
    if other in digits:
        if not _GROUPED[mark].fullmatch(digits):
            return None
        digits = digits.replace(other, "")
    digits = digits.replace(",", ".")
    return float(digits) if _PLAIN.fullmatch(digits) else None


def evident_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the first number that can be read in one way only."""
    for cell in cells:
        if ("." in cell or "," in cell) and (match := _NUMBER.fullmatch(cell)):
            marks = [mark for mark in ".," if _to_float(match[1], mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def guess_mark(cells: Sequence[str], *, commas_likely: bool) -> str:
    """The decimal mark of cells that hold no evident one."""
    numbers = [match[1] for match in map(_NUMBER.fullmatch, cells) if match]
    doubtful = [number for number in numbers if _EITHER.fullmatch(number)]
    if not doubtful:
        return "."
    # Thousands marks leave small numbers bare; a fixed count of decimals does not.
    bare = sum(number.isdigit() and 0 < len(number.lstrip("0")) < 4 for number in numbers)
    like_thousands = bare > 1 and len(doubtful) >= _CONVINCING
    if like_thousands if "," in doubtful[0] else not (like_thousands or commas_likely):
        return "."
    raise TraceError(
        f"{quoted(doubtful[0])} may have a decimal mark or a thousands mark: "
        "give --decimal point or --decimal comma"
    )


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    mark: str,
    common: Unit,
    unreadable: Callable[[str], None] | None = None,
) -> tuple[Floats, Unit]:
    """The numbers, with NaN where one is missing, and the unit that they have in `common` with
    each other and with those before them."""
    values = np.empty(len(cells))
    units: dict[str, Unit | None] = {"": Unit()}
    for row, cell in enumerate(cells):
        if mark == "." and _PLAIN.fullmatch(cell):
            values[row] = float(cell)
            continue
        if is_missing(cell):
            values[row] = math.nan
            continue
        digits, suffix = match.groups() if (match := _NUMBER.fullmatch(cell)) else ("", "")
        if suffix not in units:
            units[suffix] = parse_unit(suffix)
        number, unit = _to_float(digits, mark), units[suffix]
        if number is None or unit is None:
            style = f" with a decimal {'point' if mark == '.' else 'comma'}" * is_number(cell)
            complaint = f"line {lines[row]}: {quoted(cell)} is not a number{style}"
            if unreadable is None:
                raise TraceError(f"{complaint}: correct or empty it")
            unreadable(complaint)
            values[row] = math.nan
            continue
        if unit.name or unit.per_second:
            if common not in (Unit(), unit._replace(factor=1.0)):
                raise TraceError(f"line {lines[row]}: {quoted(cell)} has another kind of unit")
            common = unit._replace(factor=1.0)
        values[row] = number * unit.factor
    return values, common
