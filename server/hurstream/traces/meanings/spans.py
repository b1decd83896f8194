"""Rows that have no times, but say how long they last."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.slotting.rates import integrate
from hurstream.traces.slotting.whole import Measurements, is_told_rates, to_trace, unit_of
from hurstream.traces.tables import stamps
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import names_a_rate, words_of
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import read_seconds
from hurstream.traces.trace import Reading, Trace, TraceError, choose, quoted

Slotting = Callable[[Measurements, Reading], Trace]
_DURATION = re.compile(
    r"(?:(?:slot|step|sample|time) )?(?:duration|dur|interval|period|dt)(?: \w+)?"
)
_OF_A_CALENDAR = re.compile(r"(?:month|day|hour|minute)s?(?: of \w+)?")


def with_durations(table: Table, clock: Column | None, reading: Reading) -> Column | None:
    """The clock, for which durations stand in if there is none: rows then follow one another.

    Durations that vary may as well be those of requests, unless the rows hold rates.
    """
    numeric = [column for column in table.columns if column.kind == "number"]
    found = [column for column in numeric if _DURATION.fullmatch(words_of(column.name))]
    if reading.time_column not in (None, "none"):
        if clock is None or clock not in found or reading.input_format not in (None, "samples"):
            return clock
        rises = np.all(np.diff(table.numbers(clock, reading)[0]) >= 0)
        cells = clock.head[:-1] if len(clock.head) > 8 else clock.head  # without a possible total
        is_elapsed = rises and len({*cells}) > 1
        return clock if is_elapsed else _as_clock(table, clock, reading)
    if clock is not None or reading.time_column or reading.input_format not in (None, "samples"):
        return clock
    names = reading.columns if not reading.wants_all(table.names) else ()
    names += () if reading.column is None else (reading.column,)
    wanted = [table.columns[choose(table.names, name)] for name in names]
    wanted = wanted or [column for column in numeric if column not in found]
    if not (found := [column for column in found if column not in wanted]) or not wanted:
        _warn_of_calendar(table, wanted, reading)
        return None
    column = found[0]
    lengths = table.numbers(column, reading)[0]
    has_unit = bool(stamps.named_unit(column.name) or stamps.hinted_unit(column.name, lengths))
    has_unit |= bool(reading.time_unit) or any(cell[-1].isalpha() for cell in column.head)
    are_rates = any(column.holds_rates for column in wanted) or is_told_rates(reading)
    is_timed = np.all(lengths >= 0) and np.count_nonzero(lengths) > 1
    if is_timed and has_unit and (are_rates or _is_steady(lengths[lengths > 0])):
        return _as_clock(table, column, reading)
    if reading.slot_seconds is None:
        reading.note(
            "unread_times",
            f"the rows have no times; if each lasts its {quoted(column.name)}, "
            "give that as --time-column, with its --time-unit",
        )
    return None


def end_to_end(
    lengths: Floats, column: Column, series: Measurements, reading: Reading
) -> tuple[Measurements, Slotting]:
    """The values of rows that last these seconds, and how to put them into slots."""
    ends, values = np.cumsum(lengths), series.values
    if _is_steady(lengths):
        return replace(series, times=ends - lengths), to_trace
    if reading.difference:
        return replace(series, times=ends), to_trace
    if not (unit_of(series.unit, reading).per_second or names_a_rate(column.name)):
        values = values / lengths
    return replace(series, values=np.append(values[0], values), times=np.append(0, ends)), integrate


def _is_steady(lengths: Floats) -> bool:
    return bool(np.ptp(lengths) <= 0.02 * lengths.mean())


def _as_clock(table: Table, column: Column, reading: Reading) -> Column:
    column.found_role = "duration"
    lengths = read_seconds(table, column, reading, gaps=True)
    if not np.all(lengths >= 0) or np.count_nonzero(lengths) < 2:
        raise TraceError(f"column {quoted(column.name)} lacks durations: give --time-column none")
    table.keep_rows(lengths > 0, "no_time")
    return column


def _warn_of_calendar(table: Table, wanted: list[Column], reading: Reading) -> None:
    parts = [c for c in table.columns if _OF_A_CALENDAR.fullmatch(words_of(c.name))]
    if parts and reading.slot_seconds is None and wanted != parts:
        words = f"column {quoted(parts[-1].name)} is no whole time, so the rows are taken in order"
        reading.note("unread_times", f"{words}: give --slot")
