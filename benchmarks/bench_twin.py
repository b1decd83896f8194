"""A twin's speed beside numpy's white noise at any rate, its seek, and how `fit` grows."""

import json
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, median_seconds, speed_ratio
from hurstream.analysis import fit
from hurstream.models import Spec, open_stream, parse_spec

COUNT, MILLION = 2**20, 10**6
FACTORS = (0.001, 0.01, 0.1, 0.3, 0.5, 0.9, 1.1, 1.5, 2, 3, 10, 100, 1000)


def _trace(slots: int) -> np.ndarray:
    """Whole packets with long memory and outages."""
    rate = open_stream({"hurst": 0.85, "mean": 8, "std": 6, "seed": 1}).read(slots)
    return 1500.0 * np.random.default_rng(0).poisson(np.where(rate < 2, 0, rate))


def _timed_fit(trace: np.ndarray, slot_seconds: float = 0.01) -> tuple[Spec, float]:
    start = time.perf_counter()
    return fit(trace, slot_seconds=slot_seconds).spec, time.perf_counter() - start


def _speed(name: str, spec: Spec, at_least: float = 0.4) -> Figure:
    stream, rng = open_stream(spec), np.random.default_rng(0)
    ours, noise = median_seconds(lambda: stream.read(COUNT), lambda: rng.standard_normal(COUNT))
    return speed_ratio(f"{name} against numpy's white noise", COUNT / ours, COUNT / noise, at_least)


def _scaled(name: str, spec: Spec) -> Iterator[Figure]:
    """The slowest of the factors, and the seek at the largest."""
    specs = {at: parse_spec(spec.to_dict() | {"mean": at * (spec.mean or 1)}) for at in FACTORS}
    speeds = (_speed(f"{name} at {at:g} times its rate", specs[at], 0.2) for at in FACTORS)
    yield min(speeds, key=lambda figure: figure.value)
    yield _seek(f"{name}, scaled", specs[max(FACTORS)])


def _seek(name: str, spec: Spec) -> Figure:
    def seek() -> None:
        stream = open_stream(keys)
        stream.seek(10**15)
        stream.read(1)

    keys = spec.to_dict()
    return Figure(
        f"{name}: open, seek to 10^15, read", 1e3 * median_seconds(seek)[0], "ms", at_most=50
    )


def run() -> Iterator[Figure]:
    days = 1 + 0.6 * np.sin(2 * np.pi * np.arange(8640) / 288)
    cyclic, _ = _timed_fit(np.rint(_trace(len(days)) * days), 300.0)  # and compiles
    spec, one = _timed_fit(_trace(MILLION))
    longer, four = _timed_fit(_trace(4 * MILLION))
    yield _speed("twin", spec)
    yield _speed("twin with a daily envelope", cyclic)
    yield _seek("twin", spec)
    counts = _trace(len(days)) / 1500
    for name, trace in (("twin of counts", counts), ("daily twin of counts", counts * days)):
        yield from _scaled(name, fit(np.rint(trace), slot_seconds=300.0, unit="requests").spec)
    yield from _scaled("daily twin of bytes", cyclic)
    yield Figure("fit: a million slots", one, "s", at_most=20)
    yield Figure("fit: time at four times the length", four / one, at_most=5)
    size = len(json.dumps(longer.to_dict())) / 1e3
    yield Figure("fit: the spec of four million slots", size, "kB", at_most=300)
