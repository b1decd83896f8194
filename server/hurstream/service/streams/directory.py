"""The named streams: the store's records, and this replica's working state for each."""

import asyncio
import logging
import time
import uuid
from contextlib import suppress
from functools import partial

from hurstream._arrays import Floats
from hurstream.models import SpecError
from hurstream.models.contract.spec import MAX_MEAN_CHANGES
from hurstream.models.registry import with_mean_changes
from hurstream.service.errors import (
    Invalid,
    NameTaken,
    NotFound,
    OverLimit,
    StoreUnavailable,
    no_stream,
)
from hurstream.service.monitor.monitor import Monitor
from hurstream.service.settings import Settings
from hurstream.service.stores.base import Record, Store
from hurstream.service.streams.clocks import change_bounds
from hurstream.service.streams.definitions import Definition, stored_size
from hurstream.service.streams.named_stream import NamedStream, resting_bytes
from hurstream.service.streams.producers import Resources
from hurstream.service.workers import SMALL_SPEC_BYTES, STREAMS_A_TRIP, Turn

# Sooner than this, two streams that do not fit together would evict each other at every chunk.
_RECLAIM_AFTER_SECONDS = 0.5
_CHECKPOINT_PAUSE_SECONDS = 0.02  # between streams, which holds the sweep to a twentieth of a core

log = logging.getLogger(__name__)


def _differences(wanted: Definition, seeded: bool, stored: Definition) -> list[str]:
    """The keys in which a spec is not a stream's. It may be the stream's as created, or as now."""
    ours, theirs = wanted.spec.to_dict(), stored.created.to_dict()
    if not seeded:
        ours["seed"] = theirs["seed"]
    if ours == stored.spec.to_dict():
        return []
    return [key for key in ours | theirs if ours.get(key) != theirs.get(key)]


