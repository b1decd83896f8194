"""Tables whose rows are requests, flows or a load test's points, counted or added up in slots."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.traces.files.cells import Unit
from hurstream.traces.meanings import marks, stacks
from hurstream.traces.slotting import binning
from hurstream.traces.slotting.whole import distinct, is_evenly_spaced
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import hinted_unit, named_unit
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import is_index, read_seconds
from hurstream.traces.trace import (
    Reading,
    Trace,
    TraceError,
    choose,
    counted,
    duration,
    listed,
    quoted,
)

# Columns that describe a single request.
_OF_A_REQUEST = re.compile(
    r"(.*[ _.])?(method|ur[il]|path|endpoint|user_?agent|latency|uid|prompt|request([ _]?id)?"
    r"|(status|response)[ _]?code|duration(_\w?s)?|(in|out)put_len(gth)?)"
    r"|.*tokens|(.*\.|downstream|http_)?status",
    re.IGNORECASE,
)
_OF_MANY = re.compile(r"(.*[ _.])?(count|hits|total|requests|_?value)", re.IGNORECASE)
_K6_COUNTERS = {"http_reqs": "requests", "data_sent": "bytes", "data_received": "bytes"}
_K6_COLUMNS = (("metric_name", "metric_value"), ("metric", "data.value"))


def describes_requests(table: Table) -> bool:
    names = [column.name for column in table.columns]
    return any(map(_OF_A_REQUEST.fullmatch, names)) and not any(map(_OF_MANY.fullmatch, names))


def _k6_columns(table: Table) -> list[Column]:
    """The metric and its value, in k6's results."""
    by_name = {column.name.casefold(): column for column in table.columns}
    return next(([by_name[n] for n in pair] for pair in _K6_COLUMNS if {*pair} <= {*by_name}), [])


def read_events(table: Table, clock: Column, column: str | None, reading: Reading) -> Trace | None:
    """None if the rows are samples or packets. `column` is the one that was asked for."""
    if reading.difference or reading.input_format not in (None, "packets") or clock.role == "gap":
        return None
    chosen = None if column is None else table.columns[choose(table.names, column)]
    if k6 := _k6_columns(table):
        metrics = set(k6[0].head)
        unit = _K6_COUNTERS.get(metrics.pop()) if len(metrics) == 1 else None
        return tally(table, clock, chosen or k6[1], "point", reading, unit=unit)
    if noun := table.event or _evident_event(table, clock, chosen, reading):
        is_netflow = table.event == "netflow" or "in_bytes" in table.names
        unit = reading.unit or ("bytes" if is_netflow else "requests")
        marked = []
        if chosen is None and unit in ("bytes", "packets"):
            chosen = marks.size_column(table, unit)
        elif chosen and reading.unit == "requests" and named_unit(chosen.name).name != "requests":
            marked = [chosen] if chosen.kind == "number" else []
            chosen = None
        return tally(table, clock, chosen, "flow" if is_netflow else noun, reading, marked=marked)
    return None


def kind_of_rows(table: Table, clock: Column, reading: Reading) -> str | None:
    """What each row stands for, whichever columns are wanted; None if it is a slot."""
    if table.event or reading.difference or reading.input_format == "samples":
        return "flow" if table.event == "netflow" else table.event
    times = read_seconds(table, clock, reading)
    if _keep_time(times[~np.isnan(times)]):
        return None
    is_evident = describes_requests(table) and not any(c.holds_rates for c in table.columns)
    return "request" if is_evident or reading.unit == "requests" else None


def _evident_event(
    table: Table, clock: Column, chosen: Column | None, reading: Reading
) -> str | None:
    if reading.unit not in binning.COUNTED_UNITS:
        return None
    numeric = [c for c in table.columns if c.kind == "number" and c is not clock]
    is_json = table.is_json
    requests = describes_requests(table) or (is_json and not numeric)
    wanted = [chosen] if chosen else numeric
    sized = any(column.role in ("size", "value") for column in wanted)
    if (sized and not (is_json and requests)) or (
        chosen and (reading.input_format or not requests)
    ):
        return None
    are_rates = any(column.holds_rates for column in wanted)
    if are_rates and (chosen or not (requests and (is_json or reading.unit))):
        return None
    names = [c.name for c in numeric if not requests and not is_index(table, c, reading)]
    if not (requests or names) or (len(names) == 1 and reading.input_format):
        return None
    times = read_seconds(table, clock, reading)
    times = times[~np.isnan(times)]
    is_told = reading.input_format or reading.unit == "requests"
    if _keep_time(times):
        return "request" if requests and not chosen and (is_told or (is_json and sized)) else None
    if requests or (len(names) > 1 and (is_told or reading.unit == "packets")):
        return "request"
    if not all(names) or any(map(_OF_MANY.fullmatch, names)) or not _look_like_arrivals(times):
        return None
    if not is_told:
        reading.note(
            "guessed_requests",
            "took each row for one request, which --unit requests confirms; "
            f"give --column to read one of {listed(names)}",
        )
    return "request"


