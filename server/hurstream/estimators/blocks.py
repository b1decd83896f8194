"""The classic estimators, which follow a statistic of blocks as the blocks grow.

Octave j is blocks of 2^j slots. The points of such a plot share their samples, so a regression's
own error would be far too small. The interval comes from a jackknife over stretches of time.
"""

import math
from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream.estimators.checks import octave_range
from hurstream.estimators.result import EstimateError, Finding, Octaves

_STRETCHES = 8
_T95 = 2.365  # Student's t with _STRETCHES − 1 degrees of freedom
_RESCALED_RANGE_BIAS = 0.05  # R/S leans towards 0.7 by up to this much on fGn
_HURSTS = np.linspace(-0.5, 0.999, 1500)


def variance_time(centred: Floats, octaves: Octaves) -> Finding:
    """The variance of the means of m slots falls as m^(2H−2)."""

    def squared_means(size: int) -> Floats:
        means: Floats = _blocks(centred, size).mean(axis=1)
        return np.square(means - float(means.mean()))

    return _variance_reading(squared_means, len(centred), octaves, first=2, power=-2)


def index_of_dispersion(centred: Floats, octaves: Octaves) -> Finding:
    """Variance over mean of the traffic in a sliding window of m slots grows as m^(2H−1).

    The mean of one slot is a constant factor that leaves the slope alone, so it is left out. The
    fit starts later than the variance-time plot's, where Poisson noise has faded.
    """
    totals: Floats = np.concatenate([[0.0], np.cumsum(centred)])

    def dispersions(size: int) -> Floats:
        return np.square(totals[size:] - totals[:-size]) / size

    return _variance_reading(dispersions, len(centred), octaves, first=4, power=-1)


def rescaled_range(centred: Floats, octaves: Octaves) -> Finding:
    """The range of a block's running sum over its standard deviation grows as m^H (Hurst)."""

    def ratios(size: int) -> Floats:
        blocks = _blocks(centred, size)
        blocks = blocks[np.ptp(blocks, axis=1) > 0]  # a silent block has no ratio
        deviations = blocks - blocks.mean(axis=1, keepdims=True)
        ranges: Floats = np.ptp(np.cumsum(deviations, axis=1), axis=1)
        spreads: Floats = np.maximum(deviations.std(axis=1), 1e-300)
        return ranges / spreads

    used, sizes = _sizes(len(centred), octaves, first=5, spare=0)
    heights = _log_means(ratios, sizes)
    return _jackknife(heights @ _slope_weights(sizes), used, _RESCALED_RANGE_BIAS)


def _variance_reading(
    statistic: Callable[[int], Floats], count: int, octaves: Octaves, first: int, power: int
) -> Finding:
    """H where the statistic grows as m^(2H + power).

    Taking out the series' own mean shrinks a variance by 1 − (m/n)^(2−2H), which would bias H
    low. So the slope is compared with that of the shrunken curve.
    """
    used, sizes = _sizes(count, octaves, first, spare=3)
    weights = _slope_weights(sizes)
    shrinking = np.log2(1 - (sizes / count) ** (2 - 2 * _HURSTS[:, None]))
    expected = 2 * _HURSTS + power + shrinking @ weights
    return _jackknife(np.interp(_log_means(statistic, sizes) @ weights, expected, _HURSTS), used)


def _blocks(series: Floats, size: int) -> Floats:
    return series[: len(series) // size * size].reshape(-1, size)


def _sizes(count: int, octaves: Octaves, first: int, spare: int) -> tuple[tuple[int, int], Floats]:
    """The octaves to fit and their block sizes. By default the `spare` noisiest are left out."""
    coarsest = (count // _STRETCHES).bit_length() - 1
    used = octave_range(octaves, (first, max(coarsest - spare, 4)), coarsest)
    return used, np.exp2(np.arange(used[0], used[1] + 1, dtype=np.float64))


def _slope_weights(sizes: Floats) -> Floats:
    octaves: Floats = np.log2(sizes) - np.log2(sizes).mean()
    return octaves / float(octaves @ octaves)


def _log_means(statistic: Callable[[int], Floats], sizes: Floats) -> Floats:
    """log₂ of the statistic's mean at each size: of all, then without each stretch in turn."""
    columns = []
    for size in sizes:
        stretches = np.array_split(statistic(int(size)), _STRETCHES)
        sums = np.array([stretch.sum() for stretch in stretches])
        counts = np.array([len(stretch) for stretch in stretches])
        if not sums.any():
            raise EstimateError(
                f"blocks of {size:.0f} slots do not vary, so this method has nothing to fit; "
                "try other octaves (--octaves) or the wavelet method"
            )
        kept = np.append(counts.sum(), counts.sum() - counts)
        means = np.append(sums.sum(), sums.sum() - sums) / np.maximum(kept, 1)
        columns.append(np.log2(np.maximum(means, 1e-12 * means[0])))
    return np.transpose(columns)


def _jackknife(hursts: Floats, used: tuple[int, int], bias: float = 0.0) -> Finding:
    error = math.sqrt((_STRETCHES - 1) * hursts[1:].var())
    return Finding(float(hursts[0]), _T95 * error + bias, used)
