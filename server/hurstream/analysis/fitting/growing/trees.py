"""Growing the tree that says how the cells of one level split.

It is a regression tree, grown best question first. A question is worth the variance that it
explains in four things: the left half's share, that share's distance from ½, and whether either
half is empty.
"""

import heapq

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.splits.splitting import SHARE_EDGES, Singles
from hurstream.models.fitted.splits.twin_tables import Tree, codes_of
from hurstream.models.numerics.jit import kernel

DEPTH = 8
_LEAST_WEIGHT = 48  # in a leaf: 16 average cells, or one that stands far out
_COLUMNS = 5
_BINS = 48
_EDGE_SAMPLE = 4096
_MIDDLES = (SHARE_EDGES[1:] + SHARE_EDGES[:-1]) / 2


def weights_of(amounts: Singles) -> Floats:
    """How much each cell counts. Small cells make the silences, and large ones the queues."""
    relative = amounts.astype(np.float64) / amounts.mean(dtype=np.float64)
    return np.asarray(1 + relative + relative**2 / np.mean(relative**2))


def grow_tree(
    features: Singles,
    shares: Floats,
    most_leaves: int,
    weights: Floats | None = None,
    depth: int = DEPTH,
) -> tuple[Tree, Floats]:
    """The tree, and how large each leaf's cells are: from −1 for the smallest to 1.

    `features` has a column for each cell.
    """
    weights = weights_of(features[0]) if weights is None else weights
    edges = _edges(features, weights)
    bins = np.stack([np.searchsorted(*pair) for pair in zip(edges, features, strict=True)], axis=1)
    bins, targets = bins.astype(np.uint8), _targets(shares, weights)

    leaves, depths = [np.arange(len(shares))], [0]
    offers: list[tuple[float, int, int, int]] = []
    questions: list[tuple[int, int, float]] = []

    def offer(leaf: int) -> None:
        if depths[leaf] < depth:
            sums = np.zeros((len(features), _BINS, _COLUMNS))
            gain, feature, edge = _best_question(bins, targets, leaves[leaf], sums)
            if gain > 1e-9 * len(shares):
                heapq.heappush(offers, (-gain, leaf, feature, edge))

    offer(0)
    while offers and len(leaves) < most_leaves:
        _, leaf, feature, edge = heapq.heappop(offers)
        cells = leaves[leaf]
        beyond = bins[cells, feature] > edge
        leaves[leaf] = cells[~beyond]
        leaves.append(cells[beyond])
        depths[leaf] += 1
        depths.append(depths[leaf])
        questions.append((leaf, feature, edges[feature, edge]))
        offer(leaf)
        offer(len(leaves) - 1)
    divided, asked, thresholds = np.reshape(questions, (-1, 3)).T
    quantiles = np.array([_quantiles(shares[cells], weights[cells], _MIDDLES) for cells in leaves])
    tree = Tree(
        divided.astype(np.uint8),
        asked.astype(np.uint8),
        thresholds.astype(np.float32),
        codes_of(quantiles),
    )
    ranks = np.searchsorted(edges[0], features[0]) / (_BINS - 1)
    return tree, np.array([2 * ranks[cells].mean() - 1 for cells in leaves])


def _quantiles(values: Floats | Singles, weights: Floats, chances: Floats) -> Floats:
    order = np.argsort(values)
    below = np.cumsum(weights[order])
    return np.asarray(values[order[np.searchsorted(below, chances * below[-1])]], np.float64)


def _edges(features: Singles, weights: Floats) -> Singles:
    """The thresholds to try, found among cells drawn evenly by weight."""
    below = np.cumsum(weights)
    drawn = np.searchsorted(below, (np.arange(_EDGE_SAMPLE) + 0.5) / _EDGE_SAMPLE * below[-1])
    chances = (1 - np.cos(np.pi * np.arange(1, _BINS) / _BINS)) / 2
    return np.sort(features[:, drawn])[:, (chances * _EDGE_SAMPLE).astype(int)]


def _targets(shares: Floats, weights: Floats) -> Floats:
    """For each cell: its weight, and the weighted things to explain."""

    def standard(values: Floats) -> Floats:
        centred = values - np.average(values, weights=weights)
        return centred / (np.sqrt(np.average(centred**2, weights=weights)) or 1.0)

    lean = np.abs(shares - 0.5)
    things = standard(shares), 1.5 * standard(lean), 2.0 * (shares == 0), 2.0 * (shares == 1)
    return np.stack([weights, *(weights * at for at in things)], axis=1)


@kernel
def _best_question(
    bins: NDArray[np.uint8], targets: Floats, cells: Integers, sums: Floats
) -> tuple[float, int, int]:
    """The gain, feature and edge of the best question about these cells. `sums` starts at 0."""
    for cell in cells:
        for feature in range(len(sums)):
            for column in range(_COLUMNS):
                sums[feature, bins[cell, feature], column] += targets[cell, column]
    best = (0.0, 0, 0)
    for feature in range(len(sums)):
        below = sums[feature]
        for edge in range(1, _BINS):
            for column in range(_COLUMNS):
                below[edge, column] += below[edge - 1, column]
        total = below[_BINS - 1]
        for edge in range(_BINS - 1):
            left, right = below[edge, 0], total[0] - below[edge, 0]
            if min(left, right) < _LEAST_WEIGHT:
                continue
            gain = 0.0
            for column in range(1, _COLUMNS):
                gap = below[edge, column] / left - (total[column] - below[edge, column]) / right
                gain += gap * gap * left * right / total[0]
            if gain > best[0]:
                best = (gain, feature, edge)
    return best
