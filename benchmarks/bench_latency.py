"""How long a user waits: for the first sample of a running server, and for a command to answer."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Figure, median_seconds
from hurstream.client import Client
from hurstream.models.warm import least_keys
from tests.needs import HURSTREAM
from tests.servers import Server


def first_sample_ms(client: Client, spec: dict[str, object]) -> float:
    start = time.perf_counter()
    next(client.generate(spec, count=10))
    return 1000 * (time.perf_counter() - start)


def seconds_of(*command: object, **env: str) -> float:
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), env=os.environ | env, check=True, capture_output=True)
    return time.perf_counter() - start


def first_runs() -> Iterator[Figure]:
    ours, numba = median_seconds(
        lambda: seconds_of(HURSTREAM, "generate", "--count", 5),
        lambda: seconds_of(sys.executable, "-c", "import numba"),
        rounds=7,
    )
    detail = f"{ours:.2g} s against {numba:.2g} s"
    yield Figure(
        "`generate --count 5` over importing numba", ours / numba, at_most=3, detail=detail
    )
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace.csv")
        seconds_of(HURSTREAM, "generate", "load", "--count", 30_000, "--seed", 1, "-o", trace)
        first, second = (
            seconds_of(HURSTREAM, "estimate", trace, NUMBA_CACHE_DIR=folder) for _ in range(2)
        )
    detail = f"{first:.2g} s against {second:.2g} s"
    yield Figure("The first `estimate` over the second", first / second, at_most=4, detail=detail)


def run() -> Iterator[Figure]:
    with Server() as server, server.client() as client:
        models = [model.name for model in client.list_models()]
        specs = {model: least_keys(model) | {"model": model, "length": 4096} for model in models}
        firsts = {model: first_sample_ms(client, spec) for model, spec in specs.items()}
        new_h = [first_sample_ms(client, {"hurst": 0.55 + step / 100}) for step in range(41)]
    detail = f"median of 41 values of H; the slowest took {max(new_h):.2g} ms"
    yield Figure("First sample of fgn", statistics.median(new_h), "ms", at_most=20, detail=detail)
    slowest = max(firsts, key=firsts.__getitem__)
    detail = f"{slowest}; the median model took {statistics.median(firsts.values()):.2g} ms"
    yield Figure(
        "Slowest model's first call after a start", firsts[slowest], "ms", at_most=20, detail=detail
    )

    ours, python = median_seconds(
        lambda: subprocess.run([HURSTREAM, "--help"], check=True, capture_output=True),
        lambda: subprocess.run([sys.executable, "-c", "import typer"], check=True),
    )
    detail = f"importing typer alone takes {python:.2g} s"
    yield Figure("`hurstream --help`", ours, "s", at_most=0.3, detail=detail)
    yield from first_runs()
