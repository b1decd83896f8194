"""The rate λ behind each slot's count, drawn from what the counts say of it.

λ comes down a block of slots by halving. A cell's rate leans to its left half by x, from −1 to 1.
Before the counts are seen, x has a beta law with the weight of k counts, whose mean μ follows the
slope between the cell's neighbours. If the cell's A counts split with a difference of d, then

    E x = m = (k·μ + d)/(k + A),    Var x = (1 − m²)/(k + A + 1)

and x is drawn uniformly with those moments. `fit` finds k for each level and class of rate.
"""

import math
from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.numerics.rng import fraction

CLASSES = 6
MAX_LEVELS = 17
# At 1 a steady ramp would be followed exactly, but noise too. At 0 a rate climbs in stairs.
_SLOPE = 0.5


class RatedCounts:
    """Counts with their rates, from any slot on. Threads may share it."""

    def __init__(
        self, counts: Callable[[int, int], Floats], edges: Floats, weights: Floats, seed: int
    ) -> None:
        self._counts, self._tables, self._seed = counts, (edges, weights), seed
        self._size = 1 << len(weights)
        self._last = 0, np.empty(0), np.empty(0)  # where the next read most likely starts

    def read(self, first: int, count: int) -> tuple[Floats, Floats]:
        """The counts and the rates, in new arrays."""
        counts, rates, done = np.empty(count), np.empty(count), 0
        start, known, drawn = self._last
        while done < count:
            if not 0 <= first + done - start < len(known):
                start = (first + done) // self._size * self._size
                known = self._counts(start, -(-(first + count - start) // self._size) * self._size)
                drawn = draw_rates(known, start % 2**64 // self._size, *self._tables, self._seed)
                self._last = start, known, drawn
            part = slice(first + done - start, min(first + count - start, len(known)))
            stop = done + part.stop - part.start
            counts[done:stop], rates[done:stop], done = known[part], drawn[part], stop
        return counts, rates


def draw_rates(counts: Floats, block: int, edges: Floats, weights: Floats, seed: int) -> Floats:
    """λ for whole blocks of counts, from number `block` on. The tables have a row a level."""
    size, rates = 1 << len(weights), np.empty(len(counts))
    sums, cells = np.empty(size), np.empty(size // 2 + 2)
    _draw(counts, np.uint64(block), edges, weights, np.uint64(seed), sums, cells, rates)
    return rates


@kernel
def _draw(
    counts: Floats,
    block: np.uint64,
    edges: Floats,
    weights: Floats,
    seed: np.uint64,
    sums: Floats,
    cells: Floats,
    out: Floats,
) -> None:
    """The counts of a level's n cells are `sums[n:2n]`."""
    size = len(sums)
    for first in range(0, len(out), size):
        slots, rates = counts[first : first + size], out[first : first + size]
        finer = slots
        while len(finer) > 1:
            coarser = sums[len(finer) // 2 : len(finer)]
            for cell in range(len(coarser)):
                coarser[cell] = finer[2 * cell] + finer[2 * cell + 1]
            finer = coarser
        rates[0], key = sums[1], mix(mix(seed) + block)
        for level in range(len(weights)):
            count, inner = 1 << level, cells[1:]
            for cell in range(count):
                inner[cell] = rates[cell]
            cells[0], inner[count] = rates[0], rates[count - 1]  # an end is its own neighbour
            halves = slots if 2 * count == size else sums[2 * count : 4 * count]
            _halve(cells, halves, edges[level], weights[level], key + np.uint64(count), rates)
        block += np.uint64(1)


@kernel
def _halve(
    cells: Floats, counts: Floats, edges: Floats, weights: Floats, key: np.uint64, halves: Floats
) -> None:
    """The loop has no branch and no look-up, so that the compiler does several cells at once."""
    e0, e1, e2, e3, e4 = edges[0], edges[1], edges[2], edges[3], edges[4]
    w0, w1, w2, w3, w4, w5 = weights[0], weights[1], weights[2], weights[3], weights[4], weights[5]
    for cell in range(len(counts) // 2):
        before, rate, after = cells[cell], cells[cell + 1], cells[cell + 2]
        left, right = counts[2 * cell], counts[2 * cell + 1]
        low = w2 if rate > e1 else w1 if rate > e0 else w0
        high = w5 if rate > e4 else w4 if rate > e3 else w3
        weight, around = high if rate > e2 else low, before + after + 2 * rate + 1e-200
        seen = weight + (left + right)
        mean = (weight * _SLOPE * (before - after) + (left - right) * around) / (around * seen)
        spread = math.sqrt(3 * abs(1 - mean * mean) / (seen + 1))
        lean = mean + spread * (2 * fraction(mix(key + np.uint64(cell))) - 1)
        lean = min(max(lean, -1.0), 1.0)
        halves[2 * cell], halves[2 * cell + 1] = rate * (1 + lean) / 2, rate * (1 - lean) / 2
