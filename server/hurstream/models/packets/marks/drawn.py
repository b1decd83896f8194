"""A twin's choice of a row for each request.

The twin's channels give the mean sizes m that a slot's requests are to have. They hold the slow
drift and the tie to the load, but not the scatter of single requests, so they serve any rate. A
request draws two rows x and y from the pool nearest to m, whose rows have mean μ and covariance Σ,
and keeps x with the chance ½ + ½(x − y)·Σ⁻¹(m − μ). Its expected sizes are then m.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream.models.fitted.mark_tables import Pools
from hurstream.models.fitted.reslotting import window
from hurstream.models.fitted.twin import TwinModel
from hurstream.models.numerics.jit import Floats, Integers, inlined, kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.numerics.rng import fraction
from hurstream.models.packets.marks.recorded import total_at
from hurstream.models.shaping.envelope import envelope_factors

_WRAP = 2**64  # where the trace's slots start again


class Drawn:
    def __init__(
        self, model: TwinModel, rows: Floats, pools: Pools, key: np.uint64, block: int
    ) -> None:
        self._rows, self._pools, self._key = rows, pools, key
        cascades = model.mark_cascades()
        self._counts, self._envelope = cascades.filler(0, model.seed), model.envelope
        self._ratio = model.slot_ratio
        self._seconds = model.trace_slot_seconds or model.slot_seconds  # of the trace's slots
        self._fillers = [
            mean.level_filler(cascades.filler(number, model.seed), self._seconds)
            for number, mean in enumerate(model.mark_means, start=1)
        ]
        self._block = max(int(block / self._ratio), 1)  # in the stream's slots
        self._number, self._start = -1, 0.0
        self._means, self._requests = np.empty((0, 0)), np.empty(0)

    def choose(self, slots: Integers, ranks: Integers, out: Integers) -> None:
        done = 0
        while done < len(slots):
            number = int(slots[done]) // self._block
            self._load(number)
            part = slice(done, done := int(slots.searchsorted((number + 1) * self._block)))
            words = np.empty(len(out[part]), np.uint64)
            _key_requests(self._key, slots[part], ranks[part], words)
            within, ratio = slots[part] - number * self._block, float(self._ratio)
            _place(within, words, ratio, self._start, self._requests, out[part])
            scratch = np.empty((2, len(self._means)))
            _draw(self._rows, self._pools, self._means, words, scratch, out[part])

    def _load(self, number: int) -> None:
        """Compute a block's mean sizes, and if slots are merged, the running sum of its counts."""
        if number == self._number:
            return
        at = window(self._ratio, number * self._block, self._block)
        first, count = at.first % _WRAP, at.slots
        means = np.empty((len(self._fillers), count))
        for fill, row in zip(self._fillers, means, strict=True):
            fill(first, row)
        requests = np.zeros(count + 1 if self._ratio > 1 else 0)
        if len(requests):
            self._counts(first, requests[1:])
            if self._envelope is not None:
                requests[1:] *= envelope_factors(self._envelope, self._seconds, first, count)
            # Where the counts are silent, a higher rate may still bring requests.
            np.cumsum(requests + 1e-6 * requests.max() + 1e-100, out=requests)
        self._number, self._start = number, at.start / at.slot_ticks
        self._means, self._requests = means, requests


@kernel
def _key_requests(key: np.uint64, slots: Integers, ranks: Integers, words: NDArray[Any]) -> None:
    for index in range(len(slots)):
        words[index] = mix(mix(key + np.uint64(slots[index])) + np.uint64(ranks[index]))


@inlined
def _last_at_most(values: NDArray[Any], first: int, count: int, wanted: float) -> int:
    """Of `count` rising values from `first` on, the last that is at most `wanted`, or the first."""
    while count > 1:
        half = count >> 1
        first += half * (values[first + half] <= wanted)
        count -= half
    return first


@kernel
def _place(
    slots: Integers, words: NDArray[Any], ratio: float, origin: float, totals: Floats, out: Integers
) -> None:
    """Each request's slot of the trace. Of merged slots, each gets its share of the requests."""
    for index in range(len(slots)):
        start = origin + slots[index] * ratio
        if len(totals):
            low, high = total_at(totals, start), total_at(totals, start + ratio)
            wanted = low + fraction(mix(~words[index])) * (high - low)
            out[index] = _last_at_most(totals, 0, len(totals) - 1, wanted)
        else:
            out[index] = np.int64(start + 0.5 * ratio)


@inlined
def _aim(pools: Pools, means: Floats, place: int, scratch: Floats) -> int:
    """The pool for a slot's mean sizes. Leaves Σ⁻¹(m − μ) in `scratch[1]`."""
    marks, nearest, least = len(pools.units), 0, np.inf
    for mark in range(marks):
        scratch[0, mark] = means[mark, place] / pools.units[mark]
        scratch[1, mark] = np.sqrt(scratch[0, mark])
    for pool in range(len(pools.centres)):
        distance = 0.0
        for mark in range(marks):
            gap = scratch[1, mark] - pools.centres[pool, mark]
            distance += gap * gap
        if distance < least:
            nearest, least = pool, distance
    for mark in range(marks):
        tilt = 0.0
        for other in range(marks):
            gap = scratch[0, other] - pools.means[nearest, other]
            tilt += pools.precisions[nearest, mark, other] * gap
        scratch[1, mark] = tilt / pools.units[mark]
    return nearest


@kernel
def _draw(
    rows: Floats, pools: Pools, means: Floats, words: NDArray[Any], scratch: Floats, out: Integers
) -> None:
    """`out` comes with each request's place in `means`, and leaves with its row."""
    place, first, count = -1, 0, 1
    for index in range(len(out)):
        wanted = min(max(out[index], 0), means.shape[1] - 1)
        if wanted != place:
            place, pool = wanted, _aim(pools, means, wanted, scratch)
            first, count = pools.starts[pool], pools.starts[pool + 1] - pools.starts[pool]
        low, word = pools.totals[first], words[index]
        weight = (pools.totals[first + count] - low) * 2.0**-32
        upper, lower = np.int64(word >> np.uint64(32)), np.int64(word & np.uint64(2**32 - 1))
        one = _last_at_most(pools.totals, first, count, low + int(upper * weight))
        other = _last_at_most(pools.totals, first, count, low + int(lower * weight))
        lean = 0.0
        for mark in range(rows.shape[1]):
            lean += (rows[one, mark] - rows[other, mark]) * scratch[1, mark]
        out[index] = one if 2 * fraction(mix(word)) - 1 < lean else other
