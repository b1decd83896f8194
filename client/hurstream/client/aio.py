"""The asyncio client. Its methods are those of `Client`, which documents them."""

import asyncio
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from typing import Any, Self, TypeVar

import grpc
from numpy.typing import ArrayLike

from hurstream.client import feeds, results
from hurstream.client.pushes import Push, PushCall, PushResult
from hurstream.client.requests import build
from hurstream.client.results import (
    Chunk,
    Frame,
    ModelInfo,
    PacketChunk,
    SeriesEstimate,
    StreamInfo,
)
from hurstream.client.session import Attempts, Session
from hurstream.v1 import monitor_pb2, traffic_pb2

Item = TypeVar("Item")


class AsyncClient(Session):
    """A connection to one server or to several replicas. Use it in an `async with` block."""

    _grpc = grpc.aio

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._closed = True
        for channel in self._channels:
            await channel.close()

    async def list_models(self) -> list[ModelInfo]:
        response = await self._call(self._traffic.ListModels, traffic_pb2.ListModelsRequest())
        return [results.model_info(model) for model in response.models]

    def generate(
        self,
        spec: Mapping[str, Any],
        count: int | None = None,
        offset: int = 0,
        chunk_size: int | None = None,
        paced: bool = False,
    ) -> AsyncGenerator[Chunk, None]:
        span = {"count": count, "offset": offset, "chunk_size": chunk_size, "paced": paced}
        request = build(traffic_pb2.GenerateRequest, spec, **span)
        return self._follow(self._traffic.Generate, feeds.SampleFeed(request))

    def generate_packets(
        self,
        spec: Mapping[str, Any],
        count: int | None = None,
        offset: int = 0,
        chunk_size: int | None = None,
        paced: bool = False,
        *,
        duration_seconds: float | None = None,
        sizes: str | None = None,
        spacing: str | None = None,
        flows: int = 1,
    ) -> AsyncGenerator[PacketChunk, None]:
        span = {"count": count, "offset": offset, "chunk_size": chunk_size, "paced": paced}
        shape = {"duration_seconds": duration_seconds, "sizes": sizes, "spacing": spacing}
        request = build(traffic_pb2.GeneratePacketsRequest, spec, flows=flows, **span, **shape)
        return self._follow(self._traffic.GeneratePackets, feeds.PacketFeed(request))

    async def create_stream(
        self, name: str, spec: Mapping[str, Any], start_time: float | None = None
    ) -> StreamInfo:
        request = build(traffic_pb2.CreateStreamRequest, spec, name=name, start_time=start_time)
        response = await self._call(self._traffic.CreateStream, request)
        return results.created_stream(request, response)

    async def get_stream(self, name: str) -> StreamInfo:
        request = build(traffic_pb2.GetStreamRequest, name=name)
        response = await self._call(self._traffic.GetStream, request)
        return results.stream_info(response.stream)

    async def list_streams(self) -> list[StreamInfo]:
        pages = await self._pages(self._traffic.ListStreams, traffic_pb2.ListStreamsRequest())
        return [results.stream_info(stream) for page in pages for stream in page.streams]

    async def update_stream(self, name: str, mean: float) -> StreamInfo:
        request = build(traffic_pb2.UpdateStreamRequest, name=name, mean=mean)
        response = await self._call(self._traffic.UpdateStream, request)
        return results.stream_info(response.stream)

    async def delete_stream(self, name: str) -> None:
        request = build(traffic_pb2.DeleteStreamRequest, name=name)
        await self._call(self._traffic.DeleteStream, request, deletes=True)

    async def pull(
        self, name: str, count: int, offset: int | None = None, *, marks: bool = False
    ) -> Chunk:
        request = build(traffic_pb2.PullRequest, name=name, count=count, offset=offset, marks=marks)
        with self._pulling(request):
            response = await self._call(self._traffic.Pull, request)
        return results.pulled(response)

    async def subscribe(
        self,
        name: str,
        offset: int | None = None,
        count: int | None = None,
        chunk_size: int | None = None,
        paced: bool = False,
    ) -> AsyncGenerator[Chunk, None]:
        span = {"count": count, "offset": offset, "chunk_size": chunk_size, "paced": paced}
        request = build(traffic_pb2.SubscribeRequest, name=name, **span)
        found = await self._call(self._traffic.GetStream, traffic_pb2.GetStreamRequest(name=name))
        feed = feeds.subscription(request, found.stream)
        async with aclosing(self._follow(self._traffic.Subscribe, feed)) as chunks:
            async for chunk in chunks:
                yield chunk

    async def subscribe_many(
        self,
        names: Sequence[str],
        count: int | None = None,
        paced: bool = True,
        *,
        offsets: Sequence[int] | None = None,
        chunk_size: int | None = None,
        lead_seconds: float = 0.0,
    ) -> AsyncGenerator[Frame, None]:
        span = {"count": count, "chunk_size": chunk_size, "paced": paced}
        feed = feeds.FrameFeed(names, offsets, lead_seconds=lead_seconds, **span)
        async for opened in self._follow(self._traffic.SubscribeMany, feeds.Plain(feed.opening())):
            feed.pin(opened)
        async with aclosing(self._follow(self._traffic.SubscribeMany, feed)) as frames:
            async for frame in frames:
                yield frame

    async def push(
        self,
        name: str,
        values: ArrayLike,
        *,
        slot_seconds: float | None = None,
        unit: str | None = None,
        start_time: float | None = None,
        source: str | None = None,
    ) -> PushResult:
        about = {"slot_seconds": slot_seconds, "unit": unit, "start_time": start_time}
        with self._caller("push") as caller:
            push = Push(name, values, caller, source=source, **about)
            with push.accounted():
                for call in push.calls():
                    push.answered(call, await self._call(self._monitor.Push, call))
        return push.result()

    async def get_estimate(self, name: str) -> SeriesEstimate:
        request = build(monitor_pb2.GetEstimateRequest, name=name)
        response = await self._call(self._monitor.GetEstimate, request)
        return results.series_estimate(response.series)

    def watch_estimates(
        self, names: Sequence[str] = (), interval_seconds: float = 1.0
    ) -> AsyncGenerator[list[SeriesEstimate], None]:
        feed = feeds.Estimates(names, interval_seconds)
        return self._follow(self._monitor.WatchEstimates, feed)

    async def list_series(self) -> list[SeriesEstimate]:
        pages = await self._pages(self._monitor.ListSeries, monitor_pb2.ListSeriesRequest())
        return [results.series_estimate(series) for page in pages for series in page.series]

    async def delete_series(self, name: str) -> None:
        request = build(monitor_pb2.DeleteSeriesRequest, name=name)
        await self._call(self._monitor.DeleteSeries, request, deletes=True)

    async def _call(self, method: Any, request: Any, deletes: bool = False) -> Any:
        attempts = Attempts(self)
        while attempts.go_on():
            try:
                sent = iter(request) if isinstance(request, PushCall) else request
                response = await method(sent, metadata=self._metadata)
            except grpc.RpcError as failure:
                await asyncio.sleep(await asyncio.to_thread(attempts.pause_after, failure, deletes))
            else:
                attempts.succeeded()
                return response
        return None

    async def _pages(self, method: Any, request: Any) -> list[Any]:
        pages = [await self._call(method, request)]
        while pages[-1].next_page_token:
            request.page_token = pages[-1].next_page_token
            pages.append(await self._call(method, request))
        return pages

    async def _follow(self, method: Any, feed: feeds.Feed[Item]) -> AsyncGenerator[Item, None]:
        attempts = Attempts(self)
        while attempts.go_on():
            if pause := attempts.pause_until_due(feed.early_seconds()):
                await asyncio.sleep(pause)
                continue
            call = method(feed.request(), metadata=self._metadata)
            try:
                async for response in call:
                    attempts.succeeded()
                    if (item := feed.receive(response)) is not None:
                        yield item
            except grpc.RpcError as failure:
                await asyncio.sleep(await asyncio.to_thread(attempts.pause_after, failure))
            else:
                return
            finally:
                call.cancel()
