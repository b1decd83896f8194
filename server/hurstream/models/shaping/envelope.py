"""An envelope's factor for each sample: its mean over the sample's slot.

So a spike that is shorter than a slot still delivers its whole amount.
"""

from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.declared import memo
from hurstream.models.contract.spec import Envelope
from hurstream.models.numerics.jit import inlined, kernel


class _Segments(NamedTuple):
    """Straight pieces, in slots. The last has no end, and is reached only without `repeat`."""

    starts: Floats  # with infinity after the last
    levels: Floats  # the factor at each start
    rises: Floats  # by how much it changes up to the next
    areas: Floats  # the integral up to each start
    period: float  # 0 without `repeat`


def envelope_factors(envelope: Envelope, slot_seconds: float, offset: int, count: int) -> Floats:
    segments = _segments(envelope, slot_seconds)
    repeats = segments.period.is_integer() and 0 < segments.period < count
    factors = np.empty(int(segments.period) if repeats else count)
    _fill_factors(*segments, float(offset), factors)
    return np.tile(factors, count // len(factors) + 1)[:count] if repeats else factors


def envelope_total(envelope: Envelope, slot_seconds: float, count: int) -> float:
    """The sum of the first `count` factors."""
    return _area_to(*_segments(envelope, slot_seconds), float(count))


def _segments(envelope: Envelope, slot_seconds: float) -> _Segments:
    laid_out: dict[float, _Segments] = memo(envelope)
    if slot_seconds not in laid_out:
        laid_out[slot_seconds] = _lay_out(envelope, slot_seconds)
    return laid_out[slot_seconds]


def _lay_out(envelope: Envelope, slot_seconds: float) -> _Segments:
    starts = np.array([0.0, *envelope.seconds]) / slot_seconds
    # 0.07 s is 7.000000000000001 slots of 10 ms, and a step there must not leak into slot 7.
    edges = np.rint(starts)
    starts = np.where(np.abs(starts - edges) <= 1e-14 * edges, edges, starts)
    levels = np.array([envelope.factors[0], *envelope.factors])
    rises = np.zeros(len(levels)) if envelope.steps else np.append(np.diff(levels), 0.0)
    areas = np.append(0.0, np.cumsum(np.diff(starts) * (levels + rises / 2)[:-1]))
    period = float(starts[-1]) if envelope.repeat else 0.0
    return _Segments(np.append(starts, np.inf), levels, rises, areas, period)


@inlined
def _segment_at(starts: Floats, time: float) -> int:
    low, high = 0, len(starts) - 1
    while high - low > 1:
        middle = (low + high) // 2
        if starts[middle] <= time:
            low = middle
        else:
            high = middle
    return low


@inlined
def _level_at(starts: Floats, levels: Floats, rises: Floats, segment: int, time: float) -> float:
    share = (time - starts[segment]) / (starts[segment + 1] - starts[segment])
    return float(levels[segment] + rises[segment] * share)


@inlined
def _segment_near(starts: Floats, segment: int, time: float) -> int:
    """As `_segment_at`, but at once if it is `segment` or the next."""
    if starts[segment] <= time:
        if time < starts[segment + 1]:
            return segment
        if time < starts[segment + 2]:
            return segment + 1
    return _segment_at(starts, time)


@inlined
def _area_in(starts: Floats, levels: Floats, rises: Floats, segment: int, time: float) -> float:
    level = (levels[segment] + _level_at(starts, levels, rises, segment, time)) / 2
    return float((time - starts[segment]) * level)


@kernel
def _area_to(
    starts: Floats, levels: Floats, rises: Floats, areas: Floats, period: float, time: float
) -> float:
    within = time % period if period else time
    cycles = np.rint((time - within) / period) if period else 0.0
    segment = _segment_at(starts, within)
    area = _area_in(starts, levels, rises, segment, within)
    return float(cycles * areas[-1] + areas[segment] + area)


@kernel
def _fill_factors(
    starts: Floats,
    levels: Floats,
    rises: Floats,
    areas: Floats,
    period: float,
    offset: float,
    out: Floats,
) -> None:
    segment, time = 0, period
    for index in range(len(out)):
        time += 1  # which is exact within a period, and far quicker than a remainder
        if not time < period:
            time = (offset + index) % period if period else offset + index
        segment = _segment_near(starts, segment, time)
        if time + 1 <= starts[segment + 1]:
            factor = _level_at(starts, levels, rises, segment, time + 0.5)
        elif time + 1 < period:
            last = _segment_near(starts, segment, time + 1)
            before = areas[segment] + _area_in(starts, levels, rises, segment, time)
            factor = areas[last] + _area_in(starts, levels, rises, last, time + 1) - before
        else:
            before = _area_to(starts, levels, rises, areas, period, time)
            factor = _area_to(starts, levels, rises, areas, period, time + 1) - before
        out[index] = max(factor, 0.0)
