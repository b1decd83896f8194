"""The server's resident memory, and how it and the time grow with length and with streams."""

import time
from collections.abc import Iterator

import psutil

from benchmarks.harness import Figure
from tests.servers import Server

FGN = {"model": "fgn", "hurst": 0.8}
GROWTH = 10 * 1.25  # ten times the job, and a quarter for noise


def resident(server: Server) -> int:
    return psutil.Process(server.process.pid).memory_info().rss


def long_stream() -> Iterator[Figure]:
    with Server() as server, server.client() as client:
        client.create_stream("long", FGN)
        seconds, sizes = [], []
        for count in (10**8, 10**8, 10**9):  # the first lets the buffers reach their size
            start = time.perf_counter()
            assert sum(len(at.values) for at in client.subscribe("long", count=count)) == count
            seconds.append(time.perf_counter() - start)
            sizes.append(resident(server))
    detail = f"{sizes[1] / 1e6:.0f} MB, then {sizes[2] / 1e6:.0f} MB"
    yield Figure("Memory after 10^9 more samples", sizes[2] / sizes[1], at_most=1.05, detail=detail)
    detail = f"{seconds[2]:.1f} s against {seconds[1]:.2f} s"
    yield Figure(
        "Time for 10^9 samples over 10^8", seconds[2] / seconds[1], at_most=GROWTH, detail=detail
    )


def many_streams(count: int) -> tuple[float, float, float]:
    """Bytes for the streams once created, bytes once each is active, and the seconds it took."""
    with Server() as server, server.client() as client:
        client.create_stream("first", FGN)
        client.pull("first", 2**16)
        empty, start = resident(server), time.perf_counter()
        for number in range(count):
            client.create_stream(str(number), FGN)
        idle = resident(server)
        for number in range(count):
            for size in (2**16, 1000, 1000):
                client.pull(str(number), size)
        return idle - empty, resident(server) - empty, time.perf_counter() - start


def run() -> Iterator[Figure]:
    yield from long_stream()
    few, (idle, active, seconds) = many_streams(500), many_streams(5000)
    yield Figure("Memory of an idle fgn stream", idle / 5000 / 1e3, "kB", at_most=1000)
    yield Figure("Memory of an active fgn stream", active / 5000 / 1e3, "kB", at_most=1000)
    yield Figure("Memory of 5,000 streams over 500", active / few[1], at_most=GROWTH)
    yield Figure("Time for 5,000 streams over 500", seconds / few[2], at_most=GROWTH)
