"""Tables whose rows are packets: times or gaps, with or without sizes, and Mahimahi's traces."""

import re

import numpy as np

from hurstream._arrays import Flags, Floats, Integers
from hurstream.traces.exports.mahimahi import OPPORTUNITY_BYTES
from hurstream.traces.meanings.marks import with_marks
from hurstream.traces.meanings.stacks import warn_of_kinds
from hurstream.traces.slotting.binning import (
    PacketBatch,
    bin_packets,
    nanoseconds,
    rows_in_order,
    stamp_resolution,
)
from hurstream.traces.slotting.counters import never_falls
from hurstream.traces.slotting.whole import distinct, is_evenly_spaced
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import read_seconds
from hurstream.traces.text.cutters import WIRESHARK_LIST
from hurstream.traces.trace import Reading, Trace, TraceError, duration

_MAHIMAHI_NAME = re.compile(r"mahimahi|\.(up|down|mm|mahi)(\.\w+)?$", re.IGNORECASE)
_ORIGINS = {"mahimahi": "a Mahimahi trace", "gaps": "a gap list", "packets": "a packet list"}


def kind_of_times(values: Floats, reading: Reading, file_name: str) -> str | None:
    """The format of a lone column if it holds times rather than samples."""
    if reading.input_format is not None or reading.difference:
        return None if reading.input_format == "samples" else reading.input_format
    whole = bool(np.all(values == np.rint(values)))
    in_order = values[0] >= 0 and bool(np.all(np.diff(values) >= 0))
    if whole and in_order and _MAHIMAHI_NAME.search(file_name):
        return "mahimahi"
    if not never_falls(values):
        if not whole and values.min() >= 0 and values.mean() < (reading.slot_seconds or 0):
            reading.note(
                "maybe_gaps", "if these are gaps between packets, give --input-format gaps"
            )
        return None
    # Times advance in far smaller steps than the counters of traffic do.
    step = float(np.mean(np.diff(values)))
    if whole and in_order and step <= 25 and values[0] < 60_000:
        kind, what = "mahimahi", "Mahimahi's milliseconds"
    elif not whole and 0 < step < max(0.1, reading.slot_seconds or 0):
        kind, what = "packets", "packet times"
    else:
        return None
    reading.note(
        "guessed_packet_times",
        f"took the rising numbers for {what}, which --input-format {kind} confirms; "
        "if they are a cumulative counter, give --difference",
    )
    return kind


def rows_are_packets(column: Column, times: Floats, values: Floats, reading: Reading) -> bool:
    if column.role == "size":
        return True
    is_even = len(times) < 3 or is_evenly_spaced(times)
    is_train = is_even and reading.fill != "zero" and _are_trains(times, values)
    if is_even and not is_train and not _are_coarse_stamps(times, values):
        return False
    sizes = values[~np.isnan(values)]
    like_sizes = bool(np.all((sizes >= 0) & (sizes == np.rint(sizes))))
    like_sizes &= column.name.casefold() in ("", "bytes")
    if like_sizes and is_train:
        words = "took the rows for packets sent back to back, and the gaps for idle time"
        reading.note("guessed_packets", f"{words}; --input-format packets or samples settles it")
    if like_sizes or is_even:
        return like_sizes
    raise TraceError(
        "the times are not evenly spaced: give --input-format packets if each row is a packet, "
        "--unit Mbit/s or the like if the values are rates, "
        "--input-format samples to average the rows into even steps, --difference for a counter, "
        "or --time-column none to take the rows in order"
    )


def _are_trains(times: Floats, sizes: Floats) -> bool:
    """Whether even times with gaps are those of a busy link's packets, and not a logger's.

    Packets have few sizes, and a logger goes on in step after a gap.
    """
    if not len(sizes) or not (sizes.min() >= 20 and sizes.max() <= 65_535):
        return False
    steps = np.diff(distinct(times))
    if len(steps) < 8 or (usual := float(np.median(steps))) >= 0.5:
        return False
    if not len(gaps := steps[steps > 1.5 * usual] / usual):
        return False
    is_exact = np.mean(np.abs(steps / usual - 1) < 0.05) > 0.5
    is_out_of_step = len(gaps) > 3 and np.mean(np.abs(gaps - np.rint(gaps)) > 0.1) > 0.5
    return len(np.unique(sizes)) <= min(4, len(sizes) / 8) or bool(is_exact and is_out_of_step)


