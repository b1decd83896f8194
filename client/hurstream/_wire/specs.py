"""Flat specs to typed messages and back, driven by the descriptors alone."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from hurstream.v1 import spec_pb2

_MODELS = {
    field.name.replace("_", "-"): field.name
    for field in spec_pb2.Spec.DESCRIPTOR.oneofs_by_name["model"].fields
}
_COMMON_KEYS = [
    key for key in spec_pb2.Spec.DESCRIPTOR.fields_by_name if key not in _MODELS.values()
]
_EXPECTED = {
    FieldDescriptor.CPPTYPE_DOUBLE: "a number",
    FieldDescriptor.CPPTYPE_BOOL: "true or false",
    FieldDescriptor.CPPTYPE_STRING: "text",
    FieldDescriptor.CPPTYPE_MESSAGE: "a table of keys",
    FieldDescriptor.CPPTYPE_UINT32: "a whole number from 0 to 2^32 - 1",
    FieldDescriptor.CPPTYPE_UINT64: "a whole number from 0 to 2^64 - 1",
}


class FieldError(ValueError):
    """A key or value that a message cannot carry."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def is_repeated(field: Any) -> bool:
    """protobuf 5 has only `label`, and protobuf 7 only `is_repeated`."""
    if hasattr(field, "is_repeated"):
        return bool(field.is_repeated)
    return bool(field.label == field.LABEL_REPEATED)


def _unknown(field: str, what: str, word: object, known: Iterable[str]) -> FieldError:
    names = sorted(known)
    nearest = difflib.get_close_matches(str(word), names, n=1)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
    return FieldError(field, f"unknown {what} {word!r}: {hint}")


def _scalar(field: FieldDescriptor, value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool) != (field.cpp_type == field.CPPTYPE_BOOL) or type(value) is bytes:
        raise TypeError
    if isinstance(value, float) and field.cpp_type != field.CPPTYPE_DOUBLE and value.is_integer():
        return int(value)
    return value


def _scalars(field: FieldDescriptor, values: Any) -> list[Any]:
    """A replay has up to 262,144 numbers, which are looked at one by one only if some are odd."""
    items = list(values.tolist() if isinstance(values, np.ndarray) else values)
    if field.cpp_type == field.CPPTYPE_DOUBLE and set(map(type, items)) <= {float, int}:
        return items
    return [_scalar(field, item) for item in items]


def fill(message: Message, **keys: Any) -> None:
    """Set fields by name. None leaves a field unset."""
    fields = message.DESCRIPTOR.fields_by_name
    for key, value in keys.items():
        if key not in fields:
            raise _unknown(key, "key", key, fields)
        field = fields[key]
        assert isinstance(field, FieldDescriptor)
        try:
            if value is None:
                continue
            if not is_repeated(field) and field.message_type is None:
                setattr(message, key, _scalar(field, value))
            elif not is_repeated(field):
                getattr(message, key).SetInParent()
                fill(getattr(message, key), **value)
            elif isinstance(value, str | Mapping):
                raise TypeError
            elif field.message_type is None:
                getattr(message, key).extend(_scalars(field, value))
            else:
                for item in value:
                    fill(getattr(message, key).add(), **item)
        except FieldError:
            raise
        except (TypeError, ValueError, OverflowError):
            expected = _EXPECTED.get(field.cpp_type, "a whole number")
            expected = f"a list, each item {expected}" if is_repeated(field) else expected
            raise FieldError(key, f"{key} must be {expected}, not {value!r:.60}") from None


def spec_to_message(spec: Mapping[str, Any]) -> spec_pb2.Spec:
    keys = dict(spec)
    model = keys.pop("model", "fgn")
    if not isinstance(model, str) or model not in _MODELS:
        raise _unknown("model", "model", model, _MODELS)
    message = spec_pb2.Spec()
    own = getattr(message, _MODELS[model])
    own.SetInParent()
    own_keys = own.DESCRIPTOR.fields_by_name
    for key, value in keys.items():
        if key not in own_keys and key not in _COMMON_KEYS:
            raise _unknown(str(key), f"{model} key", key, ["model", *own_keys, *_COMMON_KEYS])
        fill(own if key in own_keys else message, **{key: value})
    return message


def spec_to_dict(message: Message, *, strict: bool = False) -> dict[str, Any]:
    """The flat spec. `strict` refuses a newer sender's fields, which would change the samples."""
    if strict and len(UnknownFieldSet(message)):
        raise FieldError("spec", "the spec has a field that this server does not know")
    # A plain number that is 0 does not travel, and so is not listed below.
    plain = (at for at in message.DESCRIPTOR.fields if not (at.has_presence or is_repeated(at)))
    keys: dict[str, Any] = {field.name: field.default_value for field in plain}
    for field, value in message.ListFields():
        if field.message_type is None:
            keys[field.name] = list(value) if is_repeated(field) else value
        elif is_repeated(field):
            keys[field.name] = [spec_to_dict(item, strict=strict) for item in value]
        elif field.containing_oneof is None or field.containing_oneof.name != "model":
            keys[field.name] = spec_to_dict(value, strict=strict)
        else:
            own = spec_to_dict(value, strict=strict)
            keys = {"model": field.name.replace("_", "-")} | keys | own
    return keys
