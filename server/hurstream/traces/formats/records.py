"""JSON Lines: an object a line, whose nested keys become columns such as `data.time`."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json

from hurstream._notices import codes
from hurstream.traces.files.decoding import Text
from hurstream.traces.tables import arrow
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Reading, TraceError

_Key = tuple[str, ...]
_SAMPLE_RECORDS = 2000
_MAX_KEYS, _MAX_DEPTH = 256, 4
_TYPES = {str: pa.string(), bool: pa.bool_(), int: pa.float64(), float: pa.float64()}


def read_json_lines(text: Text, reading: Reading) -> Table:
    head = next(text.blocks()).split(b"\n", _SAMPLE_RECORDS)[:_SAMPLE_RECORDS]
    types = _key_types(filter(None, map(_record, head)))
    keys, skipped = list(types), Counter[str]()

    def scan(fields: Sequence[int]) -> Iterator[RowBatch]:
        wanted = {keys[index]: types[keys[index]] for index in fields}
        line, damaged, blank = 1, 0, 0
        for block in text.blocks():
            count = block.count(b"\n")
            if (arrays := _parse_block(block, wanted, count)) is not None:
                yield RowBatch(range(line, line + count), arrays)
            else:
                texts = [(n, t) for n, t in enumerate(block.split(b"\n"), line) if t.strip()]
                records = {n: record for n, t in texts if (record := _record(t)) is not None}
                if "legacy_encoding" in codes(reading.warnings):
                    _refuse_half_letters((n, t) for n, t in texts if n not in records)
                if len(texts) > max(4 * len(records), 100):
                    first = next(n for n, _ in texts if n not in records)
                    raise TraceError(f"from line {first} on, most lines are no JSON objects")
                damaged, blank = damaged + len(texts) - len(records), blank + count - len(texts)
                yield RowBatch(
                    np.array(list(records), np.int64), _columns(records.values(), wanted)
                )
            line += count
        reading.warn("damaged_lines", damaged, "line", "left out {} without a whole JSON object")
        skipped["text"], skipped["blank"] = damaged, blank

    names = list(map(".".join, keys))
    return Table("JSON Lines", names, scan, text.size, skipped=skipped, is_json=True)


def _refuse_half_letters(damaged: Iterable[tuple[int, bytes]]) -> None:
    """In Shift JIS or GBK, the second byte of a letter may pass for a backslash."""
    for line, text in damaged:
        if re.search(rb"[\x80-\xff]\\", text):
            raise TraceError(f"line {line} has a backslash inside a letter")


def table_of_objects(records: list[Any], format: str = "a JSON list") -> Table:
    """The same from a JSON list of objects."""
    types = _key_types(records[:_SAMPLE_RECORDS])
    batch = RowBatch(range(1, len(records) + 1), _columns(records, types))
    names = list(map(".".join, types))
    if names == [str(number + 1) for number in range(len(names))]:  # from lists
        names = [""] * len(names)
    return Table(format, names, lambda _: [batch], 0, is_json=all(names))


def _record(line: bytes) -> dict[str, Any] | None:
    with suppress(ValueError, RecursionError):
        if isinstance(record := json.loads(line, strict=False), dict):
            return record
    return None


def _leaves(record: dict[str, Any], above: _Key = ()) -> Iterator[tuple[_Key, Any]]:
    for name, value in record.items():
        if isinstance(value, dict) and len(above) < _MAX_DEPTH:
            yield from _leaves(value, (*above, name))
        elif type(value) in _TYPES and not re.search(r"[\ud800-\udfff]", name):
            yield (*above, name), value


def _key_types(records: Iterable[dict[str, Any]]) -> dict[_Key, pa.DataType]:
    types: dict[_Key, pa.DataType] = {}
    for record in records:
        for key, value in _leaves(record):
            if key in types or len(types) < _MAX_KEYS:
                own = _TYPES[type(value)]
                types[key] = own if types.get(key, own) == own else pa.string()
    if not types:
        raise TraceError("the JSON objects hold no numbers or times")
    return types


def _struct(types: dict[_Key, pa.DataType]) -> list[tuple[str, pa.DataType]]:
    return [
        (name, types[name,])
        if (name,) in types
        else (name, pa.struct(_struct({k[1:]: t for k, t in types.items() if k[0] == name})))
        for name in dict.fromkeys(key[0] for key in types)
    ]


def _parse_block(block: bytes, types: dict[_Key, pa.DataType], lines: int) -> list[pa.Array] | None:
    """None unless every line is an object whose values have the types of the first lines."""
    try:
        table = pyarrow.json.read_json(
            pa.BufferReader(block),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(block) + 1),
            pyarrow.json.ParseOptions(pa.schema(_struct(types)), False, "ignore"),
        )
        arrays = []
        for key, kind in types.items():
            array = pa.concat_arrays(table[key[0]].chunks)
            for name in key[1:]:
                array = pc.struct_field(array, [array.type.get_field_index(name)])
            arrays.append(array if kind == pa.float64() else arrow.to_texts(array))
    except (pa.ArrowException, AttributeError):  # the latter for a key that is text and an object
        return None
    return arrays if table.num_rows == lines else None


def _columns(records: Iterable[dict[str, Any]], keys: Iterable[_Key]) -> list[pa.Array]:
    return [arrow.from_texts([_cell(record, key) for record in records]) for key in keys]


def _cell(value: Any, key: _Key) -> str:
    for name in key:
        value = value.get(name) if isinstance(value, dict) else None
    if isinstance(value, float):
        return arrow.unmistakable(value)
    return "" if value is None else value if isinstance(value, str) else json.dumps(value)
