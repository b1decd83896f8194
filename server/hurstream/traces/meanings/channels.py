"""Several columns of one table as channels: amounts and levels on the same slots."""

import dataclasses
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.traces.files.cells import Unit, names_a_time, parse_unit
from hurstream.traces.meanings import columns, request_lists, spans, stacks, summaries
from hurstream.traces.slotting.rates import integrate
from hurstream.traces.slotting.whole import Measurements, is_evenly_spaced, to_trace
from hurstream.traces.tables import names
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import find_clock, read_seconds
from hurstream.traces.trace import Reading, Trace, TraceError, choose, quoted

# What a level's numbers may be in: the unit that it keeps, and how many of them make one of that.
_LEVEL_UNITS = {unit: (unit, 1) for unit in ("s", "ms", "us", "share", "")}
_LEVEL_UNITS |= {"ns": ("us", 1000), "%": ("share", 100)}


class _Channel(NamedTuple):
    column: Column
    name: str
    values: Floats
    unit: Unit | str  # an amount's, or a key of _LEVEL_UNITS


def read_channels(table: Table, reading: Reading) -> list[Trace]:
    """A trace for each of `reading.columns`; or, of a log, its requests with those as marks."""
    stacks.pick_rows(table, reading)
    summaries.drop_covering(table, reading)
    first = None if reading.wants_all(table.names) else reading.columns[0]
    clock = find_clock(table, dataclasses.replace(reading, column=first))
    clock = spans.with_durations(table, clock, reading)
    chosen = columns.several(table, clock, reading)
    times = None
    if clock is not None and clock.role == "duration":
        times = np.cumsum(read_seconds(table, clock, reading, gaps=True))
    elif clock is not None:
        stacks.unstack(table, clock, reading, requests=request_lists.describes_requests(table))
        if traces := _of_events(table, clock, chosen, reading):
            return traces
        stacks.refuse_interleaved(table, clock, reading)
        times = read_seconds(table, clock, reading)
    told = {
        table.columns[choose(table.names, name, "--kind")]: kind for name, kind in reading.kinds
    }
    if strangers := [column for column in told if column not in chosen]:
        raise TraceError(
            f"--kind names {quoted(table.name_of(strangers[0]))}, but no --column does"
        )
    channels = [_channel(table, column, told.get(column), times, reading) for column in chosen]
    rows = _common_rows(channels, times, reading)
    times = None if times is None else times[rows]
    channels = [channel._replace(values=channel.values[rows]) for channel in channels]
    if clock is not None and clock.role == "duration" and times is not None:
        lengths = read_seconds(table, clock, reading, gaps=True)[rows]
        laid = [_end_to_end(channel, lengths, reading) for channel in channels]
        channels, (_, times, slotting) = [each[0] for each in laid], laid[0]
    else:
        slotting = _slotting(channels, times, reading)
    return [_trace(channel, table, times, slotting, reading) for channel in channels]


def _end_to_end(
    channel: _Channel, lengths: Floats, reading: Reading
) -> tuple[_Channel, Floats | None, spans.Slotting]:
    unit = channel.unit if isinstance(channel.unit, Unit) else Unit(per_second=True)
    series = Measurements("", channel.values, None, unit)
    series, slotting = spans.end_to_end(lengths, channel.column, series, reading)
    return channel._replace(values=series.values), series.times, slotting


def _of_events(table: Table, clock: Column, chosen: list[Column], reading: Reading) -> list[Trace]:
    if reading.kinds or not (noun := request_lists.kind_of_rows(table, clock, reading)):
        return []
    if reading.unit in (None, "requests"):
        trace = request_lists.tally(table, clock, None, noun, reading, marked=chosen)
        return [table.account(trace, reading)]
    traces = []
    for column in chosen:
        trace = request_lists.tally(table, clock, column, noun, own := dataclasses.replace(reading))
        traces.append(table.account(dataclasses.replace(trace, name=table.name_of(column)), own))
    return traces


