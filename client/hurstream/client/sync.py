"""The blocking client. One instance may be shared by threads."""

import time
from collections.abc import Generator, Mapping, Sequence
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


class Client(Session):
    """A connection to one server or to several replicas. Use it in a `with` block."""

    _grpc = grpc

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections, which ends every open iterator."""
        self._closed = True
        for channel in self._channels:
            channel.close()

    def list_models(self) -> list[ModelInfo]:
        """The server's models, with their parameters."""
        response = self._call(self._traffic.ListModels, traffic_pb2.ListModelsRequest())
        return [results.model_info(model) for model in response.models]

    def generate(
        self,
        spec: Mapping[str, Any],
        count: int | None = None,
        offset: int = 0,
        chunk_size: int | None = None,
        paced: bool = False,
    ) -> Generator[Chunk, None, None]:
        """`count` samples of a spec from `offset`; without end if `count` is None.

        If `paced`, each chunk arrives when its first slot begins.
        """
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
    ) -> Generator[PacketChunk, None, None]:
        """The same traffic as packets. `count` and `offset` are in packets.

        `sizes` is "1200", "imix", "trimodal" or a mix such as "60:7,590:4,1514:1".
        `spacing` inside a slot is "even" or "random"; by default the spec's own, or else even.
        `flows` shares the rate between so many independent flows.
        """
        span = {"count": count, "offset": offset, "chunk_size": chunk_size, "paced": paced}
        shape = {"duration_seconds": duration_seconds, "sizes": sizes, "spacing": spacing}
        request = build(traffic_pb2.GeneratePacketsRequest, spec, flows=flows, **span, **shape)
        return self._follow(self._traffic.GeneratePackets, feeds.PacketFeed(request))

    def create_stream(
        self, name: str, spec: Mapping[str, Any], start_time: float | None = None
    ) -> StreamInfo:
        """Make a named stream, or return the one that has this name and spec.

        `start_time`, in Unix seconds, gives it a clock that all its paced readers share.
        """
        request = build(traffic_pb2.CreateStreamRequest, spec, name=name, start_time=start_time)
        return results.created_stream(request, self._call(self._traffic.CreateStream, request))

    def get_stream(self, name: str) -> StreamInfo:
        """A named stream's spec and cursor."""
        request = build(traffic_pb2.GetStreamRequest, name=name)
        return results.stream_info(self._call(self._traffic.GetStream, request).stream)

    def list_streams(self) -> list[StreamInfo]:
        """Every named stream, in order of name."""
        pages = self._pages(self._traffic.ListStreams, traffic_pb2.ListStreamsRequest())
        return [results.stream_info(stream) for page in pages for stream in page.streams]

    def update_stream(self, name: str, mean: float) -> StreamInfo:
        """Set a new mean from the cursor on, or from the present if the stream has a clock."""
        request = build(traffic_pb2.UpdateStreamRequest, name=name, mean=mean)
        return results.stream_info(self._call(self._traffic.UpdateStream, request).stream)

    def delete_stream(self, name: str) -> None:
        """Remove a named stream and its series."""
        request = build(traffic_pb2.DeleteStreamRequest, name=name)
        self._call(self._traffic.DeleteStream, request, deletes=True)

    def pull(
        self, name: str, count: int, offset: int | None = None, *, marks: bool = False
    ) -> Chunk:
        """The next `count` samples, which no other pull gets; or those from `offset` again.

        With `marks`, the twin or replay of a log also gives the sizes of their requests.
        """
        request = build(traffic_pb2.PullRequest, name=name, count=count, offset=offset, marks=marks)
        with self._pulling(request):
            response = self._call(self._traffic.Pull, request)
        return results.pulled(response)

    def subscribe(
        self,
        name: str,
        offset: int | None = None,
        count: int | None = None,
        chunk_size: int | None = None,
        paced: bool = False,
    ) -> Generator[Chunk, None, None]:
        """A named stream's samples from `offset`, by default from where its cursor is now.

        If `paced` and the stream has a `start_time`, by default from the slot in progress.
        """
        span = {"count": count, "offset": offset, "chunk_size": chunk_size, "paced": paced}
        request = build(traffic_pb2.SubscribeRequest, name=name, **span)
        found = self._call(self._traffic.GetStream, traffic_pb2.GetStreamRequest(name=name))
        return self._follow(self._traffic.Subscribe, feeds.subscription(request, found.stream))

    def subscribe_many(
        self,
        names: Sequence[str],
        count: int | None = None,
        paced: bool = True,
        *,
        offsets: Sequence[int] | None = None,
        chunk_size: int | None = None,
        lead_seconds: float = 0.0,
    ) -> Generator[Frame, None, None]:
        """Named streams with one slot length, in step: each frame has a row for each name.

        Each begins where `subscribe` would, or at its entry in `offsets`. `count` and
        `chunk_size` are in slots. A paced frame arrives `lead_seconds` before its first slot
        begins. The frames end when the first stream does.
        """
        span = {"count": count, "chunk_size": chunk_size, "paced": paced}
        feed = feeds.FrameFeed(names, offsets, lead_seconds=lead_seconds, **span)
        for opened in self._follow(self._traffic.SubscribeMany, feeds.Plain(feed.opening())):
            feed.pin(opened)
        return self._follow(self._traffic.SubscribeMany, feed)

    def push(
        self,
        name: str,
        values: ArrayLike,
        *,
        slot_seconds: float | None = None,
        unit: str | None = None,
        start_time: float | None = None,
        source: str | None = None,
    ) -> PushResult:
        """Add samples to a monitored series, which is made if it is new.

        A value counts `unit` over `slot_seconds`. With `start_time`, the Unix time at which the
        first slot begins, values from before the series' `end_time` are skipped. A series that
        is made with a `source` refuses any other. A failure says what had been stored by then.
        """
        about = {"slot_seconds": slot_seconds, "unit": unit, "start_time": start_time}
        with self._caller("push") as caller:
            push = Push(name, values, caller, source=source, **about)
            with push.accounted():
                for call in push.calls():
                    push.answered(call, self._call(self._monitor.Push, call))
        return push.result()

    def get_estimate(self, name: str) -> SeriesEstimate:
        """The estimate for a named stream or a pushed series."""
        request = build(monitor_pb2.GetEstimateRequest, name=name)
        return results.series_estimate(self._call(self._monitor.GetEstimate, request).series)

    def watch_estimates(
        self, names: Sequence[str] = (), interval_seconds: float = 1.0
    ) -> Generator[list[SeriesEstimate], None, None]:
        """The estimates of these series, or of all, at once and after each interval."""
        feed = feeds.Estimates(names, interval_seconds)
        return self._follow(self._monitor.WatchEstimates, feed)

    def list_series(self) -> list[SeriesEstimate]:
        """Every monitored series, in order of name."""
        pages = self._pages(self._monitor.ListSeries, monitor_pb2.ListSeriesRequest())
        return [results.series_estimate(series) for page in pages for series in page.series]

    def delete_series(self, name: str) -> None:
        """Forget a pushed series."""
        request = build(monitor_pb2.DeleteSeriesRequest, name=name)
        self._call(self._monitor.DeleteSeries, request, deletes=True)

    def _call(self, method: Any, request: Any, deletes: bool = False) -> Any:
        attempts = Attempts(self)
        while attempts.go_on():
            try:
                sent = iter(request) if isinstance(request, PushCall) else request
                response = method(sent, metadata=self._metadata)
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_after(failure, deletes))
            else:
                attempts.succeeded()
                return response
        return None

    def _pages(self, method: Any, request: Any) -> list[Any]:
        pages = [self._call(method, request)]
        while pages[-1].next_page_token:
            request.page_token = pages[-1].next_page_token
            pages.append(self._call(method, request))
        return pages

    def _follow(self, method: Any, feed: feeds.Feed[Item]) -> Generator[Item, None, None]:
        attempts = Attempts(self)
        while attempts.go_on():
            if pause := attempts.pause_until_due(feed.early_seconds()):
                time.sleep(pause)
                continue
            call = method(feed.request(), metadata=self._metadata)
            try:
                for response in call:
                    attempts.succeeded()
                    if (item := feed.receive(response)) is not None:
                        yield item
            except grpc.RpcError as failure:
                time.sleep(attempts.pause_after(failure))
            else:
                return
            finally:
                call.cancel()
