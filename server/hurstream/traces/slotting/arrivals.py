"""Readings in the order in which they were written, to readings in the order of their times."""

import math

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.traces.slotting.repairs import Repairs

_NEAR = 3.5  # steps; rows that are no further out of order are sorted
_FAR = 10.5  # steps; a longer gap at either end needs two rows beyond it


def are_stray(
    times: Floats, step: float, *, sparse: bool, starts: bool = True, ends: bool = True
) -> Flags:
    """The rows whose time the rows around them contradict: a lone jump is a clock's mistake.

    `starts` and `ends` say whether the first and the last are so in the whole series. If it is
    `sparse`, a silence is no reason for doubt.
    """
    stray = np.zeros(len(times), np.bool)
    if len(times) < 3:
        return stray
    if np.any(times[1:] < times[:-1]):
        before, own, after, near = times[:-2], times[1:-1], times[2:], _NEAR * step
        stray[1:-1] = (before <= after) & ((own > after + near) | (own < before - near))
    for end, inwards, is_end in ((0, 1, starts), (-1, -1, ends)):
        gaps = inwards * (times[[end + inwards, end + 2 * inwards]] - times[end]) / step
        is_alone = np.all(gaps < -_NEAR) or (np.all(gaps > _FAR) and not sparse)
        stray[end] = is_end and is_alone and abs(gaps[1] - gaps[0]) < _FAR
    return stray


def by_time(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Sorted distinct times, with the mean of the known values at each."""
    if np.all(times[1:] > times[:-1]):
        return times, values
    distinct, index = np.unique(times, return_inverse=True)
    known = ~np.isnan(values)
    counts = np.bincount(index[known], minlength=len(distinct))
    return distinct, np.bincount(index[known], values[known], len(distinct)) / counts


class Arrivals:
    """Holds a jump until the next row bears it out, and the latest rows in case others follow."""

    def __init__(self, step: float, sparse: bool, repairs: Repairs) -> None:
        self._step, self._sparse, self._repairs = step, sparse, repairs
        self._recent = np.empty((2, 0))  # the times and values of the last rows, as they came
        self._rows = self._unjudged = 0  # in all; and at the end of `_recent`
        self._held = np.empty((2, 0))
        self._latest = self._given = -math.inf  # of the times that were taken, and handed on

    def add(
        self, times: Floats, values: Floats, release: bool, last: bool
    ) -> tuple[Floats, Floats]:
        """The readings that no row to come can change; or, with `release`, all that are sound."""
        rows = self._sound(np.stack([times, values]), last)
        latest = np.maximum.accumulate(np.append(self._latest, rows[0]))
        self._latest, near = latest[-1], _NEAR * self._step
        late = (rows[0] < latest[:-1] - near) | (rows[0] <= self._given)
        self._repairs.add("late_rows", np.sum(late))
        rows = np.hstack([self._held, rows[:, ~late]])
        due = rows[0] < (math.inf if release else self._latest - near)
        self._held = rows[:, ~due]
        times, values = by_time(*rows[:, due])
        self._repairs.add("repeated_time", np.sum(due) - len(times))
        self._given = np.max(times, initial=self._given)
        return times, values

    def _sound(self, new: Floats, last: bool) -> Floats:
        rows = np.hstack([self._recent, new])
        first, count = self._recent.shape[1] - self._unjudged, rows.shape[1]
        self._rows += new.shape[1]
        starts = self._rows == count
        stray = are_stray(rows[0], self._step, sparse=self._sparse, starts=starts, ends=last)
        if last or (count > 1 and abs(rows[0, -1] - rows[0, -2]) <= _NEAR * self._step):
            end = count
        else:
            end = count - 1 if count > 2 else 0
        self._recent, self._unjudged = rows[:, -3:], count - end
        self._repairs.add("stray_time", np.sum(stray[first:end]))
        return rows[:, first:end][:, ~stray[first:end]]
