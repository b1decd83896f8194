"""What a queue did, summed up over its runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hurstream._arrays import Floats
from hurstream._notices import codes
from hurstream.analysis.queueing.lindley import Run

MIN_OVERFLOWS = 10  # losses come in clumps, and fewer clumps than this are an anecdote


@dataclass(frozen=True)
class Interval:
    """A mean over runs and its 95% interval. One run gives no interval."""

    value: float
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class QueuePoint:
    """A queue at one load."""

    load: float
    mean_queue: Interval  # with no limit to the buffer
    loss: Interval  # the share of the traffic lost with the result's buffer
    buffer_needed: Interval  # for the result's target loss
    too_short: bool  # the runs overflow too rarely to show the target loss


@dataclass(frozen=True)
class QueueResult:
    """One source's queue at each load. Queues and buffers are amounts of `unit`."""

    name: str
    unit: str | None
    buffer: float
    target_loss: float
    points: tuple[QueuePoint, ...]
    runs: int  # 0 for a closed form
    count: int  # slots or arrivals in the average run
    warnings: tuple[str, ...] = ()
    # For each point, in the traffic's unit a second. Empty without slots, and for events at loads.
    capacities: tuple[float, ...] = ()

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of `warnings`."""
        return codes(self.warnings)


def summarise(
    load: float,
    runs: Sequence[Run],
    volumes: Floats,
    *,
    buffers: Floats,
    buffer: float,
    target_loss: float,
    steps: int,
    whole: bool,
) -> QueuePoint:
    """`buffers` are those of the runs, and include `buffer`. `steps` counts all of their steps."""
    mean, *bounds = _mean_and_bounds(np.array([run.lost for run in runs]) / volumes[:, None])
    curves = [np.minimum(curve, 1.0) for curve in (mean, *bounds)]
    needed = [_crossing(buffers, curve, target_loss) for curve in curves]
    # The largest buffer that still misses the target shows how much evidence there is.
    missing = int(np.count_nonzero(mean > target_loss))
    evidence = sum(run.overflows[missing - 1] for run in runs) if missing else steps * target_loss
    chosen = np.searchsorted(buffers, buffer)
    return QueuePoint(
        load=load,
        mean_queue=Interval(*map(float, _mean_and_bounds(np.array([r.mean_queue for r in runs])))),
        loss=Interval(*(float(curve[chosen]) for curve in curves)),
        buffer_needed=Interval(*(float(math.ceil(size)) if whole else size for size in needed)),
        too_short=bool(evidence < MIN_OVERFLOWS),
    )


def _mean_and_bounds(values: Floats) -> list[Floats]:
    """Student's interval over the first axis, for quantities that are never negative."""
    mean, runs = values.mean(axis=0), len(values)
    if runs == 1:
        return [mean]
    margin = special.stdtrit(runs - 1, 0.975) * values.std(axis=0, ddof=1) / math.sqrt(runs)
    return [mean, np.maximum(mean - margin, 0.0), mean + margin]


def _crossing(buffers: Floats, losses: Floats, target: float) -> float:
    """The buffer from which on the loss meets the target. The last buffer never loses."""
    misses = np.flatnonzero(losses > target)
    if not len(misses):
        return float(buffers[0])
    pair = [misses[-1] + 1, misses[-1]]
    return float(np.interp(target, losses[pair], buffers[pair]))
