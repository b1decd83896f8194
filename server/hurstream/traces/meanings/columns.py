"""What a table means: which column holds the traffic, and whether as samples or packets."""

from typing import NamedTuple

import numpy as np

from hurstream.traces.files.cells import Unit
from hurstream.traces.meanings import request_lists, spans, stacks, summaries
from hurstream.traces.meanings.packet_lists import kind_of_times, read_packets, rows_are_packets
from hurstream.traces.slotting.rates import integrate
from hurstream.traces.slotting.whole import (
    Measurements,
    distinct,
    is_evenly_spaced,
    is_told_rates,
    to_trace,
)
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import hinted_unit, named_unit, names_a_rate
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import (
    advances,
    find_clock,
    is_index,
    is_second_stamp,
    read_seconds,
)
from hurstream.traces.trace import (
    ColumnError,
    Pairs,
    Reading,
    Trace,
    TraceError,
    choose,
    listed,
    quoted,
)

_RATE_JITTER = 0.15  # of a step; rates that keep their times better are taken as evenly spaced


def interpret(table: Table, reading: Reading, file_name: str) -> Trace:
    found = understand(table, reading, file_name, is_whole=True)
    trace = found if isinstance(found, Trace) else to_trace(found.measurements, reading)
    return table.account(trace, reading)


class Samples(NamedTuple):
    """A table that has a row for each slot."""

    measurements: Measurements
    clock: Column | None
    column: Column
    where: Pairs  # what picked its rows


def understand(
    table: Table, reading: Reading, file_name: str, *, is_whole: bool = False
) -> Samples | Trace:
    """The samples; or the finished trace, if rows had to be counted or integrated into slots.

    Only in a whole table can durations be added up into times.
    """
    stacks.pick_rows(table, reading)
    summaries.drop_covering(table, reading)
    clock, label, where = find_clock(table, reading), None, reading.where
    if is_whole:
        clock = spans.with_durations(table, clock, reading)
    if clock is not None and clock.role != "duration":
        requests = request_lists.describes_requests(table)
        if picked := stacks.unstack(table, clock, reading, requests=requests):
            label, where = picked[1], (*where, picked)
        if trace := request_lists.read_events(
            table, clock, None if label else reading.column, reading
        ):
            return trace
    column = value_column(table, clock, reading, by_name=label is None)
    if column is None:
        assert clock is not None
        if clock.role == "duration":
            raise TraceError("there is a column of durations, but none of values")
        return read_packets(table, clock, None, reading)
    origin = _origin(table, column, label)
    is_counted = reading.column is None and reading.unit in ("packets", "requests")
    if is_counted and not column.name and sum(c.kind == "text" for c in table.columns) > 2:
        table.unreadable = table.unreadable or (lambda _: None)  # a number among words may move
    values, unit = table.numbers(column, reading)
    unit = unit_of_column(column, unit, reading, timed=clock is not None)
    if clock is None:
        if kind := kind_of_times(values, reading, file_name):
            reading.input_format = kind
            return read_packets(table, column, None, reading)
        if len(table.columns) == 1:  # here an empty cell and a blank line look the same
            skipped = max(table.line(len(values) - 1) - table.line(0) + 1 - len(values), 0)
            reading.warn(
                "blank_lines", skipped, "line", "skipped {} with no value; nan marks a missing one"
            )
        values = values[summaries.not_totals([values], None, reading)]
        return Samples(Measurements(origin, values, None, unit), None, column, where)
    if clock.role == "duration":
        rows = summaries.not_totals([values], None, reading)
        lengths = read_seconds(table, clock, reading, gaps=True)[rows]
        series = Measurements(origin, values[rows], None, unit)
        series, slotting = spans.end_to_end(lengths, column, series, reading)
        return slotting(series, reading)
    if reading.input_format not in (None, "samples") or clock.role == "gap":
        return read_packets(table, clock, column, reading)
    times = read_seconds(table, clock, reading)
    untimed = np.isnan(times)
    if untimed.any():
        values, times = values[~untimed], times[~untimed]
    series = Measurements(origin, values, times, unit)
    are_rates = are_uneven_rates(column, series, reading)
    if not are_rates and reading.input_format is None and not reading.difference:
        if column.name and column.role != "size" and request_lists.are_all_ones(values, times):
            return request_lists.tally(table, clock, column, "row", reading)
        if rows_are_packets(column, times, values, reading):
            return read_packets(table, clock, column, reading)
    stacks.refuse_interleaved(table, clock, reading)
    reading.skip("no_time", int(untimed.sum()), "left out {} without a time")
    rows = summaries.not_totals([values], times, reading)
    series = Measurements(origin, values[rows], times[rows], unit)
    return integrate(series, reading) if are_rates else Samples(series, clock, column, where)


