"""What a table means: which column is the time, which the traffic, and whether rows are packets."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from hurstream.traces.binning import Batch, bin_packets, nanoseconds
from hurstream.traces.cells import Unit, parse_unit
from hurstream.traces.counters import never_falls
from hurstream.traces.dates import DAY
from hurstream.traces.series import Series, find_step, is_evenly_spaced, to_trace
from hurstream.traces.table import Column, Table, split_name
from hurstream.traces.trace import (
    TIME_UNITS,
    Floats,
    Reading,
    Trace,
    TraceError,
    choose,
    listed,
    quoted,
)

MAHIMAHI_BYTES = 1504
_MAHIMAHI_NAME = re.compile(r"mahimahi|\.(up|down|mm|mahi)(\.\w+)?$", re.IGNORECASE)
_EPOCH_RANGE = (3e8, 4.2e9)  # seconds from 1979 to 2103
_SERIAL_RANGE = (25569, 73051)  # a spreadsheet's days from 1970 to 2100


def interpret(table: Table, reading: Reading, file_name: str) -> Trace:
    clock = _time_column(table, reading)
    table, clock, label = _unstack(table, clock, reading)
    column = _value_column(table, clock, reading, by_name=label is None)
    if column is None:
        assert clock is not None
        return _packets(table, clock, None, reading)
    name = label or table.name_of(column)
    named = label or column.name or len(table.columns) > 1
    origin = f"column {name if name.isdigit() else quoted(name)} of " * bool(named) + table.format
    values, unit = table.numbers(column, reading)
    unit = unit if unit != Unit() else _named_unit(column.name)
    if clock is None:
        if kind := _kind_of_times(values, reading, file_name):
            reading.input_format = kind
            return _packets(table, column, None, reading)
        return to_trace(Series(origin, _without_total(values, reading), None, unit), reading)
    if reading.input_format not in (None, "samples") or clock.role == "gap":
        return _packets(table, clock, column, reading)
    times = _seconds(table, clock, reading)
    timed = ~np.isnan(times)
    if _rows_are_packets(column, times[timed], values[timed], reading):
        return _packets(table, clock, column, reading)
    reading.warn(int(np.sum(~timed)), "row", "left out {} without a time")
    return to_trace(Series(origin, values[timed], times[timed], unit), reading)


def _time_column(table: Table, reading: Reading) -> Column | None:
    if reading.time_column == "none":
        return None
    if reading.time_column is not None:
        return table.columns[choose(table.names, reading.time_column, "--time-column")]
    usable = [column for column in table.columns if column.kind != "text"]
    if reading.column is not None:
        with suppress(TraceError):  # it may name a stacked series instead
            chosen = table.columns[choose(table.names, reading.column)]
            usable = [column for column in usable if column is not chosen or chosen.kind == "date"]
    elif len(usable) == 1 and reading.input_format == "samples":
        return None
    for candidates in (
        [column for column in usable if column.kind == "date" and column.role == "time"],
        [
            column
            for column in usable
            if column.role == "time" and _advances(table, column, reading)
        ],
        [column for column in usable if column.kind == "date"],
        [column for column in usable if column.role == "gap"],
    ):
        if candidates:
            return candidates[0]
    if len(table.columns) == 1 or not usable:
        return None
    if reading.input_format not in (None, "samples"):
        return next((column for column in usable if column.role is None), None)
    unknown = [column for column in usable if column.role is None]
    found = (
        [c for c in unknown if _looks_like_time(table.numbers(c, reading)[0])] if unknown else []
    )
    first_or_last = [c for c in found if c is usable[0] or len(usable) == 2 or len(found) == 1]
    if not first_or_last or (len(usable) == 1 and reading.column is None):
        return None
    return None if _is_index(table, first_or_last[0], reading) else first_or_last[0]


def _advances(table: Table, column: Column, reading: Reading) -> bool:
    """False for a measured `response time`, whose name only ends like a clock's."""
    bare, _ = split_name(column.name)
    if not re.search(r"[ _]time$", bare):
        return True
    return _looks_like_time(table.numbers(column, reading)[0])


