"""Weighted least squares of a diagram on fGn's curve, alone or above a white floor.

Each fit takes a weight for every octave, 0 for those that it leaves out. It returns H and fills
`out` with its rows FITTED, the heights by the fit, and INFLUENCE, ∂H/∂height.
"""

import math

from hurstream._arrays import Floats
from hurstream.estimators.compiled import brief_kernel
from hurstream.estimators.regression.curves import GRID

FITTED, INFLUENCE = 0, 1
OUT_ROWS = 4

_BY_HURST, _BY_FLOOR = 2, 3  # the rows of `out` that hold the fitted heights' derivatives
_LOWEST, _HIGHEST = 0.52, 2.5  # at H = ½ the traffic is its own floor
_FARTHEST_FLOOR = 40.0  # bits from the first octave
_STEPS, _SETTLED = 60, 1e-9


@brief_kernel
def misfit_of(heights: Floats, weights: Floats, out: Floats) -> float:
    total = 0.0
    for index in range(len(heights)):
        total += weights[index] * (heights[index] - out[FITTED, index]) ** 2
    return total


@brief_kernel
def _centre(values: Floats, weights: Floats) -> float:
    """Take out the weighted mean, and return it."""
    total = weight = 0.0
    for index in range(len(weights)):
        total += weights[index] * values[index]
        weight += weights[index]
    for index in range(len(weights)):
        values[index] -= total / weight
    return total / weight


@brief_kernel
def _level(heights: Floats, weights: Floats, fitted: Floats) -> float:
    """Raise `fitted` to the heights, and return by how much."""
    for index in range(len(heights)):
        fitted[index] -= heights[index]
    rise = -_centre(fitted, weights)
    for index in range(len(heights)):
        fitted[index] += heights[index]
    return rise


@brief_kernel
def _excess(curve: Floats, heights: Floats, contrasts: Floats) -> float:
    total = 0.0
    for index in range(len(heights)):
        total += contrasts[index] * (curve[index] - heights[index])
    return total


@brief_kernel
def fit_plain(curves: Floats, heights: Floats, weights: Floats, out: Floats) -> float:
    """H is where fGn's own curve has the same weighted slope as the diagram."""
    contrasts = out[INFLUENCE]
    for index in range(len(heights)):
        contrasts[index] = index
    _centre(contrasts, weights)
    for index in range(len(heights)):
        contrasts[index] *= weights[index]
    below, above = 0, len(GRID) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if _excess(curves[middle], heights, contrasts) < 0:
            below = middle
        else:
            above = middle
    lower, upper = curves[below], curves[above]
    shortfall = -_excess(lower, heights, contrasts)
    rise = _excess(upper, heights, contrasts) + shortfall
    step = GRID[above] - GRID[below]
    for index in range(len(heights)):
        out[FITTED, index] = lower[index] + shortfall / rise * (upper[index] - lower[index])
        contrasts[index] *= step / rise
    _level(heights, weights, out[FITTED])
    return float(GRID[below] + shortfall / rise * step)


@brief_kernel
def fit_bend(heights: Floats, weights: Floats, out: Floats, shape: Floats) -> tuple[float, float]:
    """After `fit_plain`: the χ² with the best multiple of a shape added, and the change in H."""
    bend, octaves = out[_BY_FLOOR], out[_BY_HURST]
    for index in range(len(heights)):
        bend[index], octaves[index] = shape[index] if weights[index] else 0.0, index
    _centre(bend, weights)
    _centre(octaves, weights)
    shared = spread = match = tilt = 0.0
    size = 1e-300
    for index, weight in enumerate(weights):
        shared += weight * bend[index] * octaves[index]
        spread += weight * octaves[index] ** 2
    for index, weight in enumerate(weights):
        part = bend[index] - shared / spread * octaves[index]
        size += weight * part**2
        match += weight * part * (heights[index] - out[FITTED, index])
        tilt += out[INFLUENCE, index] * bend[index]
    return misfit_of(heights, weights, out) - match**2 / size, -tilt * match / size


@brief_kernel
def _raise_floor(
    curves: Floats, heights: Floats, weights: Floats, out: Floats, hurst: float, floor: float
) -> float:
    """Fill `out` for a floor so many bits above fGn's first octave. Return the floor's height."""
    below = len(GRID) - 2
    while GRID[below] > hurst:
        below -= 1
    lower, upper = curves[below], curves[below + 1]
    step = GRID[below + 1] - GRID[below]
    for index in range(len(heights)):
        slope = (upper[index] - upper[0] - lower[index] + lower[0]) / step
        signal = 2.0 ** (lower[index] - lower[0] + slope * (hurst - GRID[below]) - floor)
        out[FITTED, index] = math.log2(1 + signal)
        out[_BY_HURST, index] = slope * signal / (1 + signal)
        out[_BY_FLOOR, index] = 1 / (1 + signal)
    _centre(out[_BY_HURST], weights)
    _centre(out[_BY_FLOOR], weights)
    return _level(heights, weights, out[FITTED])


@brief_kernel
def _newton_step(heights: Floats, weights: Floats, out: Floats) -> tuple[float, float]:
    """The Gauss–Newton step of H and of the floor."""
    hh = hf = ff = 1e-300
    for index in range(len(heights)):
        hh += weights[index] * out[_BY_HURST, index] ** 2
        hf += weights[index] * out[_BY_HURST, index] * out[_BY_FLOOR, index]
        ff += weights[index] * out[_BY_FLOOR, index] ** 2
    determinant = hh * ff * (1 + 1e-12) - hf * hf + 1e-300
    hurst = floor = 0.0
    for index in range(len(heights)):
        by_hurst, by_floor = out[_BY_HURST, index], out[_BY_FLOOR, index]
        residual = heights[index] - out[FITTED, index]
        out[INFLUENCE, index] = weights[index] * (ff * by_hurst - hf * by_floor) / determinant
        hurst += out[INFLUENCE, index] * residual
        floor += weights[index] * (hh * by_floor - hf * by_hurst) / determinant * residual
    return hurst, floor


@brief_kernel
def fit_floored(
    curves: Floats, heights: Floats, weights: Floats, out: Floats
) -> tuple[float, float]:
    """H and the height of the floor, where each octave's energy is fGn's plus a constant."""
    hurst, floor = min(max(fit_plain(curves, heights, weights, out) + 0.1, 0.8), _HIGHEST), 0.0
    height = _raise_floor(curves, heights, weights, out, hurst, floor)
    least = misfit_of(heights, weights, out)
    by_hurst, by_floor = _newton_step(heights, weights, out)
    part = 1.0
    for _ in range(_STEPS):
        part = min(part, 1 / max(abs(by_hurst) / 0.2, abs(by_floor) / 2, 1.0))
        next_hurst = min(max(hurst + part * by_hurst, _LOWEST), _HIGHEST)
        next_floor = min(max(floor + part * by_floor, -_FARTHEST_FLOOR), _FARTHEST_FLOOR)
        next_height = _raise_floor(curves, heights, weights, out, next_hurst, next_floor)
        gain = least - misfit_of(heights, weights, out)
        if gain > 0:
            hurst, floor, height, least = next_hurst, next_floor, next_height, least - gain
            by_hurst, by_floor = _newton_step(heights, weights, out)
        if abs(gain) < _SETTLED:
            break
        part = 1.0 if gain > 0 else part / 3
    _raise_floor(curves, heights, weights, out, hurst, floor)
    _newton_step(heights, weights, out)
    return hurst, height
