"""The autocorrelations of fractional Gaussian noise and of F-ARIMA(0, d, 0)."""

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import kernel


def fgn_correlation(hurst: float, count: int) -> Floats:
    """ρ(k) = ½[(k+1)^2H − 2k^2H + |k−1|^2H] for k from 0 to count − 1."""
    correlation = np.empty(count)
    _fill_fgn_correlation(2 * hurst, correlation)
    return correlation


def farima_correlation(hurst: float, count: int) -> Floats:
    """ρ(k) = ρ(k−1)·(k − 1 + d)/(k − d), with d = H − ½, for k from 0 to count − 1."""
    d, lags = hurst - 0.5, np.arange(1.0, count)
    return np.concatenate([[1.0], np.cumprod((lags - 1 + d) / (lags - d))])


@kernel
def _fill_fgn_correlation(power: float, out: Floats) -> None:
    """By the series k^2H·Σ C(2H, 2j)·k^(−2j), since the closed form cancels at long lags."""
    for lag in range(len(out)):
        if lag < 2:
            out[lag] = 2.0 ** (power - 1) - 1 if lag else 1.0
            continue
        inverse_square = 1 / (float(lag) * lag)
        term = total = power * (power - 1) / 2
        order = 2.0
        while abs(term) > 1e-17 * abs(total):
            term *= (power - order) * (power - order - 1) / ((order + 1) * (order + 2))
            term *= inverse_square
            total += term
            order += 2
        out[lag] = total * float(lag) ** (power - 2)
