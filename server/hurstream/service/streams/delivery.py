"""Cuts a range of samples into chunks and sends them, for Generate, Subscribe and SubscribeMany."""

import asyncio
from collections.abc import AsyncGenerator, Awaitable, Callable
from contextlib import aclosing
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream._wire import packed
from hurstream.models import Spec
from hurstream.service.errors import Invalid, PastTheEnd, check_range
from hurstream.service.limits import MAX_SERVED, end_of
from hurstream.service.streams.pacing import CHUNK_SECONDS, Pacer
from hurstream.service.streams.producers import Resources, slice_size
from hurstream.service.workers import outlast
from hurstream.v1 import traffic_pb2

DEFAULT_CHUNK_SIZE = 2**16
# Each further crowd of paced streams makes them read one more chunk at a time, up to these bounds.
_CROWD, _CROWDED_SECONDS, _CROWDED_SLOTS = 50, 0.51, 4096
_BATCH_SAMPLES = 2**20  # in all rows together
# The way to a clock's first sample may be long. Generators that were there sooner would go idle.
_APPROACH_SECONDS = 60.0

Request = (
    traffic_pb2.GenerateRequest | traffic_pb2.SubscribeRequest | traffic_pb2.SubscribeManyRequest
)
Read = Callable[[int, int], Awaitable[Floats]]
Encode = Callable[[int, Floats], bytes]
Batches = AsyncGenerator[tuple[int, Floats], None]


def check_offset(offset: int, spec: Spec, field: str = "offset") -> None:
    check_range(field, offset, 0, MAX_SERVED)
    if spec.length is not None and offset > spec.length:
        raise PastTheEnd(field, f"{field} must be from 0 to {spec.length:,}, not {offset:,}")


def encode_chunk(offset: int, values: Floats) -> bytes:
    """SubscribeResponse has the fields of GenerateResponse, and so the same bytes."""
    return packed.serialize(traffic_pb2.GenerateResponse(offset=offset), values=values)


@dataclass(frozen=True)
class Course:
    """The samples that a call may read. With several `rows`, these are the first one's offsets."""

    spec: Spec
    start: int
    end: int
    due_time: float | None = None  # of sample `start`, if the stream has a clock
    rows: int = 1

    @classmethod
    def of(cls, spec: Spec, offset: int, start_time: float | None = None) -> "Course":
        check_offset(offset, spec)
        due_time = None if start_time is None else start_time + offset * spec.slot_seconds
        return cls(spec, offset, end_of(spec), due_time)


