"""Exact Gaussian synthesis by circulant embedding (Davies and Harte)."""

import functools
import math
from collections.abc import Callable

import numpy as np

from hurstream.models.jit import Floats
from hurstream.models.rng import Rng, normals

Correlation = Callable[[float, int], Floats]

PEAK_BYTES_PER_SAMPLE = 96
_LARGEST_CACHED = 2**21  # 16 MiB of amplitudes


def embed(rng: Rng, correlation: Correlation, hurst: float, length: int) -> Floats:
    """At least `length` samples with exactly the autocorrelation `correlation(hurst, lags)`."""
    half = fast_length(length)
    amplitudes = _cached_amplitudes if half <= _LARGEST_CACHED else _amplitudes
    return from_amplitudes(rng, amplitudes(correlation, hurst, half))


def from_amplitudes(rng: Rng, amplitudes: Floats) -> Floats:
    """One period of the Gaussian process with these amplitudes at frequencies from 0 to π.

    Its variance is the sum of their squares, counting all but the first and last twice.
    """
    parts = normals(rng, 2 * len(amplitudes)).reshape(-1, 2)
    parts[[0, -1], 0] *= math.sqrt(2)  # These two coefficients are real.
    scaled = amplitudes * math.sqrt(0.5)
    parts[:, 0] *= scaled
    parts[:, 1] *= scaled
    del scaled
    return np.fft.irfft(parts.view(np.complex128).ravel(), norm="forward")


def fast_length(length: int) -> int:
    """A size from `length` on with small factors. Samples depend on it, so it is not scipy's."""
    odd_parts = (threes * fives for threes in (1, 3, 9, 27) for fives in (1, 5, 25))
    return min(odd << (-(-length // odd) - 1).bit_length() for odd in odd_parts)


def _amplitudes(correlation: Correlation, hurst: float, half: int) -> Floats:
    row = correlation(hurst, half + 1)
    row = np.concatenate([row, row[-2:0:-1]])
    eigenvalues = np.fft.rfft(row, norm="forward").real
    return np.sqrt(np.maximum(eigenvalues, 0.0))  # Only rounding can make one negative.


_cached_amplitudes = functools.lru_cache(maxsize=4)(_amplitudes)
