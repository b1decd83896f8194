"""Refusals. Each becomes a gRPC status with its message and the field at fault."""

from grpc import StatusCode


class Refusal(Exception):
    code: StatusCode

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class Invalid(Refusal):
    code = StatusCode.INVALID_ARGUMENT


class NotFound(Refusal):
    code = StatusCode.NOT_FOUND


class NameTaken(Refusal):
    code = StatusCode.ALREADY_EXISTS


class NotApplicable(Refusal):
    code = StatusCode.FAILED_PRECONDITION


class PastTheEnd(Refusal):
    code = StatusCode.OUT_OF_RANGE


class OverLimit(Refusal):
    code = StatusCode.RESOURCE_EXHAUSTED


class Unavailable(Refusal):
    code = StatusCode.UNAVAILABLE


class StoreUnavailable(Unavailable):
    def __init__(self, cause: object) -> None:
        super().__init__("store", f"the stream store is unavailable: {cause}")


def no_stream(name: str) -> NotFound:
    return NotFound("name", f"no stream is named {name!r}")


def no_series(name: str) -> NotFound:
    return NotFound("name", f"no series is named {name!r}")


def check_range(field: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise Invalid(field, f"{field} must be from {low:,} to {high:,}, not {value}")
