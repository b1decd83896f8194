"""Cuts a packet stream into chunks and puts them on the wire, and gives a pull its marks."""

import math
from collections.abc import AsyncGenerator, Sequence
from functools import partial

from hurstream._arrays import Floats
from hurstream._wire import packed
from hurstream.models import Spec, open_stream
from hurstream.models.footprint import footprint
from hurstream.models.packets import Packets, PacketStream, open_packets
from hurstream.models.packets.cutter import BATCH
from hurstream.models.packets.flows import FlowPackets, open_flows
from hurstream.models.packets.marks import marker_bytes, marks_of, open_marks
from hurstream.models.registry import parse_model
from hurstream.models.runs import MAX_FLOWS, flow_specs
from hurstream.service.errors import OverLimit, check_range
from hurstream.service.streams.delivery import DEFAULT_CHUNK_SIZE
from hurstream.service.streams.pacing import CHUNK_SECONDS, Pacer
from hurstream.service.streams.producers import (
    Resources,
    begins_with_whole_run,
    make_pass,
    slice_size,
)
from hurstream.v1 import traffic_pb2

_SAMPLES_PER_PACKET = 4  # what a packet costs, in time and in memory
_SMALLEST_PACKET = 60
_FEW_FLOWS = 16
_HEADER_BYTES = 2**14  # of a message, with the names of its marks
_FLOW_PACKETS = 2 * BATCH  # that a flow holds: a batch, and sizes drawn ahead


