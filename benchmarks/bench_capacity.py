"""Sizing a million slots, and a server that sizes 1,000 pushed series while it paces streams."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from statistics import median

import numpy as np

from benchmarks.bench_scrape import timed
from benchmarks.harness import Figure, median_seconds
from benchmarks.receivers import p99_lateness_ms, scraping
from hurstream.analysis import size
from hurstream.models import open_stream
from tests.servers import Server, wait_for

TRAFFIC = {"model": "fgn", "hurst": 0.8, "mean": 12_500, "std": 10_000, "seed": 1}
SERIES, WINDOW = 1000, 2**16
STREAMS, SECONDS, ROUNDS = 200, 20, 3
CAPACITY = "\nhurstream_capacity_needed{"


@contextmanager
def following(server: Server, names: list[str], mean: float) -> Iterator[None]:
    """A sample for each series about every five seconds, which keeps the helper process busy."""
    done = threading.Event()

    def push() -> None:
        with server.client() as client:
            while True:
                for name in names:
                    client.push(name, [mean])
                    if done.wait(5 / len(names)):
                        return

    pusher = threading.Thread(target=push)
    pusher.start()
    try:
        yield
        assert pusher.is_alive()
    finally:
        done.set()
        pusher.join()


def _served(values: np.ndarray) -> Iterator[Figure]:
    pushed = [f"link-{number:04}" for number in range(SERIES)]
    paced = [f"paced-{number}" for number in range(STREAMS)]

    def lateness() -> float:
        with scraping(server.http_url):
            return median(p99_lateness_ms(server.address, paced, SECONDS) for _ in range(ROUNDS))

    def scrape() -> None:
        assert server.get("/metrics").count(CAPACITY) == SERIES

    with Server() as server, server.client() as client:
        for name in paced:
            client.create_stream(name, {"model": "fgn", "hurst": 0.8})
        alone = lateness()
        for first, name in enumerate(pushed):
            client.push(name, values[first : first + WINDOW], slot_seconds=15, unit="bytes")
        wait_for(lambda: server.get("/metrics").count(CAPACITY) == SERIES, 300)
        with following(server, pushed, float(values.mean())):
            yield timed(f"A scrape of {SERIES:,} pushed series with full windows", scrape, 0.3)
            yield timed("Their table, sorted", lambda: server.get("/live.json?sort=ratio"), 0.5)
            beside = lateness()
    yield Figure(
        f"p99 lateness of {STREAMS} paced streams beside them",
        beside,
        "ms",
        at_most=max(10.0, 2 * alone),
        detail=f"{alone:.2g} ms without them; each the median of {ROUNDS} runs",
    )


def run() -> Iterator[Figure]:
    values = open_stream(TRAFFIC).read(10**6)
    prompt, delayed = median_seconds(
        lambda: size(values, slot_seconds=0.01),
        lambda: size(values, slot_seconds=0.01, delay_seconds=0.5),
        rounds=3,
    )
    yield Figure(
        "Sizing a million slots", delayed, "s", at_most=1, detail=f"no delay: {prompt:.2f} s"
    )
    yield from _served(values)
