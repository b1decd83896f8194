"""The conditional cascade: any range of a twin's samples, from its tables and a seed.

Top cells of 2^levels slots draw their amounts. Level by level, each cell then gives a share of its
amount to its left half and the rest to its right. The share is drawn from the leaf that the cell's
features lead to. Even cells split first, and see the cell on either side. Odd cells then see the
half on either side, so a burst or a silence carries on across the edges of cells.

A cell's chance is a hash of the seed, the level and its number, so a range needs only its
ancestors and `_MARGIN` cells around them. The arithmetic is + − × ÷ and floor, which IEEE 754
fixes to the last bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.splits.twin_tables import FEATURES, SHARES, TOPS, Tables, shares_of
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import mix

Singles = NDArray[np.float32]
Indices = NDArray[np.uint32]

_CHANCES = 4096
# Of `_CHANCES`, how many lie below each quantile. They crowd towards the tails, which fill queues.
_LOWER = [0, 2, 6, 14, 30, 62, 122, 212, 332, 482, 662, 866, 1086, 1318, 1558, 1802]
SHARE_EDGES = np.array([*_LOWER, _CHANCES // 2, *(_CHANCES - at for at in _LOWER[::-1])]) / _CHANCES
_QUANTILE_OF = np.arange(SHARES, dtype=np.uint8).repeat(np.diff(SHARE_EDGES * _CHANCES).astype(int))

_TILE = 8192  # samples in one descent; they do not depend on it
GROUP = 256  # cells that go down a tree together, so that no step waits for the one before
_MARGIN = 4  # the two outermost cells get no halves, and the other two give four
SPARE = 4 * _MARGIN + 4
SCRATCH_BYTES = 2 * 8 * (_TILE + SPARE) + 4 * (FEATURES + 1) * GROUP


class Forest(NamedTuple):
    """The trees as flat arrays. A leaf is its own child, so every cell takes the same steps."""

    tops: Floats
    whole: bool
    bounds: Floats  # floor and ceiling, for each level
    roots: Indices  # for each tree
    depths: Integers
    columns: Indices  # for each node: where its feature starts in the scratch array
    thresholds: Singles
    children: Indices  # the first of two
    rows: Indices  # where a leaf's quantiles start in `shares`
    shares: Floats


class _Scratch(NamedTuple):
    cells: Floats  # the levels take turns in these two
    halves: Floats
    features: Singles
    nodes: Indices


def flatten(tables: Tables) -> Forest:
    trees = [tree for level in tables.levels for tree in level.trees]
    size = sum(2 * len(tree.divided) + 1 for tree in trees)
    columns, rows = np.zeros(size, np.uint32), np.zeros(size, np.uint32)
    thresholds, children = np.full(size, np.inf, np.float32), np.arange(size, dtype=np.uint32)
    roots, root, row = [], 0, 0
    for tree in trees:
        leaves, asking = [root], []
        for question, leaf in enumerate(tree.divided.tolist()):
            asking.append(leaves[leaf])
            leaves[leaf] = root + 2 * question + 1
            leaves.append(root + 2 * question + 2)
        columns[asking] = tree.features.astype(np.uint32) * GROUP
        thresholds[asking] = tree.thresholds
        children[asking] = root + 2 * np.arange(len(asking)) + 1
        rows[leaves] = (row + np.arange(len(leaves))) * SHARES
        roots.append(root)
        root, row = root + 2 * len(leaves) - 1, row + len(leaves)
    return Forest(
        tables.tops,
        tables.whole,
        np.array([(level.floor, level.ceiling) for level in tables.levels]).ravel(),
        np.array(roots, np.uint32),
        np.array([tree.depth for tree in trees], np.int64),
        columns,
        thresholds,
        children,
        rows,
        shares_of(np.concatenate([tree.codes for tree in trees]).ravel()),
    )


def fill_steps(forest: Forest, seed: int, position: int, out: Floats) -> None:
    """The amounts, in steps, of the slots from `position` on. Top cell 0 starts at position 0."""
    top, start = divmod(position, 1 << len(forest.roots) // 2)
    room = min(len(out), _TILE) + SPARE
    features, nodes = np.empty(FEATURES * GROUP, np.float32), np.empty(GROUP, np.uint32)
    scratch = _Scratch(np.empty(room), np.empty(room), features, nodes)
    _fill(forest, np.uint64(seed), np.uint64(top), start, scratch, out)


@inlined
def level_key(seed: np.uint64, level: int) -> np.uint64:
    """Where a level's cells start in the sequence of hashes."""
    return mix(mix(mix(seed)) + np.uint64(level))


