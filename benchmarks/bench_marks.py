"""The speed of a log's twin with its marks, beside the same requests without."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Figure, median_seconds
from hurstream.analysis import fit
from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from hurstream.traces import Trace

COUNT, SLOTS = 2**20, 8000


def _log() -> Trace:
    """About 2.5 requests a slot, whose prompts grow and whose answers shrink with the load."""
    rng = np.random.default_rng(0)
    load = open_stream({"hurst": 0.9, "mean": 1, "std": 0.4, "seed": 1}).read(SLOTS)
    counts = rng.poisson(2.5 * load)
    load = load.repeat(counts)
    marks = {
        "input_tokens": np.ceil(load * rng.lognormal(6.5, 0.8, len(load))),
        "output_tokens": np.ceil(rng.exponential(200 / load)),
    }
    return Trace(counts.astype(np.float64), 0.5, "requests", "a made-up log", marks=marks)


def _speeds(name: str, spec: dict[str, Any]) -> Iterator[Figure]:
    marked = open_packets(spec)
    plain = open_packets({key: spec[key] for key in spec if not key.startswith("mark")})
    ours, without = median_seconds(lambda: marked.read(COUNT), lambda: plain.read(COUNT), rounds=5)
    detail = f"{without / ours:.2f} times the {COUNT / without / 1e6:.3g} M/s without marks"
    yield Figure(f"requests with two marks, {name}", COUNT / ours / 1e6, "M/s", 5, detail=detail)


def run() -> Iterator[Figure]:
    twin = fit(_log()).spec.to_dict()
    yield from _speeds("2.5 a slot", twin)
    yield from _speeds("at ten times that rate", twin | {"mean": 10 * twin["mean"]})
    yield from _speeds("replayed", fit(_log(), "replay").spec.to_dict())
