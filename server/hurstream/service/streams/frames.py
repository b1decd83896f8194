"""Many named streams read in step, as the rows of frames, for SubscribeMany."""

import time
from collections.abc import AsyncGenerator, Sequence
from contextlib import aclosing

import numpy as np

from hurstream._arrays import Floats
from hurstream._wire import packed
from hurstream.service.errors import Invalid, NotFound
from hurstream.service.limits import end_of
from hurstream.service.stores.base import Store
from hurstream.service.streams.clocks import RESOLUTION_SECONDS, joining_offset
from hurstream.service.streams.delivery import Course, Delivery, check_offset
from hurstream.service.streams.named_stream import Lookback, NamedStream
from hurstream.service.streams.producers import Resources
from hurstream.service.workers import STREAMS_A_TRIP, Turn
from hurstream.v1 import traffic_pb2

Request = traffic_pb2.SubscribeManyRequest


def _check_one_each(field: str, given: Sequence[object], count: int) -> None:
    if len(given) not in (0, count):
        problem = f"{field} must have one entry for each of the {count:,} names"
        raise Invalid(field, f"{problem}, not {len(given):,}")


def _gone(stream: NamedStream) -> NotFound:
    return NotFound("names", f"the stream {stream.name!r} has been deleted")


class Frames:
    """One call's streams, each with its cursor."""

    def __init__(
        self, found: list[tuple[NamedStream, int]], store: Store, resources: Resources
    ) -> None:
        self._streams = [stream for stream, _ in found]
        self._cursors = [cursor for _, cursor in found]
        self._store, self._resources = store, resources
        self._lookbacks: list[Lookback] = []

    async def deliver(self, request: Request) -> AsyncGenerator[bytes, None]:
        starts = await self._starts(request)
        course = self._course(starts, request.paced)
        delivery = Delivery(request, course, self._resources)
        shifts = np.array(starts) - course.start
        slot_seconds = course.spec.slot_seconds

        def encode(offset: int, values: Floats) -> bytes:
            header = traffic_pb2.SubscribeManyResponse(slot_seconds=slot_seconds)
            if course.due_time is not None:
                header.due_time = course.due_time + (offset - course.start) * slot_seconds
            return packed.serialize(header, offsets=shifts + offset, values=values)

        async def read(start: int, end: int) -> Floats:
            return await self._read((shifts + start).tolist(), end - start, request.paced)

        opening = traffic_pb2.SubscribeManyResponse(stream_ids=[at.id for at in self._streams])
        try:
            frames = delivery.chunks(read, opening.SerializeToString(), encode)
            async with aclosing(frames):
                async for frame in frames:
                    yield frame
        finally:
            for lookback in self._lookbacks:
                lookback.close()

    async def _starts(self, request: Request) -> list[int]:
        """Each row's first offset, once its stream has been found fit for this call."""
        streams, limits, turn = self._streams, self._resources.limits, Turn()
        _check_one_each("offsets", request.offsets, len(streams))
        _check_one_each("stream_ids", request.stream_ids, len(streams))
        # Or they would evict each other at every frame.
        limits.fits("names", "these streams need", sum(at.active_bytes for at in set(streams)))
        moment = max(time.time(), *(stream.start_time or 0.0 for stream in streams))
        first, starts = streams[0], list(request.offsets or self._cursors)
        for row, stream in enumerate(streams):
            spec = stream.spec
            if request.stream_ids and request.stream_ids[row] != stream.id:
                raise _gone(stream)
            if spec.slot_seconds != first.spec.slot_seconds:
                slots = [f"{at.name!r} has {at.spec.slot_seconds} s" for at in (first, stream)]
                raise Invalid("names", f"the streams need one slot length: {', '.join(slots)}")
            if request.paced and stream.start_time is not None and not request.offsets:
                starts[row] = joining_offset(stream.name, moment, stream.start_time, spec)
            check_offset(starts[row], spec, "offsets")
            limits.replay(spec, starts[row] - self._cursors[row])
            self._lookbacks.append(Lookback())
            await turn.share()
        return starts

    def _course(self, starts: list[int], paced: bool) -> Course:
        rows, spec = list(zip(self._streams, starts, strict=True)), self._streams[0].spec
        slots = min(end_of(at.spec) - start for at, start in rows)
        dues = [
            (stream.start_time + start * spec.slot_seconds, start, stream.name)
            for stream, start in rows
            if stream.start_time is not None
        ]
        if not dues:
            return Course(spec, starts[0], starts[0] + slots, None, len(rows))
        (due_time, start, early), (latest, _, late) = min(dues), max(dues)
        if paced and latest - due_time > spec.slot_seconds + 2 * RESOLUTION_SECONDS:
            problem = f"at these offsets {late!r} is due {latest - due_time:.6g} s after {early!r}"
            raise Invalid("offsets", f"{problem}, and the rows of a frame must be within a slot")
        return Course(spec, start, start + slots, due_time, len(rows))

    async def _read(self, starts: list[int], count: int, paced: bool) -> Floats:
        values, turn = np.empty((len(starts), count)), Turn()
        if paced and count:
            for stream, start in zip(self._streams, starts, strict=True):
                stream.note_paced(start + count)
        for first in range(0, len(starts), STREAMS_A_TRIP):
            trip = slice(first, first + STREAMS_A_TRIP)
            revisions = await self._store.reach_many(
                [stream.id for stream in self._streams[trip]], [at + count for at in starts[trip]]
            )
            for row, revision in enumerate(revisions, first):
                stream, start = self._streams[row], starts[row]
                if revision is None:
                    raise _gone(stream)
                if (part := stream.read_at_once(start, count, revision)) is None:
                    part = await stream.read(start, start + count, self._lookbacks[row], revision)
                values[row] = part
                await turn.share()
        return values
