"""Series with known answers, made without any of the product's code."""

import functools

import numpy as np
from scipy.signal import lfilter


@functools.cache
def _amplitudes(hurst, count):
    lags = np.arange(count + 1, dtype=np.longdouble)
    power = np.longdouble(2 * hurst)
    correlation = ((lags + 1) ** power - 2 * lags**power + abs(lags - 1) ** power) / 2
    eigenvalues = np.fft.fft(np.concatenate([correlation, correlation[-2:0:-1]]).astype(float)).real
    assert eigenvalues.min() > 0
    return np.sqrt(eigenvalues / (2 * count))


def fgn(hurst, count, seed):
    """Exact fractional Gaussian noise of unit variance (Davies and Harte)."""
    noise = np.random.default_rng(seed).standard_normal(4 * count).view(complex)
    return np.fft.fft(_amplitudes(hurst, count) * noise).real[:count].copy()


def ar1(coefficient, count, seed):
    noise = np.random.default_rng(seed).standard_normal(count + 1000)
    return lfilter([1], [1, -coefficient], noise)[1000:]


def binomial_cascade(weight, levels, seed=None):
    """The cascade with τ(q) = −log₂(w^q + (1 − w)^q). With a seed, a coin picks each side."""
    rng, cells = np.random.default_rng(seed), np.ones(1)
    for _ in range(levels):
        left = weight if seed is None else rng.choice([weight, 1 - weight], len(cells))
        cells = 2 * np.column_stack([left * cells, (1 - left) * cells]).ravel()
    return cells