@inlined
def describe(left: float, amount: float, right: float) -> tuple[float, float, float]:
    """A cell's features: its amount, the slope across it, and how much its neighbours outweigh it.

    `left` and `right` are the amounts beside it, in half its width.
    """
    scale = 1.0 / (left + right + 0.5 * amount + 1e-300)
    return amount, (left - right) * scale, (left + right) * scale


@inlined
def dither(word: np.uint64) -> float:
    return float(np.int64(word >> np.uint64(32))) * 2.0**-32


@inlined
def draw_top(forest: Forest, word: np.uint64) -> float:
    amount = forest.tops[word & np.uint64(TOPS - 1)]
    return float(np.floor(amount + dither(word)) if forest.whole else amount)


@inlined
def find_leaves(forest: Forest, tree: int, count: int, features: Singles, nodes: Indices) -> None:
    """Send a group of cells down a tree. `features` has `GROUP` places for each feature."""
    columns, thresholds, following = forest.columns, forest.thresholds, forest.children
    root = forest.roots[tree]
    asked, threshold, first = features[columns[root] :], thresholds[root], following[root]
    for at in range(count):  # all get the same first question, so this runs on vectors
        nodes[at] = first + np.uint32(asked[at] > threshold)
    for _ in range(forest.depths[tree] - 1):
        for at in range(count):
            node = nodes[at]
            beyond = features[columns[node] + np.uint64(at)] > thresholds[node]
            nodes[at] = following[node] + np.uint32(beyond)


@inlined
def draw_share(forest: Forest, leaf: int, word: np.uint64) -> float:
    return float(forest.shares[forest.rows[leaf] + _QUANTILE_OF[word & np.uint64(_CHANCES - 1)]])


@inlined
def cell_range(low: int, high: int, octave: int) -> tuple[int, int]:
    """The first of the cells that slots `low` to `high` depend on, and their number."""
    margin = _MARGIN if octave else 0
    return (low >> octave) - margin, (high >> octave) - (low >> octave) + 1 + 2 * margin


@kernel
def _fill(
    forest: Forest, seed: np.uint64, top: np.uint64, start: int, scratch: _Scratch, out: Floats
) -> None:
    """Cells are numbered from the start of top cell `top`, and `parents[0]` is number `first`."""
    levels = len(forest.roots) // 2
    for done in range(0, len(out), _TILE):
        low, high = start + done, start + min(done + _TILE, len(out)) - 1
        first, count = cell_range(low, high, levels)
        parents, spare, children = scratch.cells, scratch.cells, scratch.halves
        key = level_key(seed, levels) + top + np.uint64(first)
        for index in range(count):
            parents[index] = draw_top(forest, mix(key + np.uint64(index)))
        for level in range(levels):
            number = (top << np.uint64(level)) + np.uint64(first)
            key, odd = level_key(seed, level) + number, int(np.int64(number & np.uint64(1)))
            _split(forest, 2 * level, key, 2 - odd, count - 1, parents, children, scratch)
            _split(forest, 2 * level + 1, key, 3 - odd, count - 2, parents, children, scratch)
            following, count = cell_range(low, high, levels - level - 1)
            parents, first = children[following - 2 * first :], following
            spare, children = children, spare
        part = out[done:]
        for index in range(count):
            part[index] = parents[index]


@kernel
def _split(
    forest: Forest,
    tree: int,
    key: np.uint64,
    start: int,
    stop: int,
    parents: Floats,
    children: Floats,
    scratch: _Scratch,
) -> None:
    """Halve every other parent from `start` to `stop`."""
    floor, ceiling = forest.bounds[tree // 2 * 2], forest.bounds[tree // 2 * 2 + 1]
    features, nodes = scratch.features, scratch.nodes
    for first in range(start, stop, 2 * GROUP):
        count = min(GROUP, (stop - first + 1) // 2)
        own, halves = parents[first - 1 :], children[2 * first - 1 :]
        for at in range(count):
            if tree % 2:
                seen = describe(halves[4 * at], own[2 * at + 1], halves[4 * at + 3])
            else:
                seen = describe(0.5 * own[2 * at], own[2 * at + 1], 0.5 * own[2 * at + 2])
            features[at], features[at + GROUP], features[at + 2 * GROUP] = seen
        find_leaves(forest, tree, count, features, nodes)
        for at in range(count):
            amount, word = own[2 * at + 1], mix(key + np.uint64(first + 2 * at))
            left = amount * draw_share(forest, nodes[at], word)
            if forest.whole:
                left = np.floor(left + dither(word))
            left = min(max(left, max(floor, amount - ceiling)), min(ceiling, amount - floor))
            left = min(max(left, 0.0), amount)
            halves[4 * at + 1], halves[4 * at + 2] = left, amount - left
