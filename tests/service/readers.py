"""Clients that keep reading, in threads, while a test kills servers under them."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hurstream.client import AsyncClient, Client
from hurstream.models.packets import open_packets
from tests.servers import START_SECONDS, wait_for
from tests.service.samples import FGN, assert_identical, joined, local

SPEC = FGN | {"mean": 1000, "slot_seconds": 0.0005}


class Readers:
    """Both kinds of client, each subscribing, pulling and generating."""

    def __init__(self, address):
        self._address, self._stop = address, threading.Event()
        self.client = Client(address, retry_seconds=START_SECONDS)
        for name in ("subscribed", "pulled"):
            self.client.create_stream(name, SPEC)
        kinds = ("subscribe", "generate", "packets", "pull")
        self._chunks = {kind: [] for kind in (*kinds, "async subscribe", "async pull")}
        self._pool = ThreadPoolExecutor(5)
        feeds = (
            self.client.subscribe("subscribed", offset=0, paced=True),
            self.client.generate({**SPEC, "seed": None}, paced=True),
            self.client.generate_packets(SPEC, paced=True, sizes="imix", spacing="random"),
            iter(lambda: self.client.pull("pulled", 37), None),
        )
        self._jobs = [
            self._pool.submit(self._read, *pair) for pair in zip(kinds, feeds, strict=True)
        ]
        self._jobs.append(self._pool.submit(asyncio.run, self._read_async()))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self.client.close()

    def _read(self, kind, feed):
        for chunk in feed:
            self._chunks[kind].append(chunk)
            if self._stop.is_set():
                return

    async def _read_async(self):
        async def subscribe():
            async for chunk in client.subscribe("subscribed", offset=0, chunk_size=33, paced=True):
                self._chunks["async subscribe"].append(chunk)
                if self._stop.is_set():
                    return

        async def pull():
            while not self._stop.is_set():
                self._chunks["async pull"].append(await client.pull("pulled", 101))

        async with AsyncClient(self._address, retry_seconds=START_SECONDS) as client:
            await asyncio.gather(subscribe(), pull())

    def wait_for_progress(self):
        before = {kind: len(chunks) for kind, chunks in self._chunks.items()}

        def all_moved():
            for job in self._jobs:
                assert not job.done(), job.exception()
            return all(len(self._chunks[kind]) > count + 1 for kind, count in before.items())

        wait_for(all_moved, 60, "every reader's progress")

    def assert_nothing_lost_or_repeated(self):
        self._stop.set()
        for job in self._jobs:
            job.result(60)
        chunks = self._chunks
        pulled = sorted(chunks["pull"] + chunks["async pull"], key=lambda chunk: chunk.offset)
        for run in (chunks["subscribe"], chunks["async subscribe"], chunks["generate"], pulled):
            values = joined(run)
            spec = run[0].spec if run is chunks["generate"] else SPEC
            assert_identical(values, local(spec, len(values)))
        assert self.client.get_stream("pulled").cursor == len(joined(pulled))
        times = np.concatenate([chunk.times for chunk in chunks["packets"]])
        expected = open_packets(SPEC, sizes="imix", spacing="random").read(len(times), np.inf)
        assert_identical(times, expected.times)
