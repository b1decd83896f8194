"""Clients of a Hurstream server, for threads and for asyncio. Samples arrive as numpy arrays."""

from hurstream.client.aio import AsyncClient
from hurstream.client.connections import DEFAULT_ADDRESS
from hurstream.client.errors import (
    AlreadyExistsError,
    AuthenticationError,
    EndOfStreamError,
    HurstreamError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    PreconditionError,
    UnavailableError,
)
from hurstream.client.pushes import PushResult
from hurstream.client.results import (
    Chunk,
    Frame,
    ModelInfo,
    OctavePoint,
    PacketChunk,
    ParameterInfo,
    SeriesEstimate,
    StreamInfo,
)
from hurstream.client.sync import Client

__all__ = [
    "DEFAULT_ADDRESS",
    "AlreadyExistsError",
    "AsyncClient",
    "AuthenticationError",
    "Chunk",
    "Client",
    "EndOfStreamError",
    "Frame",
    "HurstreamError",
    "InvalidArgumentError",
    "LimitError",
    "ModelInfo",
    "NotFoundError",
    "OctavePoint",
    "PacketChunk",
    "ParameterInfo",
    "PreconditionError",
    "PushResult",
    "SeriesEstimate",
    "StreamInfo",
    "UnavailableError",
]
