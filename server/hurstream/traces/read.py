"""Reading a file: as a trace, or as named columns of numbers."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.files.source import Source, open_input
from hurstream.traces.formats.recognise import open_contents, read_several, read_source
from hurstream.traces.slotting.whole import Measurements
from hurstream.traces.trace import Progress, Reading, Trace, TraceError, conditions, listed


def read_trace(
    path: str | os.PathLike[str],
    *,
    slot_seconds: float | None = None,
    column: str | int | None = None,
    unit: str | None = None,
    difference: bool = False,
    from_seconds: float | None = None,
    to_seconds: float | None = None,
    input_format: str | None = None,
    time_column: str | int | None = None,
    time_unit: str | None = None,
    fill: str = "line",
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, object] | Iterable[str] | str | None = None,
    keep_packets: bool = False,
    progress: Progress | None = None,
) -> Trace:
    """Read a capture, log, table, array or export; `-` is standard input.

    slot_seconds: the slot that packets are counted in (10 ms by default), a multiple of a table's
        step, or the step of a file without times.
    column, time_column: a name, or a number from 1. `time_column="none"` ignores the times.
    unit: "bytes", "packets" or "requests". For plain numbers also a rate, such as "Mbit/s".
    difference: the values are a running total.
    from_seconds, to_seconds: the part to keep, counted from the start.
    input_format: "samples", "packets", "gaps" or "mahimahi", where the contents leave a doubt.
    time_unit: of numeric times: "ns", "us", "ms", "s", "min", "h" or "d".
    fill: missing values lie on the "line" between their neighbours, or are "zero".
    decimal: "point" or "comma". date_order: "dmy" or "mdy". encoding: a code page.
    where: keep the rows, or the Prometheus series, that have these values: `{"IFACE": "eth0"}`,
        `"IFACE=eth0"`, or a list of such texts. Several values for one column are alternatives.
    keep_packets: also return `packet_times` and `packet_sizes`, if the file holds packets, and
        `marks`, if it holds requests.
    progress: called with the work done and its total, which is None for a pipe. Text may
        take several passes, in each of which the count starts again.

    Raises `TraceError` for a file that is damaged or ambiguous, and `OSError` as `open` does.
    """
    reading = Reading(
        slot_seconds=slot_seconds,
        column=None if column is None else str(column),
        unit=unit,
        difference=difference,
        from_seconds=from_seconds,
        to_seconds=to_seconds,
        input_format=input_format,
        time_column=None if time_column is None else str(time_column),
        time_unit=time_unit,
        fill=fill,
        decimal=decimal,
        date_order=date_order,
        encoding=encoding,
        where=conditions(where),
        keep_packets=keep_packets,
        progress=progress,
    )
    with _opened(path, progress) as source:
        return read_source(source, reading, Path(path).name)


def read_traces(
    path: str | os.PathLike[str],
    columns: Iterable[str | int] | str = "all",
    *,
    kinds: Mapping[str, str] | Iterable[str] | str | None = None,
    **options: Any,
) -> list[Trace]:
    """Read several columns of one table, or "all", as a trace each on the same slots.

    Each has its column's `name`, and is an amount or `is_level`. A log of requests gives one trace
    instead, which counts them and has the columns among its `marks`.

    kinds: overrules what a column's name says: `{"load": "level"}` or `"load=level"`. A kind is
        "amount", "level", or a unit: "Mbit/s", "packets", "ms", "%", "share" and the like.
    options: as for `read_trace`. `unit`, `difference` and `fill` are for the amounts alone.
    """
    names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    if not names or "column" in options:
        raise TraceError('name the columns in `columns`, or give "all"')
    if options.get("time_column") is not None:
        options["time_column"] = str(options["time_column"])
    options |= {"where": conditions(options.get("where")), "keep_packets": True}
    usage = "--kind needs COLUMN=KIND, such as load=level or rtt=ms"
    reading = Reading(columns=names, kinds=conditions(kinds, usage), **options)
    with _opened(path, reading.progress) as source:
        return read_several(source, reading)


def read_columns(path: str | os.PathLike[str], *wanted: Sequence[str]) -> list[Floats]:
    """A column of numbers for each list of alternative names, in any case. Rows in which one of
    them is missing are left out, so the columns stay aligned."""
    reading = Reading()
    with _opened(path, None) as source, open_contents(source, reading) as table:
        if isinstance(table, Measurements):
            raise TraceError(f"{table.origin} has no columns")
        by_name = {column.name.casefold(): column for column in reversed(table.columns)}
        columns = []
        for names in wanted:
            found = [by_name[key] for key in map(str.casefold, names) if key in by_name]
            if not found:
                raise TraceError(f"none of {listed(names)} is among {listed(table.names)}")
            columns.append(table.numbers(found[0], reading)[0])
        complete = ~np.isnan(columns).any(axis=0)
        if not complete.any():
            raise TraceError("no row has a number in each of the columns")
    return [column[complete] for column in columns]


def input_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def _opened(path: str | os.PathLike[str], progress: Progress | None) -> Iterator[Source]:
    # Missing values travel as NaN, and overflow is checked for in the result.
    with open_input(path) as file, np.errstate(all="ignore"):
        try:
            yield Source(file, progress)
        except TraceError as error:
            raise TraceError(f"{input_name(path)}: {error}") from None
        except MemoryError:
            message = "there is too little memory for it: read a part at a time"
            raise TraceError(f"{input_name(path)}: {message}") from None
