"""Several channels as one CSV table, which reads back as the table that they were fitted to."""

from collections.abc import Iterable, Sequence
from typing import IO

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.exports.export import Export, decimals, write_lines
from hurstream.traces.exports.plain import numbers, text_cell
from hurstream.traces.tables.names import hinted_unit, level_unit
from hurstream.traces.trace import TIME_UNITS


def write_channels(
    file: IO[bytes],
    blocks: Iterable[Floats],
    export: Export,
    channels: Sequence[tuple[str, str]],
) -> None:
    """`channels` has each one's name and unit, and a block has a row for each."""
    write_lines(file, [",".join(["time", *(text_cell(name) for name, _ in channels)])])
    factors = np.array([[_as_named(*channel, export.slot_seconds)] for channel in channels])
    stamp, offset = f"{{:.{decimals(export.slot_seconds)}f}}".format, 0
    for block in blocks:
        times = np.arange(offset, offset + block.shape[1]) * export.slot_seconds
        rows = zip(map(stamp, times.tolist()), *map(numbers, block * factors), strict=True)
        write_lines(file, map(",".join, rows))
        offset += block.shape[1]


def _as_named(name: str, unit: str, slot_seconds: float) -> float:
    """What turns a sample into the unit that its column's name tells of, such as Mbit/s."""
    named = hinted_unit(name)
    if named.name == unit:
        return 1 / (named.factor * (slot_seconds if named.per_second else 1))
    level = level_unit(name) or ""
    if unit in TIME_UNITS and level in TIME_UNITS:
        return TIME_UNITS[unit] / TIME_UNITS[level]
    return 100.0 if (unit, level) == ("share", "%") else 1.0
