"""One replica's working state for a named stream: a cache of the function that its spec defines.

The head producer passes every sample once, in order, and feeds the monitor. Readers at the cursor
share it. A reader that is further back than the few samples kept gets a producer of its own.
"""

import asyncio
import time
from functools import partial
from typing import Self

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model
from hurstream.models.footprint import footprint
from hurstream.service.errors import PastTheEnd
from hurstream.service.limits import end_of
from hurstream.service.monitor.monitor import Monitor
from hurstream.service.stores.base import Record, Store, deleted
from hurstream.service.streams.checkpoints import Checkpoints
from hurstream.service.streams.definitions import Definition, stored_size
from hurstream.service.streams.producers import Producer, Resources
from hurstream.service.streams.recent import Recent
from hurstream.service.workers import SMALL_SPEC_BYTES

_ALL_HISTORY_REFILL = 2**20
_STREAM_BYTES = 8192  # of one that nobody has read
_CHARACTER_BYTES = 2  # of its spec's JSON: text is kept in the spec and in its message
_NUMBER_BYTES = 32  # a float object, and its place in a tuple
_CHANGE_BYTES = 640  # a parsed change of mean


def resting_bytes(record: Record) -> int:
    """The memory that a stream takes without its generator and its monitor."""
    text = record.spec
    spec_bytes = _CHARACTER_BYTES * len(text) + _NUMBER_BYTES * text.count(",")
    return _STREAM_BYTES + spec_bytes + _CHANGE_BYTES * (text.count("{") + len(record.changes))


class Lookback:
    """The producer of a reader that is behind the head. It is made when first needed."""

    def __init__(self) -> None:
        self.producer: Producer | None = None
        self.lock = asyncio.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.producer is not None:
            self.producer.close()
        self.producer = None