def _channel(
    table: Table, column: Column, told: str | None, times: Floats | None, reading: Reading
) -> _Channel:
    name = table.name_of(column)
    if table.names.count(name) > 1:
        name += f" ({table.columns.index(column) + 1})"
    values, own = table.numbers(column, reading)
    if np.isnan(values).all():
        raise TraceError(f"column {quoted(name)} has no values: leave it out")
    level = _level_unit(column, values) if own == Unit() else None
    unit: Unit | str | None
    if told in _LEVEL_UNITS:
        unit = told
    elif told == "level" or (told is None and level is not None):
        unit = level or ""
        if not unit and names.names_a_delay(column.name):
            words = f"the delay {quoted(name)} has no unit: give it with --kind COLUMN=ms"
            reading.note("no_unit", words)
    elif told in (None, "amount"):
        unit = columns.unit_of_column(column, own, reading, timed=times is not None)
    elif (unit := parse_unit(told or "")) is None or unit.name is None:
        raise TraceError(
            "--kind needs amount, level, or a unit such as Mbit/s, packets, ms, % or share, "
            f"not {quoted(told or '')}"
        )
    if isinstance(unit, str) and unit:
        most = {"%": 100, "share": 1}.get(unit, np.inf)
        if unit == "%" and told is None and np.nanmax(values) > most:
            unit = ""  # as the load of several processors
        elif wrong := int(np.sum((values < 0) | (values > most))):
            if wrong > len(values) / 2 or np.nanmax(values) > most:
                raise TraceError(
                    f"column {quoted(name)} runs from {np.nanmin(values):g} to "
                    f"{np.nanmax(values):g}, which does not fit the unit {unit}: give --kind"
                )
            values = np.where(values < 0, np.nan, values)  # loggers write -1 for no answer
    return _Channel(column, name, values, unit)


def _level_unit(column: Column, values: Floats) -> str | None:
    """None for an amount."""
    if any(map(names_a_time, column.head)):
        return "s"  # to which such cells have been converted
    if any(cell.endswith("%") for cell in column.head):
        return "%"
    unit = names.level_unit(column.name)
    if unit == "share" and (most := np.nanmax(values)) > 1:
        return "%" if most <= 100 else None
    return unit


def _common_rows(channels: list[_Channel], times: Floats | None, reading: Reading) -> Flags:
    """The rows from where the last column begins to where the first one ends."""
    order = np.arange(len(channels[0].values), dtype=np.float64) if times is None else times
    timed = ~np.isnan(order)
    reading.skip("no_time", int(np.sum(~timed)), "left out {} without a time")
    amounts = [channel.values[timed] for channel in channels if isinstance(channel.unit, Unit)]
    others = summaries.not_totals(amounts, None if times is None else times[timed], reading)
    timed[np.delete(np.flatnonzero(timed), others)] = False
    known = [order[timed & ~np.isnan(channel.values)] for channel in channels]
    late = int(np.argmax([moments.min(initial=np.inf) for moments in known]))
    early = int(np.argmin([moments.max(initial=-np.inf) for moments in known]))
    rows: Flags = timed & (order >= known[late].min(initial=np.inf))
    rows &= order <= known[early].max(initial=-np.inf)
    if reading.fill == "zero" and not any(isinstance(c.unit, str) for c in channels):
        rows = timed if not reading.difference else rows
    short = channels[min((late, early), key=lambda index: len(known[index]))].name
    if rows.sum() < timed.sum() / 2:
        raise TraceError(
            f"only {rows.sum():,} of {timed.sum():,} rows lie where every column has values: "
            f"leave out {quoted(short)}, or cut the file"
        )
    words = f"left out {{}} at the start or end, where {quoted(short)} has no value"
    reading.warn("missing_at_ends", int(np.sum(timed & ~rows)), "row", words)
    reading.skip("no_value", np.count_nonzero(timed & ~rows))
    return rows


