"""Mahimahi's link traces: each line is a millisecond at which 1504 bytes may cross the link."""

from typing import IO

import numpy as np

from hurstream.traces.exports.export import Export, PacketChunks, no_packets, ticks, write_lines

OPPORTUNITY_BYTES = 1504


def write_mahimahi(file: IO[bytes], packets: PacketChunks, export: Export) -> None:
    """One line a packet, so the packets must have `OPPORTUNITY_BYTES` each.

    Mahimahi loops with the last stamp as its period. The last opportunity therefore moves to the
    end of the last slot, which keeps the mean rate when the trace ends in silence.
    """
    held: list[int] = []
    for times, _ in packets:
        stamps = held + ticks(times, 1000).tolist()
        write_lines(file, map(str, stamps[:-1]))
        held = stamps[-1:]
    if not held:
        raise no_packets("Mahimahi")
    end = ticks(np.array([(export.slots or 0) * export.slot_seconds]), 1000)[0]
    write_lines(file, [str(max(held[0], end, 1))])
