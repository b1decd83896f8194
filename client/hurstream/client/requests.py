"""Requests from Python arguments."""

from collections.abc import Mapping
from typing import Any, TypeVar

from google.protobuf.message import Message

from hurstream._wire.specs import FieldError, fill, spec_to_message
from hurstream.client.errors import InvalidArgumentError

Request = TypeVar("Request", bound=Message)


def build(kind: type[Request], spec: Mapping[str, Any] | None = None, /, **fields: Any) -> Request:
    """A request of this kind. A value that it cannot carry fails as the server would fail it."""
    try:
        arguments = {} if spec is None else {"spec": spec_to_message(spec)}
        request = kind(**arguments)
        fill(request, **fields)
    except FieldError as error:
        raise InvalidArgumentError(str(error), error.field) from None
    return request
