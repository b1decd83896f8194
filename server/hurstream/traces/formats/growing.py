"""A table that is still being written: what its first lines settle, and the samples of the rest."""

import dataclasses
import io
from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice, codes
from hurstream.traces.files.decoding import Text, normalise
from hurstream.traces.formats import access_logs
from hurstream.traces.meanings import stacks
from hurstream.traces.meanings.columns import Samples, understand
from hurstream.traces.slotting import whole
from hurstream.traces.slotting.arrivals import Arrivals
from hurstream.traces.slotting.counters import CUMULATIVE, never_falls
from hurstream.traces.slotting.repairs import Repairs
from hurstream.traces.slotting.slotter import Slotter
from hurstream.traces.tables.dates import DAY, leaves_day_open
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import read_seconds
from hurstream.traces.text.cutters import BlockCutter, find_cutter
from hurstream.traces.trace import ColumnError, NoRowsError, Reading, TraceError

_STEP_EVIDENCE = 4  # rows with times, to find their step and to see whether series are stacked
_EVIDENCE = 32  # rows; after so many, what is still in doubt is taken as it looks
_PATIENCE = 1000  # lines; after so many, an error stands
_COUNTED_LATER = {"summary_rows", "no_time", "blank_lines", "damaged_lines", "other_lines"}
_TIMES_IGNORED = Notice(
    "times_ignored", "most lines share their time with another, so the times are ignored"
)


class NotLinesError(Exception):
    """The samples cannot be known before the end."""


def settle(head: bytes, reading: Reading, warn: Callable[[str], None]) -> "LineFeed | None":
    """The feed that begins with these whole lines, or None while they are too few to tell."""
    head = normalise(head)
    if access_logs.log_pattern(head):
        raise NotLinesError
    trial = dataclasses.replace(reading, warnings=[])
    lines = head.count(b"\n")
    try:
        with np.errstate(all="ignore"):
            cutter = find_cutter(Text(io.BytesIO(head)), trial)
            table = cutter.table(lambda: [head], 0)
            table.unreadable = lambda message: None
            found = understand(table, trial, "")
    except NoRowsError:
        if lines > _PATIENCE:
            raise
        return None
    except TraceError as error:
        # More lines may settle a decimal mark or a step, but not which column is wanted.
        if lines > (2 * _STEP_EVIDENCE if isinstance(error, ColumnError) else _EVIDENCE):
            raise
        return None
    if not isinstance(found, Samples):
        if lines > _EVIDENCE:
            raise NotLinesError
        return None
    times, values = found.measurements.times, found.measurements.values
    few, step = len(values) < _EVIDENCE, None
    # A few rows of unnamed columns do not show which of them holds times.
    needed = _STEP_EVIDENCE * (2 if found.clock and found.clock.kind == "number" else 1)
    unnamed = len(table.columns) > 1 and not found.column.name and len(values) < needed
    if np.isnan(values).all() or unnamed or (few and whole.is_mirrored(values, reading)):
        return None
    if times is not None:
        times = times[~whole.strays(times, values, sparse=False)]
        moments = whole.distinct(times)
        if len(moments) < 0.6 * len(times) and reading.time_column is None and not few:
            warn(_TIMES_IGNORED)
            return settle(head, dataclasses.replace(reading, time_column="none"), warn)
        is_steady = np.all(np.diff(times) > 0) and whole.is_evenly_spaced(times)
        if len(moments) < (_STEP_EVIDENCE if few else 2) or (few and not is_steady):
            return None
        step = whole.find_step(moments)
        Arrivals(step, True, repairs := Repairs()).add(times, times, release=True, last=True)
        if repairs.counts["late_rows"]:
            raise NotLinesError
    for warning, code in zip(trial.warnings, codes(trial.warnings), strict=True):
        if code not in _COUNTED_LATER:
            warn(warning)
    return LineFeed(cutter, table, found, step, reading, warn)


