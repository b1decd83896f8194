"""Timed readings of one counter or gauge to the slots that a pushed series still lacks.

All that a track needs in order to resume is the time at which the series ends.
"""

import math
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.slotting.counters import MEMORY
from hurstream.traces.slotting.repairs import Repairs
from hurstream.traces.slotting.slotter import LEAP, LONGEST_GAP, Slotter, Steps

_DRIFT = 0.4  # of a step; a server skips a slot that overlaps the series by more than half


@dataclass(frozen=True)
class Meter:
    """What the readings are, and what to make of them."""

    slot_seconds: float
    interval_seconds: float  # between two readings; at most a slot
    counter: bool
    unit: str | None = None
    factor: float = 1.0
    fill: str = "line"
    smoothed: bool = False  # known to be, and said so
    summed: bool = False  # a sum of counters, whose members are read one by one

    @property
    def steps(self) -> float:
        """The readings in a slot."""
        ratio = self.slot_seconds / self.interval_seconds
        return round(ratio) if math.isclose(ratio, round(ratio)) else ratio

    @property
    def memory_seconds(self) -> float:
        """How long before a series' end its readings still bear on the slots to come."""
        return (MEMORY + 3) * self.interval_seconds

    def slotter(self, repairs: Repairs, counter: bool) -> Slotter:
        return Slotter(self.interval_seconds, counter, self.fill, repairs, LONGEST_GAP * self.steps)


@dataclass(frozen=True)
class SlotRun:
    """Slots without a break."""

    start_time: float
    values: Floats


class Track:
    """`end_time` is where the series ends, or None for a new one."""

    def __init__(self, meter: Meter, end_time: float | None = None) -> None:
        self.meter, self.end_time, self.repairs = meter, end_time, Repairs()
        self._slotter = meter.slotter(self.repairs, meter.counter and not meter.summed)
        self._stored_to = -math.inf if end_time is None else end_time + meter.interval_seconds / 2
        self._held = Steps(np.empty(0), np.empty(0))  # those of an incomplete slot
        self._step_end = -math.inf  # of the last step
        self._slots = 0  # since the last break

    def add(self, times: Floats, values: Floats, last: bool = False) -> list[SlotRun]:
        """Take each reading once, and return the slots that these complete.

        Those of a sum are its increases.
        """
        if old := int(np.sum(times <= self._stored_to)):
            counts = self.repairs.counts.copy()
            self._slotter.add(times[:old], values[:old], release=True)
            self.repairs.counts = counts  # as those were reported when they were new
        steps = self._slotter.add(times[old:], values[old:], release=True, last=last)
        new, runs = steps.ends > self._stored_to, []
        for part in Steps(steps.values[new], steps.ends[new]).unbroken(self.meter.interval_seconds):
            if part.ends[0] - self._step_end > LEAP * self.meter.interval_seconds:
                self._held, self._slots = Steps(np.empty(0), np.empty(0)), 0
            self._step_end = part.ends[-1]
            runs += self._merged(*np.hstack([self._held, part]))
        return runs

    def _merged(self, values: Floats, ends: Floats) -> list[SlotRun]:
        """Whole steps to a slot. Where that is no whole number, slots hold one more or less."""
        meter, ratio = self.meter, self.meter.steps
        ideal = ratio * np.arange(self._slots, self._slots + len(values) / ratio + 2)
        edges = (np.rint(ideal) - np.rint(ideal[0])).astype(np.int64)
        edges = edges[edges <= len(values)]
        count, used = len(edges) - 1, edges[-1]
        self._held, self._slots = Steps(values[used:], ends[used:]), self._slots + count
        if not count:
            return []
        sums = np.add.reduceat(values[:used], edges[:-1])
        slots = sums / (np.diff(edges) / (ratio if meter.counter else 1))
        end = ends[used - 1] + (ideal[count] - np.rint(ideal[count])) * meter.interval_seconds
        start = self._start(float(end) - count * meter.slot_seconds)
        self.end_time = round(start + count * meter.slot_seconds, 6)  # or errors add up
        return [SlotRun(start, slots * meter.factor)]

    def _start(self, by_the_readings: float) -> float:
        """The series' end, unless the readings have drifted from it."""
        if self.end_time is None:
            return by_the_readings
        drift, most = by_the_readings - self.end_time, _DRIFT * self.meter.interval_seconds
        if drift > most:
            if self.end_time < self._stored_to and drift > LEAP * self.meter.slot_seconds:
                self.repairs.counts["closed_gap"] = round(drift / self.meter.slot_seconds)
            return by_the_readings
        return self.end_time - most if drift < -most else self.end_time
