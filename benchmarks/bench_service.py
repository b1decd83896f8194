"""One fast stream, and pacing beside stalled readers. Ours runs on its default SQLite store."""

from collections.abc import Iterator
from contextlib import ExitStack, closing

import grpc
import numpy as np

from benchmarks.harness import Figure, median_seconds, speed_ratio
from benchmarks.receivers import bare_server, p99_lateness_ms, scraping
from hurstream.v1 import traffic_pb2, traffic_pb2_grpc
from tests.servers import Server

SAMPLES, CHUNK = 2**27, 2**16
SECONDS, ROUNDS = 7, 3
FGN = {"model": "fgn", "hurst": 0.8}


def drain(address: str) -> None:
    request = traffic_pb2.SubscribeRequest(name="fast", count=SAMPLES, chunk_size=CHUNK)
    with grpc.insecure_channel(address) as channel:
        chunks = traffic_pb2_grpc.TrafficServiceStub(channel).Subscribe(request)
        assert sum(len(np.asarray(chunk.values)) for chunk in chunks) == SAMPLES


def run() -> Iterator[Figure]:
    with (
        Server() as server,
        server.client() as client,
        bare_server() as bare,
        scraping(server.http_url),
        ExitStack() as stack,
    ):
        client.create_stream("fast", FGN)
        ours, peer = median_seconds(lambda: drain(server.address), lambda: drain(bare), rounds=9)
        yield speed_ratio(
            "One monitored fgn stream over the bare server", SAMPLES / ours, SAMPLES / peer, 0.5
        )

        names = [client.create_stream(f"paced-{number}", FGN).name for number in range(10)]
        for _ in range(100):
            stalled = stack.enter_context(server.client())
            next(stack.enter_context(closing(stalled.generate(FGN))))
        # The best of a few runs each, in turns: one stall of the machine would decide a p99.
        runs = [
            [p99_lateness_ms(address, names, SECONDS) for address in (server.address, bare)]
            for _ in range(ROUNDS)
        ]
    mine, yardstick = np.min(runs, axis=0).tolist()
    detail = f"{mine / yardstick:.2g} times the bare server's {yardstick:.2g} ms"
    most = max(10.0, 3 * yardstick)
    yield Figure("p99 lateness beside 100 stalled readers", mine, "ms", at_most=most, detail=detail)
