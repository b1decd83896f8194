"""Specs and series that the tests of the page and of Prometheus share."""

import numpy as np

from tests.service.samples import local

TRAFFIC = {"model": "fgn", "seed": 1, "slot_seconds": 0.001, "unit": "bytes", "mean": 12_500}

MISSING_SAMPLES = 2**13
# It promises an H of 0.2. At first its mean is so high that a float rounds the noise away to a few
# levels, and that traffic is nearly white.
MISSING = TRAFFIC | {
    "hurst": 0.2,
    "marginal": "normal",
    "mean": 0,
    "std": 0.05,
    "mean_changes": [{"offset": 0, "mean": 1e15}, {"offset": MISSING_SAMPLES, "mean": 0}],
}

DELAY_MS = 41
_RTT = {"name": "rtt", "level": True, "unit": "ms", "least": 30, "most": 56}
DELAY = {"model": "replay", "slot_seconds": 0.3, "channels": [_RTT | {"samples": [30, 37, 56]}]}


def daily_counts():
    """Poisson counts of a rate with long memory and a cycle of 5,760 slots: a day of 15 s."""
    rate = local({"model": "fgn", "hurst": 0.8, "mean": 3, "std": 1.2, "seed": 1}, 2**16)
    day = 1 + 0.6 * np.sin(2 * np.pi * np.arange(len(rate)) / 5760)
    return np.random.default_rng(1).poisson(rate * day)


def bumpy():
    """Noise whose every second octave is ten times as strong, so that no three are in line."""
    spectrum = np.fft.rfft(np.random.default_rng(1).standard_normal(2**12))
    octaves = np.ceil(np.log2(np.arange(1, len(spectrum))))
    spectrum[1:] *= np.where(octaves % 2, 10, 1)
    return np.fft.irfft(spectrum)
