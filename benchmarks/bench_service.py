"""One fast stream, and pacing beside stalled readers. Ours runs on its default SQLite store.

The bare server computes nothing. A looped `replay` costs little, and so shows what serving adds to
gRPC. Computing `fgn` takes one thread longer than the bare server takes for everything, and
on two cores that thread competes with both ends of the connection.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import partial

import grpc
import numpy as np

from benchmarks.harness import Figure, median_seconds, speed_ratio
from benchmarks.receivers import bare_server, p99_lateness_ms, scraping
from hurstream.v1 import traffic_pb2, traffic_pb2_grpc
from tests.servers import Server

SAMPLES, CHUNK = 2**27, 2**16
SECONDS, ROUNDS = 10, 5
FGN = {"model": "fgn", "hurst": 0.8}
REPLAY = {"model": "replay", "samples": np.random.default_rng(1).random(4001).tolist()}


def drain(address: str, name: str) -> None:
    request = traffic_pb2.SubscribeRequest(name=name, count=SAMPLES, chunk_size=CHUNK)
    with grpc.insecure_channel(address) as channel:
        chunks = traffic_pb2_grpc.TrafficServiceStub(channel).Subscribe(request)
        assert sum(len(np.asarray(chunk.values)) for chunk in chunks) == SAMPLES


def one_stream(server: Server, bare: str) -> Iterator[Figure]:
    with server.client() as client:
        client.create_stream("replay", REPLAY)
        client.create_stream("fgn", FGN)
    reads = (server.address, "replay"), (server.address, "fgn"), (bare, "")
    seconds = median_seconds(*(partial(drain, *read) for read in reads), rounds=9)
    replay, fgn, peer = (SAMPLES / each for each in seconds)
    yield speed_ratio("One monitored replay stream over the bare server", replay, peer, -math.inf)
    yield speed_ratio("One monitored fgn stream over the bare server", fgn, peer, 0.7)


def beside_stalled_readers(server: Server, bare: str) -> Figure:
    with server.client() as client, ExitStack() as stack:
        names = [client.create_stream(f"paced-{number}", FGN).name for number in range(10)]
        for _ in range(100):
            stalled = stack.enter_context(server.client())
            next(stack.enter_context(closing(stalled.generate(FGN))))
        runs = [
            [p99_lateness_ms(address, names, SECONDS) for address in (server.address, bare)]
            for _ in range(ROUNDS)
        ]
    ours, yardstick = np.median(runs, axis=0).tolist()
    detail = f"{ours / yardstick:.2g} times the bare server's {yardstick:.2g} ms"
    most = max(10.0, 3 * yardstick)
    name = "p99 lateness beside 100 stalled readers"
    return Figure(name, ours, "ms", at_most=most, detail=detail)


def run() -> Iterator[Figure]:
    with Server() as server, bare_server() as bare, scraping(server.http_url):
        yield from one_stream(server, bare)
        yield beside_stalled_readers(server, bare)