def unit_of_column(column: Column, own: Unit, reading: Reading, *, timed: bool) -> Unit:
    """The unit in the cells, which is `own`, or else in the name. A mere hint yields to --unit."""
    named = named_unit(column.name)
    if own != Unit():  # `12 MB` under `MB/s` is a rate
        return own._replace(per_second=own.per_second or named.per_second)
    if named != Unit():
        return named
    hint = hinted_unit(column.name)
    if reading.unit not in (None, hint.name):
        return own
    if reading.difference and hint.per_second:
        return own
    if hint.per_second and not timed and reading.slot_seconds is None:
        words = f"{quoted(column.name)} holds rates, which without times or --slot stay as they are"
        reading.note("rates_without_times", words)
        return own
    return hint


def are_uneven_rates(column: Column, series: Measurements, reading: Reading) -> bool:
    assert series.times is not None
    if reading.difference or len(distinct(series.times)) < 3:
        return False
    if series.unit.per_second or is_told_rates(reading):
        return not is_evenly_spaced(series.times, _RATE_JITTER)
    if (column.name and not names_a_rate(column.name)) or is_evenly_spaced(series.times):
        return False
    if column.name or reading.input_format == "samples":
        return True
    if series.unit.name or reading.unit or not np.any(np.nan_to_num(series.values) % 1):
        return False  # whole numbers are the sizes of packets
    reading.note(
        "guessed_rates", "took the values for rates, which --unit Mbit/s or the like confirms"
    )
    return True


def value_column(
    table: Table, clock: Column | None, reading: Reading, *, by_name: bool
) -> Column | None:
    """The column of traffic. None if there are only times."""
    if by_name and reading.column is not None:
        return table.columns[choose(table.names, reading.column)]
    others = [column for column in table.columns if column is not clock]
    numeric = [column for column in others if column.kind == "number"]
    numeric = [column for column in numeric if not is_second_stamp(table, column, clock, reading)]
    # Row numbers are the values only if nothing else is: a column 1, 2, 3 may be a short series.
    last_resort = [column for column in numeric if clock is None or column.role != "index"]
    numeric = [column for column in numeric if not is_index(table, column, reading)] or last_resort
    measured = [column for column in numeric if _is_measured(table, column, reading)]
    for candidates in (
        [column for column in numeric if column.role == "size"],
        [column for column in numeric if column.role == "value"],
        [column for column in numeric if column.name.casefold() == reading.unit],
        measured,
        numeric if clock is None else [],
    ):
        if len(candidates) == 1:
            return candidates[0]
    if measured:
        names = listed([table.name_of(column) for column in numeric])
        paired = table.separator == "," and table.names == ["1", "2"]
        raise ColumnError(
            f"there are {len(numeric)} columns of numbers: give --column with one of {names}"
            + " (and --time-column if one holds times)" * (clock is None)
            + ", or --unit requests to count the rows" * _is_uneven(table, clock, reading)
            + ", or --decimal comma if each line is one number" * paired
        )
    if clock is None or any(column.role in ("value", "size") for column in others):
        raise TraceError(f"none of the columns {listed(table.names)} holds values")
    return None


def several(table: Table, clock: Column | None, reading: Reading) -> list[Column]:
    """The columns that `reading.columns` names. "all" are those of measured numbers."""
    if reading.wants_all(table.names):
        if empty := [column.name for column in table.columns if column.name and not column.head]:
            reading.note("empty_columns", f"left out {listed(empty)}, with no values")
        chosen = [c for c in table.columns if c.kind == "number" and c is not clock]
        chosen = [c for c in chosen if _is_measured(table, c, reading)]
        if not (chosen := [c for c in chosen if not is_index(table, c, reading)]):
            raise TraceError(f"none of the columns {listed(table.names)} holds values")
        return chosen
    chosen = [table.columns[choose(table.names, name)] for name in reading.columns]
    for column in chosen:
        if chosen.count(column) > 1 or column is clock:
            fault = "holds the times" if column is clock else "is named twice"
            raise TraceError(f"column {quoted(table.name_of(column))} {fault}: check --column")
    return chosen


def _is_measured(table: Table, column: Column, reading: Reading) -> bool:
    if column.role == "time":
        return not advances(table, column, reading)
    return column.role != "gap"


def _is_uneven(table: Table, clock: Column | None, reading: Reading) -> bool:
    if clock is None:
        return False
    times = read_seconds(table, clock, reading)
    return not is_evenly_spaced(times[~np.isnan(times)])


def _origin(table: Table, column: Column, label: str | None) -> str:
    if label:
        return f"series {quoted(label)} of {table.format}"
    if column.name:
        return f"column {quoted(column.name)} of {table.format}"
    return (
        f"column {table.name_of(column)} of {table.format}" if table.columns[1:] else table.format
    )