class LineFeed:
    """A line without a number counts as missing: a monitor must outlive a hiccup of its feed."""

    def __init__(
        self,
        cutter: BlockCutter,
        table: Table,
        found: Samples,
        step: float | None,
        reading: Reading,
        warn: Callable[[str], None],
    ) -> None:
        self._cutter, self._first, self._found, self._warn = cutter, table, found, warn
        self._reading = dataclasses.replace(reading, where=found.where, warnings=[])
        unit = whole.unit_of(found.measurements.unit, reading)
        if unit.per_second and step is None:
            raise TraceError("the values are rates and the lines have no times: give --slot")
        self.slot_seconds, self.unit = step, unit.name
        self._factor, self._of_a_step = unit.factor, 1.0
        if step and unit.per_second:
            self._factor, self._of_a_step = 1.0, unit.factor * step
        self._slotter = Slotter(step or 1.0, reading.difference, reading.fill, timed=bool(step))
        self._said: dict[str, int] = {}  # for each code, the count at its first warning
        self._line, self._rows, self._time = 1, 0, -np.inf
        self._may_be_mirrored = not reading.difference and (step is not None or bool(unit.name))
        self._first_values = np.empty(0)
        # Then only the time of day is relied on, and midnight is where it falls.
        self._has_no_days = False
        if found.clock and step and step < DAY / 2 and not reading.date_order:
            self._has_no_days = leaves_day_open(found.clock.head[0])

    def samples(self, lines: bytes) -> Floats:
        lines = normalise(lines)
        with np.errstate(all="ignore"):
            times, values = self._readings(lines, self._line)
        self._line += lines.count(b"\n")
        if self._found.clock is None:
            times = self._rows + np.arange(len(values), dtype=np.float64)
        elif self._has_no_days and len(known := times[~np.isnan(times)]):
            shift = DAY * np.rint((self._time - known[0]) / DAY) if self._time > -np.inf else 0
            times, self._time = times + shift, known[-1] + shift
        self._rows += len(values)
        self._look_for_counter(values)
        return self._slotted(times, values, release=False)

    def rest(self, *, last: bool) -> Floats:
        """The samples that waited for more lines, when the pipe pauses or after its `last`."""
        return self._slotted(np.empty(0), np.empty(0), release=True, last=last)

    def close(self) -> None:
        repairs = self._slotter.repairs
        for notice in repairs.notices():
            if repairs.counts[notice.code] > self._said[notice.code]:
                self._warn(Notice(notice.code, f"in all, {notice}"))
        self._slotter.check_gaps()

    def _slotted(self, times: Floats, values: Floats, **how: bool) -> Floats:
        with np.errstate(all="ignore"):
            steps = self._slotter.add(times, self._upright(values * self._factor), **how)
            for notice in self._slotter.repairs.notices():
                self._say_once(notice)
            return steps.values * self._of_a_step

    def _say_once(self, notice: Notice) -> None:
        if notice.code not in self._said:
            self._said[notice.code] = self._slotter.repairs.counts[notice.code]
            self._warn(notice)

    def _readings(self, lines: bytes, first: int) -> tuple[Floats, Floats]:
        """Halves the lines until those that cannot be read stand alone."""
        clock, reading = self._found.clock, self._reading
        try:
            table = self._cutter.table(lambda: [lines], 0, first, strict=True)
            table.continue_from(self._first)
            table.unreadable = self._unreadable
            stacks.pick_rows(table, reading)
            values = table.numbers(self._found.column, reading)[0]
            return values if clock is None else read_seconds(table, clock, reading), values
        except NoRowsError:
            return np.empty(0), np.empty(0)
        except TraceError as error:
            cut = lines.rfind(b"\n", 0, len(lines) // 2) + 1 or lines.find(b"\n") + 1
            if cut == len(lines):
                self._unreadable(str(error))
                return np.full(1, np.nan), np.full(1, np.nan)
        one = self._readings(lines[:cut], first)
        other = self._readings(lines[cut:], first + lines.count(b"\n", 0, cut))
        return np.append(one[0], other[0]), np.append(one[1], other[1])

    def _unreadable(self, message: str) -> None:
        self._slotter.repairs.add("damaged_lines")
        self._say_once(Notice("damaged_lines", f"{message}, so the line is skipped"))

    def _upright(self, values: Floats) -> Floats:
        self._may_be_mirrored &= not np.any(values > 0)
        if self._may_be_mirrored and np.any(values < 0):
            self._say_once(whole.MIRRORED)
            return np.abs(values)
        return values

    def _look_for_counter(self, values: Floats) -> None:
        if (wanted := _EVIDENCE - len(self._first_values)) > 0 and not self._reading.difference:
            self._first_values = np.append(self._first_values, values[:wanted])
            if len(values) >= wanted and never_falls(self._first_values):
                self._warn(CUMULATIVE)
