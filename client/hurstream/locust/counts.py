"""Reading numbers of requests from a named stream, inside gevent."""

import functools
import os

import numpy as np
from grpc.experimental import gevent as grpc_gevent

from hurstream.client import DEFAULT_ADDRESS, Chunk, Client, EndOfStreamError

MAX_SLOTS = 65536  # in one pull

_init_gevent = functools.cache(grpc_gevent.init_gevent)


class StreamReader:
    """What the user class and the load shape share."""

    stream: str = ""
    """The name of a stream of requests on the server."""

    @classmethod
    def connect(cls) -> Client:
        """A client of HURSTREAM_SERVER, with HURSTREAM_TOKEN. Override this for TLS."""
        address = os.environ.get("HURSTREAM_SERVER") or DEFAULT_ADDRESS
        return Client(address, token=os.environ.get("HURSTREAM_TOKEN") or None)


class Requests:
    """The stream from its cursor on. Pulls never overlap, whoever else pulls from it."""

    def __init__(self, reader: type[StreamReader]) -> None:
        if not reader.stream:
            raise ValueError(f'{reader.__name__} needs the name of a stream: stream = "NAME"')
        _init_gevent()
        self._name = reader.stream
        self._client = reader.connect()
        try:
            info = self._client.get_stream(self._name)
            if (unit := info.spec["unit"]) not in ("requests", "packets"):
                raise self._not_requests("it is in bytes" if unit == "bytes" else "it is a level")
        except BaseException:
            self.close()
            raise
        self.slot_seconds: float = info.spec["slot_seconds"]
        # Counts of independent arrivals would be made smoother than Poisson by even gaps.
        independent = info.spec["model"] in ("load", "twin", "replay")
        self.spacing: str = info.spec.get("spacing", "random" if independent else "even")
        self._marked = "marks" in info.spec
        self.seed = (info.spec["seed"], info.cursor)

    def close(self) -> None:
        self._client.close()

    def pull(self, seconds: float, *, marks: bool = False) -> Chunk:
        """About so many seconds of slots, and at least one; none once the stream has ended."""
        count = min(max(1, round(seconds / self.slot_seconds)), MAX_SLOTS)
        try:
            chunk = self._client.pull(self._name, count, marks=marks and self._marked)
        except EndOfStreamError:
            return Chunk(0, np.empty(0))
        if (chunk.values < 0).any():
            raise self._not_requests("it has negative samples")
        return chunk

    def _not_requests(self, reason: str) -> ValueError:
        return ValueError(
            f"the stream {self._name!r} does not count requests, for {reason}: "
            "create it with the model load and a rate such as --rate 50rps"
        )
