"""Columns of a file, before anything is known about what they mean.

A column is converted when it is first asked for. A large file is gone through again each time, so
memory grows with the columns in use and not with the file.
"""

import bisect
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from hurstream._arrays import Flags, Floats, Integers
from hurstream.traces.files import cells
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables import arrow, conversions, dates, intervals, stamps
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.names import role_of, words_of
from hurstream.traces.tables.rows import SAMPLE_ROWS, commonest_kind
from hurstream.traces.trace import NoRowsError, Reading, Trace, TraceError

Scan = Callable[[Sequence[int]], Iterable[RowBatch]]  # all rows of the fields with these indices
_HELD_BYTES = 1 << 27  # a smaller file is parsed once, and its cells are kept
_CLOCK_PARTS = {"hour": 3600, "minute": 60, "second": 1}
_OFFSET_NAME = re.compile(r"(utc|gmt|tz|(time ?)?zone) ?offset( \w+)?|tz|time ?zone")


@dataclass(eq=False)
class Column:
    name: str  # empty without a header
    fields: list[int]  # of the file: one, or a date with its time of day and its zone
    kind: str = "text"  # or "number", "date" or "interval"
    head: list[str] = field(default_factory=list)  # the first cells that hold anything
    found_role: str | None = None  # where it turns out to be other than its name says
    is_joined: bool = False  # whether its kind and head are settled, as a part of a date
    # Of a date: the columns of its year, month and day; and those that add to it, with their units
    # in seconds.
    calendar: Sequence["Column"] = ()
    parts: dict["Column", int] = field(default_factory=dict)

    @property
    def role(self) -> str | None:
        return self.found_role or role_of(self.name)

    def join(self, other: "Column") -> None:
        self.fields, self.head = self.fields + other.fields, [f"{self.head[0]} {other.head[0]}"]
        self.kind, self.is_joined = "date", True


