"""Endless Gaussian noise whose autocorrelation is a mixture of exponentials.

Given ρ(k) = ∫ f(s)·e^(−s(k−1)) ds for k ≥ 1:

1. The trapezoid rule in log s makes it a sum, ρ(k) = Σ wᵢ·pᵢ^(k−1), with poles pᵢ = e^(−sᵢ).
2. That sum's spectrum is rational and its zeros interlace its poles, so bisection finds them.
3. Partial fractions of the spectral factor give one-pole filters that share one normal z per
   sample: y = g·z + Σ bᵢ·xᵢ, then xᵢ ← pᵢ·xᵢ + z.

The poles come within 10⁻¹⁵ of 1, so the design works with the gaps q = 1 − p and u = 1 − zero.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.process import MAX_BLOCK, State
from hurstream.models.gaussian.filter_loop import POLE_COUNT, run_filters
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, fill_normal, normals

_SLOWEST, _FASTEST = 2.0**-52, 16.0
_STEP = math.log(_FASTEST / _SLOWEST) / (POLE_COUNT - 1)
_RATES = [_SLOWEST * math.exp(_STEP * index) for index in range(POLE_COUNT)]
_POLES = np.array([math.exp(-rate) for rate in _RATES])
_GAPS = 1 - _POLES  # Exact for slow poles, so the design is for the poles as they were rounded.
_CHUNK = 1024  # samples whose normals stay in the first-level cache


@dataclass(frozen=True)
class FilterBank:
    direct_gain: float  # g
    gains: Floats  # bᵢ
    block: int = MAX_BLOCK

    @property
    def poles(self) -> Floats:
        return _POLES

    def start(self, rng: Rng) -> State:
        return {"filters": (_state_factor() * normals(rng, POLE_COUNT)).sum(axis=1), "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        _fill(state["rng"], _POLES, self.gains, self.direct_gain, state["filters"], out)


def pole_weights(
    hurst: float, density: Callable[[float], float], fast_decay: float = math.inf
) -> Floats:
    """The weights wᵢ for the mixing density f(s), which must go as s^(1−2H) near 0.

    For large s, s·f(s) goes as s^(−fast_decay). Both ends' masses go to the end nodes.
    """
    weights = np.array([_STEP * rate * density(rate) for rate in _RATES])
    weights[-1] /= -math.expm1(-fast_decay * _STEP)
    if hurst > 0.5:
        weights[0] /= -math.expm1(-(2 - 2 * hurst) * _STEP)
    else:
        # The spectrum at frequency 0, 1 + 2·Σ w/q, must vanish. So it is w/q that has to survive
        # the poles' rounding and the lumping, and what little is left over is scaled away.
        weights *= _GAPS / [-math.expm1(-rate) for rate in _RATES]
        weights[0] /= -math.expm1(-(1 - 2 * hurst) * _STEP)
        weights /= -2 * math.fsum(weights / _GAPS)
    return weights


def spectrum_at_nyquist(weights: Floats) -> float:
    return 1 - 2 * math.fsum(weights / (2 - _GAPS))


def factor_spectrum(weights: Floats, pinned: bool = False) -> FilterBank:
    """The bank for these weights. `pinned` is for H < ½, where the spectrum vanishes at 0."""
    zeros = np.empty(POLE_COUNT)
    _find_zeros(_GAPS, weights, pinned, zeros)
    at_nyquist = spectrum_at_nyquist(weights)
    direct_gain = math.sqrt(at_nyquist) * math.prod(((2 - _GAPS) / (2 - zeros)).tolist())
    # bᵢ = g·Πⱼ(uⱼ − qᵢ) / Π_{j≠i}(qⱼ − qᵢ)
    ratios = (zeros[:, None] - _GAPS) / (_GAPS[:, None] - _GAPS + np.eye(POLE_COUNT))
    return FilterBank(direct_gain, direct_gain * ratios.prod(axis=0))


WHITE_NOISE = FilterBank(1.0, np.zeros(POLE_COUNT))


@functools.cache
def _state_factor() -> Floats:
    """The Cholesky factor of the filters' covariance 1/(1 − pᵢ·pⱼ).

    A Cauchy matrix has it in closed form; computing it would lose every digit.
    """
    row, column = _GAPS[:, None], _GAPS
    inverse_covariance = row + column - row * column
    blaschke = np.cumprod((column - row) / inverse_covariance, axis=1)
    earlier = np.hstack([np.ones((POLE_COUNT, 1)), blaschke[:, :-1]])
    factor: Floats = np.sqrt(column * (2 - column)) / inverse_covariance * earlier
    return factor


@kernel
def _find_zeros(gaps: Floats, weights: Floats, pinned: bool, zeros: Floats) -> None:
    """The gaps u of the spectrum's zeros: one above each q, or if pinned one below."""
    count = len(gaps)
    for index in range(count):
        low, high = gaps[index], gaps[index + 1] if index + 1 < count else 2.0
        u = (low + high) / 2
        while low < u < high:
            # Either form is the spectrum up to a factor, arranged so that nothing cancels.
            value = 0.0 if pinned else 1.0
            for node in range(count):
                q = gaps[node]
                numerator = (q - 2) / q if pinned else 2 * q * (1 - u) + u * u
                value += weights[node] * numerator / ((q - u) * (q + u - q * u))
            if value < 0:
                low = u
            else:
                high = u
            u = (low + high) / 2
        zeros[(index + 1) % count if pinned else index] = u
    if pinned:
        zeros[0] = 0.0


@kernel
def _fill(
    rng: Rng, poles: Floats, gains: Floats, direct_gain: float, filters: Floats, out: Floats
) -> None:
    for start in range(0, len(out), _CHUNK):
        chunk = out[start : start + _CHUNK]
        fill_normal(rng, chunk)
        run_filters(poles, gains, direct_gain, filters, chunk)
