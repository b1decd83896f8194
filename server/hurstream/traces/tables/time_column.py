"""The column of a table that holds its times, and those times in seconds."""

import re
from contextlib import suppress

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.files.cells import names_a_time
from hurstream.traces.slotting.whole import distinct, is_evenly_spaced, is_told_rates
from hurstream.traces.tables import stamps
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import split_name
from hurstream.traces.tables.stamps import are_dates
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Reading, TraceError, choose, quoted

_AN_ID = r"(?i)[ _.](id|idx|index|step)$"  # time_id
_LIKE_TIME = re.compile(
    r"(?<![\d:])\d\d?[:h]\d\d(?!\d|[\w:]*:\w*:)|(?<!\d)(?:19|20)\d\d\D{1,3}\d\d?\D"
    r"|^\W?1\d{9}\b|\d *<> *\d"
)


def find_clock(table: Table, reading: Reading) -> Column | None:
    if reading.time_column == "none":
        return None
    if reading.time_column is not None:
        return table.columns[choose(table.names, reading.time_column, "--time-column")]
    usable = [column for column in table.columns if column.kind in ("number", "date")]
    if reading.column is not None:
        with suppress(TraceError):  # it may name a stacked series instead
            chosen = table.columns[choose(table.names, reading.column)]
            usable = [column for column in usable if column is not chosen or chosen.kind == "date"]
    elif len(usable) == 1 and reading.input_format == "samples":
        return None
    for candidates in (
        [column for column in usable if column.kind == "date" and column.role == "time"],
        [column for column in usable if column.role == "time" and advances(table, column, reading)],
        [column for column in usable if column.kind == "date"],
        [column for column in usable if column.role == "gap"],
    ):
        if candidates:
            clock = min(candidates, key=lambda column: bool(re.search(_AN_ID, column.name)))
            return _finer_than_days(table, clock, usable, reading) or clock
    if spans := [column for column in table.columns if column.kind == "interval"]:
        return _stamps_of_several_runs(table, spans[0], usable, reading) or spans[0]
    _warn_of_unread_times(table, reading)
    if len(table.columns) == 1 or not usable:
        return None
    if reading.input_format not in (None, "samples"):
        return next((column for column in usable if column.role is None), None)
    return _unnamed_clock(table, usable, reading) or _seconds_from_zero(table, reading)


def _finer_than_days(
    table: Table, clock: Column, usable: list[Column], reading: Reading
) -> Column | None:
    """Where rows share a day that has no time of day, the numbers that do tell their times."""
    first = clock.head[0] if clock.head else ""
    is_day = ":" not in first if clock.kind == "date" else re.fullmatch(r"20\d{6}", first)
    if not is_day or clock.clock or len({*clock.head}) > len(clock.head) / 2:
        return None
    others = [column for column in usable if column is not clock and column.kind == "number"]
    finer = [column for column in others if column.role == "time"]
    if not finer and clock.calendar:
        finer = list(filter(None, [_unnamed_clock(table, others, reading)]))
    for column in finer:
        steps = np.diff(table.numbers(column, reading)[0])
        if not np.any(steps < 0) and np.count_nonzero(steps > 0) >= len({*clock.head}):
            return column
    return None


def _stamps_of_several_runs(
    table: Table, spans: Column, usable: list[Column], reading: Reading
) -> Column | None:
    """Intervals are finer than the stamps beside them, but begin anew with each run."""
    starts, ends = table.intervals(spans)
    if not np.any(ends[1:] < starts[:-1]):
        return None
    long = (column for column in usable if len(column.head[0]) >= 10)
    return next((c for c in long if are_dates(np.nan_to_num(table.numbers(c, reading)[0]))), None)


