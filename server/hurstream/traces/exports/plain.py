"""General-purpose formats: one number a line, CSV of samples or of packets, and npy."""

from typing import IO

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.exports.export import (
    Export,
    FlowChunks,
    Samples,
    decimals,
    write_lines,
)


def numbers(values: Floats) -> list[str]:
    """The shortest text that reads back as the same float, with counts as whole numbers."""
    return [text.removesuffix(".0") for text in map(repr, values.tolist())]


def write_text(file: IO[bytes], samples: Samples, export: Export) -> None:
    for values in samples:
        write_lines(file, numbers(values))


def write_csv(file: IO[bytes], samples: Samples, export: Export) -> None:
    """`time,<unit>`, where the time is the start of the slot in seconds."""
    write_lines(file, [f"time,{export.unit}"])
    write_timed_rows(file, samples, export, ",")


def write_timed_rows(
    file: IO[bytes], samples: Samples, export: Export, separator: str, places: int = 0
) -> None:
    row = f"{{:.{max(decimals(export.slot_seconds), places)}f}}{separator}{{}}".format
    offset = 0
    for values in samples:
        times = np.arange(offset, offset + len(values)) * export.slot_seconds
        write_lines(file, map(row, times.tolist(), numbers(values)))
        offset += len(values)


def write_npy(file: IO[bytes], samples: Samples, export: Export) -> None:
    header = {"descr": "<f8", "fortran_order": False, "shape": (export.slots,)}
    np.lib.format.write_array_header_1_0(file, header)
    for values in samples:
        file.write(np.ascontiguousarray(values, "<f8").data)


def write_packet_csv(file: IO[bytes], packets: FlowChunks, export: Export) -> None:
    """`time,size`, the flow if there are several, and the marks. A log's size is its bytes."""
    own = ["time", "size", *["flow"] * (export.flows > 1)]
    names = [f"{name} mark" if name in own else name for name in export.marks]
    write_lines(file, [",".join(map(text_cell, own + names))])
    row = ("{:.9f}" + ",{}" * (len(own + names) - 1)).format
    for chunk in packets:
        columns = chunk[0], export.by_role(chunk).get("bytes", chunk[1]), *chunk[2:]
        write_lines(file, map(row, *(column.tolist() for column in columns)))


def text_cell(text: str) -> str:
    """Text that a spreadsheet takes for one cell, and not for a formula."""
    text = f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
    return '"{}"'.format(text.replace('"', '""')) if set(text) & set(',;"\r\n') else text
