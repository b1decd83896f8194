"""Measuring a twin's tables on a series, or on several channels, over all circular shifts."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.analysis.fitting.growing.parents import Ancestry, Evidence
from hurstream.analysis.fitting.growing.trees import DEPTH, grow_tree, weights_of
from hurstream.models.fitted.splits.guided import MOST_GUIDE
from hurstream.models.fitted.splits.splitting import Singles, describe
from hurstream.models.fitted.splits.twin_tables import (
    FEATURES,
    ROUGH_LEVELS,
    SHARES,
    TOPS,
    Guide,
    Level,
    Tables,
    Tree,
)
from hurstream.models.numerics.jit import kernel

_MOST_LEAVES = 64  # in a tree
_ALL_LEAVES = 2400  # 94 characters each, which leaves room for an envelope in 300 kB
_JOINT_DEPTHS = (5, 5, 6, 6, 7)  # from the finest level, where channels' ancestors take time
_MOST_CELLS = 2**15  # that a tree is grown on
_NO_QUESTIONS = np.empty(0, np.uint8)
_EVEN = Tree(_NO_QUESTIONS, _NO_QUESTIONS, np.empty(0, np.float32), np.zeros((1, SHARES), np.int16))


def measure_tables(series: Floats, step: float, *, whole: bool) -> tuple[Tables, Floats]:
    """The tables, and how large the cells of each leaf are, as `grow_tree` gives it.

    A top cell is at least as long as the series, so every run of that length has about its mean.
    """
    return measure_channels([series], [step], [whole])[0]


def measure_channels(
    columns: Sequence[Floats],
    steps: Sequence[float],
    wholes: Sequence[bool],
    leaves: int = _ALL_LEAVES,
    marks_of: Tables | None = None,
) -> list[tuple[Tables, Floats]]:
    """As `measure_tables`, for each channel, with so many leaves in all its trees.

    With `marks_of`, those are the tables of the first column, which counts requests. The others
    then hold the sums of their sizes.
    """
    marks, joint = marks_of is not None, len(columns) > 1
    depth = len(marks_of.levels) if marks_of else (len(columns[0]) - 1).bit_length()
    leaves = min(_MOST_LEAVES, min(leaves, _ALL_LEAVES) // (2 * depth))
    sums = [column / step for column, step in zip(columns, steps, strict=True)]
    ancestry, grown, roughness = Ancestry(len(columns), marks=marks), [], []
    for octave in range(depth):
        windows = [_Windows(sums[0], octave)]
        windows += [
            _Windows(each, octave, windows[0] if marks else None, steps[0]) for each in sums[1:]
        ]
        evidence = [each.evidence(windows[:number]) for number, each in enumerate(windows)]
        guides = ancestry.guides(evidence) if joint else [None]
        pairs = zip(windows, guides, strict=True)
        questions = (*_JOINT_DEPTHS, DEPTH)[min(octave, len(_JOINT_DEPTHS))]
        questions = questions if joint and not marks else DEPTH
        grown.append([each.grow(guide, windows, leaves, questions) for each, guide in pairs])
        roughness.append([each.roughness() for each in windows])
        sums = [each.sums for each in windows]
    measured = []
    for number, each in enumerate(windows):
        levels, sizes = zip(*(level[number] for level in grown[::-1]), strict=True)
        rough = tuple(level[number] for level in roughness[::-1][:ROUGH_LEVELS])
        tops = _tops(each.cells, windows[0].cells)
        tables = Tables(wholes[number], steps[number], rough, tops, levels)
        tables = dataclasses.replace(tables, mark=marks and number > 0)
        measured.append((tables, np.concatenate(sizes)))
    return [(marks_of, np.empty(0)), *measured[1:]] if marks_of else measured


class _Windows:
    """One channel's cells of one size, starting at every slot, and their left halves."""

    def __init__(
        self, sums: Floats, octave: int, requests: "_Windows | None" = None, step: float = 1.0
    ) -> None:
        self._span = span = 1 << octave
        self.sums = sums + np.roll(sums, -span)
        self.halves, self.cells = sums, self.sums
        self._known: Floats | None = None
        splits = self.cells > 0
        if requests is not None:  # a mean size, times the slots as for any other channel
            self._known = requests.halves
            self.halves = _ratio(span / step * sums, requests.halves)
            self.cells = _ratio(2 * span / step * self.sums, requests.cells)
            splits &= (requests.halves > 0) & (np.roll(requests.halves, -span) > 0)
        self._starts = np.flatnonzero(splits)
        if len(self._starts) > _MOST_CELLS:
            drawn = np.random.default_rng(octave).choice(self._starts, _MOST_CELLS, False)
            self._starts = np.sort(drawn)
        both = self.halves + np.roll(self.halves, -span)
        self._shares = np.divide(self.halves, both, out=np.full(len(sums), 0.5), where=splits)

    def roughness(self) -> float:
        gaps = self.halves - np.roll(self.halves, -self._span)
        return min(float(np.sum(gaps**2) / (np.sum(self.cells**2) or 1.0)), 1.0)

    def evidence(self, earlier: list["_Windows"]) -> Evidence | None:
        if not earlier or not len(self._starts):
            return None
        leans = np.array([each._leans(self._starts) for each in (*earlier, self)])
        return Evidence(leans, self._weights())

    def grow(
        self, guide: Guide | None, windows: list["_Windows"], leaves: int, depth: int
    ) -> tuple[Level, Floats]:
        halves = self.halves if self._known is None else self.halves[self._known > 0]
        bounds, starts = (float(halves.min()), float(halves.max())), self._starts
        if not len(starts):
            return Level(*bounds, (_EVEN, _EVEN), guide), np.zeros(2)
        trees = []
        for odd in (False, True):
            features, shares = self._features(starts, odd), self._shares[starts]
            if guide and guide.parents:
                parents = [windows[parent] for parent in guide.parents]
                seen = [each._features(starts, odd) for each in parents]
                leans = np.array([each._leans(starts) for each in parents])
                lean = np.dot(guide.weights, leans)
                slope = features[1] - np.dot(guide.weights, [each[1] for each in seen])
                features = np.vstack([features, slope, lean, leans[0], seen[0][0]], dtype="f4")
                lean = np.clip(lean, -MOST_GUIDE, MOST_GUIDE)
                shares = shares * (1 - lean) / (1 - lean * (2 * shares - 1))
            trees.append(grow_tree(features, shares, leaves, self._weights(), depth))
        return Level(*bounds, (trees[0][0], trees[1][0]), guide), np.append(
            trees[0][1], trees[1][1]
        )

    def _weights(self) -> Floats:
        return weights_of(self.sums[self._starts].astype(np.float32))

    def _leans(self, starts: Integers) -> Singles:
        return np.asarray(2 * self._shares[starts] - 1, np.float32)

    def _features(self, starts: Integers, odd: bool) -> Singles:
        """An even cell sees the cells beside it, and an odd one their nearer halves."""
        amounts, sides = self.cells[starts], []
        for shift in (-self._span if odd else -2 * self._span, 2 * self._span):
            places = (starts + shift) % len(self.cells)
            side = self.halves[places] if odd else self.cells[places] / 2
            sides.append(side if self._known is None else np.where(side > 0, side, amounts / 2))
        features = np.empty((FEATURES, len(starts)), np.float32)
        _describe_all(sides[0], amounts, sides[1], features)
        return features


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(len(above)), where=below > 0))


def _tops(sums: Floats, leading: Floats) -> Floats:
    """The means of equal parts of the sorted sums, so that their own mean is exact.

    All channels draw the same entry, so they are in the order that the leading channel's gives.
    """
    ordered = np.sort(sums)
    excess = np.cumsum(np.append(0.0, ordered - ordered[0]))
    ends = np.interp(np.linspace(0, len(sums), TOPS + 1), np.arange(len(excess)), excess)
    tops: Floats = np.clip(ordered[0] + np.diff(ends) * TOPS / len(sums), ordered[0], ordered[-1])
    if sums is leading:
        return tops
    windows = np.argsort(leading)[((np.arange(TOPS) + 0.5) / TOPS * len(sums)).astype(int)]
    return tops[np.argsort(np.argsort(sums[windows]))]


@kernel
def _describe_all(left: Floats, amounts: Floats, right: Floats, features: Singles) -> None:
    for at in range(len(amounts)):
        features[0, at], features[1, at], features[2, at] = describe(
            left[at], amounts[at], right[at]
        )
