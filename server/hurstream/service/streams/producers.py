"""A model's stream, driven from the event loop in slices that are short enough to be fair."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models import Spec, Stream, open_stream
from hurstream.models.footprint import footprint
from hurstream.models.registry import parse_model
from hurstream.models.shaping.cells import exact_mean_bytes
from hurstream.models.stream import follow_changes, prepare
from hurstream.service.limits import Limits
from hurstream.service.memory import MemoryBudget
from hurstream.service.monitor.metrics import Instruments
from hurstream.service.streams.pacing import Pacing
from hurstream.service.workers import Workers

Observe = Callable[[int, Floats], None]
Result = TypeVar("Result")

_SLICE_NANOSECONDS = 1e7  # by the estimate, which is about twice the truth
_SLICE_SAMPLES = 2**20
_PASS_SLICE_SECONDS = 0.005
_SMALL_READ = 4096
_CHEAP_SLICE = 10 * _SMALL_READ  # a model's block then takes at most about half a millisecond
# Shorter reads are cut from a stock. Its size differs between producers, so that thousands of
# streams in step do not all compute their next block in the same instant.
_STOCK = range(1024, 2048)
_NOTHING = np.empty(0)


@dataclass(frozen=True)
class Resources:
    """What every call on one server shares."""

    limits: Limits
    memory: MemoryBudget
    workers: Workers
    pacing: Pacing
    instruments: Instruments


def begins_with_whole_run(spec: Spec) -> bool:
    """Whether the first read computes all `length` samples, which may take seconds."""
    return parse_model(spec).fixed_length or spec.exact_mean


def slice_size(spec: Spec) -> int:
    """How many samples take a few milliseconds to compute."""
    if parse_model(spec).fixed_length:
        return _SLICE_SAMPLES
    return max(1, min(int(_SLICE_NANOSECONDS / footprint(spec)[1]), _SLICE_SAMPLES))


class Producer:
    """Holds its memory until it is closed. One task uses it at a time."""

    def __init__(self, spec: Spec, resources: Resources) -> None:
        self._resources = resources
        self.resume(open_stream(spec))
        self.slice = slice_size(spec)
        self.lease = resources.memory.lease(int(footprint(spec)[0]))
        self.is_random_access = parse_model(spec).seekable
        self._run_pending = begins_with_whole_run(spec)
        self._stock_size = min(random.choice(_STOCK), self.slice // 16)
        self._cheap = self.slice >= _CHEAP_SLICE and not spec.exact_mean

    def resume(self, stream: Stream) -> None:
        """Go on from where another stream of the same spec is."""
        self.stream, self.offset, self._stock = stream, stream.offset, _NOTHING
        self._before_stock, self._warm = stream, False

    def follow(self, spec: Spec) -> None:
        """Go on with a spec that differs only in its changes of mean."""
        if spec is self.stream.spec:
            return
        if len(self._stock):
            self._before_stock.seek(self.offset)
            self.resume(self._before_stock)
        follow_changes(self.stream, spec)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.lease.shrink(0)

    async def read(self, count: int, observe: Observe | None = None) -> Floats:
        """The next samples, each slice shown to `observe` in the thread that computed it."""
        if count < self._stock_size:
            if len(self._stock) >= max(count, 1):
                return self._take(count, observe)
            return await self._run(self._stock_size, lambda: self._restock_and_take(count, observe))
        if count <= self.slice:
            return await self._read_slice(count, observe)
        sizes = (min(self.slice, count - done) for done in range(0, count, self.slice))
        return np.concatenate([await self._read_slice(size, observe) for size in sizes])

    def from_stock(self, count: int, spec: Spec, observe: Observe) -> Floats | None:
        """The next samples if they are at hand, and are those of `spec`."""
        at_hand = 0 < count <= len(self._stock) and spec is self.stream.spec
        return self._take(count, observe) if at_hand else None

    async def peek(self, start: int, end: int) -> Floats:
        """A range of a fixed-length model, read without moving."""
        await self.compute_run()
        copy = self.stream.fork()
        copy.seek(start)
        return await self._resources.workers.quick.run(lambda: copy.read(end - start))

    async def skip_to(self, offset: int) -> None:
        if self.is_random_access:
            await self.compute_run()
            self.stream.seek(offset)
            self.resume(self.stream)
            return
        if offset < self.offset:
            self.resume(open_stream(self.stream.spec))
        while (count := min(offset - self.offset, self.slice)) > 0:
            await self._read_slice(count, None)
            self._resources.instruments.replayed.inc(count)

    async def _read_slice(self, count: int, observe: Observe | None) -> Floats:
        return await self._run(count, lambda: self._take(count, observe))

    async def _run(self, count: int, job: Callable[[], Result]) -> Result:
        """Run a job that reads `count` samples, in the thread that suits its cost."""
        if self._run_pending:
            await self.compute_run()
        # A copy or a cheap block is quicker than the hand-over to a thread. The first read of a
        # stream is not, since it may build tables.
        if count <= _SMALL_READ and ((self._cheap and self._warm) or count <= self.stream.buffered):
            return job()
        workers = self._resources.workers
        small = count <= min(_SMALL_READ, self.slice // 16)
        result = await (workers.quick if small else workers.bulk).run(job)
        self._warm = True
        return result

    def _restock_and_take(self, count: int, observe: Observe | None) -> Floats:
        self._before_stock = self.stream.fork()
        self._stock = np.concatenate([self._stock, self.stream.read(self._stock_size)])
        return self._take(count, observe)

    def _take(self, count: int, observe: Observe | None) -> Floats:
        offset, stock = self.offset, self._stock
        if count <= len(stock):
            values, self._stock = stock[:count].copy(), stock[count:]
        else:
            values, self._stock = self.stream.read(count - len(stock)), _NOTHING
            values = np.concatenate([stock, values]) if len(stock) else values
        self.offset += len(values)
        if observe is not None and len(values):
            observe(offset, values)
        return values

    async def compute_run(self) -> None:
        """Do what must precede the first sample. A pass can be cancelled between its slices."""
        if not self._run_pending:
            return
        copy, spec = self.stream.fork(), parse_model(self.stream.spec)  # forks share the result
        workers = self._resources.workers
        if spec.fixed_length:
            await workers.blocks.run(lambda: copy.read(1))
            # The working arrays are gone.
            self.lease.shrink(8 * (spec.length or 0) + exact_mean_bytes(spec))
        else:
            await make_pass(copy, workers)
        self._run_pending = False


async def make_pass(stream: Stream, workers: Workers) -> None:
    """That of `exact_mean`, in slices. Equal specs share the result while this one lives."""

    def one_slice() -> bool:
        ends = time.perf_counter() + _PASS_SLICE_SECONDS
        while not (over := prepare(stream)) and time.perf_counter() < ends:
            pass
        return over

    while not await workers.bulk.run(one_slice):
        pass
