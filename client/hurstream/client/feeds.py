"""Server streams that can be taken up again where they broke off."""

import time
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from hurstream._wire.specs import spec_to_dict
from hurstream.client.errors import PreconditionError
from hurstream.client.requests import build
from hurstream.client.results import (
    Chunk,
    Frame,
    PacketChunk,
    SeriesEstimate,
    floats,
    frame,
    marks,
    series_estimate,
)
from hurstream.v1 import monitor_pb2, traffic_pb2

Item_co = TypeVar("Item_co", covariant=True)


class Feed(Protocol[Item_co]):
    def early_seconds(self) -> float:
        """How long a new call must wait, since a server would answer it ahead of the schedule."""
        return 0.0

    def request(self) -> Any:
        """The request for all that has not arrived yet."""

    def receive(self, response: Any) -> Item_co | None:
        """Note a response, and return what the user should get for it, if anything."""


class _Progress:
    """Rewrites a request as chunks arrive, so that it always asks for the rest."""

    def __init__(self, request: Any) -> None:
        self._request = request
        self._spec: dict[str, Any] = {}
        self._started: float | None = None
        self._next_due = 0.0
        self._lead: float = getattr(request, "lead_seconds", 0.0)
        self.on_a_clock = False  # whose schedule the server knows

    def early_seconds(self) -> float:
        if self._started is None or self.on_a_clock or not self._request.paced:
            return 0.0
        if self._request.HasField("count") and not self._request.count:
            return 0.0
        return self._started + self._next_due - self._lead - time.monotonic()

    def request(self) -> Any:
        if self._started is not None and self._request.paced:
            due = self._started + self._next_due
            self._request.late_seconds = max(time.monotonic() - due, -self._lead or 0.0)
        return self._request

    def _advance(self, response: Any, count: int) -> None:
        self._count(count)
        if response.HasField("spec"):
            self._spec = spec_to_dict(response.spec)
            if "spec" in self._request.DESCRIPTOR.fields_by_name:
                self._request.spec.CopyFrom(response.spec)  # now with its seed
        self._request.offset = response.offset + count

    def _count(self, count: int) -> None:
        if self._started is None:
            self._started = time.monotonic()
        if self._request.HasField("count"):
            self._request.count -= count


class SampleFeed(_Progress):
    def receive(self, response: traffic_pb2.GenerateResponse) -> Chunk | None:
        values = floats(response.values)
        self._advance(response, len(values))
        self._next_due += len(values) * self._spec["slot_seconds"]
        return Chunk(response.offset, values, self._spec) if len(values) else None


def subscription(request: traffic_pb2.SubscribeRequest, stream: traffic_pb2.Stream) -> SampleFeed:
    """Pin the stream and the start first: chunks that are sent and lost also move the cursor."""
    request.stream_id = stream.id
    feed = SampleFeed(request)
    feed.on_a_clock = request.paced and stream.HasField("start_time")
    if not (request.HasField("offset") or feed.on_a_clock):
        request.offset = stream.cursor
    return feed


class FrameFeed(_Progress):
    """Like a subscription, it pins the streams and the starts first, by a call for no samples."""

    def __init__(
        self, names: Sequence[str], offsets: Sequence[int] | None, **span: float | None
    ) -> None:
        names = [names] if isinstance(names, str) else names
        request = build(traffic_pb2.SubscribeManyRequest, names=names, offsets=offsets, **span)
        super().__init__(request)
        self._reached: NDArray[np.int64] | None = None

    def request(self) -> Any:
        if self._reached is not None:
            self._request.offsets[:] = self._reached.tolist()
        return super().request()

    def opening(self) -> traffic_pb2.SubscribeManyRequest:
        request = traffic_pb2.SubscribeManyRequest()
        request.CopyFrom(self._request)
        request.count = 0
        return request

    def pin(self, opened: traffic_pb2.SubscribeManyResponse) -> None:
        self._request.stream_ids[:] = opened.stream_ids
        self.on_a_clock = self._request.paced and opened.HasField("due_time")
        if not self.on_a_clock:
            self._request.offsets[:] = opened.offsets

    def receive(self, response: traffic_pb2.SubscribeManyResponse) -> Frame | None:
        received = frame(response)
        slots = received.values.shape[1]
        self._count(slots)
        self._reached = received.offsets + slots
        self._next_due += slots * received.slot_seconds
        return received if slots else None


class Plain(Feed[Any]):
    """A short call that is simply made again."""

    def __init__(self, request: Any) -> None:
        self._request = request

    def request(self) -> Any:
        return self._request

    def receive(self, response: Any) -> Any:
        return response


class PacketFeed(_Progress):
    _origin: float | None = None

    def receive(self, response: traffic_pb2.GeneratePacketsResponse) -> PacketChunk:
        if (wanted := self._request.flows) > 1 and response.flow_count != wanted:
            raise PreconditionError("the server is older than 1.2, and gives no flows", "flows")
        flows = np.array(response.flows, np.int32) if wanted > 1 else None
        times, sizes = floats(response.times_seconds), np.array(response.sizes_bytes, np.int32)
        self._advance(response, len(times))
        if self._origin is None:
            self._origin = response.start_seconds
        if len(times):
            self._next_due = float(times[-1]) - self._origin  # where a new call would start
        return PacketChunk(
            response.offset, times, sizes, self._spec, response.end_seconds, marks(response), flows
        )


class Estimates(Feed[list[SeriesEstimate]]):
    def __init__(self, names: Sequence[str], interval_seconds: float) -> None:
        self._request = build(
            monitor_pb2.WatchEstimatesRequest,
            names=[names] if isinstance(names, str) else names,
            interval_seconds=interval_seconds,
        )
        self._round: list[SeriesEstimate] = []

    def request(self) -> monitor_pb2.WatchEstimatesRequest:
        self._round = []
        return self._request

    def receive(self, response: monitor_pb2.WatchEstimatesResponse) -> list[SeriesEstimate] | None:
        self._round += map(series_estimate, response.series)
        if response.more:
            return None
        complete, self._round = self._round, []
        return complete
