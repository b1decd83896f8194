"""The estimators' speed beside PyWavelets and whittlehurst, and their growth with the length."""

import pickle
from collections.abc import Callable, Iterator

import numpy as np
import pywt

from benchmarks.harness import Figure, median_seconds, peak_bytes, speed_ratio
from hurstream.estimators import OnlineWavelet, estimate
from hurstream.estimators.wavelet import sketch_of
from hurstream.models import open_stream

COUNT, UPDATE = 2**20, 2**14
# A longer series outgrows the caches, and an FFT costs n·log n.
TENFOLD_TIME, TENFOLD_MEMORY = 15.0, 10.5


def _online(values: np.ndarray) -> OnlineWavelet:
    estimator = OnlineWavelet(window=2**16)
    for chunk in values.reshape(-1, UPDATE):
        estimator.update(chunk)
    estimator.estimate()
    return estimator


def _whittle(values: np.ndarray) -> object:
    return estimate(values, "whittle")


def _growth(
    name: str, job: Callable[[np.ndarray], object], long: np.ndarray, memory: float
) -> Iterator[Figure]:
    one, ten = median_seconds(lambda: job(long[:COUNT]), lambda: job(long), rounds=5)
    detail = f"{ten * 1e3:.3g} ms against {one * 1e3:.3g} ms"
    yield Figure(
        f"{name}: time at ten times the length", ten / one, at_most=TENFOLD_TIME, detail=detail
    )
    one, ten = peak_bytes(lambda: job(long[:COUNT])), peak_bytes(lambda: job(long))
    detail = f"{ten / 1e6:.3g} MB against {one / 1e6:.3g} MB"
    yield Figure(
        f"{name}: memory at ten times the length", ten / one, at_most=memory, detail=detail
    )


def run() -> Iterator[Figure]:
    from whittlehurst import whittle

    long = open_stream({"model": "fgn", "hurst": 0.8, "seed": 1}).read(10 * COUNT)
    values = long[:COUNT]
    ours, peer = median_seconds(lambda: _online(values), lambda: pywt.wavedec(values, "db3"))
    yield speed_ratio("Online wavelet over pywt.wavedec", COUNT / ours, COUNT / peer, at_least=1)
    ours, peer = median_seconds(lambda: _whittle(values), lambda: whittle(values), rounds=3)
    yield speed_ratio("Whittle over whittlehurst", COUNT / ours, COUNT / peer, at_least=5)
    yield from _growth("Online wavelet", _online, long, memory=1.1)
    yield from _growth("Whittle", _whittle, long, memory=TENFOLD_MEMORY)
    (seconds,) = median_seconds(_online(values).estimate, rounds=100)
    yield Figure("One online estimate", seconds * 1e3, "ms")
    full = _online(values)
    sketch, update = median_seconds(
        lambda: pickle.dumps(sketch_of(full)), lambda: full.update(values[:10]), rounds=1000
    )
    yield Figure("A window's sketch, pickled", sketch * 1e6, "µs")
    yield Figure("An update of ten samples", update * 1e6, "µs")
