"""Readings in time order, to at most one a slot."""

import math
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.slotting.repairs import Repairs

_DRIFT = 0.2  # of a step
JITTER = 0.01  # of a step; an interval this close to its nominal length is taken as exact


class Readings(NamedTuple):
    slots: Floats  # whole numbers that rise; a wrong time may put them beyond any integer type
    times: Floats
    values: Floats

    def then(self, later: "Readings") -> "Readings":
        if not len(self.slots):
            return later
        return Readings(*map(np.concatenate, zip(self, later, strict=True)))

    def part(self, start: int | None, end: int | None = None) -> "Readings":
        return Readings(*(column[start:end] for column in self))


NO_READINGS = Readings(np.empty(0), np.empty(0), np.empty(0))


def at_nominal_length(amounts: Floats, lengths: Floats) -> Floats:
    """Scale the amounts of intervals whose `lengths`, in steps, are not 1."""
    return np.where(np.abs(lengths - 1) <= JITTER, amounts, amounts / lengths)


class Grid:
    """Each slot ends on a reading: interpolating would average neighbouring slots, and raise H.

    Slots are counted from the last reading that came a whole number of steps after the one before,
    so a logger's clock may drift without false gaps, and jitter does not add up.
    """

    def __init__(self, step: float, counter: bool, repairs: Repairs) -> None:
        self._step, self._counter, self._repairs = step, counter, repairs
        self._anchor = self._time = math.nan  # the times of that reading, and of the last
        self._anchor_slot = -1.0
        self._held, self._given = NO_READINGS, -1.0  # the last slot's readings; the slot before

    def add(self, times: Floats, values: Floats, release: bool) -> Readings:
        rows = self._held.then(Readings(self._slots(times), times, values))
        if not len(rows.slots):
            return rows
        first = int(np.searchsorted(rows.slots, self._given, "right"))
        end = len(rows.slots) if release else int(np.searchsorted(rows.slots, rows.slots[-1]))
        rows, self._held = rows.part(first, end), rows.part(max(first, end))
        self._given = np.max(rows.slots[-1:], initial=self._given)
        self._repairs.add("rows_too_close", first)
        if np.all(rows.slots[1:] > rows.slots[:-1]):
            return rows
        starts = np.flatnonzero(np.diff(rows.slots, prepend=-1))
        self._repairs.add("rows_too_close", len(rows.slots) - len(starts))
        means = np.add.reduceat(rows.values, starts) / np.diff(starts, append=len(rows.slots))
        values = rows.values[starts] if self._counter else means
        return Readings(rows.slots[starts], rows.times[starts], values)

    def _slots(self, times: Floats) -> Floats:
        if not len(times):
            return times
        if math.isnan(self._time):
            self._anchor = self._time = times[0] - self._step
        steps, drift = np.diff(times, prepend=self._time), _DRIFT * self._step
        is_steady = self._step - drift < steps.min() and steps.max() < self._step + drift
        if is_steady and self._anchor == self._time:
            first, self._anchor_slot = self._anchor_slot + 1, self._anchor_slot + len(times)
            self._anchor = self._time = times[-1]
            return np.arange(first, first + len(times))  # as below, but quicker
        lengths = steps / self._step
        whole, self._time = np.rint(lengths), times[-1]
        is_anchor = (np.abs(lengths - whole) < _DRIFT) & (whole > 0)
        anchors = np.append(self._anchor, times[is_anchor])
        anchor_slots = np.cumsum(
            np.append(self._anchor_slot, np.rint(np.diff(anchors) / self._step))
        )
        self._anchor, self._anchor_slot = anchors[-1], anchor_slots[-1]
        own = np.cumsum(is_anchor)
        slots: Floats = anchor_slots[own] + np.rint((times - anchors[own]) / self._step)
        return slots
