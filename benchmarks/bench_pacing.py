"""500 paced, monitored streams, a call each, with and without Prometheus watching."""

from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from benchmarks.receivers import bare_server, p99_lateness_ms, scraping
from tests.servers import Server

# One stall of the machine decides a p99 only if it lasts a hundredth of the run, here 0.2 s.
STREAMS, SECONDS, ROUNDS = 500, 20, 5
FGN = {"model": "fgn", "hurst": 0.8}


def run() -> Iterator[Figure]:
    names, runs, scrapes = [f"paced-{number}" for number in range(STREAMS)], [], []
    with Server() as server, server.client() as client, bare_server() as bare:
        for number, name in enumerate(names):  # with full windows, as after a night's run
            client.create_stream(name, FGN)
            client.pull(name, 2**16 + 37 * number)
        for _ in range(ROUNDS):
            with scraping(server.http_url) as seconds:
                scraped = p99_lateness_ms(server.address, names, SECONDS)
            others = [p99_lateness_ms(at, names, SECONDS) for at in (server.address, bare)]
            runs.append([scraped, *others])
            scrapes += seconds
    scraped, unscraped, yardstick = np.median(runs, axis=0).tolist()
    yield Figure(
        f"p99 lateness of {STREAMS} paced streams, unscraped",
        unscraped,
        "ms",
        at_most=max(10.0, 3 * yardstick),
        detail=f"{unscraped / yardstick:.2g} times the bare server's {yardstick:.2g} ms",
    )
    each = ", ".join(f"{run[0]:.1f}" for run in runs)
    yield Figure(
        "The same, scraped every 5 s",
        scraped,
        "ms",
        at_most=max(10.0, 2 * unscraped),
        detail=f"the median of {each} ms; the longest scrape took {max(scrapes):.2g} s",
    )
