"""The requests of a log whose sizes a twin or a replay gives out, and their packing as text.

The text is base64 of these little-endian fields, for k marks:

    u1 layout (1), u1 k, u1 bytes of a size (4 for u4, 8 for f8), u1 n, u4 r, sizes × r × k
    and if n > 0, for a twin's n pools:
        u4 rows × n, u4 weights × r, u1 octaves × k, f8 units × k, f8 centres × k × n,
        f8 handicaps × n, f8 means × n × k, f8 precisions × n × k × k

Like a twin's tables they come from anywhere, and reach kernels that check no bounds.
"""

import functools
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.declared import KeyTable
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.fitted.packing import Field, Fields, pack_fields

MAX_MARKS = 8
MAX_NAME = 200  # characters
MAX_SIZE = 2.0**53
MAX_POOLS = 64
MAX_OCTAVE = 8
MAX_ROW_BYTES = 2**20  # beside a replay's samples, they still fit one gRPC message
MAX_WEIGHT = 2**20
MAX_PRECISION = 1e12
ROLES = ("input_tokens", "output_tokens", "tokens", "bytes")
_MAX_TEXT = 1_400_000  # characters
_LAYOUT = 1


class Mark(KeyTable):
    """A size that each request carries."""

    name: Annotated[str, Key("The name of the log's column.")]
    role: Annotated[
        str | None,
        Key("What the formats take it for. By default they only pass it on.", choices=ROLES),
    ] = None

    @model_validator(mode="after")
    def _check_name(self) -> Self:
        check_name(self.name)
        return self


class Pools(NamedTuple):
    """A twin's rows, in groups that came at times with like mean sizes. See `packets.marks`."""

    starts: Integers  # each pool's first row, and then the number of rows
    totals: Integers  # the weights of the rows before each row, and then of all
    octaves: Integers  # each mark's mean size stays the same for 2^octave slots
    units: Floats  # what each mark is divided by, for those below
    centres: Floats  # a column for each pool: the square roots of the mean sizes that it is for
    handicaps: Floats  # added to the squared distance from each centre
    means: Floats  # a row for each pool: the average of the mean sizes that choose it
    precisions: Floats  # the inverse of the covariance of its rows


class MarkTables(NamedTuple):
    rows: Floats  # a column for each mark
    pools: Pools | None = None  # a replay has none, and its rows are in the log's order


def size_bytes(rows: Floats) -> int:
    """What one size takes in the tables."""
    return 4 if rows.max() < 2**32 and (rows == np.floor(rows)).all() else 8


def pack_marks(tables: MarkTables) -> str:
    rows, pools = tables
    width = size_bytes(rows)
    fields: list[Field] = [
        ("u1", [_LAYOUT, rows.shape[1], width, 0 if pools is None else len(pools.means)]),
        ("<u4", len(rows)),
        ("<u4" if width == 4 else "<f8", rows),
    ]
    if pools is not None:
        fields += [("<u4", np.diff(pools.starts)), ("<u4", np.diff(pools.totals))]
        fields += [("u1", pools.octaves), *(("<f8", values) for values in pools[3:])]
    return pack_fields(fields)


@functools.lru_cache(maxsize=4)  # the runs and flows of one spec share them
def unpack_marks(text: str) -> MarkTables:
    try:
        return _unpack(text)
    except ValueError as error:
        problem = f"the mark_tables {error}; `hurstream fit` writes them, and they cannot be edited"
        raise SpecError("mark_tables", problem) from None


def _unpack(text: str) -> MarkTables:
    fields = Fields(text, _MAX_TEXT)
    if (layout := fields.byte("layout")) != _LAYOUT:
        raise ValueError(f"have layout {layout}, and this Hurstream reads layout {_LAYOUT}")
    marks = fields.byte("number of marks", 1, MAX_MARKS)
    if (width := fields.byte("width")) not in (4, 8):
        raise ValueError(f"have sizes of {width} bytes, not of 4 or 8")
    pools = fields.byte("number of pools", 0, MAX_POOLS)
    count = int(fields.take("<u4", 1, "number of rows", 1, MAX_ROW_BYTES // width // marks)[0])
    sizes = fields.take("<u4" if width == 4 else "<f8", count * marks, "size", 0, MAX_SIZE)
    rows = sizes.astype(np.float64).reshape(count, marks)
    tables = MarkTables(rows, _pools(fields, pools, count, marks) if pools else None)
    if fields.left:
        raise ValueError("go on past their end")
    return tables


def _pools(fields: Fields, pools: int, rows: int, marks: int) -> Pools:
    def running(count: int, name: str, most: int) -> Integers:
        return np.cumsum(np.append(0, fields.take("<u4", count, name, 1, most)), dtype=np.int64)

    def table(name: str, least: float, most: float, *shape: int) -> Floats:
        return fields.take("<f8", int(np.prod(shape)), name, least, most).reshape(shape)

    starts = running(pools, "pool's size", rows)
    if starts[-1] != rows:
        raise ValueError(f"have {rows:,} rows, and pools of {starts[-1]:,}")
    return Pools(
        starts,
        running(rows, "weight", MAX_WEIGHT),
        fields.take("u1", marks, "octave", 0, MAX_OCTAVE).astype(np.int64),
        table("unit", 1e-30, MAX_SIZE, marks),
        table("centre", 0, MAX_SIZE, marks, pools),
        table("handicap", -MAX_SIZE, MAX_SIZE, pools),
        table("mean", 0, MAX_SIZE, pools, marks),
        table("precision", -MAX_PRECISION, MAX_PRECISION, pools, marks, marks),
    )


def check_name(name: str) -> None:
    """That of a mark, or of a channel."""
    if not 0 < len(name) <= MAX_NAME or not name.isprintable():
        raise SpecError("name", f"a name must have 1 to {MAX_NAME} printable characters")


def check_marks(marks: tuple[Mark, ...], text: str | None, *, pooled: bool) -> None:
    if not marks and text is None:
        return
    if not marks or text is None:
        raise SpecError("marks", "marks and mark_tables go together: give both, or neither")
    names, roles = [mark.name for mark in marks], [mark.role for mark in marks if mark.role]
    if len(set(names)) < len(names) or len(set(roles)) < len(roles):
        raise SpecError("marks", "no two marks may have the same name, or the same role")
    rows, pools = unpack_marks(text)
    if rows.shape[1] != len(marks):
        problem = f"the mark_tables hold {rows.shape[1]} marks, and marks lists {len(marks)}"
        raise SpecError("marks", problem)
    if pooled != (pools is not None):
        other = "replay" if pooled else "twin"
        raise SpecError("mark_tables", f"these mark_tables are those of a {other}")
