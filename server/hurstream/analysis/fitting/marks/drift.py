"""The drift of one mark of a log: its mean size in every slot, be there a request or none.

A slot's mean size is a slow drift plus the scatter of the few requests that it happens to hold.
Only the drift may go into a channel: drawing rows adds the scatter again, as much as the rate calls
for. If n = l + r requests with variance s² are shuffled between two halves, the halves' means
differ by d with E d² = s²(1/l + 1/r). So at each time scale the differences are shrunk until that
much of their energy is gone, apart for cells with few and with many requests.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.mark_tables import MAX_OCTAVE

_FOLDS = 8
_UNHEEDED = 0.02  # of the drift's variance
_GIANTS = 0.001  # the share of the sizes that would decide a slope all by themselves


class Drift(NamedTuple):
    slots: Floats
    requests: Floats  # for each, the drift under which its row is filed
    octave: int = MAX_OCTAVE  # it hardly moves within 2^octave slots


def find_drift(counts: Integers, sizes: Floats) -> Drift:
    """Rows that are filed under a drift m should have m as their mean.

    Under their slot's drift they spread further, since each has moved it. Under the drift of the
    other rows they spread less, since that misses theirs. So some are filed in either way.
    """
    slots, unit = np.repeat(np.arange(len(counts)), counts), sizes.mean()
    if sizes.min() == sizes.max():
        return Drift(np.full(len(counts), unit), np.full(len(sizes), unit))
    length, sizes = 1 << len(counts).bit_length(), sizes / unit
    levels = _levels(slots, sizes, length)
    kept = list(map(_kept, levels, levels[1:]))
    means = np.clip(_descend(levels, kept)[: len(counts)], sizes.min(), sizes.max())

    own, others = means[slots], np.empty(len(sizes))
    chances = np.random.default_rng(0).random((2, len(sizes)))
    folds = (_FOLDS * chances[0]).astype(np.int8)
    for fold in range(_FOLDS):
        out = folds == fold
        others[out] = _descend(_levels(slots[~out], sizes[~out], length), kept)[slots[out]]
    usual = np.minimum(sizes, np.quantile(sizes, 1 - _GIANTS))
    under, wanted, over = (np.cov(usual, others)[0, 1], own.var(), np.cov(usual, own)[0, 1])
    share = (wanted - under) / (over - under) if over > under else 1.0
    return Drift(
        unit * means, unit * np.where(chances[1] < share, own, others), _octave(counts, means)
    )


def _octave(counts: Integers, means: Floats) -> int:
    """Judged by requests, and by slots, since a few bursts may hold most of the requests."""
    roots = np.sqrt(means)
    for octave in range(MAX_OCTAVE):
        cells = np.arange(len(counts)) >> (octave + 1)
        steady = _ratio(np.bincount(cells, roots * counts), np.bincount(cells, counts), 0)[cells]
        for weights in (counts, counts > 0):
            variance = np.average((roots - np.average(roots, 0, weights)) ** 2, 0, weights)
            if np.average((roots - steady) ** 2, 0, weights) > _UNHEEDED * variance + 1e-12:
                return octave
    return MAX_OCTAVE


def _levels(slots: Integers, sizes: Floats, length: int) -> list[Floats]:
    """From one cell down to the slots: rows of the requests, their sizes and their squares."""
    levels = [np.array([np.bincount(slots, at, length) for at in (None, sizes, sizes**2)], float)]
    while levels[-1].shape[1] > 1:
        levels.append(levels[-1][:, ::2] + levels[-1][:, 1::2])
    return levels[::-1]


def _descend(levels: list[Floats], kept: list[Floats]) -> Floats:
    """Each slot's mean, over that of all."""
    means = np.ones(1)
    for wholes, halves, shares in zip(levels, levels[1:], kept, strict=False):
        own, whole = _ratio(halves[1], halves[0], 0), _ratio(wholes[1], wholes[0], 0).repeat(2)
        change = np.where(halves[0] > 0, _ratio(own, whole, 1) - 1, 0)
        means = means.repeat(2) * (1 + shares.repeat(2) * change)
    return means


def _kept(wholes: Floats, halves: Floats) -> Floats:
    """The share of the difference between each cell's halves that is drift."""
    (count, total, squares), (left, right) = wholes, (halves[0, ::2], halves[0, 1::2])
    variance = _ratio(squares - _ratio(total**2, count, 0), count - 1, 0)
    telling = (left > 0) & (right > 0) & (variance > 1e-12 * _ratio(squares, count, 0))
    gap = _ratio(halves[1, ::2], left, 0) - _ratio(halves[1, 1::2], right, 0)
    energy = _ratio(gap**2 * left * right, variance * count, 0) * telling
    kinds = np.log2(np.maximum(count, 1)).astype(np.int64)
    cells = np.bincount(kinds, telling)
    excess = np.maximum(_ratio(np.bincount(kinds, energy), cells, 0) - 1, 0)
    # Without drift its variance is 2/cells, so two standard errors count as none.
    excess *= np.maximum(1 - _ratio(8, cells * excess**2, 1), 0)
    return np.asarray(np.sqrt(excess / (1 + excess))[kinds])


def _ratio(over: ArrayLike, under: NDArray[Any], otherwise: float) -> Floats:
    ratios = np.full(len(under), float(otherwise))
    np.divide(over, under, out=ratios, where=under > 0)
    return ratios
