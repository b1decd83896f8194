"""The splits of one channel among several: a cascade like `splitting`'s, led by earlier ones.

A split's lean is (left − right)/(left + right). At each level a channel has a few earlier channels
as parents, and the weighted sum of their leans in a cell is its guide g. Its tree sees the guide
and the closest parent too, and draws only what they leave unexplained. The odds of that share are
then multiplied by (1 + g)/(1 − g), so that an empty half stays empty.

A mark is the mean size of the first channel's requests. Its halves average to the whole when they
are weighted by their requests, and if one half has none, both keep the whole's mean.
"""

from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.splits.splitting import (
    GROUP,
    SPARE,
    Forest,
    Indices,
    Singles,
    cell_range,
    describe,
    dither,
    draw_share,
    draw_top,
    find_leaves,
    flatten,
    level_key,
)
from hurstream.models.fitted.splits.twin_tables import GUIDED_FEATURES, MAX_PARENTS, Guide, Tables
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import mix

MOST_GUIDE = 0.9
_CHANNEL_KEYS = 256  # clear of a channel's levels, and of those that `hurst` adds above them
# A channel's record of its splits has the first three rows. What it is told has all five: the
# closest parent's lean and amount, the guide's slope and lean, and the first channel's lean.
_LEAN, _AMOUNT, _SLOPE, _GUIDE, _REQUESTS = range(5)
RECORDED, TOLD = 3, 5
_NO_SLOTS, _NO_RECORD = np.empty(0), np.empty((RECORDED, 0), np.float32)


class Splitter(NamedTuple):
    """One channel's tables as flat arrays."""

    forest: Forest
    number: int
    mark: bool
    parents: Integers  # a row for each level, filled up with −1
    weights: Singles
    pulls: Floats


class _Cells(NamedTuple):
    seed: np.uint64
    top: np.uint64
    low: int  # the first and the last slot, from the start of top cell `top`
    high: int
    starts: Integers
    wholes: Floats  # the levels take turns in these two
    halves: Floats
    features: Singles
    nodes: Indices


class Descent:
    """The cells that a range of slots depends on. Records list them level by level."""

    def __init__(self, levels: int, seed: int, position: int, count: int) -> None:
        top, low = divmod(position, 1 << levels)
        self.starts = np.zeros(levels + 1, np.int64)  # of each level in a record
        _count_cells(low, low + count - 1, self.starts)
        room = np.empty(count + SPARE), np.empty(count + SPARE)
        groups = np.empty(GUIDED_FEATURES * GROUP, np.float32), np.empty(GROUP, np.uint32)
        self._cells = _Cells(
            np.uint64(seed), np.uint64(top), low, low + count - 1, self.starts, *room, *groups
        )

    def record(self, channel: Splitter, told: Singles, depth: int, record: Singles) -> None:
        _descend(channel, self._cells, told, int(depth), record, _NO_SLOTS)

    def split(
        self,
        channel: Splitter,
        told: Singles,
        out: Floats,
        octave: int = 0,
        record: Singles = _NO_RECORD,
    ) -> None:
        """With an `octave`, each slot gets the amount of its cell of 2^octave slots."""
        first, count = cell_range(self._cells.low, self._cells.high, octave)
        cells = np.empty(count) if octave else out
        _descend(channel, self._cells, told, len(self.starts) - 1 - octave, record, cells)
        if octave:
            out[:] = cells.repeat(1 << octave)[self._cells.low - (first << octave) :][: len(out)]


def flatten_channel(tables: Tables, number: int) -> Splitter:
    guides = [level.guide or Guide() for level in tables.levels]
    parents = np.full((len(guides), MAX_PARENTS), -1, np.int64)
    weights = np.zeros(parents.shape, np.float32)
    for level, guide in enumerate(guides):
        parents[level, : len(guide.parents)] = guide.parents
        weights[level, : len(guide.parents)] = guide.weights
    pulls = np.array([guide.pull for guide in guides], np.float64)
    return Splitter(flatten(tables), number, tables.mark, parents, weights, pulls)


@kernel
def _count_cells(low: int, high: int, starts: Integers) -> None:
    levels = len(starts) - 1
    for level in range(levels):
        starts[level + 1] = starts[level] + cell_range(low, high, levels - level)[1] - 2


@inlined
def _add(weight: float, values: Singles, sums: Singles) -> None:
    for at in range(len(sums)):
        sums[at] += weight * values[at]


@inlined
def _copy(values: Singles, copies: Singles) -> None:
    for at in range(len(copies)):
        copies[at] = values[at]


@kernel
def tell(
    parents: Integers,
    weights: Singles,
    mark: bool,
    starts: Integers,
    records: Singles,
    places: Integers,
    sizes: Integers,
    told: Singles,
) -> None:
    for level in range(len(starts) - 1):
        first, last = starts[level], starts[level + 1]
        guides, slopes = told[_GUIDE][first:last], told[_SLOPE][first:last]
        for at in range(last - first):
            guides[at], slopes[at] = 0.0, 0.0
        if mark:
            _copy(records[first:], told[_REQUESTS][first:last])
        for rank in range(MAX_PARENTS):
            parent = parents[level, rank]
            if parent < 0:
                break
            record, row = records[places[parent] + first :], sizes[parent] // RECORDED
            _add(weights[level, rank], record, guides)
            _add(weights[level, rank], record[_SLOPE * row :], slopes)
            if rank == 0:
                _copy(record, told[_LEAN][first:last])
                _copy(record[_AMOUNT * row :], told[_AMOUNT][first:last])