class Table:
    def __init__(
        self,
        format: str,
        names: Sequence[str],
        scan: Scan,
        size: int,
        *,
        separator: str | None = None,
        event: str | None = None,
        skipped: Counter[str] | None = None,
        is_json: bool = False,
    ) -> None:
        """`size` is in bytes. `event` is what each row stands for, if the format says. If the
        rows are lines, a whole `scan` leaves in `skipped` how many gave none, by reason."""
        self.is_json = is_json
        self._skipped, self._dropped = skipped, Counter[str]()
        self.format, self.separator, self.event = format, separator, event
        self.columns = [Column(name, [index]) for index, name in enumerate(names)]
        self._scan = scan
        self._held = list(scan(range(len(names)))) if size <= _HELD_BYTES else None
        self._kept: Flags | None = None
        self.unreadable: Callable[[str], None] | None = None  # is told in place of an error
        self.time_unit: str | None = None  # of numeric times, once it is known
        self._marks: dict[Column, str] = {}
        self._date_order: str | None = None
        self._is_continued = False
        self._numbers: dict[Column, tuple[Floats, Unit]] = {}
        self._dates: dict[Column, Floats] = {}
        self._lines: list[range | Integers] = []
        self._survey()
        self._join_dates()
        self._join_numbers()

    @property
    def names(self) -> list[str]:
        return [self.name_of(column) for column in self.columns]

    def name_of(self, column: Column) -> str:
        return column.name or str(column.fields[0] + 1)

    def line(self, row: int) -> int:
        """Where in the file a row is, of a column that has been read."""
        ends = list(itertools.accumulate(map(len, self._lines)))
        batch = bisect.bisect(ends, row)
        return int(self._lines[batch][row - ends[batch]])

    def continue_from(self, first: "Table") -> None:
        """Take these rows as later ones of that table, and what it found out as given."""
        self.columns, self.time_unit = first.columns, first.time_unit
        self._marks, self._date_order = first._marks, first._date_order
        self._is_continued = True

    def account(self, trace: Trace, reading: Reading) -> Trace:
        """The trace, with what became of each line. A column must have been read."""
        if self._skipped is None:
            return trace
        used = sum(map(len, self._lines)) - reading.skipped.total()
        skipped = self._skipped + self._dropped + reading.skipped
        return replace(trace, lines_used=used, lines_skipped=dict(skipped))

    def keep_rows(self, rows: Flags, reason: str = "not_picked") -> None:
        self._dropped[reason] += int(np.sum(~rows))
        if self._kept is None:
            self._kept = rows.copy()
        else:
            self._kept[np.flatnonzero(self._kept)] = rows
        self._numbers.clear()
        self._dates.clear()
        if not self._is_continued:
            self._survey()

    def numbers(self, column: Column, reading: Reading) -> tuple[Floats, Unit]:
        """The column's numbers, with NaN for the missing and the infinite, and their unit."""
        if column not in self._numbers:
            self._numbers[column] = conversions.read_numbers(
                self._cells(column),
                lambda own: self._decimal_mark(column, own, reading),
                self.unreadable,
            )
        return self._numbers[column]

    def dates(self, column: Column, reading: Reading) -> Floats:
        if column not in self._dates:
            example = column.head[0]
            if zone := dates.unknown_zone(example):
                words = f"took the unknown zone {zone} for UTC, and so miss a change to summer time"
                reading.note("unknown_zone", words)
            self._dates[column], self._date_order = dates.in_evident_order(
                example,
                reading.date_order or self._date_order,
                lambda order: self._seconds(column, order, reading),
            )
        return self._dates[column]

    def _seconds(self, column: Column, order: str, reading: Reading) -> Floats:
        if column.calendar:
            year, month, day = (self.numbers(part, reading)[0] for part in column.calendar)
            seconds = stamps.from_compact(year * 10_000 + month * 100 + day)
        else:
            seconds = conversions.read_dates(self._cells(column), column.head[0], order)
        for part, unit in column.parts.items():
            seconds += unit * self.numbers(part, reading)[0]
        return seconds

    def intervals(self, column: Column) -> tuple[Floats, Floats]:
        """The starts and the ends."""
        parts = [intervals.read_intervals(array) for _, (array,) in self._cells(column)]
        starts, ends = np.concatenate(parts, axis=1)
        return starts, ends

    def labels(self, column: Column, most: float = np.inf) -> tuple[list[str], Integers] | None:
        """The distinct cells, and each row's among them; None if there are more than `most`."""
        known: dict[str, int] = {}
        parts = [np.empty(0, np.int64)]
        for _, (array,) in self._cells(column):
            texts, codes = arrow.categories(array)
            own = [known.setdefault(cells.tidy(text), len(known)) for text in texts]
            if len(known) > most:
                return None
            parts.append(np.array(own, np.int64)[codes])
        return list(known), np.concatenate(parts)

    def rows_with(self, column: Column, wanted: Callable[[str], bool]) -> Flags:
        parts = [np.empty(0, np.bool)]
        for _, (array,) in self._cells(column):
            texts, codes = arrow.categories(array)
            parts.append(np.array([wanted(cells.tidy(text)) for text in texts], np.bool)[codes])
        return np.concatenate(parts)

    def _batches(self, fields: Sequence[int]) -> Iterator[RowBatch]:
        batches = (
            self._scan(fields)
            if self._held is None
            else (
                RowBatch(lines, [every[index] for index in fields]) for lines, every in self._held
            )
        )
        done = 0
        for lines, arrays in batches:
            if self._kept is not None:
                rows = self._kept[done : done + len(lines)]
                done += len(lines)
                lines, arrays = np.asarray(lines)[rows], [arrow.select(a, rows) for a in arrays]
            if len(lines):
                yield RowBatch(lines, arrays)

    def _cells(self, column: Column) -> Iterator[RowBatch]:
        seen = []
        for lines, arrays in self._batches(column.fields):
            seen.append(lines)
            yield RowBatch(lines, [arrow.join_cells(arrays)])
        self._lines = seen

    def _survey(self) -> None:
        """Find each column's kind from its first filled cells."""
        empty, has_rows = [c for c in self.columns if not c.is_joined], False
        for _, arrays in self._batches(range(len(self.columns))):
            has_rows = True
            for column in empty:
                array = arrays[column.fields[0]]
                column.head = _filled(array[:SAMPLE_ROWS])
                if len(column.head) < SAMPLE_ROWS / 10:
                    column.head += _filled(array[SAMPLE_ROWS:].unique()[:SAMPLE_ROWS])
                is_text = array.type == pa.string()
                column.kind = (commonest_kind(column.head) or "text") if is_text else "number"
                if column.kind == "text" and intervals.are_intervals(column.name, column.head):
                    column.kind = "interval"
            if not (empty := [column for column in empty if not column.head]):
                break
        if not has_rows:
            raise NoRowsError("found no rows of numbers")

    def _join_dates(self) -> None:
        """A day, a time of day and a zone may each have a field of their own."""
        filled = [column for column in self.columns if column.head]
        for day, clock in itertools.pairwise(filled):
            is_next = clock.fields[0] == day.fields[0] + 1
            if is_next and clock.kind == "date" and dates.go_together(day.head[0], clock.head[0]):
                day.join(clock)
        zone = next((c for c in filled if all(map(dates.is_zone, c.head))), None)
        dated = next((c for c in filled if c.kind == "date"), None)
        if zone and dated and dates.takes_zone(dated.head[0], zone.head[0]):
            is_beside = 0 < zone.fields[0] - dated.fields[-1] <= 1
            if is_beside or re.search(r"(?i)zone|tz|offset", zone.name):
                dated.join(zone)
                zone.is_joined, zone.kind = True, "text"

    def _join_numbers(self) -> None:
        """So may a year, a month, a day, an hour and an offset from UTC, as plain numbers."""
        named = {words_of(c.name): c for c in self.columns if c.kind == "number"}
        dated = next((c for c in self.columns if c.kind == "date"), None)
        calendar = [named[name] for name in ("year", "month", "day") if name in named]
        if dated is None and len(calendar) == 3 and re.fullmatch(r"\d{4}", calendar[0].head[0]):
            dated = calendar[0]
            dated.head = ["-".join(day) for day in zip(*(c.head for c in calendar), strict=False)]
            dated.kind, dated.is_joined, dated.calendar = "date", True, calendar
        if dated is None:
            return
        if ":" not in dated.head[0] and len({*dated.head}) < len(dated.head):
            for name in itertools.takewhile(named.__contains__, _CLOCK_PARTS):
                if _are_within(named[name], 60):
                    dated.parts[named[name]] = _CLOCK_PARTS[name]
        for name, column in named.items():
            is_zone = _OFFSET_NAME.fullmatch(name) and _are_within(column, 14)
            if is_zone and (dated.parts or dates.takes_zone(dated.head[0], "+01:00")):
                dated.parts[column] = -3600
        for part in (*dated.calendar[1:], *dated.parts):
            part.found_role = "index"

    def _decimal_mark(self, column: Column, own: list[str], reading: Reading) -> str:
        if reading.decimal:
            return cells.MARKS[reading.decimal]
        for texts in (own, *(other.head for other in self.columns if other.kind == "number")):
            if mark := self._marks.get(column) or cells.evident_mark(texts):
                self._marks[column] = mark
                return mark
        try:
            return cells.guess_mark(own, commas_likely=self.separator == ";")
        except TraceError as error:
            raise TraceError(f"in column {self.name_of(column)!r}, {error}") from None


def _are_within(column: Column, most: int) -> bool:
    wholes = (re.fullmatch(r"[+-]?(\d\d?)(?:\.\d+)?", cell) for cell in column.head)
    return all(match and int(match[1]) <= most for match in wholes)


def _filled(array: pa.Array) -> list[str]:
    texts = map(cells.tidy, arrow.to_texts(array).to_pylist())
    return [text for text in texts if not cells.is_missing(text)]
