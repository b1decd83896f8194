"""The handlers of TrafficService. They translate and delegate."""

import json
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

from hurstream._arrays import Floats
from hurstream._wire import packed
from hurstream.models import list_models
from hurstream.service.errors import Invalid, NotFound, PastTheEnd
from hurstream.service.limits import end_of
from hurstream.service.stores.base import Store, deleted
from hurstream.service.streams.clocks import check_start_time, joining_offset
from hurstream.service.streams.definitions import Definition
from hurstream.service.streams.delivery import Course, Delivery, check_offset
from hurstream.service.streams.directory import Directory
from hurstream.service.streams.frames import Frames
from hurstream.service.streams.named_stream import Lookback, NamedStream
from hurstream.service.streams.packet_delivery import PacketDelivery, pulled_marks
from hurstream.service.streams.producers import Producer, Resources
from hurstream.v1 import spec_pb2
from hurstream.v1 import traffic_pb2 as pb

_PAGE_STREAMS = 100
_PAGE_BYTES = 2**20


def _describe(stream: NamedStream, cursor: int) -> pb.Stream:
    spec = stream.definition.message
    return pb.Stream(
        name=stream.name, id=stream.id, cursor=cursor, spec=spec, start_time=stream.start_time
    )


class TrafficService:
    descriptor = pb.DESCRIPTOR.services_by_name["TrafficService"]

    def __init__(self, directory: Directory, store: Store, resources: Resources) -> None:
        self._store = store
        self._directory, self._resources, self._limits = directory, resources, resources.limits

    async def ListModels(self, request: pb.ListModelsRequest) -> pb.ListModelsResponse:
        response = pb.ListModelsResponse()
        for model in list_models():
            entry = response.models.add(name=model.name, kind=model.kind, summary=model.summary)
            for key in model.parameters:
                entry.parameters.add(
                    name=key.name,
                    type=key.type,
                    description=key.description,
                    default_json="" if key.default is None else json.dumps(key.default),
                    range=key.range,
                    minimum=key.minimum,
                    maximum=key.maximum,
                    choices=key.choices,
                )
        return response

    async def Generate(self, request: pb.GenerateRequest) -> AsyncGenerator[bytes, None]:
        wanted = await self._resolve(request.spec)
        spec, opening = wanted.spec, wanted.opening
        delivery = Delivery(request, Course.of(spec, request.offset), self._resources)
        self._limits.replay(spec, request.offset)
        with Producer(spec, self._resources) as producer:

            async def read(start: int, end: int) -> Floats:
                if producer.offset != start:
                    await producer.skip_to(start)
                return await producer.read(end - start)

            async with aclosing(delivery.chunks(read, opening)) as chunks:
                async for chunk in chunks:
                    yield chunk

    async def GeneratePackets(
        self, request: pb.GeneratePacketsRequest
    ) -> AsyncGenerator[bytes, None]:
        wanted = await self._resolve(request.spec)
        spec, opening = wanted.spec, wanted.opening
        delivery = PacketDelivery(request, spec, self._resources)
        async with aclosing(delivery.chunks(opening)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def _resolve(self, message: spec_pb2.Spec) -> Definition:
        return await self._resources.workers.parse(
            message.ByteSize(), lambda: Definition.of(self._limits.spec(message))
        )

    async def CreateStream(self, request: pb.CreateStreamRequest) -> pb.CreateStreamResponse:
        name = self._limits.name(request.name)
        wanted = await self._resolve(request.spec)
        start_time = request.start_time if request.HasField("start_time") else None
        if start_time is not None:
            check_start_time(start_time)
        if wanted.spec.fitted and wanted.spec.exact_mean:
            with Producer(wanted.spec, self._resources) as producer:
                await producer.compute_run()  # which refuses a total that no stretch is near
        seeded = request.spec.HasField("seed")
        stream, record = await self._directory.create(name, wanted, seeded, start_time)
        return pb.CreateStreamResponse(stream=_describe(stream, record.cursor))

    async def GetStream(self, request: pb.GetStreamRequest) -> pb.GetStreamResponse:
        found = await self._directory.find(self._limits.known_name(request.name))
        return pb.GetStreamResponse(stream=_describe(*found))

    async def ListStreams(self, request: pb.ListStreamsRequest) -> pb.ListStreamsResponse:
        page, size, after = pb.ListStreamsResponse(), 0, request.page_token
        for name in [name for name in await self._directory.names() if name > after]:
            with suppress(NotFound):
                stream = _describe(*await self._directory.find(name))
                size += stream.ByteSize()
                if len(page.streams) == _PAGE_STREAMS or (page.streams and size > _PAGE_BYTES):
                    page.next_page_token = page.streams[-1].name
                    break
                page.streams.append(stream)
        return page

    async def UpdateStream(self, request: pb.UpdateStreamRequest) -> pb.UpdateStreamResponse:
        if not request.HasField("mean"):
            raise Invalid("mean", "mean is required")
        name = self._limits.known_name(request.name)
        stream, record = await self._directory.change_mean(name, request.mean)
        return pb.UpdateStreamResponse(stream=_describe(stream, record.cursor))

    async def DeleteStream(self, request: pb.DeleteStreamRequest) -> pb.DeleteStreamResponse:
        await self._directory.delete(self._limits.known_name(request.name))
        return pb.DeleteStreamResponse()

    async def Pull(self, request: pb.PullRequest) -> bytes:
        name = self._limits.known_name(request.name)
        count = self._limits.chunk("count", request.count, least=1)
        caller = self._limits.caller(request.caller_id, request.sequence)
        with self._resources.memory.lease_chunks(count):
            if request.HasField("offset"):
                offset, values = request.offset, await self._pull_at(name, request.offset, count)
            else:
                offset, values = await self._directory.pull(name, count, caller)
            self._resources.instruments.sent.inc(len(values))
            response = packed.serialize(pb.PullResponse(offset=offset), values=values)
            if request.marks:
                stream, _ = await self._directory.find(name)
                response += await pulled_marks(stream.spec, offset, values, self._resources)
            return response

    async def _pull_at(self, name: str, offset: int, count: int) -> Floats:
        stream, cursor = await self._directory.find(name)
        check_offset(offset, stream.spec)
        self._limits.replay(stream.spec, offset - cursor)
        end = min(offset + count, end_of(stream.spec))
        if end == offset:
            raise PastTheEnd("offset", f"{name!r} ends after {end:,} samples")
        return await stream.read(offset, end)

    async def Subscribe(self, request: pb.SubscribeRequest) -> AsyncGenerator[bytes, None]:
        stream, cursor = await self._directory.find(self._limits.known_name(request.name))
        if request.stream_id not in ("", stream.id):
            raise deleted()
        if request.HasField("offset"):
            offset = request.offset
        elif request.paced and stream.start_time is not None:
            offset = joining_offset(stream.name, time.time(), stream.start_time, stream.spec)
        else:
            offset = cursor
        course = Course.of(stream.spec, offset, stream.start_time)
        delivery = Delivery(request, course, self._resources)
        self._limits.replay(stream.spec, offset - cursor)
        with Lookback() as lookback:

            async def read(start: int, end: int) -> Floats:
                if request.paced and start < end:
                    stream.note_paced(end)
                return await stream.read(start, end, lookback)

            async with aclosing(delivery.chunks(read, stream.definition.opening)) as chunks:
                async for chunk in chunks:
                    yield chunk

    async def SubscribeMany(self, request: pb.SubscribeManyRequest) -> AsyncGenerator[bytes, None]:
        found = await self._directory.find_many(self._limits.known_names(request.names))
        async with aclosing(Frames(found, self._store, self._resources).deliver(request)) as frames:
            async for frame in frames:
                yield frame