@kernel
def _descend(
    channel: Splitter, cells: _Cells, told: Singles, depth: int, record: Singles, out: Floats
) -> None:
    """Split `depth` levels. Either of `record` and `out` may be empty."""
    levels = len(cells.starts) - 1
    first, count = cell_range(cells.low, cells.high, levels)
    wholes, spare, halves = cells.wholes, cells.wholes, cells.halves
    key = level_key(cells.seed, levels) + cells.top + np.uint64(first)  # the same for all channels
    for index in range(count):
        wholes[index] = draw_top(channel.forest, mix(key + np.uint64(index)))
    for level in range(depth):
        number = (cells.top << np.uint64(level)) + np.uint64(first)
        key = level_key(cells.seed, level + _CHANNEL_KEYS * channel.number) + number
        odd, place = int(np.int64(number & np.uint64(1))), cells.starts[level]
        for turn in range(2):
            for start in range(2 + turn - odd, count - 1 - turn, 2 * GROUP):
                size, tree = min(GROUP, (count - turn - start) // 2), 2 * level + turn
                own, new = wholes[start - 1 :], halves[2 * start - 1 :]
                _look(channel, tree, size, own, new, told, place, cells.features)
                find_leaves(channel.forest, tree, size, cells.features, cells.nodes)
                word = key + np.uint64(start)
                _halve(channel, level, size, word, own, new, told, place, cells.nodes)
                if record.size:
                    _note(size, new, cells.features, record, place)
                place += size
        following, count = cell_range(cells.low, cells.high, levels - level - 1)
        wholes, first = halves[following - 2 * first :], following
        spare, halves = halves, spare
    for index in range(len(out)):
        out[index] = wholes[index]


@inlined
def _look(
    channel: Splitter,
    tree: int,
    size: int,
    own: Floats,
    new: Floats,
    told: Singles,
    place: int,
    features: Singles,
) -> None:
    """A group's features. The cells are every other one of `own`, which starts beside the first."""
    for at in range(size):
        if tree % 2:
            seen = describe(new[4 * at], own[2 * at + 1], new[4 * at + 3])
        else:
            seen = describe(0.5 * own[2 * at], own[2 * at + 1], 0.5 * own[2 * at + 2])
        features[at], features[at + GROUP], features[at + 2 * GROUP] = seen
    if channel.parents[tree // 2, 0] >= 0:
        slopes = told[_SLOPE][place:]
        for at in range(size):
            features[at + 3 * GROUP] = features[at + GROUP] - slopes[at]
        _copy(told[_GUIDE][place:], features[4 * GROUP :][:size])
        _copy(told[_LEAN][place:], features[5 * GROUP :][:size])
        _copy(told[_AMOUNT][place:], features[6 * GROUP :][:size])


@inlined
def _halve(
    channel: Splitter,
    level: int,
    size: int,
    key: np.uint64,
    own: Floats,
    new: Floats,
    told: Singles,
    place: int,
    leaves: Indices,
) -> None:
    forest, pull, guided = channel.forest, channel.pulls[level], channel.parents[level, 0] >= 0
    floor, ceiling = forest.bounds[2 * level], forest.bounds[2 * level + 1]
    guides, requests = told[_GUIDE][place:], told[_REQUESTS][place:]
    for at in range(size):
        amount, word = own[2 * at + 1], mix(key + np.uint64(2 * at))
        share = draw_share(forest, leaves[at], word)
        if guided:
            guide = min(max(pull * guides[at], -MOST_GUIDE), MOST_GUIDE)
            share = share * (1 + guide) / (1 + guide * (2 * share - 1))
        if channel.mark:
            left, right = _halve_mark(amount, share, float(requests[at]), floor, ceiling)
        else:
            left = np.floor(amount * share + dither(word)) if forest.whole else amount * share
            left = min(max(left, max(floor, amount - ceiling)), min(ceiling, amount - floor))
            left = min(max(left, 0.0), amount)
            right = amount - left
        new[4 * at + 1], new[4 * at + 2] = left, right


@inlined
def _halve_mark(
    amount: float, share: float, lean: float, floor: float, ceiling: float
) -> tuple[float, float]:
    """Halves for which (1 + lean)·left + (1 − lean)·right is the amount."""
    more, fewer = 1 + lean, 1 - lean
    if more * fewer <= 0:
        return 0.5 * amount, 0.5 * amount
    left = amount * share / (more * share + fewer * (1 - share))
    left = min(max(left, (amount - fewer * ceiling) / more), (amount - fewer * floor) / more)
    left = min(max(left, floor), ceiling)
    return left, min(max((amount - more * left) / fewer, floor), ceiling)


@inlined
def _note(size: int, new: Floats, features: Singles, record: Singles, place: int) -> None:
    leans = record[_LEAN][place:]
    for at in range(size):
        left, right = new[4 * at + 1], new[4 * at + 2]
        leans[at] = (left - right) / (left + right + 1e-300)
    _copy(features, record[_AMOUNT][place:][:size])
    _copy(features[GROUP:], record[_SLOPE][place:][:size])
