"""Arrays as protobuf's packed fields.

Filling a repeated field copies value by value, while a packed field on the wire is only a header
and the array's own bytes. Serialised messages merge by concatenation, so the two can be joined.
"""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import Message
from numpy.typing import NDArray

from hurstream.v1.traffic_pb2 import MarkValues

MESSAGE_BYTES = 4 * 2**20  # the most that gRPC receivers accept by default

_LENGTH_DELIMITED = 2
_LAYOUTS = {
    FieldDescriptor.TYPE_DOUBLE: "<f8",
    FieldDescriptor.TYPE_FIXED32: "<u4",
    FieldDescriptor.TYPE_FIXED64: "<u8",
}


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    encoded.append(number)
    return bytes(encoded)


@functools.cache
def _tag_and_layout(kind: Descriptor, name: str) -> tuple[bytes, np.dtype[Any]]:
    field = kind.fields_by_name[name]
    return _varint(field.number << 3 | _LENGTH_DELIMITED), np.dtype(_LAYOUTS[field.type])


def serialize(message: Message, **arrays: NDArray[Any]) -> bytes:
    """`message` on the wire, with `arrays` as its repeated fields of a fixed width."""
    parts: list[Any] = [message.SerializeToString()]
    for name, array in arrays.items():
        tag, layout = _tag_and_layout(message.DESCRIPTOR, name)
        packed = np.ascontiguousarray(array, layout)
        parts += (tag, _varint(packed.nbytes), packed)
    return b"".join(parts)


def serialize_marks(kind: Descriptor, marks: Mapping[str, NDArray[Any]]) -> bytes:
    """The field `marks` of a response of this kind, to be joined to the rest of it."""
    tag, parts = _varint(kind.fields_by_name["marks"].number << 3 | _LENGTH_DELIMITED), []
    for name, values in marks.items():
        entry = serialize(MarkValues(name=name, whole=values.dtype.kind == "i"), values=values)
        parts += [tag, _varint(len(entry)), entry]
    return b"".join(parts)
