"""Binary columns: numpy's npy files, of which nothing is unpickled, and Parquet."""

import io
import math
import tokenize
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
import pyarrow as pa

from hurstream.traces.files.source import BLOCK_BYTES, Source
from hurstream.traces.tables import arrow
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import MAX_SLOTS, TIME_UNITS, TraceError, quoted, too_long

_MAX_VALUES = 4 * MAX_SLOTS  # in all columns of an array
_BATCH_ROWS = 1 << 18


def read_npy(source: Source) -> Table:
    """The header is checked against the limits before the data is read."""
    file = io.BytesIO(source.head)
    try:
        with warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(file) == (1, 0)
            read = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )
            shape, fortran_order, dtype = read(file)
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError):
        raise TraceError("the npy header is damaged") from None
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if any(field.kind not in "biuf" for field in fields):
        raise TraceError(f"the array holds {dtype}: save it as real numbers")
    if min(shape, default=1) < 1 or not dtype.itemsize:
        raise TraceError("the array is empty")
    count, data = math.prod(shape), bytearray()
    if len(source.head) >= BLOCK_BYTES:  # a shorter file is cut short, whatever it claims
        if max(shape, default=1) > MAX_SLOTS:
            raise too_long(f"the array is {max(shape):,} values long")
        if count * len(fields) > _MAX_VALUES:
            raise TraceError(
                f"the array has {count * len(fields):,} values, and the limit is {_MAX_VALUES:,}: "
                "save only the columns that you need"
            )
    for block in source.whole_blocks():
        data += block
        if len(data) > file.tell() + count * dtype.itemsize:
            break
    if (held := (len(data) - file.tell()) // dtype.itemsize) < count:
        raise TraceError(f"the file is cut short: it holds {held:,} of {count:,} values")
    array = np.frombuffer(data, dtype, count, file.tell())
    array = np.atleast_1d(array.reshape(shape, order="F" if fortran_order else "C").squeeze())
    if array.ndim > (1 if dtype.names else 2):
        raise TraceError(f"the array has the shape {shape}: save one series, or one a column")
    if dtype.names:
        series = [array[name] for name in dtype.names]
    else:
        series = list(np.atleast_2d(array if len(array) < array.shape[-1] else array.T))

    def scan(wanted: Sequence[int]) -> Iterator[RowBatch]:
        arrays = [
            arrow.from_numpy(series[index].astype(np.float64, copy=False)) for index in wanted
        ]
        yield RowBatch(range(1, len(series[0]) + 1), arrays)

    return Table("an npy array", dtype.names or [""] * len(series), scan, 0)


def read_parquet(file: IO[bytes]) -> Table:
    import pyarrow.parquet

    try:
        parquet = pyarrow.parquet.ParquetFile(file, pre_buffer=False)
        schema, rows = parquet.schema_arrow, parquet.metadata.num_rows
        names = [field.name for field in schema if _is_readable(field.type)]
    except (pa.ArrowException, OSError, ValueError) as error:
        raise _damaged(error) from None
    if rows > MAX_SLOTS:
        raise too_long(f"there are {rows:,} rows")
    if not names or len(set(names)) < len(names):
        raise TraceError("the Parquet file needs columns of numbers or times with distinct names")

    def scan(fields: Sequence[int]) -> Iterator[RowBatch]:
        wanted, done = [names[index] for index in fields], 1
        try:
            for batch in parquet.iter_batches(_BATCH_ROWS, columns=wanted, use_threads=False):
                yield RowBatch(range(done, done + len(batch)), [_cells(batch[n]) for n in wanted])
                done += len(batch)
        except (pa.ArrowException, OSError, KeyError) as error:
            raise _damaged(error) from None

    # pandas saves an index that has no name under this one.
    shown = ["" if name == "__index_level_0__" else name for name in names]
    return Table("a Parquet file", shown, scan, 32 * rows * len(names))


def _damaged(error: Exception) -> TraceError:
    return TraceError(f"the Parquet file is damaged or cut short: {quoted(str(error))}")


def _is_readable(kind: pa.DataType) -> bool:
    tests = (pa.types.is_nested, pa.types.is_binary, pa.types.is_large_binary, pa.types.is_null)
    return not any(test(kind) for test in tests) and not isinstance(kind, pa.BaseExtensionType)


def _cells(array: pa.Array) -> pa.Array:
    kind = array.type
    if pa.types.is_duration(kind):
        seconds = arrow.to_floats(array.cast(pa.int64())) * TIME_UNITS[kind.unit]
        return arrow.from_numpy(seconds)
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return array.cast(pa.float64(), safe=False)
    if pa.types.is_timestamp(kind):  # in UTC, which needs no database of zones
        array = array.cast(pa.timestamp(kind.unit))
    return arrow.to_texts(array)