class Delivery:
    """Making one checks the request; `chunks` does the work."""

    def __init__(self, request: Request, course: Course, resources: Resources) -> None:
        self._resources, self._rows = resources, course.rows
        self._slot_seconds, self._slice = course.spec.slot_seconds, slice_size(course.spec)
        self._start, self._end = course.start, course.end
        if request.HasField("count"):
            self._end = min(self._end, self._start + request.count)
        self._pacer = Pacer(
            request.paced,
            request.late_seconds,
            resources.pacing,
            due_time=course.due_time,
            lead_seconds=getattr(request, "lead_seconds", 0.0),
            streams=course.rows,
        )
        self._size = self._chunk_size(request)
        self._on_a_clock = request.paced and course.due_time is not None
        # The readers of one clock get the same chunks, wherever each began.
        self._origin = 0 if self._on_a_clock else self._start

    def _chunk_size(self, request: Request) -> int:
        limits = self._resources.limits
        size, most = limits.chunk("chunk_size", request.chunk_size), limits.chunk_size // self._rows
        if size > most:
            problem = f"chunk_size must be at most {most:,} for {self._rows:,} streams"
            raise Invalid("chunk_size", f"{problem} (--max-chunk-size), not {size:,}")
        if size:
            return size
        size = min(DEFAULT_CHUNK_SIZE, most, 2 * self._slice)
        if request.paced:
            return max(1, int(min(size, round(CHUNK_SECONDS / self._slot_seconds, 6))))
        return size

    async def chunks(
        self, read: Read, opening: bytes, encode: Encode = encode_chunk
    ) -> AsyncGenerator[bytes, None]:
        """The serialised responses, the first with the fields in `opening`.

        `read(start, end)` gives the samples of a range, along the last axis.
        """
        total, memory, pacer = self._end - self._start, self._resources.memory, self._pacer
        if not total:
            yield encode(self._start, np.empty(0)) + opening
            return
        batch, ahead = self._plan(total)
        with (
            pacer,
            memory.lease_chunks(self._rows * min(self._size, total) + len(opening) // 8),
            memory.lease(2 * 8 * self._rows * batch * ahead),
        ):
            if self._on_a_clock:
                await pacer.before_making(0, _APPROACH_SECONDS)
                await read(self._start, self._start)
            batches = self._read_ahead(read, batch) if ahead else self._read_in_time(read, batch)
            async with aclosing(batches):
                async for first, values in batches:
                    start, end = first, first + values.shape[-1]
                    while start < end:
                        stop = self._after(start, 1)
                        chunk = values[..., start - first : stop - first]
                        message = encode(start, chunk)
                        await pacer.before_sending(self._seconds(start))
                        if len(message) + len(opening) > packed.MESSAGE_BYTES:
                            yield encode(start, np.empty(0)) + opening
                            opening = b""
                        yield message + opening
                        pacer.after_sending()
                        self._resources.instruments.sent.inc(chunk.size)
                        start, opening = stop, b""

    def _plan(self, total: int) -> tuple[int, bool]:
        """The most slots to read at a time, and whether to read while the last ones are sent."""
        size, rows = self._size, self._rows
        if self._pacer.paced:
            slots = _CROWDED_SECONDS / self._slot_seconds, _CROWDED_SLOTS, _BATCH_SAMPLES / rows
            return max(int(min(slots) / size), 1) * size, rows >= 2 * _CROWD
        samples = min(rows * self._slice, _BATCH_SAMPLES)
        batch = max(samples // (rows * size), 1) * size
        return batch, total > batch and self._resources.memory.is_ample(2 * 8 * rows * batch)

    async def _read_in_time(self, read: Read, most: int) -> Batches:
        """One chunk at a time; or a few, while very many paced streams share the event loop."""
        start, pacer = self._start, self._pacer
        while start < self._end:
            await pacer.before_making(self._seconds(start))
            crowds = self._resources.pacing.streams // _CROWD if pacer.paced else 1
            end = self._after(start, max(1, min(crowds, most // self._size)))
            yield start, await read(start, end)
            start = end

    async def _read_ahead(self, read: Read, most: int) -> Batches:
        """Several chunks are computed while the loop sends the last ones.

        A hand-over to a worker costs about as much as computing one chunk does. Unpaced batches
        grow slowly, so that little is computed for a reader that stalls.
        """

        async def read_batch(start: int, chunks: int) -> Floats:
            await self._pacer.before_making(self._seconds(start), _CROWDED_SECONDS)
            return await read(start, self._after(start, chunks))

        start, most = self._start, most // self._size
        chunks = most if self._pacer.paced else 1
        coming = asyncio.ensure_future(read_batch(start, chunks))
        try:
            while start < self._end:
                values, chunks = await coming, min(chunks + 1, most)
                following = start + values.shape[-1]
                if following < self._end:
                    coming = asyncio.ensure_future(read_batch(following, chunks))
                    await asyncio.sleep(0)  # lets it reach the worker before the sending begins
                yield start, values
                start = following
        finally:
            coming.cancel()
            await outlast(coming)

    def _after(self, start: int, chunks: int) -> int:
        """Where so many chunks from `start` end."""
        return min(start - (start - self._origin) % self._size + chunks * self._size, self._end)

    def _seconds(self, offset: int) -> float:
        return (offset - self._start) * self._slot_seconds
