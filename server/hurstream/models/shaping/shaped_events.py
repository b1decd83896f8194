"""The events of a shaped model, which add up to its shaped samples.

Poisson arrivals are uniform in their slots, given the counts. Any other model keeps its own times:
a slot that must hold fewer events drops some at random, and one that must hold more gains some at
uniform times.
"""

from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.process import EventSource, Sizes
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.rng import Rng, bits, exponential, fraction, seed_rng

_TICKS = 2.0**32  # in a slot. Times are whole ticks, so that moving their origin is exact.
_EXACT_SLOTS = 2**21  # beyond these, a float has no room for every tick
_TIMES_CHILD = 2


class ShapedEvents:
    def __init__(
        self,
        samples: Callable[[int, int], Floats],
        own: EventSource | None,
        seed: int,
        size: int | None,
    ) -> None:
        self._samples, self._own, self._size = samples, own, size
        self._rng = seed_rng(seed, _TIMES_CHILD)
        self._slot = 0

    def read(self, slots: int) -> tuple[Floats, Sizes | None]:
        counts = self._samples(self._slot, slots)
        self._slot += slots
        if self._size:
            counts /= self._size
        times = np.empty(int(counts.sum()))
        if self._own is None:
            _scatter(self._rng, counts, times)
        else:
            _thin_or_fill(self._rng, self._own.read(slots)[0], counts, times)
            times.sort()
        return times, None if self._size is None else np.full(len(times), self._size, np.int32)


@inlined
def _time_in(slot: int, share: float) -> float:
    ticks = _TICKS if slot < _EXACT_SLOTS else _TICKS / _EXACT_SLOTS
    return float(slot + min(np.floor(share * ticks), ticks - 1) / ticks)


@kernel
def _scatter(rng: Rng, counts: Floats, times: Floats) -> None:
    """n sorted uniforms are the first n partial sums of n + 1 exponentials, over the last."""
    first = 0
    for slot in range(len(counts)):
        count = int(counts[slot])
        if count == 1:
            times[first] = _time_in(slot, fraction(bits(rng)))
        elif count:
            total = 0.0
            for index in range(first, first + count):
                total += exponential(rng)
                times[np.uint64(index)] = total
            scale = 1 / (total + exponential(rng))
            for index in range(first, first + count):
                times[np.uint64(index)] = _time_in(slot, times[np.uint64(index)] * scale)
        first += count


@kernel
def _thin_or_fill(rng: Rng, own: Floats, counts: Floats, times: Floats) -> None:
    """By selection sampling: each own event stays with probability wanted/left."""
    start = done = 0
    for slot in range(len(counts)):
        stop, wanted = start, int(counts[slot])
        while stop < len(own) and own[stop] < slot + 1:
            stop += 1
        for index in range(start, stop):
            if fraction(bits(rng)) * (stop - index) < wanted:
                times[done] = own[index]
                done, wanted = done + 1, wanted - 1
        for _ in range(wanted):
            times[done] = _time_in(slot, fraction(bits(rng)))
            done += 1
        start = stop