def _slotting(channels: list[_Channel], times: Floats | None, reading: Reading) -> spans.Slotting:
    if times is None or reading.difference or len(times) < 3:
        return to_trace
    amounts = [
        (c, Measurements("", c.values, times, c.unit)) for c in channels if isinstance(c.unit, Unit)
    ]
    rates = [columns.are_uneven_rates(c.column, series, reading) for c, series in amounts]
    is_even = is_evenly_spaced(times)
    if all(rates) and (rates or not is_even):
        return integrate
    if is_even or reading.input_format == "samples":
        return to_trace
    raise TraceError(
        f"the times are not evenly spaced, and {quoted(amounts[rates.index(False)][0].name)} is "
        "no rate: give --unit requests if each row is a request, --kind COLUMN=Mbit/s or the like "
        "for a rate, --input-format samples to average the rows into even steps, "
        "or --time-column none to take the rows in order"
    )


def _trace(
    channel: _Channel,
    table: Table,
    times: Floats | None,
    slotting: spans.Slotting,
    reading: Reading,
) -> Trace:
    own = dataclasses.replace(reading, warnings=list(reading.warnings))
    origin = f"column {quoted(channel.name)} of {table.format}"
    try:
        values = _without_holes(channel, times, own)
        if isinstance(channel.unit, Unit):
            trace = slotting(Measurements(f"{origin}, an amount", values, times, channel.unit), own)
        else:
            trace, own = _level(Measurements(origin, values, times), channel.unit, slotting, own)
    except TraceError as error:
        raise TraceError(f"in column {quoted(channel.name)}, {error}") from None
    return table.account(dataclasses.replace(trace, name=channel.name), own)


def _without_holes(channel: _Channel, times: Floats | None, reading: Reading) -> Floats:
    """With a value in every row, all columns fall into the same slots."""
    values, holes = channel.values, np.isnan(channel.values)
    if not (count := int(holes.sum())):
        return values
    is_amount = isinstance(channel.unit, Unit)
    with_zero = is_amount and reading.fill == "zero" and not reading.difference
    if count > len(values) / 2 and not with_zero:
        advice = ", or give --fill zero if nothing means no traffic" * is_amount
        raise TraceError(f"{count:,} of {len(values):,} rows have no value: leave it out{advice}")
    words = (
        f"filled {{}} of {quoted(channel.name)} {'with zero' if with_zero else 'by interpolation'}"
    )
    reading.warn("filled_values", count, "missing value", words)
    if with_zero:
        return np.nan_to_num(values)
    at = np.arange(len(values)) if times is None else times
    known = np.flatnonzero(~holes)[np.argsort(at[~holes], kind="stable")]
    return np.where(holes, np.interp(at, at[known], values[known]), values)


def _level(
    series: Measurements, written: str, slotting: spans.Slotting, reading: Reading
) -> tuple[Trace, Reading]:
    """A slot's mean is its sum over its weight, which is the sum of a column of ones."""
    unit, per_unit = _LEVEL_UNITS[written]
    values, times = series.values / per_unit, series.times
    if reading.difference:  # a counter's increase belongs to the later of its two rows
        later = slice(1, None) if times is None else times > times.min()
        values, times = values[later], None if times is None else times[later]
        end = reading.to_seconds
        if times is not None and series.times is not None and end is not None:
            end -= float(times.min() - series.times.min())
        reading = dataclasses.replace(reading, to_seconds=end)
    plain = dataclasses.replace(reading, unit=None, difference=False)
    weights = slotting(Measurements("", np.ones(len(values)), times), plain)
    floor = min(values.min(), 0)  # or a level below zero would pass for a mirrored graph
    sums = slotting(
        Measurements("", values - floor, times), dataclasses.replace(plain, warnings=[])
    )
    filled = np.flatnonzero(weights.values)  # not all, with --fill zero
    means = sums.values[filled] / weights.values[filled] + floor
    means = np.interp(np.arange(len(sums.values)), filled, means).clip(values.min(), values.max())
    words = {"": "", "share": " as a share", "%": " in percent, as a share"}.get(written)
    origin = f"{series.origin}, a level{f' in {unit}' if words is None else words}"
    trace = reading.outcome(means, weights.slot_seconds, None, origin)
    return dataclasses.replace(trace, unit=unit, is_level=True), plain