def _seconds_from_zero(table: Table, reading: Reading) -> Column | None:
    """0, 1, 2 number the rows, but in Pensieve's link traces and before rates, which need times."""
    first, *others = table.columns
    if first.name or first.head[:1] not in (["0"], ["0.0"]) or not is_index(table, first, reading):
        return None
    is_link = table.separator == "\t" and len(others) == 1 and not others[0].name
    if is_link and first.head[0] == "0.0":
        return first
    if reading.slot_seconds or not (is_link or is_told_rates(reading)):
        return None
    reading.note("guessed_time_column", "took 0, 1, 2 for seconds; --time-column none undoes that")
    return first


def _warn_of_unread_times(table: Table, reading: Reading) -> None:
    for column in table.columns:
        alike = sum(bool(_LIKE_TIME.search(cell)) for cell in column.head)
        is_named = column.role == "time" and any(map(str.isdigit, "".join(column.head)))
        if column.kind == "text" and (is_named or 2 * alike > len(column.head)):
            reading.note(
                "unread_times",
                f"column {quoted(table.name_of(column))} looks like times, but "
                f"{quoted(column.head[0])} cannot be read: write them as 2024-01-31 12:00:00, "
                "or give --time-column none and --slot",
            )
            return


def _unnamed_clock(table: Table, usable: list[Column], reading: Reading) -> Column | None:
    """The first column that behaves like times. A counter does too, unless it is uneven."""
    is_alone = len(usable) == 1 and reading.column is None
    if is_alone and not _is_among_words(table, usable[0]):
        return None
    rising = (
        (column, numbers[~np.isnan(numbers)])
        for column in usable
        if column.role is None
        and _looks_like_time(numbers := table.numbers(column, reading)[0])
        and not is_index(table, column, reading)
    )
    spare = len(usable) - (reading.column is None)  # columns that need not hold the values
    for column, known in rising:
        is_stamp = are_dates(known) and not reading.difference and _is_among_words(table, column)
        if is_alone and not is_stamp:
            return None
        if not (column is usable[0] or is_stamp or np.any(known % 1) or is_evenly_spaced(known)):
            continue
        if reading.difference and not _keeps_a_clock(known):
            continue  # another counter
        if spare > 1 and not np.any(known % 1) and not are_dates(known):
            # Of the rows that --where keeps, the numbers may skip evenly too.
            may_count = reading.where or _may_number_rows(known)
            is_better = _can_only_be_times if may_count else are_dates
            other = next((other for other, times in rising if is_better(times)), None)
            if other is not None:
                reading.note(
                    "guessed_time_column",
                    f"took column {quoted(table.name_of(other))} for the times and "
                    f"{quoted(table.name_of(column))} for row numbers; --time-column chooses",
                )
                column.found_role = "index"
                return other
        return column
    return None


def _is_among_words(table: Table, column: Column) -> bool:
    """As a log's stamp is, and a counter seldom."""
    return any(other.kind == "text" and other.head for other in table.columns[: column.fields[0]])


def _keeps_a_clock(numbers: Floats) -> bool:
    """Whether rising numbers are dates, or steadier than a counter of traffic ever is."""
    if are_dates(numbers) and np.median(np.diff(distinct(numbers))) < numbers[0] / 1e5:
        return True
    jitter = 0.1 if len(numbers) > 32 else 0.02  # a few steps may be alike by chance
    return bool(np.any(numbers % 1)) or is_evenly_spaced(numbers, jitter)


def _may_number_rows(numbers: Floats) -> bool:
    """Whole numbers that count, or that skip unevenly as the numbers of filtered packets do."""
    return bool(np.median(np.diff(distinct(numbers))) == 1) or not is_evenly_spaced(numbers)


def _can_only_be_times(numbers: Floats) -> bool:
    """Unlike a counter of traffic, which is whole, uneven, and soon outruns any calendar."""
    is_even = is_evenly_spaced(numbers, jitter=0.05)
    return bool(np.any(numbers % 1)) or is_even or are_dates(numbers)


def is_second_stamp(table: Table, column: Column, clock: Column | None, reading: Reading) -> bool:
    """Whether a column without a name holds dates close to the clock's, as a request's end is."""
    if column.name or clock is None or clock.kind != "number" or len(clock.head[0]) < 10:
        return False
    if len(column.head[0]) != len(clock.head[0]) or column.head[0][:5] != clock.head[0][:5]:
        return False  # without reading the column
    own, times = (table.numbers(each, reading)[0] for each in (column, clock))
    return bool(np.nanmedian(np.abs(own / times - 1)) < 1e-6)


