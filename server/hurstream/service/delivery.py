"""Cuts a range of samples into chunks and puts them on the wire, for Generate and Subscribe."""

from collections.abc import AsyncGenerator, Awaitable, Callable

from hurstream._wire import packed
from hurstream._wire.specs import spec_to_message
from hurstream.models import Spec
from hurstream.service.errors import PastTheEnd, check_range
from hurstream.service.generators import Resources, Samples, slice_size
from hurstream.service.limits import MAX_OFFSET
from hurstream.service.pacing import CHUNK_SECONDS, Pacer
from hurstream.v1 import traffic_pb2

DEFAULT_CHUNK_SIZE = 2**16

Request = traffic_pb2.GenerateRequest | traffic_pb2.SubscribeRequest
Read = Callable[[int, int], Awaitable[Samples]]


def check_offset(offset: int, spec: Spec) -> None:
    check_range("offset", offset, 0, MAX_OFFSET)
    if spec.length is not None and offset > spec.length:
        raise PastTheEnd("offset", f"offset must be from 0 to {spec.length:,}, not {offset:,}")


class Delivery:
    """Making one checks the request; `chunks` does the work."""

    def __init__(self, request: Request, spec: Spec, offset: int, resources: Resources) -> None:
        check_offset(offset, spec)
        self._spec, self._resources = spec, resources
        self._start, self._end = offset, MAX_OFFSET if spec.length is None else spec.length
        if request.HasField("count"):
            self._end = min(self._end, offset + request.count)
        self._pacer = Pacer(request.paced, request.late_seconds, resources.instruments.lateness)
        self._size = resources.limits.chunk("chunk_size", request.chunk_size)
        if not self._size:
            self._size = min(DEFAULT_CHUNK_SIZE, resources.limits.chunk_size, 4 * slice_size(spec))
            if request.paced:
                slots = round(CHUNK_SECONDS / spec.slot_seconds, 6)
                self._size = max(1, int(min(self._size, slots)))

    async def chunks(self, read: Read) -> AsyncGenerator[bytes, None]:
        """The serialised responses. `read(start, end)` gives the samples of a range."""
        # SubscribeResponse has the same fields, and so the same bytes.
        header = traffic_pb2.GenerateResponse(spec=spec_to_message(self._spec.to_dict()))
        if self._start == self._end:
            header.offset = self._start
            yield header.SerializeToString()
        with self._resources.memory.lease_chunks(min(self._size, self._end - self._start)):
            for start in range(self._start, self._end, self._size):
                seconds = (start - self._start) * self._spec.slot_seconds
                await self._pacer.before_making(seconds)
                end = min(start + self._size, self._end)
                header.offset = start
                message = packed.serialize(header, values=await read(start, end))
                await self._pacer.before_sending(seconds)
                yield message
                self._resources.instruments.sent.inc(end - start)
                if start == self._start:
                    header = traffic_pb2.GenerateResponse()
