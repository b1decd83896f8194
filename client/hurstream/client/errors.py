"""One exception for each status that a server gives."""

import re
from typing import Any

import grpc

from hurstream._wire.transport import FIELD_TRAILER
from hurstream.client.proxies import proxy_for


class HurstreamError(Exception):
    """A call failed. `code` is its gRPC status, and `field` the field at fault, if one is."""

    code = grpc.StatusCode.UNKNOWN

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class InvalidArgumentError(HurstreamError, ValueError):
    """A spec key or an argument is unknown or out of range."""

    code = grpc.StatusCode.INVALID_ARGUMENT


class NotFoundError(HurstreamError):
    """No stream or series has this name."""

    code = grpc.StatusCode.NOT_FOUND


class AlreadyExistsError(HurstreamError):
    """The name belongs to a stream of another spec, or to a pushed series."""

    code = grpc.StatusCode.ALREADY_EXISTS


class PreconditionError(HurstreamError):
    """The call does not apply here, such as a push to a named stream."""

    code = grpc.StatusCode.FAILED_PRECONDITION


class EndOfStreamError(HurstreamError):
    """A fixed-length stream has no sample at this offset."""

    code = grpc.StatusCode.OUT_OF_RANGE


class LimitError(HurstreamError):
    """The call would pass one of the server's limits."""

    code = grpc.StatusCode.RESOURCE_EXHAUSTED


class AuthenticationError(HurstreamError):
    """The token is wrong or missing."""

    code = grpc.StatusCode.UNAUTHENTICATED


class UnavailableError(HurstreamError):
    """The server or its store stayed out of reach, or the TLS handshake failed."""

    code = grpc.StatusCode.UNAVAILABLE


_BY_CODE = {kind.code: kind for kind in HurstreamError.__subclasses__()}

# gRPC tells these faults of the transport from a server's own statuses by its words alone.
_RESET = re.compile("RST_STREAM|Stream removed")
_PAGE = "Data frame with END_STREAM"  # a gRPC answer ends with trailers
_HTTP_STATUS = re.compile(r"http2 header with status: (\d+)")
_TURNED_AWAY = re.compile("Connection refused|certificate|Verification", re.IGNORECASE)

_PROXY_ADVICE = {
    "502": "no server behind it answers",
    "503": "no server behind it answers",
    "504": "the server was silent for longer than it allows (in nginx, grpc_read_timeout)",
    "413": "the call is larger than it allows (in nginx, client_max_body_size)",
}


def translate(failure: Any, address: str) -> HurstreamError:
    """The exception for a failed call. `grpc.RpcError` itself declares none of its methods."""
    code, message = failure.code(), failure.details() or failure.code().name
    field = next(
        (text for key, text in failure.trailing_metadata() or () if key == FIELD_TRAILER), None
    )
    if field is None:
        code, message = _in_transit(code, message, address)
    error = _BY_CODE.get(code, HurstreamError)(message, field or None)
    error.code = code
    return error


def _in_transit(code: grpc.StatusCode, details: str, address: str) -> tuple[grpc.StatusCode, str]:
    """The status and the message for a failure that is no server's refusal."""
    unavailable, cause = grpc.StatusCode.UNAVAILABLE, details.rpartition("last error: ")[2]
    if (found := _HTTP_STATUS.search(details)) and (advice := _PROXY_ADVICE.get(found[1])):
        code = grpc.StatusCode.RESOURCE_EXHAUSTED if found[1] == "413" else unavailable
        return code, f"the proxy at {address} answers {found[1]}: {advice}"
    if code in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN) and _RESET.search(details):
        if _PAGE in details:
            # gRPC can lose the status of a page that comes while it still sends the request.
            # The next try most likely brings it.
            problem = f"if it is a proxy, {_PROXY_ADVICE['413']}, or {_PROXY_ADVICE['502']}"
            return unavailable, f"{address} answers with a web page, not with gRPC: {problem}"
        problem = "its server has gone, or a proxy has timed it out"
        return unavailable, f"the call to {address} was cut off: {problem} ({cause})"
    if code not in (unavailable, grpc.StatusCode.CANCELLED):  # by a server that is shutting down
        return code, details
    if proxy := proxy_for(address):
        advice = "if the proxy cannot reach it, add the server's host to no_proxy"
        return unavailable, f"cannot reach {address} with {proxy}; {advice} ({cause})"
    if "Connection refused" in details:
        return unavailable, f"no server answers at {address}: start one with `hurstream serve`"
    return unavailable, f"cannot reach {address}; check the address and the TLS settings ({cause})"


def was_turned_away(failure: Any, address: str) -> bool:
    """Whether a direct connection failed at once, so that a probe of it will be quick too."""
    return bool(_TURNED_AWAY.search(failure.details() or "")) and not proxy_for(address)
