"""Running totals to increases, across bad readings, wraps and resets."""

import math

import numpy as np

from hurstream._arrays import Flags, Floats, Integers
from hurstream._notices import Notice
from hurstream.traces.slotting.grid import NO_READINGS, Readings
from hurstream.traces.slotting.repairs import Repairs

CUMULATIVE = Notice(
    "cumulative",
    "the values hardly ever fall, so they look cumulative: give --difference for a counter",
)
MEMORY = 256  # the increases before a fall that it is judged by
_BURST = 4  # times the largest of those; an increase beyond that is not believed
_EVIDENCE = 8  # increases; fewer do not show what a leap is
_WRAP = 2.0**32  # SNMP's Counter32, and the counters of many network cards


def never_falls(values: Floats) -> bool:
    """Whether the values rise often and fall at most once in a hundred steps."""
    steps = np.diff(values[~np.isnan(values)])
    rises = np.count_nonzero(steps > 0)
    return bool(rises >= 15 and np.count_nonzero(steps < 0) <= rises / 100)


def natural_fall(totals: Floats) -> float:
    """How far these totals fall by themselves, as a sum of values of either sign does."""
    steps = np.diff(totals)
    falls = np.flatnonzero(steps < 0)
    if np.any((totals[1:] < 0) & (totals[:-1] < 0)) or len(falls) > 0.4 * max(len(steps), 8):
        return math.inf
    largest = float(steps.max(initial=0))
    dips = np.count_nonzero(-steps[falls] <= np.minimum(largest, totals[falls] / 2))
    return largest if dips >= max(3, len(steps) / 100) else 0.0


def _credible_before_leap(totals: Floats, gains: Floats, lengths: Floats, at: int) -> float:
    """The most that a step can be believed to gain, if increase `at` is beyond that; else 0."""
    if at < _EVIDENCE or gains[at] != totals[at + 1] - totals[at]:  # the latter has been mended
        return 0.0
    earlier = slice(max(at - MEMORY, 0), at)
    credible = _BURST * float(np.fmax.reduce(gains[earlier] / lengths[earlier], initial=0))
    return credible if gains[at] / lengths[at] > credible else 0.0


class Increases:
    """A fall or a leap waits for the reading after it.

    `natural` is `natural_fall` of the whole, if that is known.
    """

    def __init__(self, step: float, repairs: Repairs, natural: float | None = None) -> None:
        self._step, self._repairs, self._natural = step, repairs, natural
        self._rows = NO_READINGS  # the latest
        self._gains = np.empty(0)  # between those that have been judged
        self._lost = math.inf, math.inf  # the total before the last reset, and a credible increase

    def add(self, new: Readings, last: bool) -> Readings:
        """Each reading with its increase since the one before; NaN where a reset hides that."""
        rows, done = self._rows.then(new), len(self._gains)
        totals, lengths = rows.values, np.diff(rows.times) / self._step
        gains = np.diff(totals)
        gains[:done], end, searched = self._gains, len(gains), done
        falls = np.flatnonzero(gains[done:] < 0) + done
        if self._natural:
            falls = falls[~self._are_natural(totals[falls], -gains[falls], self._natural)]
        if self._natural is not None:
            falls = self._unwrap(totals, gains, lengths, falls)
        for fall in falls.tolist():
            if fall == len(gains) - 1 and not last:
                end = fall
                break
            self._look_for_return(totals, gains, searched, fall)
            self._judge(totals, gains, lengths, fall)
            searched = fall + 1
        self._look_for_return(totals, gains, searched, end)
        if not last and end > done and _credible_before_leap(totals, gains, lengths, end - 1):
            end -= 1
        kept = max(end - MEMORY - 1, 0)
        self._rows, self._gains = rows.part(kept), gains[kept:end].copy()
        return rows.part(done + 1, end + 1)._replace(values=gains[done:end])

    def _are_natural(self, totals: Floats, falls: Floats, most: float) -> Flags:
        if most == math.inf:
            return np.ones(len(falls), np.bool)
        natural: Flags = falls <= np.minimum(most, totals / 2)
        self._repairs.add("counter_fell", np.sum(natural))
        return natural

    def _unwrap(self, totals: Floats, gains: Floats, lengths: Floats, falls: Integers) -> Integers:
        """Mend at once the falls that `_judge` would take for wraps by the next increase alone,
        and return the others."""
        own = falls[(falls > 0) & (falls < len(gains) - 1)]
        before, low, after = totals[own], totals[own + 1], totals[own + 2]
        wrapped, afresh = low + _WRAP - before, gains[own + 1] / lengths[own + 1]
        is_wrap = (gains[own - 1] >= 0) & (low >= 0) & (after < before) & (before < _WRAP)
        is_wrap &= wrapped <= afresh * (lengths[own] - 1 + _BURST)
        gains[own[is_wrap]] = wrapped[is_wrap]
        self._repairs.add("counter_wrapped", np.sum(is_wrap))
        return falls[gains[falls] < 0]

    def _judge(self, totals: Floats, gains: Floats, lengths: Floats, fall: int) -> None:
        first, own, both = max(fall - MEMORY, 0), slice(fall, fall + 1), slice(fall, fall + 2)
        if self._natural is None:
            most = natural_fall(totals[first : fall + 3])
            if self._are_natural(totals[own], -gains[own], most)[0]:
                return
        before, low = totals[both]
        if credible := _credible_before_leap(totals, gains, lengths, fall - 1):
            around = slice(fall - 1, fall + 1)
            if 0 <= (across := (low - totals[fall - 1]) / lengths[around].sum()) <= credible:
                gains[around] = across * lengths[around]
                self._repairs.add("high_reading")
                return
        rates = gains[first:fall] / lengths[first:fall]
        rates = rates[rates >= 0]
        largest = rates.max(initial=0)
        if fall + 1 < len(gains):
            # Which is more like the counter: to go on from before the fall, or from after it?
            across = (totals[fall + 2] - before) / lengths[both].sum()
            afresh = gains[fall + 1] / lengths[fall + 1]
            usual = rates.mean() if len(rates) else across
            if across >= 0 and abs(across - usual) <= abs(afresh - usual):
                gains[both] = across * lengths[both]
                self._repairs.add("low_reading")
                return
            largest = max(largest, afresh)
        wrapped = low + _WRAP - before
        if low >= 0 and before < _WRAP and wrapped <= largest * (lengths[fall] - 1 + _BURST):
            gains[fall] = wrapped
            self._repairs.add("counter_wrapped")
        else:
            gains[fall], self._lost = math.nan, (before, max(_BURST * largest, before / 2))
            self._repairs.add("counter_reset")

    def _look_for_return(self, totals: Floats, gains: Floats, start: int, end: int) -> None:
        """A total that leaps back to where it was had only dropped out for several readings."""
        height, credible = self._lost
        if height < math.inf and len(back := np.flatnonzero(totals[start + 1 : end + 1] >= height)):
            self._lost = math.inf, math.inf
            if gains[start + back[0]] > credible:
                gains[start + back[0]] = math.nan
                self._repairs.add("low_reading")