class Directory:
    def __init__(
        self, store: Store, monitor: Monitor, resources: Resources, settings: Settings
    ) -> None:
        self._store, self._monitor, self._resources = store, monitor, resources
        self._settings = settings
        self._streams: dict[str, NamedStream] = {}
        self._retired: list[NamedStream] = []
        self._edition: str | None = None
        resources.memory.reclaim = self._reclaim
        resources.instruments.streams.set_function(lambda: len(self._streams))

    async def create(
        self, name: str, wanted: Definition, seeded: bool, start_time: float | None
    ) -> tuple[NamedStream, Record]:
        parse, spec = self._resources.workers.parse, wanted.spec
        text = await parse(len(wanted.opening), wanted.text)
        new = Record(name, uuid.uuid4().hex, text, start_time=start_time)
        try:
            with self._resources.memory.hold(resting_bytes(new)):
                await self._store.create(new, self._settings.max_streams)
        except OverLimit:
            if await self._store.get(name) is None:
                raise
        stream, record = await self.get(name, {new.id: wanted})
        if record.id == new.id:
            log.info(
                "stream created", extra={"stream": name, "model": spec.model, "seed": spec.seed}
            )
            return stream, record
        compare = partial(_differences, wanted, seeded, stream.definition)
        if keys := await parse(len(text) + stored_size(record), compare):
            raise NameTaken("name", f"the stream {name!r} exists with another {', '.join(keys)}")
        if start_time not in (None, record.start_time):
            clock = "no" if record.start_time is None else "another"
            raise NameTaken("name", f"the stream {name!r} exists with {clock} start_time")
        return stream, record

    async def get(
        self, name: str, parsed: dict[str, Definition] | None = None
    ) -> tuple[NamedStream, Record]:
        """A stream as the store has it now. `parsed` has definitions that are at hand, by id."""
        await asyncio.sleep(0)  # SQLite answers without a pause, and callers loop over many names
        known = self._streams.get(name)
        record = await self._store.get(name)
        if known is not None and (record is None or record.id != known.id):
            self._forget(known)
        if record is None:
            raise no_stream(name)
        stream = self._streams.get(name)
        if stream is None:
            definition = (parsed or {}).get(record.id)
            if definition is None and (size := stored_size(record)) > SMALL_SPEC_BYTES:
                parse = partial(Definition.stored, record)
                definition = await self._resources.workers.parse(size, parse)
                return await self.get(name, {record.id: definition})  # it may have gone meanwhile
            definition = definition or Definition.stored(record)
            stream = NamedStream(record, definition, self._store, self._monitor, self._resources)
            self._streams[name] = stream
        elif stream.id != record.id:  # made anew while we waited
            return await self.get(name)
        await stream.update(record)
        return stream, record

    async def find(self, name: str) -> tuple[NamedStream, int]:
        """A stream and its cursor. The spec, which may be large, is fetched only if it is new."""
        await asyncio.sleep(0)  # as in `get`
        (found,) = await self.find_many([name])
        return found

    async def find_many(self, names: list[str]) -> list[tuple[NamedStream, int]]:
        found: list[tuple[NamedStream, int]] = []
        turn = Turn()
        for first in range(0, len(names), STREAMS_A_TRIP):
            trip = names[first : first + STREAMS_A_TRIP]
            ids = [self._streams[name].id for name in trip if name in self._streams]
            positions = dict(zip(ids, await self._store.positions(ids), strict=True))
            for name in trip:
                stream = self._streams.get(name)
                position = None if stream is None else positions.get(stream.id)
                if stream is not None and position is not None and position[1] <= stream.revision:
                    found.append((stream, position[0]))
                else:
                    stream, record = await self.get(name)
                    found.append((stream, record.cursor))
                await turn.share()
        return found

    async def names(self) -> list[str]:
        return sorted(await self._store.ids())

    async def pull(
        self, name: str, count: int, caller: tuple[str, int] | None
    ) -> tuple[int, Floats]:
        if (stream := self._streams.get(name)) is not None:
            try:
                return await stream.pull(count, caller)
            except NotFound:
                pass  # another replica deleted it, and may have made it anew
        stream, _ = await self.get(name)
        return await stream.pull(count, caller)

    async def change_mean(self, name: str, mean: float) -> tuple[NamedStream, Record]:
        stream, cursor = await self.find(name)
        created = stream.definition.created
        try:
            with_mean_changes(created, [(0, mean)])
        except SpecError as error:
            raise Invalid("mean", str(error)) from None
        self._resources.memory.make_room(1, held=True)
        room, bounds = MAX_MEAN_CHANGES - len(created.mean_changes), None
        if stream.start_time is not None:
            bounds = change_bounds(time.time(), stream.start_time, created, cursor, stream.paced_to)
        await self._store.change_mean(stream.id, mean, room, bounds)
        log.info("stream updated", extra={"stream": name, "mean": mean})
        return await self.get(name)

    async def delete(self, name: str) -> None:
        known = self._streams.get(name)
        found = await self._store.delete(name)
        if known is not None:
            self._forget(known)
        if not found:
            raise no_stream(name)
        log.info("stream deleted", extra={"stream": name})

    async def keep_up(self) -> None:
        """Follow what other replicas make and delete, and evict what has gone idle."""
        self._retired = [stream for stream in self._retired if not stream.evict()]
        for stream in self._idle(self._settings.idle_seconds):
            stream.evict()
        await self.synchronise()

    async def save_checkpoints(self) -> None:
        """One stream at a time, because thousands that are read in step all want one at once."""
        turn = Turn()
        for stream in list(self._streams.values()):
            if stream.needs_checkpoint:
                with suppress(NotFound):
                    await stream.save_checkpoint()
                await asyncio.sleep(_CHECKPOINT_PAUSE_SECONDS)
            await turn.share()

    async def synchronise(self) -> None:
        with suppress(StoreUnavailable):  # the store's health has logged it
            edition = await self._store.edition()
            if edition != self._edition:
                await self._adopt(await self._store.ids())
            self._edition = edition

    async def _adopt(self, ids: dict[str, str]) -> None:
        known = {name: stream.id for name, stream in self._streams.items()}
        for name in {name for name, _ in ids.items() ^ known.items()}:
            try:
                await self.get(name)
            except NotFound:
                pass
            except ValueError as error:  # one spec from a newer replica must not stop the rest
                log.warning("stream unreadable", extra={"stream": name, "cause": str(error)})

    def _forget(self, stream: NamedStream) -> None:
        if self._streams.get(stream.name) is stream:
            del self._streams[stream.name]
            self._monitor.remove(stream.name)
            if not stream.retire():
                self._retired.append(stream)

    def _idle(self, seconds: float) -> list[NamedStream]:
        before = time.monotonic() - seconds
        idle = [each for each in self._streams.values() if each.used_at < before and each.loaded]
        return sorted(idle, key=lambda stream: stream.used_at)

    def _reclaim(self, wanted: int) -> None:
        goal = self._resources.memory.reserved - wanted
        for stream in self._idle(_RECLAIM_AFTER_SECONDS):
            if self._resources.memory.reserved > goal:
                stream.evict()
