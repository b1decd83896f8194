"""Arrays between numpy and pyarrow.

They go by their buffers, since pyarrow's own conversions import pandas wherever it is installed,
which takes longer than reading a million rows.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hurstream._arrays import Flags, Floats, Integers

# pyarrow's default allocator reserves a gigabyte of addresses, which `ulimit -v` counts.
pa.set_memory_pool(pa.system_memory_pool())


class RowBatch(NamedTuple):
    """Some rows of some columns. Cells are text, which is never null, or float64."""

    lines: range | Integers  # of each row in the file, for messages
    cells: list[pa.Array]


def from_numpy(values: NDArray[Any]) -> pa.Array:
    is_flags = values.dtype == bool
    data = np.packbits(values, bitorder="little") if is_flags else np.ascontiguousarray(values)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def _view(array: pa.Array, dtype: type) -> NDArray[Any]:
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, array.offset + len(array))[array.offset :]


def to_flags(array: pa.Array) -> Flags:
    return _view(array.cast(pa.uint8()), np.bool)


def to_integers(array: pa.Array) -> Integers:
    return _view(array.cast(pa.int64()), np.int64)


def to_floats(array: pa.Array) -> Floats:
    """Raises `pyarrow.ArrowInvalid` for text that is not a plain number."""
    values = _view(array.cast(pa.float64(), safe=False), np.float64)
    return np.where(to_flags(array.is_valid()), values, np.nan) if array.null_count else values


def _strings(data: bytes, ends: Integers) -> pa.Array:
    offsets = np.concatenate([[0], ends]).astype(np.int32)
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), pa.py_buffer(data))


def from_texts(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode(errors="replace") for text in texts]
    return _strings(b"".join(encoded), np.cumsum(list(map(len, encoded)), dtype=np.int64))


def unmistakable(number: float) -> str:
    """As a cell in which the point cannot be taken for a thousands mark."""
    text = repr(number)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def to_texts(array: pa.Array) -> pa.Array:
    """Cells of any type as text, with nothing for null."""
    array = array.cast(pa.string())
    return pc.coalesce(array, from_texts([""])[0]) if array.null_count else array


def split_lines(block: bytes) -> pa.Array:
    """The lines, each with its line feed."""
    return _strings(block, np.flatnonzero(np.frombuffer(block, np.uint8) == ord("\n")) + 1)


def offsets_of(texts: pa.Array) -> NDArray[np.int32]:
    """Where each text starts in the array's data, and where the last one ends."""
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)


def text_of(texts: pa.Array) -> pa.Buffer:
    """The texts end to end."""
    start, end = offsets_of(texts)[[0, -1]].tolist()
    return texts.buffers()[2][start:end] if end > start else pa.py_buffer(b"")


def join_cells(parts: Sequence[pa.Array], separator: str = " ") -> pa.Array:
    if len(parts) == 1:
        return parts[0]
    return pc.binary_join_element_wise(*parts, from_texts([separator])[0])


def matching(array: pa.Array, pattern: str) -> Flags:
    return to_flags(pc.match_substring_regex(array, pattern))


def select(array: pa.Array, rows: Flags) -> pa.Array:
    return array if rows.all() else array.filter(from_numpy(rows))


def categories(array: pa.Array) -> tuple[list[str], Integers]:
    """The distinct cells in the order in which they first come, and each row's among them."""
    encoded = array.dictionary_encode(null_encoding="encode")
    return to_texts(encoded.dictionary).to_pylist(), to_integers(encoded.indices)
