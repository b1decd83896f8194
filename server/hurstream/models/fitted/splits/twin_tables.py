"""A twin's tables, and their packing as text.

The text is base64 of these little-endian fields. Amounts are counted in steps.

    u1 layout (1 or 2), u1 levels, u1 whole (1 if amounts are whole numbers of steps), [u1 mark]
    f8 step, f8 peak, f8 peak_factor, f4 roughness × 3, f8 tops × TOPS
    for each level, coarse to fine:
        f8 floor, f8 ceiling, [u1 n, u1 parents × n, f4 weights × n, f4 pull]
        the tree of the even cells, and that of the odd cells
    a tree:
        u1 n, u1 divided × n, u1 features × n, f4 thresholds × n, i2 codes × (n + 1) × SHARES

Layout 2 is that of one channel among several. It adds the fields in brackets, its trees may ask
about `GUIDED_FEATURES`, and its mean may be 0.

Tables come from anywhere and reach kernels that check no bounds, so `unpack` refuses whatever
could lead outside an array, or to a sample that is negative or not finite.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.contract.spec import MAX_MEAN, MIN_MEAN
from hurstream.models.fitted.packing import Field, Fields, pack_fields

MAX_TEXT = 280_000  # characters
MAX_LEVELS = 30
MAX_DEPTH = 10  # questions on the way to a leaf
MAX_LEAVES = 256
MAX_CHANNELS = 32
MAX_PARENTS = 6
MAX_WEIGHT = 16.0
FEATURES, GUIDED_FEATURES = 3, 7
SHARES = 32
TOPS = 64
ROUGH_LEVELS = 3
MAX_CODE = 32767
_MAX_AMOUNT = 1e30


@dataclass(frozen=True, eq=False)
class Tree:
    """Sorts cells into leaves, and gives each leaf a law for the share of the left half.

    It grows from leaf 0. Question q moves the cells of leaf `divided[q]` whose feature
    `features[q]` exceeds `thresholds[q]` to the new leaf q + 1.
    """

    divided: NDArray[np.uint8]
    features: NDArray[np.uint8]
    thresholds: NDArray[np.float32]
    codes: NDArray[np.int16]  # a row of quantiles for each leaf; see `shares_of`

    @property
    def depth(self) -> int:
        depths = [0]
        for leaf in self.divided.tolist():
            depths[leaf] += 1
            depths.append(depths[leaf])
        return max(depths)


@dataclass(frozen=True)
class Guide:
    """The earlier channels whose splits a level follows; see `guided`."""

    parents: tuple[int, ...] = ()  # the closest first
    weights: tuple[float, ...] = ()
    pull: float = 1.0


@dataclass(frozen=True, eq=False)
class Level:
    floor: float  # the least and the most that a half may get
    ceiling: float
    trees: tuple[Tree, Tree]
    guide: Guide | None = None  # each level of layout 2 has one


@dataclass(frozen=True, eq=False)
class Tables:
    whole: bool
    step: float  # in the spec's unit
    roughness: tuple[float, ...]  # E(l − r)²/E(l + r)² of the halves at the coarsest levels
    tops: Floats  # the equally likely amounts of a top cell
    levels: tuple[Level, ...]
    # Where a cycle was divided out: the trace's largest sample, and the cycle's largest factor.
    peak: float = 0.0
    peak_factor: float = 0.0
    mark: bool = False  # whether a slot holds the mean size of the first channel's requests

    @property
    def mean(self) -> float:
        return math.fsum(self.tops.tolist()) / TOPS / (1 << len(self.levels)) * self.step


def shares_of(codes: NDArray[np.int16]) -> Floats:
    """With x = code/32767 a share is ½ ± x²(3 − 2|x|)/2, which is finest near 0, ½ and 1."""
    x = codes / MAX_CODE
    shares: Floats = 0.5 + 0.5 * (x * np.abs(x)) * (3 - 2 * np.abs(x))
    return np.clip(shares, 0.0, 1.0)


def codes_of(shares: Floats) -> NDArray[np.int16]:
    lean = np.clip(2 * shares - 1, -1, 1)
    x = 0.5 - np.sin(np.arcsin(1 - 2 * np.abs(lean)) / 3)
    return np.asarray(np.rint(np.sign(lean) * x * MAX_CODE), np.int16)


def pack(tables: Tables) -> str:
    joint = tables.levels[0].guide is not None
    fields: list[Field] = [
        ("u1", [2 if joint else 1, len(tables.levels), tables.whole]),
        ("u1", [tables.mark] if joint else []),
        ("<f8", [tables.step, tables.peak, tables.peak_factor]),
        ("<f4", tables.roughness),
        ("<f8", tables.tops),
    ]
    for level in tables.levels:
        fields.append(("<f8", [level.floor, level.ceiling]))
        if guide := level.guide:
            fields += [("u1", [len(guide.parents), *guide.parents])]
            fields += [("<f4", [*guide.weights, guide.pull])]
        for tree in level.trees:
            fields += [("u1", len(tree.divided)), ("u1", tree.divided), ("u1", tree.features)]
            fields += [("<f4", tree.thresholds), ("<i2", tree.codes)]
    return pack_fields(fields)


def unpack(text: str, channel: int | None = None) -> Tables:
    """The tables of a twin of one column, or those of the channel with this number.

    Raises `ValueError` with words that follow "the tables".
    """
    fields = Fields(text, MAX_TEXT)
    if (layout := fields.byte("layout")) not in (1, 2):
        raise ValueError(f"have layout {layout}, and this Hurstream reads layouts 1 and 2")
    if layout == 2 and channel is None:
        raise ValueError("are those of one channel among several")
    if layout == 1 and channel:
        raise ValueError("are those of a twin of one column")
    depth = fields.byte("number of levels", 1, MAX_LEVELS)
    whole = bool(fields.byte("flag", 0, 1))
    mark = layout == 2 and bool(fields.byte("mark", 0, bool(channel) and not whole))
    step = float(fields.take("<f8", 1, "step", 1 / _MAX_AMOUNT, _MAX_AMOUNT)[0])
    peak, peak_factor = fields.take("<f8", 2, "peak", 0, _MAX_AMOUNT).tolist()
    roughness = tuple(fields.take("<f4", ROUGH_LEVELS, "roughness", 0, 1).tolist())
    tops = fields.take("<f8", TOPS, "amount", 0, _MAX_AMOUNT)
    levels = tuple(_level(fields, whole, channel if layout == 2 else None) for _ in range(depth))
    if fields.left:
        raise ValueError("go on past their last level")
    tables = Tables(whole, step, roughness, tops, levels, peak, peak_factor, mark)
    if not (MIN_MEAN / 2 if layout == 1 else 0) <= tables.mean <= 2 * MAX_MEAN:
        raise ValueError(f"have a mean of {tables.mean:g}, not from {MIN_MEAN:g} to {MAX_MEAN:g}")
    return tables


def _level(fields: Fields, whole: bool, channel: int | None) -> Level:
    floor, ceiling = fields.take("<f8", 2, "bound", 0, _MAX_AMOUNT).tolist()
    if floor > ceiling:
        raise ValueError("have a floor above its ceiling")
    if whole and not (floor.is_integer() and ceiling.is_integer()):
        raise ValueError("have whole amounts, and a bound that is not whole")
    guide = None if channel is None else _guide(fields, channel)
    features = GUIDED_FEATURES if guide and guide.parents else FEATURES
    return Level(floor, ceiling, (_tree(fields, features), _tree(fields, features)), guide)


def _guide(fields: Fields, channel: int) -> Guide:
    count = fields.byte("number of parents", 0, min(channel, MAX_PARENTS))
    parents = fields.take("u1", count, "parent", 0, channel - 1).tolist()
    *weights, pull = fields.take("<f4", count + 1, "weight", -MAX_WEIGHT, MAX_WEIGHT).tolist()
    return Guide(tuple(parents), tuple(weights), pull)


def _tree(fields: Fields, features: int) -> Tree:
    count = fields.byte("number of questions", 0, MAX_LEAVES - 1)
    tree = Tree(
        fields.take("u1", count, "leaf", 0, MAX_LEAVES - 1),
        fields.take("u1", count, "feature", 0, features - 1),
        fields.take("<f4", count, "threshold", -2 * _MAX_AMOUNT, 2 * _MAX_AMOUNT),
        fields.take("<i2", (count + 1) * SHARES, "share", -MAX_CODE, MAX_CODE).reshape(-1, SHARES),
    )
    if (tree.divided > np.arange(count)).any():
        raise ValueError("divide a leaf that is not there")
    if tree.depth > MAX_DEPTH:
        raise ValueError(f"have a tree that is deeper than {MAX_DEPTH}")
    return tree
