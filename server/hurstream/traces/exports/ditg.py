"""D-ITG's two files: gaps in milliseconds for `-Ft`, and payload sizes for `-Fs`."""

from typing import IO

import numpy as np

from hurstream.traces.exports.export import Export, PacketChunks, no_packets, ticks, write_lines

MIN_PAYLOAD = 16  # D-ITG's own header


def write_ditg(
    gaps_file: IO[bytes], sizes_file: IO[bytes], packets: PacketChunks, export: Export
) -> int:
    """Line i of each file is the wait before packet i and its size. Returns the packet count.

    A gap must be positive, so a packet within a microsecond of the one before is put off. The
    gaps are differences of rounded times, so that rounding never adds up.
    """
    written = last = 0
    for times, sizes in packets:
        if not len(times):
            continue
        rank = np.arange(1, len(times) + 1)
        stamps = np.maximum.accumulate(np.maximum(ticks(times, 10**6) - rank, last)) + rank
        gaps = np.diff(stamps, prepend=last) / 1000
        payloads = export.payloads(sizes, "D-ITG", MIN_PAYLOAD)
        write_lines(gaps_file, map("{:.3f}".format, gaps.tolist()))
        write_lines(sizes_file, map(str, payloads.tolist()))
        written, last = written + len(times), int(stamps[-1])
    if not written:
        raise no_packets("D-ITG")
    return written
