"""MGEN scripts: for each packet size, a periodic UDP flow whose rate changes slot by slot.

Two habits of MGEN 5.02 shape the script. A flow that has stopped, by OFF or by a rate of 0, never
starts again, so a new flow follows each silence. And MOD leaves the pending packet's timer alone,
so a slot's line comes half a gap early: its first packet is then the pending one.
"""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import IO

import numpy as np

from hurstream.traces.exports.export import Export, PacketChunks, no_packets, write_lines

DESTINATION = (IPv4Address("127.0.0.1"), 5000)
MIN_PAYLOAD = 28
MAX_PAYLOAD = 8192


@dataclass
class _Flow:
    number: int
    packets: int  # in the latest slot


def write_mgen(file: IO[bytes], packets: PacketChunks, export: Export) -> None:
    address, port = export.destination or DESTINATION
    flows: dict[int, _Flow] = {}  # by payload size
    numbers = itertools.count(1)

    def pattern(count: int, payload: int) -> str:
        return f"PERIODIC [{count / export.slot_seconds:.10g} {payload}]"

    def change(slot: int, counts: Counter[int]) -> Iterator[str]:
        for payload, flow in sorted(flows.items(), key=lambda item: item[1].packets):
            early = f"{(slot - 0.5 / flow.packets) * export.slot_seconds:.6f}"
            if not counts[payload]:
                yield f"{early} OFF {flows.pop(payload).number}"
            elif counts[payload] != flow.packets:
                flow.packets = counts[payload]
                yield f"{early} MOD {flow.number} {pattern(flow.packets, payload)}"
        for payload in sorted(counts.keys() - flows.keys()):
            flow = flows[payload] = _Flow(next(numbers), counts[payload])
            yield (
                f"{slot * export.slot_seconds:.6f} ON {flow.number} UDP DST {address}/{port} "
                + pattern(flow.packets, payload)
            )

    following = 0
    for slot, counts in _busy_slots(packets, export):
        if slot > following:
            write_lines(file, change(following, Counter()))
        write_lines(file, change(slot, counts))
        following = slot + 1
    if not following:
        raise no_packets("MGEN")
    write_lines(file, change(following, Counter()))


def _busy_slots(packets: PacketChunks, export: Export) -> Iterator[tuple[int, Counter[int]]]:
    """Each slot that has packets, with the number of each payload size."""

    def tallies() -> Iterator[tuple[int, int, int]]:
        for times, sizes in packets:
            slots = np.floor(times / export.slot_seconds + 1e-9).astype(np.int64)
            payloads = export.payloads(sizes, "MGEN", MIN_PAYLOAD, MAX_PAYLOAD)
            keys, counts = np.unique(slots * (MAX_PAYLOAD + 1) + payloads, return_counts=True)
            for key, count in zip(keys.tolist(), counts.tolist(), strict=True):
                yield *divmod(key, MAX_PAYLOAD + 1), count

    for slot, group in itertools.groupby(tallies(), key=lambda tally: tally[0]):
        counts: Counter[int] = Counter()
        for _, payload, count in group:
            counts[payload] += count
        yield slot, counts