def _are_coarse_stamps(times: Floats, sizes: Floats) -> bool:
    """Whether rows share their times more than the overlap of two joined exports explains."""
    moments = len(distinct(times))
    if moments == len(times):
        return False
    different_rows = len(np.unique(times + 1j * np.nan_to_num(sizes)))
    return moments < 0.45 * len(times) or different_rows - moments > max(len(times) / 5, 4)


def read_packets(table: Table, clock: Column, column: Column | None, reading: Reading) -> Trace:
    if reading.input_format == "samples":
        raise TraceError("there is a column of times, but none of samples")
    kind = reading.input_format or ("gaps" if clock.role == "gap" else "packets")
    if kind == "mahimahi":
        reading.time_unit = reading.time_unit or "ms"
    times = read_seconds(table, clock, reading, gaps=kind == "gaps")
    if not reading.input_format and kind == "packets" and _look_like_gaps(times):
        if clock.kind == "date":  # tcpdump -ttt
            kind, words = "gaps", "took the times for gaps, which --input-format gaps confirms"
        else:
            words = "the times are in no order: if they are gaps, give --input-format gaps"
        reading.note("maybe_gaps", words)
    sizes = None if column is None else table.numbers(column, reading)[0]
    if kind == "mahimahi":
        sizes = np.full(len(times), float(OPPORTUNITY_BYTES))
    if sizes is not None and reading.unit in ("packets", "requests"):
        sizes = np.nan_to_num(sizes)  # it counts all the same
    complete = ~np.isnan(times if sizes is None else times + sizes)
    reading.skip("no_time", int(np.sum(~complete)), "left out {} without a time or size")
    warn_of_kinds(table, clock, column, reading)
    if sizes is None and not reading.input_format and kind == "packets":
        _refuse_a_grid(times[complete])
    if kind == "gaps":
        _refuse(times < 0, times, table, "is a negative gap")
        times = np.nancumsum(times)
    if sizes is not None:
        wrong = complete & ((sizes < 0) | (sizes > 2**40) | (sizes != np.rint(sizes)))
        _refuse(wrong, sizes, table, "is not a size in whole bytes: check --column")
    batch = PacketBatch(
        nanoseconds(times[complete]), None if sizes is None else sizes[complete].astype(np.int64)
    )
    if kind == "mahimahi" and batch.times.any():
        # The last stamp is the period of the loop: it closes the last slot and opens no other.
        batch.times[batch.times == batch.times.max()] -= 1
    if kind == "packets":
        _fit_slot_to_stamps(batch.times, reading)
    origin = table.format if table.format == WIRESHARK_LIST else _ORIGINS[kind]
    trace = bin_packets([batch], reading, origin)
    if not reading.keep_packets or trace.unit != "requests" or not trace.slot_seconds:
        return trace
    rows = np.flatnonzero(complete)[rows_in_order(batch.times, trace.slot_seconds, reading)]
    return with_marks(trace, table, rows, [] if column is None else [column], reading)


def _look_like_gaps(times: Floats) -> bool:
    """They begin at zero, and fall about as often as they rise, from row to row and over all."""
    if len(times) < 16 or times[0] != 0:
        return False
    steps = (times[lag:] - times[:-lag] for lag in (1, len(times) // 2))
    return all(3 * np.count_nonzero(step < 0) > np.count_nonzero(step > 0) for step in steps)


def _fit_slot_to_stamps(times: Integers, reading: Reading) -> None:
    """Packets that share coarse stamps would leave finer slots empty between the stamps."""
    resolution = stamp_resolution(times)
    if resolution and np.any(times[1:] == times[:-1]):
        reading.slot_seconds = reading.slot_seconds or resolution
        if reading.slot_seconds < resolution:
            reading.note(
                "slot_too_short",
                f"the stamps are in steps of {duration(resolution)}, so shorter slots mean nothing",
            )


def _refuse_a_grid(times: Floats) -> None:
    if len(distinct(times)) == len(times) and is_evenly_spaced(times):
        raise TraceError(
            "there are evenly spaced times but no values: if each is a packet, "
            "give --input-format packets"
        )


def _refuse(wrong: Flags, values: Floats, table: Table, complaint: str) -> None:
    if wrong.any():
        row = int(wrong.argmax())
        raise TraceError(f"line {table.line(row)}: {values[row]:g} {complaint}")
