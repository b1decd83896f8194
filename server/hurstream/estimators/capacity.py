"""The capacity that traffic needs, and its peaks, measured from the samples with no model.

Slot t brings xₜ, a link sends up to c, and the backlog is Qₜ = max(Qₜ₋₁ + xₜ − c, 0). With Sₜ the
running total, Qₜ is the greatest Sₜ − Sₛ − c·(t − s). So slot t ends with a backlog longer than
d slots exactly if c is under

    rₜ = max over s < t of (Sₜ − Sₛ)/(t − s + d),

the slope of the tangent from (t + d, Sₜ) to the lower hull of the running total. The capacity is
then a quantile of r, weighted by x. That is exact, and needs no search over c.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.estimators.compiled import kernel

_NEGLIGIBLE = 0.05  # the share of the volume that negative samples may make up
_SPANS = (1e-3, 0.01, 0.1, 1, 10, 60, 300, 3600, 6 * 3600, 86400, 7 * 86400)  # seconds
_ROUNDING = 1e-9
_SLOT_TOLERANCE = 0.01  # a trace's slot is the median step of its clock


@dataclass(frozen=True)
class Peak:
    """The highest mean rate, a second, over any span of so many seconds."""

    seconds: float
    rate: float


def is_traffic(series: Floats) -> bool:
    """Whether so few samples are negative that they may count as 0."""
    return bool(series.sum() >= (1 - _NEGLIGIBLE) * np.maximum(series, 0.0).sum())


def shows(delay_seconds: float, slot_seconds: float | None) -> bool:
    """A wait shorter than a slot depends on when in the slot the traffic came, which is unknown."""
    if not delay_seconds:
        return True
    return slot_seconds is not None and delay_seconds >= slot_seconds * (1 - _SLOT_TOLERANCE)


def least_rates(traffic: Floats, delay_slots: float) -> Floats:
    """r: for each slot, the least amount a slot that a link must send for it not to be late."""
    rates, hull = np.empty(len(traffic)), np.empty((len(traffic) + 1, 2))
    _tangents(traffic, float(delay_slots), rates, hull)
    return rates


def capacity_of(traffic: Floats, rates: Floats, late: float) -> float:
    """The least amount a slot at which at most `late` of the traffic is in slots of higher r."""
    allowed = late * traffic.sum() * (1 + _ROUNDING)
    # Busy slots have high rates, so the highest few nearly always hold the answer.
    rank = max(int(len(rates) * (1 - 2 * late)) - 1, 0)
    for floor in (np.partition(rates, rank)[rank], 0.0):
        highest = np.flatnonzero(rates >= floor)
        highest = highest[np.argsort(-rates[highest])]
        excused = np.searchsorted(np.cumsum(traffic[highest]), allowed, "right")
        if excused < len(highest):
            return float(rates[highest[excused]])
    return 0.0


def spans_of(slots: int, slot_seconds: float) -> list[int]:
    """One slot, and in whole slots the round times that a series holds at least four of."""
    rounded = (round(seconds / slot_seconds) for seconds in _SPANS)
    return [1, *(span for span in rounded if 2 <= span <= slots / 4)]


def peaks_of(runs: Sequence[Floats], slot_seconds: float) -> tuple[Peak, ...]:
    """Over every span of the runs, wherever it begins."""
    spans = spans_of(min(map(len, runs)), slot_seconds)
    most = np.zeros(len(spans))
    for run in runs:
        totals = np.append(0.0, np.cumsum(run))
        most = np.maximum(most, [(totals[span:] - totals[:-span]).max() for span in spans])
    return tuple(
        Peak(span * slot_seconds, amount / (span * slot_seconds))
        for span, amount in zip(spans, most.tolist(), strict=True)
    )


@kernel
def _tangents(traffic: Floats, delay: float, rates: Floats, hull: Floats) -> None:
    """A row of `hull` is a corner's time and running total."""
    hull[0, 0] = hull[0, 1] = total = 0.0
    last = 0
    for slot in range(len(traffic)):
        total += traffic[slot]
        time = slot + 1.0
        while last and not _rises_faster(hull, last, time, total):
            last -= 1
        # A later point touches the hull further back.
        corner, high = 0 if delay else last, last
        while corner < high:
            middle = (corner + high + 1) // 2
            if _rises_faster(hull, middle, time + delay, total):
                corner = middle
            else:
                high = middle - 1
        rates[slot] = (total - hull[corner, 1]) / (time + delay - hull[corner, 0])
        last += 1
        hull[last, 0], hull[last, 1] = time, total


@kernel
def _rises_faster(hull: Floats, corner: int, time: float, total: float) -> bool:
    """Whether the line from a corner to a point is steeper than the edge that ends there."""
    run, rise = hull[corner, 0] - hull[corner - 1, 0], hull[corner, 1] - hull[corner - 1, 1]
    return bool((total - hull[corner, 1]) * run > rise * (time - hull[corner, 0]))
