"""Threads for the work that is too heavy for the event loop, and turns for long work on it."""

import asyncio
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Result = TypeVar("Result")

STREAMS_A_TRIP = 1024  # to the store, which holds up its other callers for a few milliseconds
_TURN_SECONDS = 0.0005
SMALL_SPEC_BYTES = 8192  # parsed in about a millisecond


class Turn:
    """Lets a loop over thousands of streams run on the event loop without making chunks late."""

    def __init__(self) -> None:
        self._ends = time.perf_counter() + _TURN_SECONDS

    async def share(self) -> None:
        if time.perf_counter() > self._ends:
            await asyncio.sleep(0)
            self._ends = time.perf_counter() + _TURN_SECONDS


class Lane:
    """A first-come, first-served pool of threads."""

    def __init__(self, name: str, threads: int) -> None:
        self._pool = ThreadPoolExecutor(threads, thread_name_prefix=name)

    async def run(self, job: Callable[[], Result]) -> Result:
        submitted = self._pool.submit(job)
        future = asyncio.wrap_future(submitted)
        try:
            return await asyncio.shield(future)
        except asyncio.CancelledError:
            # A running job cannot be stopped, and the caller's locks and memory must outlast it.
            if not submitted.cancel():
                await outlast(future)
            raise

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


async def outlast(future: "asyncio.Future[Result]") -> None:
    """Wait for work that nobody wants any more, even if cancelled meanwhile."""
    while not future.done():
        try:
            await asyncio.wait([future])
        except asyncio.CancelledError:
            continue
    if not future.cancelled():
        future.exception()  # or asyncio would log it as overlooked


class Workers:
    """Separate lanes, so that a short job never queues behind long ones."""

    def __init__(self) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        spare = max((cores or 2) - 1, 1)  # the event loop keeps a core
        self.quick = Lane("quick", 2)  # refills of paced streams
        self.bulk = Lane("bulk", spare)  # slices of a few milliseconds
        self.blocks = Lane("blocks", spare)  # whole fixed-length blocks, up to seconds each
        self._specs = Lane("specs", 1)  # in Python, so more threads would only crowd the loop

    async def parse(self, size: int, job: Callable[[], Result]) -> Result:
        """Run a job on a spec of `size` bytes: at once if that is small, else off the loop."""
        return job() if size <= SMALL_SPEC_BYTES else await self._specs.run(job)

    def close(self) -> None:
        for lane in (self.quick, self.bulk, self.blocks, self._specs):
            lane.close()
