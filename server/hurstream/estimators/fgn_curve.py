"""The logscale diagram that sampled fGn has, which bends in the first octaves.

A coefficient is Σ c(k)·B(k) over fractional Brownian motion B, where c is the differenced wavelet
filter, so its variance is −½ Σ r(k)·|k|^2H with r the autocorrelation of c.
"""

import functools

import numpy as np

from hurstream.estimators.pyramid import HIGH_PASS, LOW_PASS
from hurstream.estimators.result import Floats

_BENT_OCTAVES = 10  # past these the curve is straight to within 1e-3
_OCTAVES = 64
_FAR = 1000.0


@functools.cache
def fgn_curves() -> tuple[Floats, Floats]:
    """A grid of H, and for each the log₂ energy of octaves 1, 2, ... up to a constant.

    The grid's ends lie far outside (0, 1) and keep the bend of their neighbours, so that any
    slope has an H.
    """
    hursts = np.linspace(0.01, 0.99, 99)
    octaves = np.arange(1, _OCTAVES + 1)
    bends = np.empty((len(hursts), _OCTAVES))
    wavelet = HIGH_PASS
    for octave in range(1, _BENT_OCTAVES + 1):
        steps = np.diff(wavelet, prepend=0, append=0)
        correlation = np.correlate(steps, steps, "full")[len(steps) :]
        variances = -(np.arange(1, len(steps)) ** (2 * hursts[:, None])) @ correlation
        bends[:, octave - 1 :] = (np.log2(variances) - (2 * hursts - 1) * octave)[:, None]
        wavelet = np.convolve(np.kron(wavelet, [1, 0])[:-1], LOW_PASS)
    hursts = np.concatenate([[-_FAR], hursts, [_FAR]])
    return hursts, np.pad(bends, ((1, 1), (0, 0)), "edge") + np.outer(2 * hursts - 1, octaves)
