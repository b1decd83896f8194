"""Readings of one counter or gauge, whole or in pieces, to one value a step."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.slotting.arrivals import Arrivals
from hurstream.traces.slotting.counters import Increases, natural_fall
from hurstream.traces.slotting.grid import NO_READINGS, Grid, Readings, at_nominal_length
from hurstream.traces.slotting.repairs import Repairs
from hurstream.traces.trace import MAX_SLOTS, TraceError, duration, gap_advice

LONGEST_GAP = 10_000  # slots; a live series is not swamped with more made-up values than this
LEAP = 2.5  # steps between the ends of two, which only a gap that was left out makes


class Steps(NamedTuple):
    values: Floats
    ends: Floats  # the time at which each ends

    def unbroken(self, step: float) -> Iterator["Steps"]:
        """The parts between the gaps that were left out."""
        breaks = np.flatnonzero(np.diff(self.ends) > LEAP * step) + 1
        if len(self.ends):
            yield from map(Steps, np.split(self.values, breaks), np.split(self.ends, breaks))


def fill_holes(values: Floats, fill: str, repairs: Repairs) -> Floats:
    """In place. Before the first known value and after the last, a line is level."""
    missing = np.isnan(values)
    if len(holes := np.flatnonzero(missing)):
        if missing.all():
            raise TraceError("there are no values")
        known = np.flatnonzero(~missing)
        values[holes] = 0 if fill == "zero" else np.interp(holes, known, values[known])
        repairs.add("filled_zeros" if fill == "zero" else "filled_values", len(holes))
    return values


class Slotter:
    """A gap of over `longest_gap` steps is left out, which shows as a leap in the steps' ends.

    Unless the readings are `timed`, their times are only their numbers.
    """

    def __init__(
        self,
        step: float,
        counter: bool,
        fill: str = "line",
        repairs: Repairs | None = None,
        longest_gap: float = LONGEST_GAP,
        timed: bool = True,
    ) -> None:
        self.repairs = repairs or Repairs()
        self._step, self._fill, self._longest_gap = step, fill, longest_gap
        self._arrivals = Arrivals(step, fill == "zero", self.repairs) if timed else None
        self._grid = Grid(step, counter, self.repairs)
        self._increases = Increases(step, self.repairs) if counter else None
        self._coverage = _Coverage(step, longest_gap)
        self._before = NO_READINGS  # the last one that has become steps
        self._value = math.nan  # of the last step that was given out
        self._unknown = np.empty(0)  # the ends of the steps since, which wait for a value

    def whole(self, times: Floats, values: Floats) -> Floats:
        """The values of a file's rows, which are all known and in order. No gap is left out."""
        self._longest_gap = math.inf
        self._coverage = _Coverage(self._step, math.inf, origin=0)
        readings = self._grid.add(times, values, release=True)
        self._coverage.add(readings)
        self.check_gaps()
        if self._increases:
            self._increases = Increases(self._step, self.repairs, natural_fall(readings.values))
        return fill_holes(self._spread(readings, last=True).values, self._fill, self.repairs)

    def add(self, times: Floats, values: Floats, *, release: bool, last: bool = False) -> Steps:
        """The steps that these readings complete.

        The latest few wait in case rows repeat their time or come out of order, unless `release`.
        A jump in time, or a counter's fall, waits for the next reading unless these are the `last`.
        """
        known = np.isfinite(values) & np.isfinite(times)
        times, values, release = times[known], values[known], release or last
        if self._arrivals:
            times, values = self._arrivals.add(times, values, release, last)
        readings = self._grid.add(times, values, release or not self._arrivals)
        self._coverage.add(readings)
        return self._filled(self._spread(readings, last), last)

    def check_gaps(self) -> None:
        """Refuse a series that is mostly made up."""
        self._coverage.check(sparse=self._fill == "zero")

    def _spread(self, readings: Readings, last: bool) -> Steps:
        """NaN stands for what is unknown. What a counter gained across a gap is known."""
        step, before = self._step, self._before
        if not len(before.slots) and len(readings.slots):
            before = readings.part(0, 1)
            if not self._increases:
                before = Readings(before.slots - 1, before.times - step, before.values)
        if self._increases:
            readings = self._increases.add(readings, last)
        self._before = before.then(readings.part(-1)).part(-1)
        values = readings.values
        is_unbroken = not len(values) or readings.slots[-1] - before.slots[0] == len(values)
        if is_unbroken and not self._increases:
            return Steps(values, readings.times)
        lengths = np.diff(readings.times, prepend=before.times) / step
        if self._increases:
            values = at_nominal_length(values, lengths)
        if is_unbroken:
            return Steps(values, readings.times)
        counts = np.diff(readings.slots, prepend=before.slots)
        closed, kept = counts > self._longest_gap, 0 if self._increases else 1
        self.repairs.add("closed_gap", np.sum(counts[closed] - kept))
        repeats = np.where(closed, kept, counts).astype(np.int64)
        own = np.repeat(np.arange(len(repeats)), repeats)  # the reading that ends each step's gap
        ahead = np.cumsum(repeats)[own] - 1 - np.arange(len(own))
        ends = readings.times[own] - ahead * (lengths / counts)[own] * step
        if not self._increases:
            return Steps(np.where(ahead, np.nan, values[own]), ends)
        self.repairs.add("filled_readings", np.count_nonzero(ahead))
        return Steps(values[own], ends)

    def _filled(self, steps: Steps, last: bool) -> Steps:
        values = np.concatenate([np.full(len(self._unknown), np.nan), steps.values])
        ends = np.append(self._unknown, steps.ends)
        known = np.flatnonzero(~np.isnan(values))
        lead = [] if math.isnan(self._value) else [self._value]
        end = len(values) if last and (lead or len(known)) else np.max(known, initial=-1) + 1
        values = fill_holes(np.append(lead, values[:end]), self._fill, self.repairs)
        self._unknown, self._value = ends[end:], values[-1] if len(values) else math.nan
        return Steps(values[len(lead) :], ends[:end])


class _Coverage:
    """How many steps have a reading, and the widest gap, in seconds from the `origin`."""

    def __init__(self, step: float, longest_gap: float, origin: float = math.nan) -> None:
        self._step, self._longest_gap, self._origin = step, longest_gap, origin
        self._before, self._rows, self._missing = NO_READINGS, 0, 0.0
        self._widest = 0.0, 0.0, 0.0  # its steps, its start and its end

    def add(self, readings: Readings) -> None:
        self._rows += len(readings.slots)
        slots, times, _ = both = self._before.then(readings)
        self._before = both.part(-1)
        if math.isnan(self._origin) and len(times):
            self._origin = times[0]
        if len(slots) < 2 or slots[-1] - slots[0] < len(slots):
            return
        gaps = np.diff(slots) - 1
        gaps[gaps >= self._longest_gap] = 0
        self._missing += gaps.sum()
        if gaps[at := gaps.argmax()] > self._widest[0]:
            self._widest = gaps[at], times[at] - self._origin, times[at + 1] - self._origin

    def check(self, sparse: bool) -> None:
        count = self._rows + self._missing
        fits = count <= MAX_SLOTS or self._longest_gap < math.inf
        if fits and (sparse or count <= max(2 * self._rows, 10)):
            return
        advice = gap_advice(*self._widest[1:])
        advice += ", or give --fill zero if nothing means no traffic" * bool(fits)
        steps = f"{count:,.0f} steps of {duration(self._step)}"
        raise TraceError(f"only {self._rows:,} of {steps} have a value: {advice}")
