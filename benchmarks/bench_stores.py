"""What each store takes to move the cursors of 5,000 streams, and to keep a pushed series."""

import asyncio
import tempfile
import time
import uuid
from collections.abc import Iterator
from statistics import median

import numpy as np

from benchmarks.harness import Figure
from hurstream.service.stores import open_store
from hurstream.service.stores.base import Record
from tests.servers import Redis, Server

STREAMS, ROUNDS = 5000, 5


async def cursor_seconds(where: str) -> tuple[float, float]:
    """For all the cursors: the median round in one call, and that of a call each."""
    store, _ = await open_store(where)
    ids = [uuid.uuid4().hex for _ in range(STREAMS)]
    for id in ids:
        await store.create(Record(id, id, "{}"), STREAMS)
    together, apart = [], []
    for offset in range(1, 2 * ROUNDS, 2):
        start = time.perf_counter()
        await store.reach_many(ids, [offset] * STREAMS)
        middle = time.perf_counter()
        for id in ids:
            await store.reach(id, offset + 1)
        together.append(middle - start)
        apart.append(time.perf_counter() - middle)
    for id in ids:
        await store.delete(id)
    await store.close()
    return median(together), median(apart)


def pushes(kind: str, where: str) -> Iterator[Figure]:
    values = np.random.default_rng(1).random(2**23)
    with Server(store=where) as server, server.client() as client:
        client.push("bulk", values[: 2**17])
        start = time.perf_counter()
        client.push("bulk", values)
        middle = time.perf_counter()
        for value in values[:1000]:
            client.push("bulk", value)
        end = time.perf_counter()
    yield Figure(f"Samples pushed in bulk, {kind}", len(values) / (middle - start) / 1e6, "M/s")
    yield Figure(f"A push of one sample, {kind}", end - middle, "ms")


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder, Redis() as redis:
        with redis.connect() as connection:
            connection.config_set("appendfsync", "everysec")
        for kind, where in (("SQLite", f"{folder}/streams.db"), ("Redis", redis.url)):
            together, apart = asyncio.run(cursor_seconds(where))
            detail = f"{together * 1e3:.1f} ms against {apart * 1e3:.0f} ms"
            name = f"5,000 cursors one by one over at once, {kind}"
            yield Figure(name, apart / together, at_least=5, detail=detail)
            yield from pushes(kind, where)