def advances(table: Table, column: Column, reading: Reading) -> bool:
    """False for a measured `response time`, whose name only ends like a clock's."""
    bare, _ = split_name(column.name)
    if column.kind == "date" or not re.search(r"[ _.]time$|^msec$|ed_at$", bare):
        return True
    return _looks_like_time(table.numbers(column, reading)[0])


def _looks_like_time(values: Floats) -> bool:
    """Sorted either way but for a few rows, or distinct and evenly spaced in any order."""
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if rises + falls == 0 or min(rises, falls) <= (rises + falls) / 8:
        return bool(rises + falls > (len(values) > 20))  # one change is a row of totals
    if len(values) > 30 and are_dates(values) and values[0] > stamps.EPOCH_RANGE[1]:
        # Requests that are logged as they end start only roughly in order.
        return bool(
            abs(np.corrcoef(np.arange(len(values)), values)[0, 1]) > 0.95
        ) or is_evenly_spaced(values)
    return len(np.unique(values)) > max(0.9 * len(values), 16) and is_evenly_spaced(values)


def is_index(table: Table, column: Column, reading: Reading) -> bool:
    if column.role is not None or len(table.columns) == 1:
        return column.role == "index"
    if column.head and not re.fullmatch(r"0*[01]([.,]0*)?([eE][+-]?0+)?", column.head[0]):
        return False  # without reading the column
    try:
        values, _ = table.numbers(column, reading)
    except TraceError:  # which matters only if the column is wanted
        return False
    return bool(values[0] in (0, 1) and len(values) > 1 and np.all(np.diff(values) == 1))


def read_seconds(table: Table, clock: Column, reading: Reading, *, gaps: bool = False) -> Floats:
    if clock.kind == "date":
        return table.dates(clock, reading)
    if clock.kind == "interval":
        return table.intervals(clock)[0]
    numbers, _ = table.numbers(clock, reading)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        raise TraceError(f"column {quoted(table.name_of(clock))} holds no times")
    if any(map(names_a_time, clock.head)):
        return numbers
    unit = reading.time_unit or stamps.named_unit(clock.name) or (None if gaps else table.time_unit)
    if unit is None and not gaps:
        unit = stamps.evident_unit(known, clock.name, reading)
        unit = unit or _request_trace_unit(table, known, reading)
    unit = unit or stamps.hinted_unit(clock.name, known) or "s"
    if not gaps:
        table.time_unit = unit
    if unit == "s" and (fractions := _fractions(table, clock, reading)) is not None:
        return numbers + fractions
    return stamps.to_seconds(numbers, unit)


def _fractions(table: Table, clock: Column, reading: Reading) -> Floats | None:
    """From `tv_usec` beside `tv_sec`, where rows share whole seconds."""
    if "sec" not in clock.name or len({*clock.head}) == len(clock.head) or "." in clock.head[0]:
        return None
    for prefix, ticks in (("m", 1e3), ("u", 1e6), ("n", 1e9)):
        name = clock.name.replace("sec", f"{prefix}sec")
        if column := next((c for c in table.columns if c.name == name), None):
            fractions = table.numbers(column, reading)[0] / ticks
            return None if np.any(fractions >= 1) else fractions
    return None


def _request_trace_unit(table: Table, times: Floats, reading: Reading) -> str | None:
    """Mooncake's traces count whole milliseconds from 0. Other tools put seconds in that field."""
    if not {"timestamp", "input_length"} <= set(table.names) or times.min() > stamps.EPOCH_RANGE[0]:
        return None
    if not np.any(times % 1):
        table.format += " timed in ms"
        return "ms"
    reading.note(
        "guessed_time_unit", "took the times for seconds; for milliseconds give --time-unit ms"
    )
    return None
