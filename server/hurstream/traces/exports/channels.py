"""Several channels as one CSV table, which reads back as the table that they were fitted to."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.exports.export import Export, decimals, write_lines
from hurstream.traces.exports.plain import numbers
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables.names import hinted_unit, level_unit, named_unit

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_channels(
    file: IO[bytes],
    blocks: Iterable[Floats],
    export: Export,
    channels: Sequence[tuple[str, str]],
) -> None:
    """`channels` has each one's name and unit, and a block has a row for each."""
    header = io.StringIO()
    names = ("'" * name.lstrip().startswith(_FORMULA_STARTS) + name for name, _ in channels)
    csv.writer(header, lineterminator="").writerow(["time", *names])
    write_lines(file, [header.getvalue()])
    factors = np.array([[_as_named(*channel, export.slot_seconds)] for channel in channels])
    stamp, offset = f"{{:.{decimals(export.slot_seconds)}f}}".format, 0
    for block in blocks:
        times = np.arange(offset, offset + block.shape[1]) * export.slot_seconds
        rows = zip(map(stamp, times.tolist()), *map(numbers, block * factors), strict=True)
        write_lines(file, map(",".join, rows))
        offset += block.shape[1]


def _as_named(name: str, unit: str, slot_seconds: float) -> float:
    """What turns a sample into the unit that its column's name tells of, such as Mbit/s."""
    named = named_unit(name) if named_unit(name) != Unit() else hinted_unit(name)
    if named.name == unit:
        return 1 / (named.factor * (slot_seconds if named.per_second else 1))
    level = level_unit(name) or ""
    if unit in _SECONDS and level in _SECONDS:
        return _SECONDS[unit] / _SECONDS[level]
    return 100.0 if (unit, level) == ("share", "%") else 1.0
