"""Estimators that read the periodogram: Whittle's, and the log-periodogram regression."""

import math
from collections.abc import Callable

import numpy as np
from scipy import fft, special

from hurstream._arrays import Floats
from hurstream.estimators.checks import octave_range
from hurstream.estimators.result import Z95, EstimateError, Finding, Octaves

LogSpectrum = Callable[[Floats, float], Floats]

_BOUNDS = (0.001, 0.999)
_BAND_WIDTH = 0.005  # relative; pooling such neighbours moves H by under 1e-5
_ROUNDING = 1e-26
_LOW_FREQUENCY_OCTAVE = 4  # the lowest eighth of the frequencies


def _fgn_log_spectrum(frequencies: Floats, hurst: float) -> Floats:
    """log of sin²(πν)·Σ|k + ν|^(−2H−1), whose sum over all k is two Hurwitz zeta values."""
    power = 2 * hurst + 1
    aliases = special.zeta(power, frequencies) + special.zeta(power, 1 - frequencies)
    logs: Floats = np.log(np.sin(np.pi * frequencies) ** 2 * aliases)
    return logs


def _farima_log_spectrum(frequencies: Floats, hurst: float) -> Floats:
    """log of |2 sin πν|^(1−2H), whose integral over all frequencies is 0."""
    logs: Floats = np.log(2 * np.sin(np.pi * frequencies))
    return (1 - 2 * hurst) * logs


def whittle_fgn(centred: Floats, octaves: Octaves) -> Finding:
    return _whittle(centred, octaves, _fgn_log_spectrum, normalised=False)


def whittle_farima(centred: Floats, octaves: Octaves) -> Finding:
    return _whittle(centred, octaves, _farima_log_spectrum, normalised=octaves == (None, None))


def log_periodogram(centred: Floats, octaves: Octaves) -> Finding:
    """Regress log I(ν) on log(2 sin πν), with slope 1 − 2H (Geweke and Porter-Hudak).

    Each log ordinate has the variance π²/6.
    """
    numbers, powers, used = _periodogram(centred, octaves, _LOW_FREQUENCY_OCTAVE)
    # A trace played in a loop has no power at all between the harmonics of the loop.
    present = powers > _ROUNDING * len(centred)
    if np.count_nonzero(present) < 2:
        raise EstimateError("the series has no power in these octaves; try others (--octaves)")
    logs = np.log(2 * np.sin(np.pi * numbers[present] / len(centred)))
    logs -= logs.mean()
    spread = float(logs @ logs)
    slope = float(logs @ np.log(powers[present])) / spread
    return Finding((1 - slope) / 2, Z95 * math.pi / math.sqrt(24 * spread), used)


def _periodogram(
    centred: Floats, octaves: Octaves, default_first: int
) -> tuple[Floats, Floats, tuple[int, int]]:
    """Fourier numbers and ordinates. Octave j is from 2^−(j+1) to 2^−j cycles a slot."""
    count = len(centred)
    coarsest = count.bit_length() - 2
    first, last = octave_range(octaves, (default_first, coarsest), coarsest)
    lowest = 1 if last == coarsest else (count >> (last + 1)) + 1
    highest = min(count >> first, (count - 1) // 2)
    transform = fft.rfft(centred)[lowest : highest + 1]
    parts = transform.view(np.float64).reshape(-1, 2)
    powers = np.einsum("ij,ij->i", parts, parts)
    return np.arange(lowest, highest + 1, dtype=float), powers, (first, last)


def _whittle(
    centred: Floats, octaves: Octaves, log_spectrum: LogSpectrum, *, normalised: bool
) -> Finding:
    """Minimise log Σ I(ν)/f(ν) + mean log f(ν), the likelihood with the scale profiled out.

    A `normalised` spectrum needs no second term. The spectrum is smooth, so it is evaluated once
    for each narrow band, and the search costs the same at any length.
    """
    from scipy.optimize import minimize_scalar  # slow to import, and the server never needs it

    numbers, powers, used = _periodogram(centred, octaves, 1)
    bands = math.ceil(math.log(numbers[-1] / numbers[0]) / _BAND_WIDTH) + 1
    starts = np.unique((np.geomspace(numbers[0], numbers[-1], bands) - numbers[0]).astype(int))
    sizes = np.diff(starts, append=len(numbers))
    pooled = np.add.reduceat(powers, starts) + 1e-300
    frequencies = (numbers[starts] + (sizes - 1) / 2) / len(centred)
    shares = sizes / len(numbers)

    def misfit(hurst: float) -> float:
        logs = log_spectrum(frequencies, hurst)
        return math.log(pooled @ np.exp(-logs)) + (0.0 if normalised else float(shares @ logs))

    hurst = float(minimize_scalar(misfit, bounds=_BOUNDS, options={"xatol": 1e-7}).x)
    step = 1e-4
    scores = log_spectrum(frequencies, hurst + step) - log_spectrum(frequencies, hurst - step)
    information = sizes @ ((scores - shares @ scores) / (2 * step)) ** 2
    return Finding(hurst, Z95 / math.sqrt(information), used)
