"""The key `rescaling`: a trace's ceiling, and what of its swings is rate and not counting noise."""

import math

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.candidates import Keys, rounded
from hurstream.models.fitted.rescaling.rate_draws import CLASSES, MAX_LEVELS, draw_rates
from hurstream.models.fitted.rescaling.rescaled import MAX_GAIN, MAX_WEIGHT, MIN_WEIGHT

_BLOCK_COUNT, _FEWEST_LEVELS = 10_000, 10  # a block's own total keeps its noise, which is then 1%
_FEWEST_BLOCKS, _MOST_SLOTS = 64, 2**20  # blocks overlap, so that no edge of a cell is favoured
_CELLS_IN_A_CLASS = 64  # independent ones, at least
_BISECTIONS = 12
_GAINS = 17


def count_keys(counts: Floats) -> Keys:
    """The weights with which `rate_draws` gives rates that swing as much as the trace's did.

    If a cell of A counts splits with a difference of d, counting alone gives d² a mean of A. So
    the halves of the rate should differ by Σ(d² − A), in each class of each level.
    """
    enough = max(int(_BLOCK_COUNT / counts.mean()).bit_length(), _FEWEST_LEVELS)
    levels = min(max(len(counts).bit_length() - 2, 1), enough, MAX_LEVELS)
    size = 1 << levels
    counts = np.resize(counts, max(len(counts), size))
    blocks = min(max(4 * len(counts) // size, _FEWEST_BLOCKS), _MOST_SLOTS // size)
    starts = np.linspace(0, len(counts) - size, blocks).astype(int)
    slots = counts[starts[:, None] + np.arange(size)].ravel()
    rates = slots.reshape(-1, size).sum(axis=1)
    edges, weights = np.empty((levels, CLASSES - 1)), np.empty((levels, CLASSES))
    for level in range(levels):
        span = size >> level
        edges[level] = _class_edges(rates, len(counts) // span // _CELLS_IN_A_CLASS)
        halves = slots.reshape(-1, span // 2).sum(axis=1)
        rates = _fit_last_level(rates, halves, edges[: level + 1], weights[: level + 1])
    return {"count_edges": edges.ravel().tolist(), "count_weights": weights.ravel().tolist()}


def _class_edges(rates: Floats, classes: int) -> Floats:
    """Of classes with equal shares of the traffic. Those that are not needed are left empty."""
    classes, ordered = min(max(classes, 1), CLASSES), np.sort(rates)
    below = np.cumsum(ordered)
    edges = ordered[np.searchsorted(below, below[-1] * np.arange(1, classes) / classes)]
    return np.array([rounded(edge, 3) for edge in edges] + [1e30] * (CLASSES - classes))


def _fit_last_level(rates: Floats, counts: Floats, edges: Floats, weights: Floats) -> Floats:
    """Set the last row of `weights`, given its cells' rates and their halves' counts. Gives the
    halves' rates.
    """
    groups, left, right = np.searchsorted(edges[-1], rates), counts[::2], counts[1::2]
    wanted = np.bincount(groups, (left - right) ** 2 - (left + right), CLASSES)
    # Chance leaves some classes under 0, and so others too high.
    total, wanted = max(wanted.sum(), 0.0), np.maximum(wanted, 0.0)
    wanted = wanted * (total / (wanted.sum() or 1.0))
    low, high = np.full(CLASSES, math.log(MIN_WEIGHT)), np.full(CLASSES, math.log(MAX_WEIGHT))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        weights[-1] = np.exp(middle)
        halves = draw_rates(counts, 0, edges, weights, 0)
        rough = np.bincount(groups, (halves[::2] - halves[1::2]) ** 2, CLASSES) > wanted
        low, high = np.where(rough, middle, low), np.where(rough, high, middle)
    weights[-1] = [rounded(weight, 3) for weight in np.exp(high)]
    return draw_rates(counts, 0, edges, weights, 0)


def cycle_keys(own: Floats, peak: float, least: float, most: float) -> Keys:
    """For factors e from `least` to `most`, the gain g with E min(g·e·own, peak) = e·E own."""
    ordered = np.sort(own)
    under = np.cumsum(ordered) - ordered
    # What is left of the run if it is cut at each of its values, over the cut. It only falls.
    busy = ordered > 0
    cuts = ordered[busy]
    left = (under + ordered * np.arange(len(own), 0, -1))[busy] / cuts / len(own)
    gains = []
    for factor in np.linspace(least, most, _GAINS):
        gain = 1.0
        if factor * cuts[-1] > peak:
            cut = np.interp(factor * own.mean() / peak, left[::-1], cuts[::-1])
            gain = min(max(peak / cut / factor, 1.0), MAX_GAIN)
        gains.append(rounded(gain, 4))
    return {"cycle_range": [least, most], "cycle_gains": gains}