def _look_like_arrivals(times: Floats) -> bool:
    """A logger keeps to a rhythm, however badly. Of Poisson's gaps, 28% are this short."""
    gaps = np.diff(np.sort(times))
    crowded = np.count_nonzero(gaps < gaps.mean() / 3)
    return bool(crowded >= max(0.2 * len(gaps), 5)) and not is_evenly_spaced(times)


def _keep_time(times: Floats) -> bool:
    """Whether there is a row a step, but for gaps, or for the overlap of two joined exports."""
    if len(moments := distinct(times)) == len(times):
        return len(times) < 3 or is_evenly_spaced(moments)
    counts = np.unique(times, return_counts=True)[1]
    if not is_evenly_spaced(moments):
        return False
    steps = np.diff(moments)
    is_unbroken = bool(np.mean(steps > 1.5 * np.median(steps)) < 0.05)
    return len(moments) > 0.9 * len(times) or (is_unbroken and counts.max() == 2)


def tally(
    table: Table,
    clock: Column,
    column: Column | None,
    noun: str,
    reading: Reading,
    *,
    unit: str | None = None,
    marked: Sequence[Column] = (),
) -> Trace:
    """The sum of `column` in each slot; or the count of rows, which then keep their marks."""
    binning.check_unit(reading)
    seconds = read_seconds(table, clock, reading)
    kept = ~np.isnan(seconds)
    reading.skip("no_time", int(np.sum(~kept)), "left out {} without a time")
    if noun == "request" and (marker := _marker(table)):
        is_request = table.rows_with(marker, bool)
        words = f"left out {{}} with no {marker.name}"
        reading.skip("not_requests", int(np.sum(kept & ~is_request)), words)
        kept &= is_request
    if noun != "point":
        stacks.warn_of_kinds(table, clock, column, reading)
    amounts = None
    if column is not None:
        amounts, own = table.numbers(column, reading)
        unit = unit or _unit_of_sums(column, own)
        amounts = amounts[kept] * (hinted_unit(column.name).factor if own == Unit() else 1)
        reading.warn(
            "missing_as_zero",
            int(np.isnan(amounts).sum()),
            noun,
            "counted {} without a value as zero",
        )
        amounts = np.nan_to_num(amounts)
        if unit and reading.unit not in (None, unit):
            raise TraceError(f"the values are {unit}, which --unit cannot change")
    times = binning.nanoseconds(seconds[kept])
    slot, is_fine = _slot(times, reading)
    values, elapsed = binning.bin_amounts(times, amounts, slot, reading, noun)
    origin = f"{counted(len(elapsed), noun)} in {table.format}"
    if column is not None:
        origin = f"the sum of {quoted(table.name_of(column))} over {origin}"
    trace = reading.outcome(values, slot, reading.unit or (unit if column else "requests"), origin)
    if not reading.keep_packets or column is not None:
        return trace
    if is_fine:
        trace = dataclasses.replace(trace, packet_times=np.sort(elapsed))
    if trace.unit != "requests":
        return trace
    rows = np.flatnonzero(kept)[binning.rows_in_order(times, slot, reading)]
    return marks.with_marks(trace, table, rows, marked, reading)


def _marker(table: Table) -> Column | None:
    """What only requests have, in a JSON log that also holds the server's own messages."""
    if not table.is_json:
        return None
    names = ("request.method", "request.uri", "RequestMethod", "status")
    return next((c for name in names for c in table.columns if c.name == name), None)


def _unit_of_sums(column: Column, own: Unit) -> str | None:
    if name := own.name or named_unit(column.name).name:
        return name
    is_bytes = hinted_unit(column.name).name == "bytes"
    if is_bytes or re.search(r"byte|size$|body_len$", column.name, re.IGNORECASE):
        return "bytes"
    return "packets" if re.search(r"pkts|packets", column.name, re.IGNORECASE) else None


def _slot(times: Integers, reading: Reading) -> tuple[float, bool]:
    """A slot that the stamps can fill evenly, and whether they are fine enough to keep."""
    resolution = binning.stamp_resolution(times)
    slot = reading.slot_seconds or max(binning.DEFAULT_SLOT_SECONDS, resolution)
    if resolution and not np.isclose(slot / resolution, max(round(slot / resolution), 1)):
        raise TraceError(
            f"the stamps are in steps of {duration(resolution)}: --slot must be a multiple of that"
        )
    return slot, not resolution


def are_all_ones(values: Floats, times: Floats) -> bool:
    """Whether each row only says that something happened once."""
    return len(values) > 8 and bool(np.all(values == 1)) and not _keep_time(times)
