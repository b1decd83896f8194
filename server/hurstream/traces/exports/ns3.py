"""Traces for ns-3's UdpTraceClient: `index type milliseconds payload`."""

from typing import IO

from hurstream.traces.exports.export import (
    Export,
    ExportError,
    PacketChunks,
    no_packets,
    ticks,
    write_lines,
)

SEQUENCE_HEADER_BYTES = 12


def write_ns3(file: IO[bytes], packets: PacketChunks, export: Export) -> None:
    """Stamps count from 1. The client takes a first stamp of 0 as "together with the line
    before", so on wrapping round it would send those lines again, even with TraceLoop off.
    """
    written = 0
    for times, sizes in packets:
        stamps = ticks(times, 1000) + 1
        if (stamps >= 2**32).any():
            raise ExportError("ns-3 cannot read times beyond 49 days: shorten --duration")
        payloads = export.payloads(sizes, "ns-3", SEQUENCE_HEADER_BYTES)
        indices = range(written + 1, written + 1 + len(times))
        write_lines(file, map("{} P {} {}".format, indices, stamps.tolist(), payloads.tolist()))
        written += len(times)
    if not written:
        raise no_packets("ns-3")
