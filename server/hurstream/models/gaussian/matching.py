"""The Gaussian noise that has fGn's autocorrelation once a marginal's map has been applied.

A map f turns the correlation r of two standard normals into g(r) = Σ cₙ·rⁿ, where cₙ is the share
of f's variance in its nth Hermite polynomial. So the hidden noise needs r(k) = g⁻¹(ρ(k)), and the
filter bank's poles pᵢ get weights with Σ wᵢ·pᵢ^(k−1) = r(k).

What is fitted is the fall of r from each lag to the next of a geometric series, since H lies in
those falls. Richardson and Lucy's iteration keeps every weight positive, as the spectral
factorisation needs. Unlike a least-squares solver, it is smooth in its input and needs no LAPACK,
so every platform gets the same samples.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import SpecError
from hurstream.models.gaussian.filter_bank import (
    WHITE_NOISE,
    FilterBank,
    factor_spectrum,
    spectrum_at_nyquist,
)
from hurstream.models.numerics.correlation import fgn_correlation
from hurstream.models.numerics.jit import kernel

_GRID = np.arange(-1280, 1281) / 128
_ORDERS = 64
_LAGS = sorted({round(2 ** (step / 2)) for step in range(81)})  # to 10¹²
_TABULATED_LAGS = 4096  # beyond, ρ is its leading term to 8 digits
_ITERATIONS = 200
_MAX_MISFIT = 0.014  # in a fall, so at most 0.01 in H from one octave to the next
_RARE = 3.0  # a z that one sample in 740 exceeds
# With more of the variance up there, the match holds in law but runs of 2¹⁷ samples miss H by 0.05.
_MAX_RARE_SHARE = 0.6
# What is slower than a run acts in it as another marginal, for which the match was not made. Beyond
# this much more of it in the hidden noise than in fGn, a gamma marginal misses H by 0.05 too.
_RUN_LAG, _MAX_SLOW_EXCESS = _LAGS.index(2**18), 0.13


def matched_bank(
    hurst: float, marginal_map: Callable[[Floats], None], first_weights: Floats, field: str
) -> FilterBank:
    """Raises `SpecError` for `field` if there is none. `first_weights` are those of plain fGn."""
    bank = _match(hurst, _on_grid(marginal_map), first_weights.tobytes())
    if isinstance(bank, str):
        remedy = "lower std" if field == "std" else "give quantiles a shorter tail"
        raise SpecError(field, f"the marginal is too skewed to match H: {bank}; {remedy}")
    return bank


def _on_grid(marginal_map: Callable[[Floats], None]) -> bytes:
    mapped = _GRID.copy()
    marginal_map(mapped)
    return mapped.tobytes()


@functools.lru_cache(maxsize=64)
def _match(hurst: float, mapped: bytes, first_weights: bytes) -> FilterBank | str:
    """The bank, or why there is none."""
    values = np.frombuffer(mapped)
    if values[0] == values[-1]:
        return WHITE_NOISE  # a constant, whatever lies behind it
    shares, rare = _variance_shares(values / values[-1])
    if rare > _MAX_RARE_SHARE:
        return f"{rare:.0%} of its variance is in one sample of 740, so runs would not show H"
    correlations = _fgn_at_lags(hurst)
    wanted = np.array([_invert(shares, correlation) for correlation in correlations])
    if wanted[_RUN_LAG] - correlations[_RUN_LAG] > _MAX_SLOW_EXCESS:
        return f"at an H as high as {hurst:g}, runs would show a lower one"
    weights = np.frombuffer(first_weights).copy()
    if not (_fit_weights(wanted, weights) <= _MAX_MISFIT and spectrum_at_nyquist(weights) > 0):
        return "no Gaussian noise gives it the autocorrelation of fGn"
    return factor_spectrum(weights)


@functools.cache
def _grid_chances() -> Floats:
    density: Floats = np.array([math.exp(-z * z / 2) for z in _GRID])
    return density / math.fsum(density)


def _variance_shares(values: Floats) -> tuple[Floats, float]:
    """cₙ from n = 1 on, the last taking all higher orders; and the rare samples' share.

    It overwrites `values`.
    """
    chances, common = _grid_chances(), np.searchsorted(_GRID, _RARE, "right")
    values -= math.fsum(chances * values)
    values /= math.sqrt(math.fsum(chances * values * values))
    rare = math.fsum(chances[common:] * values[common:] ** 2)
    values *= chances
    shares = np.empty(_ORDERS)
    lower, polynomial = np.ones(len(_GRID)), _GRID.copy()
    for order in range(1, _ORDERS):
        shares[order - 1] = (values * polynomial).sum() ** 2
        lower *= -math.sqrt(order)
        lower += _GRID * polynomial
        lower /= math.sqrt(order + 1)
        lower, polynomial = polynomial, lower
    shares[-1] = max(1 - math.fsum(shares[:-1]), 0.0)
    return shares, rare


def _fit_weights(wanted: Floats, weights: Floats) -> float:
    """Fit them in place to these correlations, and give the largest relative misfit."""
    design = _pole_falls() / _falls(wanted)[:, None]
    _fit(design, weights, np.empty(len(design)))
    weights *= wanted[0] / math.fsum(weights)
    design *= weights
    return float(np.abs(design.sum(axis=1) - 1).max())


def _fgn_at_lags(hurst: float) -> list[float]:
    table, scale = fgn_correlation(hurst, _TABULATED_LAGS), hurst * (2 * hurst - 1)
    return [
        table[lag] if lag < _TABULATED_LAGS else scale * math.pow(lag, 2 * hurst - 2)
        for lag in _LAGS
    ]


def _falls(values: Floats) -> Floats:
    """From each lag to the next, and from the last to 0."""
    return np.concatenate([values[:-1] - values[1:], values[-1:]])


@functools.cache
def _pole_falls() -> Floats:
    poles = WHITE_NOISE.poles.tolist()
    return _falls(np.array([[math.pow(pole, lag - 1) for pole in poles] for lag in _LAGS]))


@kernel
def _invert(shares: Floats, correlation: float) -> float:
    """g⁻¹ by Newton's method, which falls steadily from above because g is convex."""
    r = min(correlation / shares[0], 1.0)
    for _ in range(40):
        value = slope = 0.0
        for order in range(len(shares), 0, -1):
            value = (value + shares[order - 1]) * r
            slope = slope * r + order * shares[order - 1]
        r -= (value - correlation) / slope
    return r


@kernel
def _fit(design: Floats, weights: Floats, corrections: Floats) -> None:
    """Bring each entry of design·weights towards 1."""
    rows, columns = design.shape
    for _ in range(_ITERATIONS):
        for row in range(rows):
            fitted = 0.0
            for column in range(columns):
                fitted += design[row, column] * weights[column]
            corrections[row] = 1 / fitted
        for column in range(columns):
            corrected = total = 0.0
            for row in range(rows):
                corrected += design[row, column] * corrections[row]
                total += design[row, column]
            weights[column] *= corrected / total