class NamedStream:
    def __init__(
        self,
        record: Record,
        definition: Definition,
        store: Store,
        monitor: Monitor,
        resources: Resources,
    ) -> None:
        self.name, self.id, self.start_time = record.name, record.id, record.start_time
        self.definition = self._head_definition = definition
        self.paced_to = 0
        self._updating = asyncio.Lock()
        self._store, self._resources = store, resources
        self._checkpoints = Checkpoints(self.name, self.id, store, resources)
        self.series = monitor.add_stream(self.name, self.spec)
        self._refill = monitor.window or _ALL_HISTORY_REFILL
        self._lock = asyncio.Lock()
        self._head: Producer | None = None
        self._recent = Recent()
        self._pull_lookback = Lookback()
        self._retired = False
        self.used_at = time.monotonic()
        # A stream that is in the store is never refused, so that a store always opens whole.
        self._spec_lease = resources.memory.hold(resting_bytes(record), anyway=True)
        self._monitor_lease = resources.memory.hold(0, anyway=True)
        self._monitor_bytes = monitor.series_bytes
        self.active_bytes = self._spec_lease.size + self._monitor_bytes + footprint(self.spec)[0]

    @property
    def spec(self) -> Model:
        return self.definition.spec

    @property
    def revision(self) -> int:
        return self.definition.revision

    async def update(self, record: Record) -> None:
        async with self._updating:
            if record.revision > self.revision:
                revise = partial(self.definition.revised, record)
                # Its readers wait meanwhile, so it must not queue behind the parsing of new specs.
                large = stored_size(record) > SMALL_SPEC_BYTES
                quick = self._resources.workers.quick
                self.definition = await quick.run(revise) if large else revise()
                if not self._retired:
                    self._spec_lease.resize(resting_bytes(record), anyway=True)

    def note_paced(self, end: int) -> None:
        """A paced reader is about to get the samples up to `end`."""
        if end > self.paced_to:
            self.paced_to = end

    @property
    def loaded(self) -> bool:
        return self._head is not None or self._pull_lookback.producer is not None

    def evict(self) -> bool:
        """Drop the producers unless one is in use. The next read rebuilds them."""
        if self._lock.locked() or self._pull_lookback.lock.locked():
            return False
        if self._head is not None:
            self._head.close()
        self._head = None
        self._recent.clear()
        self._pull_lookback.close()
        return True

    def retire(self) -> bool:
        """Refuse further reads of a deleted stream, and evict it if that is possible yet."""
        self._retired = True
        self._spec_lease.shrink(0)
        self._monitor_lease.shrink(0)
        return self.evict()

    async def pull(self, count: int, caller: tuple[str, int] | None) -> tuple[int, Floats]:
        """Claim the next range and read it."""
        async with self._lock:  # which also keeps the claims in the order that the head needs
            self._load_head()  # a refusal for want of memory must come before the claim
            start, end, revision = await self._store.claim(
                self.id, count, end_of(self.spec), caller
            )
            if start == end:
                raise PastTheEnd("count", f"all {end:,} samples of {self.name!r} have been pulled")
            values = await self._read_at_head(start, end, revision)
        if values is None:
            values = await self._read_behind(start, end, self._pull_lookback)
        return start, values

    async def read(
        self, start: int, end: int, lookback: Lookback | None = None, revision: int | None = None
    ) -> Floats:
        """Hand out one range, and move the cursor if the range passes it.

        A caller that has moved the cursor already gives the `revision` that the store answered.
        """
        async with self._lock:
            self._load_head()
            if revision is None:
                revision = await self._store.reach(self.id, end)
            values = await self._read_at_head(start, end, revision)
        if values is None:
            values = await self._read_behind(start, end, lookback or self._pull_lookback)
        return values

    def read_at_once(self, start: int, count: int, revision: int) -> Floats | None:
        """What `read` would give, at half the cost, if that takes no computing or waiting."""
        head, series = self._head, self.series
        if head is None or revision > self.revision or self._lock.locked():
            return None
        if not head.offset == series.samples == start:
            return None
        self.used_at, series.last_sample_seconds = time.monotonic(), time.time()
        return head.from_stock(count, self.spec, self._observe)

    async def monitor_to(self, cursor: int) -> None:
        """Show the monitor what other replicas, or this one before a restart, handed out."""
        if self.series.samples < cursor:
            async with self._lock:
                await self._advance_head(cursor)

    @property
    def needs_checkpoint(self) -> bool:
        return self._head is not None and self._checkpoints.stale(self._head)

    async def save_checkpoint(self) -> None:
        """Save a copy of the head, so that no reader waits for it."""
        async with self._lock:
            copy = None if self._head is None else self._head.stream.fork()
        if copy is not None:
            await self._checkpoints.save(copy)

    def _load_head(self) -> Producer:
        self.used_at = time.monotonic()
        if self._head is None:
            if not self._retired:
                self._monitor_lease.resize(self._monitor_bytes)
            self._head = self._new_producer()
        if self._head_definition is not self.definition:
            if self._head_definition.agrees_until(self.definition) < self.series.samples:
                self.series.absorb()  # while it knows the mean that these samples were made with
                self._recent.clear()
            self._head_definition, self.series.spec = self.definition, self.spec
            self._head.follow(self.spec)
        return self._head

    def _new_producer(self) -> Producer:
        if self._retired:
            raise deleted()
        return Producer(self.spec, self._resources)

    async def _read_at_head(self, start: int, end: int, revision: int) -> Floats | None:
        if revision > self.revision:
            record = await self._store.get(self.name)
            if record is None or record.id != self.id:
                raise deleted()
            await self.update(record)
        head = self._load_head()
        self.series.last_sample_seconds = time.time()
        if start < self.series.samples:
            if end > self.series.samples:
                await self._advance_head(end)
            return self._recent.recall(start, end)
        if head.offset != start or self.series.samples != start or self._checkpoints.due(head):
            await self._advance_head(start)
        return await head.read(end - start, self._observe)

    async def _advance_head(self, offset: int) -> None:
        head, first = self._load_head(), self.series.samples
        if offset - first > 4 * self._refill:
            # Earlier samples would leave the window again at once. Starting on a multiple of the
            # window puts the wavelets where they are on every other replica.
            first = (offset // self._refill - 1) * self._refill
        await self._checkpoints.approach(head, first)
        if head.offset != first:
            await head.skip_to(first)
        if first != self.series.samples:
            self.series.restart(first)
            self._recent.clear()
        while True:
            if self._checkpoints.due(head):
                await self._checkpoints.save(head.stream)
            if head.offset >= offset:
                return
            await head.read(min(offset - head.offset, head.slice), self._observe)

    def _observe(self, offset: int, values: Floats) -> None:
        self.series.add(values)
        self._recent.add(offset, values)

    async def _read_behind(self, start: int, end: int, lookback: Lookback) -> Floats:
        if self.spec.fixed_length:
            async with self._lock:  # the head holds the whole block
                return await self._load_head().peek(start, end)
        async with lookback.lock:
            if lookback.producer is None:
                lookback.producer = self._new_producer()
            producer = lookback.producer
            if producer.offset != start:
                await self._checkpoints.approach(producer, start)
                self._resources.limits.replay(self.spec, start - producer.offset)
                await producer.skip_to(start)
            producer.follow(self.spec)
            return await producer.read(end - start)