def _looks_like_time(values: Floats) -> bool:
    """Sorted either way but for a few rows, or distinct and evenly spaced in any order."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises + falls == 0 or min(rises, falls) <= (rises + falls) / 8:
        return bool(rises + falls)
    return len(np.unique(values)) > max(0.9 * len(values), 16) and is_evenly_spaced(values)


def _is_index(table: Table, column: Column, reading: Reading) -> bool:
    if column.role is not None or len(table.columns) == 1:
        return column.role == "index"
    values, _ = table.numbers(column, reading)
    return bool(values[0] in (0, 1) and len(values) > 1 and np.all(np.diff(values) == 1))


def _unstack(
    table: Table, clock: Column | None, reading: Reading
) -> tuple[Table, Column | None, str | None]:
    """Keep one series of a table that lists several, each row labelled with its series."""
    labels = [column for column in table.columns if column.kind == "text" and any(column.data)]
    if clock is None or len(labels) != 1 or any(c.role == "size" for c in table.columns):
        return table, clock, None
    cells = list(map(str, labels[0].data))
    names = list(dict.fromkeys(cells))
    shared_times = len(set(clock.data)) <= 0.75 * len(set(zip(cells, clock.data, strict=True)))
    if not shared_times and labels[0].name.casefold() not in ("series", "metric"):
        return table, clock, None
    if reading.column is None and len(names) > 1:
        raise TraceError(
            f"there are {len(names)} series: give --column with one of {listed(names)}"
        )
    name = names[choose(names, reading.column) if reading.column else 0]
    rows = [row for row, cell in enumerate(cells) if cell == name]
    columns = [
        Column(column.name, [str(column.data[row]) for row in rows], column.kind)
        for column in table.columns
    ]
    kept = Table(table.format, columns, [table.lines[row] for row in rows], table.separator)
    return (
        kept,
        next(new for new, old in zip(columns, table.columns, strict=True) if old is clock),
        name,
    )


def _value_column(
    table: Table, clock: Column | None, reading: Reading, *, by_name: bool
) -> Column | None:
    """The column of traffic. None if there are only times."""
    if by_name and reading.column is not None:
        return table.columns[choose(table.names, reading.column)]
    others = [column for column in table.columns if column is not clock]
    numeric = [column for column in others if column.kind == "number"]
    numeric = [c for c in numeric if not _is_index(table, c, reading)] or (
        numeric if clock is None else [c for c in numeric if c.role != "index"]
    )
    for candidates in (
        [column for column in numeric if column.role == "size"],
        [column for column in numeric if column.role == "value"],
        [column for column in numeric if column.name.casefold() == reading.unit],
        [column for column in numeric if column.role not in ("time", "gap")],
        numeric if clock is None else [],
    ):
        if len(candidates) == 1:
            return candidates[0]
    if numeric and not all(column.role in ("time", "gap") for column in numeric):
        names = listed([table.name_of(column) for column in numeric])
        paired = table.separator == "," and table.names == ["1", "2"]
        raise TraceError(
            f"there are {len(numeric)} columns of numbers: give --column with one of {names}"
            + ", or --decimal comma if each line is one number" * paired
        )
    if clock is None or any(column.role in ("value", "size") for column in others):
        raise TraceError(f"none of the columns {listed(table.names)} holds values")
    return None


def _named_unit(name: str) -> Unit:
    bare, suffix = split_name(name)
    unit = parse_unit(suffix or bare.removeprefix("all "))
    return unit if unit and unit.name and len(suffix or bare) > 1 else Unit()


def _without_total(values: Floats, reading: Reading) -> Floats:
    """A spreadsheet's sum under a single column has no label to know it by."""
    if len(values) > 8 and values[-1] > 2 * np.abs(values[:-1]).max():
        is_total = bool(np.isclose(values[-1], values[:-1].sum(), rtol=1e-9))
        reading.warn(is_total, "row", "left out {} of totals")
        return values[:-1] if is_total else values
    return values


def _kind_of_times(values: Floats, reading: Reading, file_name: str) -> str | None:
    """The format of a lone column if it holds times rather than samples."""
    if reading.input_format is not None or reading.difference:
        return None if reading.input_format == "samples" else reading.input_format
    whole = bool(np.all(values == np.rint(values)))
    in_order = values[0] >= 0 and bool(np.all(np.diff(values) >= 0))
    if whole and in_order and _MAHIMAHI_NAME.search(file_name):
        return "mahimahi"
    if not never_falls(values):
        return None
    # Times advance in far smaller steps than the counters of traffic do.
    step = float(np.mean(np.diff(values)))
    if whole and in_order and step <= 25 and values[0] < 60_000:
        kind, what = "mahimahi", "Mahimahi's milliseconds"
    elif not whole and 0 < step < max(0.1, reading.slot_seconds or 0):
        kind, what = "packets", "packet times"
    else:
        return None
    reading.warnings.append(
        f"took the rising numbers for {what}, which --input-format {kind} confirms; "
        "if they are a cumulative counter, give --difference"
    )
    return kind