class PacketDelivery:
    """Making one checks the request; `chunks` does the work."""

    def __init__(
        self, request: traffic_pb2.GeneratePacketsRequest, spec: Spec, resources: Resources
    ) -> None:
        limits = resources.limits
        self._request, self._resources = request, resources
        self._spec = spec
        self._runs: Sequence[Spec] = ()  # kept, because what their passes found goes with them
        self._size = limits.chunk("chunk_size", request.chunk_size)
        self._size = self._size or min(DEFAULT_CHUNK_SIZE, limits.chunk_size)
        check_range("flows", request.flows, 0, MAX_FLOWS)
        self._flows, self._marks = request.flows or 1, len(marks_of(spec))
        packet_bytes = 12 + 4 * (self._flows > 1) + 8 * self._marks
        self._size = min(self._size, (packed.MESSAGE_BYTES - _HEADER_BYTES) // packet_bytes)
        self._until = math.inf
        if request.HasField("duration_seconds"):
            check_range("duration_seconds", request.duration_seconds, 0, 10**12)
            self._until = request.duration_seconds
        self._pacer = Pacer(request.paced, request.late_seconds, resources.pacing)
        self._shape = {"sizes": request.sizes or None, "spacing": request.spacing or None}
        self._packets: PacketStream = open_packets(spec, **self._shape)
        self._bytes = self._flows * (int(footprint(spec)[0]) + marker_bytes(spec, self._flows))
        if self._flows > 1:
            self._bytes += self._flows * _FLOW_PACKETS * packet_bytes
            limits.flows(spec, self._flows, self._bytes)
        slots = max(min(slice_size(spec), DEFAULT_CHUNK_SIZE) // self._flows, 1)
        self._slice_seconds = slots * spec.slot_seconds
        workers = resources.workers
        slow_start = begins_with_whole_run(spec) or self._flows > 1
        self._lane = workers.blocks if slow_start else workers.bulk
        limits.replay(None, _SAMPLES_PER_PACKET * request.offset)
        if spec.mean:
            mean = parse_model(spec).expected_mean
            packets_a_slot = mean / (_SMALLEST_PACKET if spec.unit == "bytes" else 1)
            limits.replay(spec, self._flows * request.offset / packets_a_slot)

    async def chunks(self, opening: bytes) -> AsyncGenerator[bytes, None]:
        """The serialised responses, the first with the fields in `opening`."""
        request, memory = self._request, self._resources.memory
        end = request.offset + request.count if request.HasField("count") else math.inf
        span = min(self._slice_seconds, CHUNK_SECONDS if request.paced else math.inf)
        samples = _SAMPLES_PER_PACKET + self._marks
        with (
            self._pacer,
            memory.lease(self._bytes),
            memory.lease_chunks(samples * max(self._size, DEFAULT_CHUNK_SIZE // 8)),
        ):
            if self._spec.exact_mean and not parse_model(self._spec).fixed_length:
                await self._make_passes()
            if self._flows > 1:
                opened = partial(open_flows, self._spec, self._flows, **self._shape)
                self._packets = await self._lane.run(opened)
            packets = self._packets
            first = start = await self._skip()
            while True:
                await self._pacer.before_making(start - first)
                chunk = await self._read(int(min(self._size, end - packets.offset)), start + span)
                header = traffic_pb2.GeneratePacketsResponse(
                    offset=max(chunk.offset, request.offset),
                    start_seconds=start,
                    end_seconds=(until := max(start, packets.time)),
                    flow_count=self._flows if self._flows > 1 else 0,
                )
                message = _serialize(header, chunk)
                await self._pacer.before_sending(start - first)
                if len(message) + len(opening) > packed.MESSAGE_BYTES:
                    header.end_seconds = start
                    none = {name: values[:0] for name, values in chunk.marks.items()}
                    marks = packed.serialize_marks(header.DESCRIPTOR, none)
                    yield header.SerializeToString() + marks + opening
                    opening = b""
                yield message + opening
                self._pacer.after_sending()
                if packets.offset >= end or self._ended():
                    return
                start, opening = until, b""

    async def _make_passes(self) -> None:
        """The first read would make them too, but could not be cancelled meanwhile."""
        model = parse_model(self._spec)
        self._runs = await self._lane.run(partial(flow_specs, model, self._flows))
        for run in self._runs:
            await make_pass(open_stream(run), self._resources.workers)

    def _ended(self) -> bool:
        return self._packets.finished or self._packets.time >= self._until

    async def _read(self, count: int, until: float) -> Packets:
        chunk = await self._lane.run(lambda: self._packets.read(count, min(until, self._until)))
        workers = self._resources.workers  # any whole run is computed by now
        short = self._request.paced and len(chunk.times) < 4096 and self._flows == 1
        self._lane = workers.quick if short else workers.bulk
        if self._flows > _FEW_FLOWS:  # which all come to the end of a block at once
            self._lane = workers.blocks
        return chunk

    async def _skip(self) -> float:
        """Go to the requested offset, and return the time of the packet before it."""
        packets, last = self._packets, 0.0
        while packets.offset < self._request.offset and not self._ended():
            slots = self._flows * packets.time / self._spec.slot_seconds
            self._resources.limits.replay(self._spec, slots)
            count = min(self._request.offset - packets.offset, DEFAULT_CHUNK_SIZE // 8)
            chunk = await self._read(count, packets.time + self._slice_seconds)
            last = float(chunk.times[-1]) if len(chunk.times) else last
        return last


def _serialize(header: traffic_pb2.GeneratePacketsResponse, chunk: Packets) -> bytes:
    flows = {"flows": chunk.flows} if isinstance(chunk, FlowPackets) else {}
    message = packed.serialize(header, times_seconds=chunk.times, sizes_bytes=chunk.sizes, **flows)
    return message + packed.serialize_marks(header.DESCRIPTOR, chunk.marks)


async def pulled_marks(spec: Spec, offset: int, counts: Floats, resources: Resources) -> bytes:
    """The field `marks` of the response that has these samples."""
    values = len(marks_of(spec)) * int(counts.sum())
    if 8 * (values + len(counts)) > packed.MESSAGE_BYTES - _HEADER_BYTES:
        problem = f"the {values:,} marks of these slots do not fit a message"
        raise OverLimit("count", f"{problem}: pull fewer at a time, from offset {offset}")

    def job() -> bytes:
        marker = open_marks(parse_model(spec))
        marks = {} if marker is None else marker.of_counts(offset, counts)
        return packed.serialize_marks(traffic_pb2.PullResponse.DESCRIPTOR, marks)

    with resources.memory.lease(marker_bytes(spec)), resources.memory.lease_chunks(2 * values):
        return await resources.workers.bulk.run(job)
