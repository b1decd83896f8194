"""A column of a table, and the fields that together make one date."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from hurstream.traces.tables import dates
from hurstream.traces.tables.names import hinted_unit, names_a_rate, role_of, words_of

_CALENDAR = ("year|yr|yyyy", "month|mon", "day|day of month")
_CLOCK = ("hour|hr|hh|hour of day", "minute|min", "second|sec")
_DIGITS_OF_A_CLOCK = {r"([01]?\d|2[0-3])([0-5]\d){2}": 1, r"([01]\d|2[0-3])[0-5]\d": 100}
_ZONE_NAME = re.compile(r"(?i)zone|tz|offset")
_NUMERIC_ZONE_NAME = re.compile(
    r"(utc|gmt|tz|(time ?)?zone) ?off(set)?( \w+)?|tz|time ?zone|offset"
)


@dataclass(eq=False)
class Column:
    name: str  # empty without a header
    fields: list[int]  # of the file: one, or a day with its time of day
    kind: str = "text"  # or "number", "date" or "interval"
    head: list[str] = field(default_factory=list)  # the first cells that hold anything
    found_role: str | None = None  # where it turns out to be other than its name says
    is_joined: bool = False  # whether its kind and head are settled, as a part of a date
    # The rest is of a date. Each column in the dicts comes with what to multiply it by.
    calendar: dict["Column", int] = field(default_factory=dict)  # they add up to 20240131
    clock: dict["Column", int] = field(default_factory=dict)  # they add up to 235959
    zone: "Column | None" = None
    zone_factor: int | None = None  # to seconds that are added; once the times have shown it

    @property
    def role(self) -> str | None:
        return self.found_role or role_of(self.name)

    @property
    def holds_rates(self) -> bool:
        is_named = names_a_rate(self.name) or hinted_unit(self.name).per_second
        return is_named or any(cell.endswith(("/s", "ps")) for cell in self.head)


def join_dates(columns: Sequence[Column]) -> None:
    """A year, a month, a day, a time of day or its parts, and a zone may each have a field."""
    filled = [column for column in columns if column.head]
    for day, clock in itertools.pairwise(filled):
        is_next = clock.fields[0] == day.fields[0] + 1
        may_be_clock = clock.kind == "date" or clock.head[0].endswith("]")
        if is_next and may_be_clock and dates.go_together(day.head[0], clock.head[0]):
            day.fields, day.head = day.fields + clock.fields, [f"{day.head[0]} {clock.head[0]}"]
            day.kind, day.is_joined = "date", True
    numeric = [column for column in filled if column.kind == "number"]
    dated = next((c for c in filled if c.kind == "date"), None) or _day_in_numbers(numeric)
    if dated is None:
        return
    if ":" not in dated.head[0]:
        dated.clock = _clock_in_numbers(dated.head, numeric)
    if dated.clock or dates.lacks_zone(dated.head[0]):
        dated.zone = _zone(dated, filled)
    for part in (*dated.calendar, *dated.clock):
        if part is not dated:
            part.found_role = "index"


def _named(numeric: Sequence[Column], names: str, cells: str) -> Column | None:
    """The column with one of these names, also under a key of JSON, and only such cells."""
    for column in numeric:
        is_called = re.fullmatch(names, words_of(column.name.rpartition(".")[2]))
        if is_called and all(re.fullmatch(rf"(?:{cells})(\.0+)?", cell) for cell in column.head):
            return column
    return None


def _day_in_numbers(numeric: Sequence[Column]) -> Column | None:
    year, month, day = (
        _named(numeric, names, cells)
        for names, cells in zip(_CALENDAR, (r"\d{4}", r"\d\d?", r"\d\d?"), strict=True)
    )
    if year and month and day:
        dated, year.calendar = year, {year: 10_000, month: 100, day: 1}
        days = zip(year.head, month.head, day.head, strict=False)
        year.head = ["-".join(part.partition(".")[0] for part in parts) for parts in days]
    elif whole := _named(numeric, "date|day", r"(19|20)\d\d[01]\d[0-3]\d"):
        if not _clock_in_numbers(whole.head, numeric):
            return None  # it is read as any other numeric times are
        dated, whole.calendar = whole, {whole: 1}
    else:
        return None
    dated.kind, dated.is_joined = "date", True
    return dated


def _clock_in_numbers(days: list[str], numeric: Sequence[Column]) -> dict[Column, int]:
    """As many parts as it takes to tell the rows of a day apart."""
    if len({*days}) == len(days):
        return {}
    for digits, factor in _DIGITS_OF_A_CLOCK.items():
        if whole := _named(numeric, "time|hhmm(ss)?", digits):
            return {whole: factor}
    parts: dict[Column, int] = {}
    has_extremes = _named(numeric, "max", ".*")
    for names, factor in zip(_CLOCK, (10_000, 100, 1), strict=True):
        part = _named(numeric, names, r"[0-5]?\d(\.\d+)?" if factor == 1 else r"[0-5]?\d")
        rows = list(zip(days, *(column.head for column in parts), strict=False))
        if not part or (has_extremes and part.name == "min"):
            break
        if len({*rows}) == len(rows) and len({*part.head}) > 1:
            break
        parts[part] = factor
    return parts


def _zone(dated: Column, filled: Sequence[Column]) -> Column | None:
    for column in filled:
        is_named = bool(_ZONE_NAME.search(column.name))
        is_beside = column.fields[0] == dated.fields[-1] + 1
        if (is_named or is_beside) and all(map(dates.is_zone, column.head)):
            column.is_joined, column.kind = True, "text"
            return column
    for column in filled:
        if column.kind == "number" and _NUMERIC_ZONE_NAME.fullmatch(words_of(column.name)):
            column.found_role = "index" if len({*column.head}) <= 2 else None
            return column
    return None
