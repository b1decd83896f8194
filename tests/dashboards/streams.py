"""Specs that the tests of the page and of Prometheus share."""

import numpy as np

TRAFFIC = {"model": "fgn", "seed": 1, "slot_seconds": 0.001, "unit": "bytes", "mean": 12_500}

WANDERING_SAMPLES = 2**13
_WALK = 100 + np.random.default_rng(1).standard_normal(WANDERING_SAMPLES // 8).cumsum() / 2
# It promises white noise, but at first its mean takes a random walk, which reads as H above 1.
WANDERING = TRAFFIC | {
    "hurst": 0.5,
    "mean": 100,
    "std": 0.1,
    "mean_changes": [{"offset": 8 * at, "mean": float(mean)} for at, mean in enumerate(_WALK, 1)],
}
