"""Lindley's recursion Q ← min(max(Q + step, 0), B), which both queues come down to.

In the slotted queue a step is a slot's traffic less the capacity. In G/M/1/K it is one arrival
less the services that could end in the gap before it, and B = K − 1 customers can wait.
"""

from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import kernel


@dataclass(frozen=True)
class Run:
    """One pass of one series of steps through many buffers at once."""

    mean_queue: float  # with no limit to the buffer
    lost: Floats  # for each buffer
    overflows: Floats  # for each buffer, the busy periods in which it lost anything


def mean_queue(steps: Floats) -> float:
    return _unlimited(steps)[0]


def longest_queue(steps: Floats) -> float:
    return _unlimited(steps)[1]


def run_buffers(steps: Floats, buffers: Floats) -> Run:
    """Start every buffer empty. `buffers` must be sorted."""
    mean, peak = _unlimited(steps)
    lost, overflows = np.zeros(len(buffers)), np.zeros(len(buffers))
    small = int(np.searchsorted(buffers, peak))  # the others never fill
    _limited(steps, buffers[:small], np.zeros(small), np.ones(small), lost, overflows)
    return Run(mean, lost, overflows)


@kernel
def _unlimited(steps: Floats) -> tuple[float, float]:
    queue = total = peak = 0.0
    for step in steps:
        queue = max(queue + step, 0.0)
        total += queue
        peak = max(peak, queue)
    return total / len(steps), peak


@kernel
def _limited(
    steps: Floats, buffers: Floats, queues: Floats, fresh: Floats, lost: Floats, overflows: Floats
) -> None:
    """`fresh` is 1 for a buffer that has lost nothing since its link was last idle."""
    unlimited, settled = 0.0, True
    for step in steps:
        idle = unlimited + step < 0
        unlimited = max(unlimited + step, 0.0)
        if idle and settled:  # every buffer was empty, and stays so
            continue
        settled = idle
        for index in range(len(buffers)):
            level = queues[index] + step
            excess = max(level - buffers[index], 0.0)
            lost[index] += excess
            first_loss = fresh[index] if excess > 0 else 0.0
            overflows[index] += first_loss
            fresh[index] = 1.0 if level < 0 else fresh[index] - first_loss
            queues[index] = min(max(level, 0.0), buffers[index])
