"""The files that we write for ns-3 and MGEN, as the frames that those tools send for them."""

import math
import re

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.exports.export import HEADER_BYTES
from hurstream.traces.files.decoding import Text
from hurstream.traces.formats.access_logs import read_matches
from hurstream.traces.slotting.binning import PacketBatch, bin_packets, nanoseconds
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import MAX_SLOTS, Reading, Trace, TraceError, too_long

_NS3 = r"^\d+ P (?P<time>\d+) (?P<size>\d+)\s*$"
_MGEN = (
    r"^(?P<time>[\d.]+) (?:ON|MOD|OFF) (?P<flow>\d+)"
    r"(?:.* PERIODIC \[(?P<rate>[\d.e+-]+) (?P<size>\d+)\]|\s*$)"
)


def read_script(text: Text, reading: Reading) -> Trace:
    is_ns3 = re.match(_NS3.encode(), next(text.blocks()), re.MULTILINE)
    table = read_matches(text, _NS3 if is_ns3 else _MGEN, "a script", reading)
    columns = [table.numbers(column, reading)[0] for column in table.columns]
    if is_ns3:
        times, payloads = (columns[0] - 1) / 1000, columns[1]  # its stamps count from 1
    else:
        times, payloads = _mgen_packets(table, columns)
    batch = PacketBatch(nanoseconds(times), payloads.astype(np.int64) + HEADER_BYTES)
    origin = "an ns-3 trace" if is_ns3 else "an MGEN script"
    trace = bin_packets([batch], reading, origin)
    if not is_ns3:
        reading.skipped.clear()  # what was counted are packets, and not lines
    return table.account(trace, reading)


def _mgen_packets(table: Table, columns: list[Floats]) -> tuple[Floats, Floats]:
    """A new rate holds from the packet that is pending."""
    flows: dict[float, tuple[float, float, float]] = {}  # the pending packet, the rate and the size
    times, sizes, total = [np.empty(0)], [np.empty(0)], 0
    for row, (time, flow, rate, size) in enumerate(np.transpose(columns).tolist()):
        pending = time
        if flow in flows:
            pending, old_rate, old_size = flows.pop(flow)
            if not (due := (time - pending) * old_rate) < MAX_SLOTS - total:
                raise too_long(f"by line {table.line(row)} there are too many packets")
            total += (count := max(math.ceil(due - 1e-6), 0))
            times.append(np.round(pending + np.arange(count) / old_rate, 6))
            sizes.append(np.full(count, old_size))
            pending = round(pending + count / old_rate, 6)
        if rate > 0:
            flows[flow] = pending, rate, size
    if flows:
        raise TraceError(f"MGEN's flow {min(flows):g} never ends: give it a line with OFF")
    return np.concatenate(times), np.concatenate(sizes)
