"""The logscale diagram of sampled fGn, which bends in the first octaves, and what may bend it more.

A coefficient is Σ c(k)·B(k) over fractional Brownian motion B, where c is the differenced wavelet
filter, so its variance is −½ Σ r(k)·|k|^2H with r the autocorrelation of c.

Short memory multiplies the spectrum by a smooth factor, whose logarithm is a·(1 − cos ω) to first
order. An octave then rises by a multiple of 1 − ρ, where ρ is its filter's correlation at lag 1.
"""

import functools
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.estimators.pyramid import HIGH_PASS, LOW_PASS

_BENT_OCTAVES = 10  # past these the curve is straight to within 1e-3
_OCTAVES = 64
_LEAK = 4.0  # the harmonics of a cycle add a height that rises by about this factor an octave
_FAR = 1000.0
_HURSTS = np.linspace(0.01, 0.99, 99)[:, None]

# The grid's ends lie far outside (0, 1) and keep the bend of their neighbours, so that any slope
# has an H.
GRID = np.concatenate([[-_FAR], _HURSTS[:, 0], [_FAR]])


class Curves(NamedTuple):
    """log₂ energies of octaves 1, 2, ..."""

    fgn: Floats  # a row for each H of `GRID`, up to a constant
    short_memory: Floats  # what each of these adds, up to a factor
    leak: Floats


@functools.cache
def model_curves() -> Curves:
    bends, short_memory = np.empty((len(_HURSTS), _OCTAVES)), np.zeros(_OCTAVES)
    wavelet = HIGH_PASS
    for octave in range(1, _BENT_OCTAVES + 1):
        heights = np.log2(_fgn_variances(wavelet))
        bends[:, octave - 1 :] = heights[:, None] - (2 * _HURSTS - 1) * octave
        short_memory[octave - 1] = 1 - wavelet[1:] @ wavelet[:-1]
        wavelet = np.convolve(np.kron(wavelet, [1, 0])[:-1], LOW_PASS)
    slopes = np.outer(2 * GRID - 1, np.arange(1, _OCTAVES + 1))
    fgn = np.pad(bends, ((1, 1), (0, 0)), "edge") + slopes
    return Curves(fgn, short_memory, np.cumprod(np.full(_OCTAVES, _LEAK)))


def _fgn_variances(wavelet: Floats) -> Floats:
    steps = np.diff(wavelet, prepend=0, append=0)
    correlation = np.correlate(steps, steps, "full")[len(steps) :]
    variances: Floats = -(np.arange(1, len(steps)) ** (2 * _HURSTS)) @ correlation
    return variances
