"""A twin's choice of a row for each request.

The twin's channels give the mean sizes m that a slot's requests are to have. They hold the slow
drift and the tie to the load, but not the scatter of single requests, so they serve any rate. A
request draws two rows x and y from the pool nearest to m, and keeps x with the chance
½ + ½(x − y)·Σ⁻¹(m − μ), where Σ is the covariance of the pool's rows and μ the average m that
chooses it. That moves its expected sizes by m − μ, and on average leaves each row its weight.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.seekable import Filler
from hurstream.models.fitted.channels import Channel
from hurstream.models.fitted.mark_tables import Pools, unpack_marks
from hurstream.models.fitted.rescaling.reslotting import window
from hurstream.models.fitted.twin import TwinModel
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.numerics.rng import fraction
from hurstream.models.packets.marks.recorded import total_at
from hurstream.models.shaping.envelope import envelope_factors

_WRAP = 2**64  # where the trace's slots start again
_GUIDE_BITS = 9
_SILENCE = 1e-6  # of the mean count: a higher rate may bring requests to a silent slot too
_MIDDLE = 0.5 + 2.0**-20  # of a slot. At 0.5 it may lie on an edge, where rounding would decide.


def mean_sizes(model: TwinModel, means: Sequence[Channel], octaves: Integers) -> Filler:
    """Fills a row for each mark with its mean size, in the trace's slots."""
    own = model.mark_cascades(means).mark_means(model.seed, octaves.tolist())

    def fill(offset: int, out: Floats) -> None:
        own(offset, out)
        for mean, row in zip(means, out, strict=True):
            mean.finish_level(model.trace_slot_seconds or model.slot_seconds, offset, row)

    return fill


@functools.lru_cache(maxsize=4)
def _guides(text: str) -> Integers:
    """For each pool, the row at each of many equal steps through its weight."""
    pools = unpack_marks(text).pools
    assert pools is not None
    edges = pools.totals[pools.starts][:, None]
    steps = edges[:-1] + (np.diff(edges, axis=0) * np.arange(1 << _GUIDE_BITS) >> _GUIDE_BITS)
    return np.asarray(pools.totals.searchsorted(steps, "right") - 1)


class Drawn:
    def __init__(self, model: TwinModel, key: np.uint64, block: int) -> None:
        assert model.mark_tables is not None
        self._rows, pools = unpack_marks(model.mark_tables)
        assert pools is not None
        self._pools, self._guides, self._key = pools, _guides(model.mark_tables), key
        self._mean_sizes = mean_sizes(model, model.mark_means, pools.octaves)
        self._counts, self._least = model.own_filler(1.0), _SILENCE * model.own_mean()
        self._envelope, self._ratio = model.envelope, model.slot_ratio
        self._seconds = model.trace_slot_seconds or model.slot_seconds  # of the trace's slots
        self._scratch = np.empty(len(pools.means)), np.empty(len(pools.units))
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
            tables = self._rows, self._pools, self._guides
            _draw(*tables, self._means, words, self._scratch, out[part])

    def _load(self, number: int) -> None:
        """Compute a block's mean sizes, and if slots are merged, the running sum of its counts."""
        if number == self._number:
            return
        at = window(self._ratio, number * self._block, self._block)
        first, count = at.first % _WRAP, at.slots
        self._mean_sizes(first, means := np.empty((len(self._pools.units), count)))
        means /= self._pools.units[:, None]
        requests = np.zeros(count + 1 if self._ratio > 1 else 0)
        if len(requests):
            self._counts(first, requests[1:])
            if self._envelope is not None:
                requests[1:] *= envelope_factors(self._envelope, self._seconds, first, count)
            np.cumsum(requests + self._least, out=requests)
        self._number, self._start = number, at.start / at.slot_ticks
        self._means, self._requests = means, requests


@kernel
def _key_requests(key: np.uint64, slots: Integers, ranks: Integers, words: NDArray[Any]) -> None:
    for index in range(len(slots)):
        words[index] = mix(mix(key + np.uint64(slots[index])) + np.uint64(ranks[index]))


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
            place, count = 0, len(totals) - 1
            while count > 1:
                half = count >> 1
                place, count = place + half * (totals[place + half] <= wanted), count - half
            out[index] = place
        else:
            out[index] = np.int64(start + _MIDDLE * ratio)


@inlined
def _aim(pools: Pools, means: Floats, place: int, distances: Floats, tilts: Floats) -> int:
    """The pool for a slot's mean sizes. Leaves Σ⁻¹(m − μ) in `tilts`."""
    for pool in range(len(distances)):
        distances[pool] = pools.handicaps[pool]
    for mark in range(len(tilts)):
        root, centres = np.sqrt(means[mark, place]), pools.centres[mark]
        for pool in range(len(distances)):
            distances[pool] += (root - centres[pool]) * (root - centres[pool])
    nearest, least = 0, np.inf
    for pool in range(len(distances)):
        if distances[pool] < least:
            nearest, least = pool, distances[pool]
    for mark in range(len(tilts)):
        tilt = 0.0
        for other in range(len(tilts)):
            gap = means[other, place] - pools.means[nearest, other]
            tilt += pools.precisions[nearest, mark, other] * gap
        tilts[mark] = tilt / pools.units[mark]
    return nearest


@inlined
def _row(totals: Integers, guide: Integers, low: int, weight: int, bits: np.uint64) -> np.uint64:
    """The row that 32 random bits pick from a pool, whose weights run from `low` on."""
    wanted = low + int(float(np.int64(bits)) * 2.0**-32 * weight)
    row = np.uint64(guide[bits >> np.uint64(32 - _GUIDE_BITS)])
    while totals[row + np.uint64(1)] <= wanted:
        row += np.uint64(1)
    return row


@kernel
def _draw(
    rows: Floats,
    pools: Pools,
    guides: Integers,
    means: Floats,
    words: NDArray[Any],
    scratch: tuple[Floats, Floats],
    out: Integers,
) -> None:
    """`out` comes with each request's place in `means`, and leaves with its row."""
    place, pool, low, weight, tilts = -1, 0, 0, 0, scratch[1]
    for index in range(len(out)):
        wanted = min(max(out[index], 0), means.shape[1] - 1)
        moved = place < 0
        for mark in range(len(tilts)):
            moved |= means[mark, wanted] != means[mark, max(place, 0)]
        if moved:
            place, pool = wanted, _aim(pools, means, wanted, scratch[0], tilts)
            low = pools.totals[pools.starts[pool]]
            weight = pools.totals[pools.starts[pool + 1]] - low
        word = words[index]
        one = _row(pools.totals, guides[pool], low, weight, word >> np.uint64(32))
        other = _row(pools.totals, guides[pool], low, weight, word & np.uint64(2**32 - 1))
        lean = 0.0
        for mark in range(len(tilts)):
            lean += (rows[one, mark] - rows[other, mark]) * tilts[mark]
        out[index] = other + (one - other) * np.uint64(2 * fraction(mix(word)) - 1 < lean)
