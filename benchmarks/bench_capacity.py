"""Sizing a million slots, and a server that sizes 1,000 pushed series while it paces streams."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from benchmarks.bench_scrape import timed
from benchmarks.harness import Figure, median_seconds
from benchmarks.receivers import p99_lateness_ms, scraping
from hurstream.analysis import size
from hurstream.models import open_stream
from tests.servers import Server, wait_for

TRAFFIC = {"model": "fgn", "hurst": 0.8, "mean": 12_500, "std": 10_000, "seed": 1}
SERIES, WINDOW = 1000, 2**16
STREAMS, SECONDS, ROUNDS = 200, 20, 5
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

    def lateness(of: Server) -> float:
        with scraping(of.http_url):
            return p99_lateness_ms(of.address, paced, SECONDS)

    def scrape() -> None:
        assert server.get("/metrics").count(CAPACITY) == SERIES

    # The pusher takes its share of the cores whichever server paces, so the control is one without
    # series, timed while the pushing goes on.
    with Server() as server, Server() as empty, server.client() as client, empty.client() as other:
        for name in paced:
            for each in (client, other):
                each.create_stream(name, {"model": "fgn", "hurst": 0.8})
        for first, name in enumerate(pushed):
            client.push(name, values[first : first + WINDOW], slot_seconds=15, unit="bytes")
        wait_for(lambda: server.get("/metrics").count(CAPACITY) == SERIES, 300)
        runs, mean = [], float(values.mean())
        for _ in range(ROUNDS):
            idle = lateness(server)
            with following(server, pushed, mean):
                runs.append((idle, lateness(empty), lateness(server)))
        with following(server, pushed, mean):
            yield timed(f"A scrape of {SERIES:,} pushed series with full windows", scrape, 0.3)
            yield timed("Their table, sorted", lambda: server.get("/live.json?sort=ratio"), 0.5)
    idle, control, beside = np.median(runs, axis=0).tolist()
    yield Figure(
        f"p99 lateness of {STREAMS} paced streams beside them, over a server's without series",
        beside / control,
        "×",
        at_most=1.25,
        detail=f"{beside:.2g} and {control:.2g} ms; {idle:.2g} ms while nobody pushes",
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
