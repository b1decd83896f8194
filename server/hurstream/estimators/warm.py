"""Compile ahead of need, so that no client waits for it."""

import numpy as np

from hurstream.estimators.wavelet import OnlineWavelet


def warm_up() -> None:
    """Compile or load the online estimator's kernels, and build its table."""
    online = OnlineWavelet()
    online.update(np.random.default_rng(0).standard_normal(1024))
    online.estimate()