def _rows_are_packets(column: Column, times: Floats, values: Floats, reading: Reading) -> bool:
    if reading.input_format == "samples" or reading.difference:
        return False
    if column.role == "size":
        return True
    sizes = values[~np.isnan(values)]
    like_sizes = bool(np.all((sizes >= 0) & (sizes == np.rint(sizes))))
    like_sizes &= column.name.casefold() in ("", "bytes")
    if len(times) < 3 or is_evenly_spaced(times):
        return like_sizes and len(np.unique(times)) < 0.45 * len(times)
    if like_sizes:
        return True
    raise TraceError(
        "the times are not evenly spaced: give --input-format packets if each row is a packet, "
        "--input-format samples to average the rows into even steps, or --difference for a counter"
    )


def _seconds(table: Table, clock: Column, reading: Reading, *, gaps: bool = False) -> Floats:
    if clock.kind == "date":
        return table.dates(clock, reading)
    numbers, _ = table.numbers(clock, reading)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        raise TraceError(f"column {quoted(table.name_of(clock))} holds no times")
    suffix = split_name(clock.name)[1].replace("µ", "u").replace("μ", "u")
    unit = reading.time_unit or (suffix if suffix in TIME_UNITS else None)
    if unit is None and not gaps:
        with suppress(ValueError):
            if 1.9e13 < known.min() and numbers.max() < 2.2e13:
                return np.array([_compact_date(number) for number in numbers])
        unit = _evident_time_unit(known, clock.name)
    scale = TIME_UNITS[unit or "s"]
    return numbers * scale if scale >= 1 else numbers / round(1 / scale)


def _compact_date(number: float) -> float:
    return datetime.strptime(f"{number:.0f}", "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()


def _evident_time_unit(times: Floats, name: str) -> str | None:
    """The unit in which the numbers are dates: since 1970, or a spreadsheet's serial days."""
    middle = float(np.median(times))
    for unit in ("ms", "us", "ns"):
        if _EPOCH_RANGE[0] < middle * TIME_UNITS[unit] < _EPOCH_RANGE[1]:
            return unit
    if _SERIAL_RANGE[0] < times.min() <= times.max() < _SERIAL_RANGE[1] and is_evenly_spaced(times):
        step = find_step(np.unique(times))
        round_in_seconds = step == float(f"{step:.2g}")
        if "date" in name.casefold() or (not round_in_seconds and 0.9 < step * DAY < DAY):
            return "d"
    return None


def _packets(table: Table, clock: Column, column: Column | None, reading: Reading) -> Trace:
    if reading.input_format == "samples":
        raise TraceError("there is a column of times, but none of samples")
    kind = reading.input_format or ("gaps" if clock.role == "gap" else "packets")
    if kind == "mahimahi":
        reading.time_unit = reading.time_unit or "ms"
    times = _seconds(table, clock, reading, gaps=kind == "gaps")
    sizes = None if column is None else table.numbers(column, reading)[0]
    if kind == "mahimahi":
        sizes = np.full(len(times), float(MAHIMAHI_BYTES))
    complete = ~np.isnan(times if sizes is None else times + sizes)
    reading.warn(int(np.sum(~complete)), "row", "left out {} without a time or size")
    if kind == "gaps":
        _refuse(times < 0, times, table, "is a negative gap")
        times = np.nancumsum(times)
    if sizes is not None:
        wrong = complete & ((sizes < 0) | (sizes > 2**40) | (sizes != np.rint(sizes)))
        _refuse(wrong, sizes, table, "is not a size in whole bytes: check --column")
    batch = Batch(
        nanoseconds(times[complete]), None if sizes is None else sizes[complete].astype(np.int64)
    )
    origins = {"mahimahi": "a Mahimahi trace", "gaps": "a list of gaps", "packets": "a list"}
    return bin_packets([batch], reading, table.format if "list" in table.format else origins[kind])


def _refuse(wrong: np.ndarray, values: Floats, table: Table, complaint: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise TraceError(f"line {table.lines[row]}: {values[row]:g} {complaint}")
