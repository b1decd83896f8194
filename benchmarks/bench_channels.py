"""A twin of twelve channels: the time and the size of its fit, and its slowest channel."""

import json
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure, median_seconds, speed_ratio
from hurstream.analysis import fit
from hurstream.models import Spec, open_stream
from hurstream.traces import Trace

CHANNELS, SLOTS, COUNT = 12, 20_000, 2**20
_SLOT_SECONDS, _DAY = 300.0, 288


def _links(channels: int, slots: int) -> list[Trace]:
    """They share a day and a swing, and each has more in common with the one before it."""
    shared, *own = (open_stream({"seed": seed}).read(slots) for seed in range(channels + 2))
    day = 1 + 0.4 * np.sin(2 * np.pi * np.arange(slots) / _DAY)
    rates = (day * np.exp(0.3 * shared + 0.2 * (own[at] + own[at + 1])) for at in range(channels))
    return [
        Trace(1e9 * rate, _SLOT_SECONDS, "bytes", "", name=f"link{number}")
        for number, rate in enumerate(rates)
    ]


def _speeds(spec: Spec) -> tuple[float, float]:
    stream, rng = open_stream(spec), np.random.default_rng(0)
    ours, noise = median_seconds(lambda: stream.read(COUNT), lambda: rng.standard_normal(COUNT))
    return COUNT / ours, COUNT / noise


def run() -> Iterator[Figure]:
    fit(_links(2, 3 * _DAY))  # compiles
    links, start = _links(CHANNELS, SLOTS), time.perf_counter()
    keys = fit(links).spec.to_dict()
    seconds = time.perf_counter() - start
    yield Figure(f"fit: {CHANNELS} channels of {SLOTS:,} slots", seconds, "s", at_most=60)
    yield Figure("fit: their spec", len(json.dumps(keys)) / 1e3, "kB", at_most=1000)
    speeds = [_speeds(open_stream(keys | {"channel": link.name}).spec) for link in links]
    slowest = min(speeds, key=lambda pair: pair[0] / pair[1])
    yield speed_ratio("the slowest channel against numpy's white noise", *slowest, 0.2)
