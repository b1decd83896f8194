"""Dates and times of day in their many spellings, as seconds."""

import functools
import math
import re
import warnings
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.files.cells import is_missing
from hurstream.traces.trace import TraceError, quoted

DAY = 86400.0
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
# Zones in words: `Central European Standard Time`, `Europe/Berlin`, `GMT+0100 (...)`.
_ZONE_WORDS = re.compile(
    r"(?:(?<=\d)|(?<=\d [ap]m)) (?![ap]m )(?:\(\D+\)|[a-z]+/[a-z_/-]+"
    r"|(?:heure|hora|ora|czas)[^\d,;|\t]+"
    r"|[^\W\d][^\d,;|\t]*(?:time|zeit|tijd|tid|aika|čas|время|时间|時間|時|시)(?: \(\D+\))?)$",
    re.IGNORECASE,
)
_SUMMER = re.compile(r"daylight|summer|somm[ae]r|zomer|été|veran|legale|letn|kesä|летн|夏", re.I)
# Stamps made for file names, without colons: 2024.03.14_09.00.00, 20240314-090000.
COLONLESS = (
    r"^(\d{4})[-./_]?([01]\d)[-./_]?([0-3]\d)[-_ T]([0-2]\d)[-._h]?([0-5]\d)[-._m]?([0-5]\d)"
    r"(\.\d+|)(Z|)$"
)
WITH_COLONS = r"\1-\2-\3 \4:\5:\6\7\8"
_COLONLESS = re.compile(COLONLESS)
_COLONLESS_MINUTES = re.compile(
    r"(\d{4})[-./]?([01]\d)[-./]?([0-3]\d)[-_ T]([0-2]\d)(?:[-._h]?([0-5]\d))?"
)
_DATE = re.compile(
    rf"(?:[a-z]{{3,9}},? )?(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d{{4}}|\d\d)"
    rf"|\d\d?[-/. ]+{_MONTH}[-/, ]+\d{{2,4}}|{_MONTH} +\d\d?(?:,? \d{{4}})?|\d{{8}}(?=T| \d\d:))"
    r"(?:(?:[T:_]|,? +)(?:\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?|(?<=T)\d{6})"
    r"(?: ?[ap]\.?m\.?)?(?: ?(?:[a-z]{1,5})?(?:[+-]\d\d?(?::?\d\d)?)?)(?: [a-z]{3,5}| \d{4})?)?",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d),? *(.*)")
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?([.,]\d+)? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
# Hours east of Greenwich. Only the change between summer and winter time matters here.
_ZONES = {
    name: hours + is_summer
    for hours, pairs in {
        -10: "HST/HDT",
        -9: "AKST/AKDT",
        -8: "PST/PDT",
        -7: "MST/MDT",
        -6: "CST/CDT",
        -5: "EST/EDT",
        -4: "AST/ADT CLT/CLST",
        -3.5: "NST/NDT",
        -3: "BRT/BRST",
        0: "UTC Z GMT/BST WET/WEST WEZ/WESZ",
        1: "CET/CEST MET/MEST MEZ/MESZ WAT IST/IDT",  # IST is Ireland's summer and Israel's winter
        2: "EET/EEST OEZ/OESZ SAST CAT",
        3: "MSK/MSD EAT",
        7: "WIB ICT",
        8: "AWST/AWDT HKT SGT",
        9: "JST KST",
        9.5: "ACST/ACDT",
        10: "AEST/AEDT",
        12: "NZST/NZDT",
    }.items()
    for pair in pairs.split()
    for is_summer, name in enumerate(pair.split("/"))
}
_OFFSET = re.compile(
    r"(?:UTC|GMT)?[+-](?:0\d|1[0-4]):?(?:00|30|45)|(?:UTC|GMT)[+-]1?\d|[+-]0\d|\+1[0-4]"
)
# dstat's 03-06 09:00:00. The year 2000 has every day that there is.
_YEARLESS = re.compile(
    rf"(?:(\d\d?)([-/])(\d\d?)|(\d\d?)(\.)(\d\d?)\.|(\d\d?)([-/ ])({_MONTH}))(?= +\d\d?:\d\d)", re.I
)
_NAMED_YEARLESS = re.compile(rf"(?:\w{{3}} )?{_MONTH} +\d\d?(?: +[\d:.,]+:[\d.,]+)?", re.I)
_LEAP_DAY = datetime(2000, 2, 29, tzinfo=UTC).timestamp()


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether the cell is a date, a time of day or both."""
    return is_clock(cell) or bool(_DATE.fullmatch(_respelt(cell)))


def go_together(day: str, clock: str) -> bool:
    """Whether these are a day and a time of day, or a time and its AM or PM."""
    return is_clock(clock.removesuffix("]")) and is_date(f"{day} {clock}")


def is_zone(cell: str) -> bool:
    return cell in _ZONES or bool(_OFFSET.fullmatch(cell))


def lacks_zone(date: str) -> bool:
    """Whether this is a day with a time of day, and no more."""
    zoned = (parse_date(f"{date} +01:00", order) for order in ("dmy", "mdy"))
    return ":" in date and not is_clock(date) and any(each is not None for each in zoned)


def zone_seconds(zone: str) -> float:
    """East of Greenwich; NaN for what is no zone."""
    there = parse_date(f"2000-02-29 00:00:00 {zone}", "dmy")
    return math.nan if there is None or is_missing(zone) else _LEAP_DAY - there


def steadiest_factor(seconds: Floats, offsets: Floats, factors: Sequence[int]) -> int:
    """The first that best keeps the times in step where their offset changes.

    The times beside a zone may be in UTC already, and then no factor but 0 does.
    """
    known = ~np.isnan(seconds)
    steps, changes = np.diff(seconds[known]), np.diff(offsets[known])
    if not changes.any():
        return factors[0]
    leaps, changes = (steps - np.median(steps))[changes != 0], changes[changes != 0]
    possible = (factor for factor in factors if not np.any(changes * factor % 900))
    return min(possible, key=lambda factor: np.abs(leaps + changes * factor).sum())


def unknown_zone(cell: str) -> str | None:
    match = re.search(r":\d\d(?:[.,]\d+)?(?: ?[AP]M)? ([A-Z]{2,4}T)(?: \d{4})?$", cell)
    return match[1] if match and match[1] not in _ZONES else None


def leaves_day_open(cell: str) -> bool:
    """Whether the cell has no day or no year, or a day that may be a month."""
    if is_clock(cell) or _lacks_year(cell):
        return True
    match = _YEAR_LAST.fullmatch(_respelt(cell))
    return bool(match and match[2] != "." and int(match[1]) <= 12 >= int(match[3]))


def _lacks_year(cell: str) -> bool:
    return bool(_YEARLESS.match(cell) or _NAMED_YEARLESS.fullmatch(cell))


def _respelt(cell: str) -> str:
    """Without brackets, with a year, colons in the time, and a number for a zone in words."""
    if cell[:1] == "[" and cell[-1:] == "]":
        cell = cell[1:-1].strip()
    if match := _YEARLESS.match(cell):
        day, mark, month = filter(None, match.groups())
        return _respelt(mark.join([day, month, "2000"]) + cell[match.end() :])
    if match := _COLONLESS.match(cell):
        return match.expand(WITH_COLONS)
    if match := _COLONLESS_MINUTES.fullmatch(cell):
        return match.expand(r"\1-\2-\3 \4:") + (match[5] or "00")
    if ":" in cell and len(cell) < 120 and (match := _ZONE_WORDS.search(cell)):
        cell = cell[: match.start()]
        if not re.search(r"[+-]\d\d:?\d\d$", cell):
            return cell + (" +0100" if _SUMMER.search(match[0]) else " +0000")
    return re.sub(r"(?:GMT|UTC)(?=[+-])", "", cell)  # dateutil would take GMT+2 for the west


def in_evident_order(
    example: str, order: str | None, parse: Callable[[str], Floats]
) -> tuple[Floats, str | None]:
    """What `parse` makes of a column like `example`, and the order of day and month if it shows."""
    if is_clock(example):
        return over_midnight(parse("dmy")), None
    if _lacks_year(example):
        parse = functools.partial(_over_new_year, parse)
    match = _YEAR_LAST.fullmatch(_respelt(example))
    if order or not match or match[2] == ".":  # nobody writes the month first with dots
        return parse(order or "dmy"), order
    readings, errors = {}, []
    for candidate in ("dmy", "mdy"):
        try:
            readings[candidate] = parse(candidate)
        except TraceError as error:
            errors.append(error)
    if not readings:
        raise TraceError(f"day first, {errors[0]}; month first, {errors[1]}")
    steps = {key: np.diff(np.sort(times[~np.isnan(times)])) for key, times in readings.items()}
    if not errors and np.allclose(steps["dmy"], steps["mdy"], rtol=0, atol=1e-3):
        return readings["dmy"], None
    # The wrong order makes an unbroken record jump by a month at midnight.
    fitting = [key for key in readings if errors or steps[key].max() < DAY]
    if len(fitting) == 1:
        return readings[fitting[0]], fitting[0]
    raise TraceError(
        f"{quoted(example)} may have the day or the month first: give --date-order dmy or mdy"
    )


def _over_new_year(parse: Callable[[str], Floats], order: str) -> Floats:
    """Dates without a year. It is a leap year only if they show it."""
    seconds = parse(order)
    known, days = ~np.isnan(seconds), 366
    if not np.any((seconds >= _LEAP_DAY) & (seconds < _LEAP_DAY + DAY)):
        seconds, days = np.where(seconds > _LEAP_DAY, seconds - DAY, seconds), 365
    seconds[known] = np.unwrap(seconds[known], period=days * DAY)
    return seconds


def over_midnight(clocks: Floats) -> Floats:
    known = ~np.isnan(clocks)
    if clocks[known].max(initial=0) < DAY:
        clocks[known] = np.unwrap(clocks[known], period=DAY)
    return clocks


@functools.lru_cache(1024)
def parse_date(cell: str, order: str) -> float | None:
    """Seconds since 1970; NaN for an empty cell, None for a wrong one. No zone means UTC."""
    try:
        return math.nan if is_missing(cell) else _parse(_respelt(cell), order)
    except (ValueError, OverflowError):
        return None


def _parse(cell: str, order: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        return _clock_seconds(clock)
    if not _DATE.fullmatch(cell):
        raise ValueError(cell)
    if match := _YEAR_LAST.fullmatch(cell):
        day, month = (match[1], match[3]) if order == "dmy" else (match[3], match[1])
        year = int(match[4]) + (2000 if len(match[4]) == 2 else 0)
        midnight = datetime(year, int(month), int(day), tzinfo=UTC)
        if clock := _CLOCK.fullmatch(match[5]):
            return midnight.timestamp() + _clock_seconds(clock)
        cell = f"{midnight.date()} {match[5]}".strip()
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        moment = _parse_freely(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _clock_seconds(clock: re.Match[str]) -> float:
    first, second, third, fraction, half = clock.groups()
    rest = float(fraction.replace(",", ".")) if fraction else 0.0
    if fraction and third is None:  # minutes and seconds, as spreadsheets show short times
        return int(first) * 60 + int(second) + rest
    hours = int(first) % 12 + 12 * (half in "pP") if half else int(first)
    return hours * 3600 + int(second) * 60 + int(third or 0) + rest


def _parse_freely(cell: str) -> datetime:
    from dateutil import parser

    def zone(name: str | None, offset: int | None) -> int:
        return round(_ZONES.get(name or "", 0) * 3600) if offset is None else offset

    cell = re.sub(r"(?<=/\d{4}):", " ", cell)  # web servers' logs: 31/Jan/2024:12:00:00
    with warnings.catch_warnings(action="ignore"):
        return parser.parse(cell, default=datetime(2000, 1, 1), tzinfos=zone)
