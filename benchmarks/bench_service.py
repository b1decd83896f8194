"""Throughput and pacing over gRPC, beside a bare server. Ours runs on its default SQLite store."""

import asyncio
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

import grpc
import numpy as np

from benchmarks.harness import Figure, best_seconds, speed_ratio
from hurstream.v1 import traffic_pb2, traffic_pb2_grpc
from tests.servers import Server

SAMPLES, CHUNK = 2**27, 2**16
STREAMS, PERIOD, SECONDS, ROUNDS = 500, 0.1, 10, 3
FGN = {"model": "fgn", "hurst": 0.8}


@contextmanager
def bare_server() -> Iterator[str]:
    command = [sys.executable, "-m", "benchmarks.bare_server"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            yield f"127.0.0.1:{int(process.stdout.readline())}"
        finally:
            process.kill()


def drain(address: str) -> None:
    request = traffic_pb2.SubscribeRequest(name="fast", count=SAMPLES, chunk_size=CHUNK)
    with grpc.insecure_channel(address) as channel:
        chunks = traffic_pb2_grpc.TrafficServiceStub(channel).Subscribe(request)
        assert sum(len(np.asarray(chunk.values)) for chunk in chunks) == SAMPLES


async def p99_lateness_ms(address: str, streams: int, seconds: int) -> float:
    """At the receiver: a chunk's arrival against its stream's best-fitting exact schedule."""

    async def follow(number: int) -> np.ndarray:
        await asyncio.sleep(number / streams * 11 * PERIOD)
        request = traffic_pb2.SubscribeRequest(
            name=f"paced-{number}", count=round(seconds / PERIOD) * 10, chunk_size=10, paced=True
        )
        arrivals = np.array(
            [time.monotonic() async for _ in subscribe(request.SerializeToString())]
        )
        delays = arrivals - PERIOD * np.arange(len(arrivals))
        return delays - delays.min()

    async with grpc.aio.insecure_channel(address) as channel:
        subscribe = channel.unary_stream("/hurstream.v1.TrafficService/Subscribe")
        delays = await asyncio.gather(*map(follow, range(streams)))
    return 1000 * float(np.quantile(np.concatenate(delays), 0.99))


def lateness(name: str, ours: str, bare: str, streams: int) -> Figure:
    """The best of a few runs each, in turns: one stall of the machine would decide a p99."""
    runs = [
        [asyncio.run(p99_lateness_ms(address, streams, SECONDS)) for address in (ours, bare)]
        for _ in range(ROUNDS)
    ]
    mine, yardstick = np.min(runs, axis=0).tolist()
    detail = f"{mine / yardstick:.2g} times the bare server's {yardstick:.2g} ms"
    return Figure(name, mine, "ms", at_most=max(10.0, 3 * yardstick), detail=detail)


def run() -> Iterator[Figure]:
    with Server() as server, server.client() as client, bare_server() as bare:
        client.create_stream("fast", FGN)
        ours, peer = best_seconds(lambda: drain(server.address), lambda: drain(bare), rounds=9)
        yield speed_ratio(
            "One monitored fgn stream over the bare server", SAMPLES / ours, SAMPLES / peer, 0.5
        )

        for number in range(STREAMS):  # with full windows, as after a night's run
            client.create_stream(f"paced-{number}", FGN)
            client.pull(f"paced-{number}", 2**16 + 37 * number)
        yield lateness(f"p99 lateness of {STREAMS} paced streams", server.address, bare, STREAMS)

        with ExitStack() as stack:
            for _ in range(100):
                stalled = stack.enter_context(server.client())
                next(stack.enter_context(closing(stalled.generate(FGN))))
            yield lateness("p99 lateness beside 100 stalled readers", server.address, bare, 10)
