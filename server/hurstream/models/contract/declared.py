"""Declared keys as the fields of a class: their checking, and tables of keys within a spec."""

import functools
import re
import typing
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from hurstream.models.contract.keys import Key, SpecError, plain, shown, suggestion

STRICT = ConfigDict(frozen=True, extra="forbid", strict=True, defer_build=True)


class KeyTable(BaseModel):
    """Keys that together are the value of one key, or an entry of its list.

    Each field is annotated with a `Key`, as a model's are, and may itself hold tables.
    """

    __slots__ = ("_memo",)  # which copying, comparing and pickling all leave out

    model_config = STRICT

    @field_validator("*", mode="wrap")
    @classmethod
    def _check_key(
        cls, value: object, convert: Callable[[object], object], info: ValidationInfo
    ) -> object:
        return checked(cls, str(info.field_name), value, convert)


def memo(table: KeyTable) -> dict[Any, Any]:
    """A place for what is computed from a table, which lasts as long as the table."""
    try:
        found: dict[Any, Any] = object.__getattribute__(table, "_memo")
    except AttributeError:
        object.__setattr__(table, "_memo", found := {})
    return found


@functools.cache
def declared_keys(owner: type[BaseModel]) -> dict[str, tuple[Key, str]]:
    """Each key's limits and the name of its type."""
    return {
        name: (field.metadata[-1], _type_name(field.annotation))
        for name, field in owner.model_fields.items()
    }


def checked(
    owner: type[BaseModel], name: str, value: object, convert: Callable[[object], object]
) -> object:
    """A key's value in its declared type. Raises `SpecError` if the key may not hold it."""
    key, kind = declared_keys(owner)[name]
    entry_class = _class_within(owner.model_fields[name].annotation)
    try:
        converted = convert(_as_declared(value, key, kind, entry_class))
    except SpecError as error:
        raise SpecError(name, f"{name}: {error}") from None
    except (ValidationError, OverflowError):
        pass
    else:
        if key.allows(converted):
            return converted
    raise SpecError(name, f"{name} must be {key.range_text(kind)}, not {shown(value)}")


def is_absent(value: object) -> bool:
    """JSON's null and protobuf's empty list both mean that a key was not given."""
    return value is None or (isinstance(value, list | tuple) and not value)


def for_json(value: object) -> object:
    if isinstance(value, BaseModel):
        return {name: for_json(entry) for name, entry in value if not is_absent(entry)}
    if isinstance(value, tuple):
        nested = value and isinstance(value[0], BaseModel)
        return [for_json(entry) for entry in value] if nested else list(value)
    return value


def _class_within(annotation: object) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_class_within, typing.get_args(annotation))), None)


def _type_name(annotation: object) -> str:
    text = str(annotation)
    if entry_class := _class_within(annotation):
        name = "table" if issubclass(entry_class, KeyTable) else "change"
    else:
        name = re.findall(r"\b(bool|int|float|str)\b", text)[0]
    return f"list[{name}]" if "tuple" in text else name


def _as_declared(value: object, key: Key, kind: str, entry_class: type[BaseModel] | None) -> object:
    """The value in the types that strict validation wants, where it means the same."""
    whole = "int" in kind

    def convert(entry: object) -> object:
        if entry_class is None or not isinstance(entry, Mapping):
            return plain(entry, whole)
        if issubclass(entry_class, KeyTable):
            return _parse_table(entry_class, entry)
        return entry_class.model_validate({at: plain(entry[at], at == "offset") for at in entry})

    if key.most is None:
        return convert(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    entries = value if isinstance(value, list | tuple) else [value]
    if len(entries) > key.most:
        raise OverflowError
    return tuple(map(convert, entries))


def _parse_table(table: type[KeyTable], given: Mapping[Any, Any]) -> KeyTable:
    for name in given:
        if name not in table.model_fields:
            hint = suggestion(name, table.model_fields)
            raise SpecError("table", f"there is no key {shown(name)}; {hint}")
    try:
        return table.model_validate({at: given[at] for at in given if not is_absent(given[at])})
    except ValidationError as error:
        first = error.errors()[0]
        if first["type"] != "missing":
            raise first["ctx"]["error"] from None
        name = str(first["loc"][0])
        key, kind = declared_keys(table)[name]
        raise SpecError(name, f"it needs {name}, {key.range_text(kind)}") from None
