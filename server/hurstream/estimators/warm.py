"""Compile ahead of need, so that no client waits for it."""

import numpy as np

from hurstream.estimators.capacity import least_rates
from hurstream.estimators.wavelet import OnlineWavelet


def warm_up() -> None:
    """Compile or load the live estimators' kernels, and build its tables."""
    noise = np.random.default_rng(0).standard_normal((2, 4096))
    walk, cycle = np.cumsum(noise[1]), 9 * np.sin(np.arange(4096) / 45)
    # A floor, then a cycle with and without a rise beyond it: each has kernels of its own.
    for extra in (walk / 4, cycle, cycle + walk / 20):
        online = OnlineWavelet()
        online.update(noise[0] + extra)
        online.estimate()
    least_rates(np.ones(1), 0)
