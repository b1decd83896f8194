"""Gaussian synthesis from a spectrum, made exact by circulant embedding (Davies and Harte).

A period of R·C samples is transformed as an R by C grid, rows and then columns, because short
transforms stay in the cache. Sample r·C + c is at row r and column c. Frequency r + R·c is there
too, and for a real series only the rows from 0 to R/2 are needed.
"""

import cmath
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal

Correlation = Callable[[float, int], Floats]
Complexes = NDArray[np.complex128]

PEAK_BYTES_PER_SAMPLE = 64
_LARGEST_CACHED = 2**21  # 16 MiB of amplitudes
_PADDING = 4  # cells after each row, or a column's cells would all compete for one cache set


def embed(rng: Rng, correlation: Correlation, hurst: float, length: int) -> Floats:
    """At least `length` samples with exactly the autocorrelation `correlation(hurst, lags)`."""
    half = fast_length(length)
    amplitudes = _cached_amplitudes if half <= _LARGEST_CACHED else _amplitudes
    period = _synthesize(rng, amplitudes(correlation, hurst, half))
    return period[: len(period) // 2].flatten()


def from_spectrum(rng: Rng, spectrum: Floats) -> Floats:
    """One period of the Gaussian series with these variances at frequencies from 0 to π."""
    grid = _mirrored(spectrum).reshape(_grid_shape(len(spectrum) - 1)[::-1]).T
    return _synthesize(rng, np.sqrt(grid[: len(grid) // 2 + 1], order="C")).flatten()


def fast_length(length: int) -> int:
    """A size from `length` on with small factors. Samples depend on it, so it is not scipy's."""
    odd_parts = (threes * fives for threes in (1, 3, 9, 27) for fives in (1, 5, 25))
    return min(odd << (-(-length // odd) - 1).bit_length() for odd in odd_parts)


def _grid_shape(half: int) -> tuple[int, int]:
    divisor = next(factor for factor in range(math.isqrt(half), 0, -1) if half % factor == 0)
    return 2 * divisor, half // divisor


def _mirrored(values: Floats) -> Floats:
    return np.concatenate([values, values[-2:0:-1]])


def _padded(rows: int, columns: int, dtype: type) -> tuple[NDArray[Any], NDArray[Any]]:
    """A grid with its padding, which keeps it contiguous for kernels, and without."""
    padded: NDArray[Any] = np.empty((rows, columns + _PADDING), dtype=dtype)
    return padded, padded[:, :columns]


def _amplitudes(correlation: Correlation, hurst: float, half: int) -> Floats:
    """The square roots of the circulant matrix's eigenvalues."""
    rows, columns = _grid_shape(half)
    first_row = _mirrored(correlation(hurst, half + 1)).reshape(rows, columns)
    padded, grid = _padded(rows // 2 + 1, columns, np.complex128)
    np.fft.rfft(first_row, axis=0, norm="forward", out=grid)
    del first_row
    _twiddle(padded, -1)
    np.fft.fft(grid, axis=1, norm="forward", out=grid)
    eigenvalues: Floats = np.maximum(grid.real, 0.0)  # Only rounding can make one negative.
    return np.sqrt(eigenvalues, out=eigenvalues)


_cached_amplitudes = functools.lru_cache(maxsize=4)(_amplitudes)


def _synthesize(rng: Rng, amplitudes: Floats) -> Floats:
    rows, columns = amplitudes.shape
    padded, grid = _padded(rows, columns, np.complex128)
    _draw_coefficients(rng, amplitudes, padded)
    np.fft.ifft(grid, axis=1, norm="forward", out=grid)
    _twiddle(padded, 1)
    _, period = _padded(2 * rows - 2, columns, np.float64)
    return np.fft.irfft(grid, axis=0, norm="forward", out=period)


@kernel
def _draw_coefficients(rng: Rng, amplitudes: Floats, padded: Complexes) -> None:
    rows, columns = amplitudes.shape
    for row in range(rows):
        # Of the first and last rows the real transform keeps only half the variance.
        scale = math.sqrt(0.5) if 0 < row < rows - 1 else 1.0
        for column in range(columns):
            deviation = scale * amplitudes[row, column]
            padded[row, column] = complex(deviation * normal(rng), deviation * normal(rng))


def _twiddle(padded: Complexes, sign: int) -> None:
    """Turn each cell by ±2π·row·column/(R·C): a multiple of 1/R of a turn, and a remainder."""
    rows, columns = len(padded), padded.shape[1] - _PADDING
    step = sign * math.pi / (rows - 1)
    coarse = np.array([cmath.rect(1.0, step * index) for index in range(rows)])
    fine = np.array([cmath.rect(1.0, step * index / columns) for index in range(columns)])
    _turn(padded, coarse, fine)


@kernel
def _turn(padded: Complexes, coarse: Complexes, fine: Complexes) -> None:
    for row in range(len(padded)):
        whole, remainder = 0, 0
        for column in range(len(fine)):
            padded[row, column] *= coarse[np.uint64(whole)] * fine[np.uint64(remainder)]
            remainder += row  # No row's number exceeds the number of columns.
            carry = remainder >= len(fine)
            whole, remainder = whole + carry, remainder - carry * len(fine)
