"""Columns of a file, before anything is known about what they mean.

A column is converted when it is first asked for. A large file is gone through again each time, so
memory grows with the columns in use and not with the file.
"""

import bisect
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hurstream._arrays import Flags, Floats, Integers
from hurstream.traces.files import cells
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables import arrow, conversions, dates, intervals, stamps
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.column import Column, join_dates
from hurstream.traces.tables.rows import SAMPLE_ROWS, commonest_kind
from hurstream.traces.trace import NoRowsError, Reading, Trace, TraceError

Scan = Callable[[Sequence[int]], Iterable[RowBatch]]  # all rows of the fields with these indices
_HELD_BYTES = 1 << 27  # a smaller file is parsed once, and its cells are kept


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
        join_dates(self.columns)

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
        def added(parts: dict[Column, int]) -> Floats:
            return np.asarray(sum(self.numbers(c, reading)[0] * by for c, by in parts.items()))

        if column.calendar:
            seconds = stamps.from_compact(added(column.calendar))
        else:
            seconds = conversions.read_dates(self._cells(column), column.head[0], order)
        if column.clock:
            seconds += stamps.from_clock(added(column.clock))
        if column.zone:
            offsets, factors = self._offsets(column.zone, reading)
            if not self._is_continued:
                column.zone_factor = dates.steadiest_factor(seconds, offsets, factors)
            seconds += offsets * (column.zone_factor or 0)
        return seconds

    def _offsets(self, zone: Column, reading: Reading) -> tuple[Floats, tuple[int, ...]]:
        """Each row's offset from UTC, and what it may have to be multiplied by, likeliest first."""
        if zone.kind == "number":  # in hours, minutes or seconds, to the east or to the west
            with suppress(TraceError):
                offsets = _held_over_gaps(self.numbers(zone, reading)[0])
                return offsets, (0, -3600, -60, -1, 3600, 60, 1)
        names, rows = self.labels(zone) or ([], [])
        return _held_over_gaps(np.array(list(map(dates.zone_seconds, names)))[rows]), (-1, 0)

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


def _held_over_gaps(offsets: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(offsets))
    if not len(known):
        return np.zeros(len(offsets))
    latest = np.searchsorted(known, np.arange(len(offsets)), "right") - 1
    held: Floats = offsets[known[latest.clip(0)]]
    return held


def _filled(array: pa.Array) -> list[str]:
    texts = map(cells.tidy, arrow.to_texts(array).to_pylist())
    return [text for text in texts if not cells.is_missing(text)]
