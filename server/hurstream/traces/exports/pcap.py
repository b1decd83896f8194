"""Classic pcap with microsecond or nanosecond stamps, holding whole Ethernet/IPv4/UDP frames.

tcpreplay sends the captured length, so no frame is truncated. Payloads are zeros.
"""

import struct
from ipaddress import IPv4Address
from typing import IO

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Integers
from hurstream._notices import Notice
from hurstream.traces.exports.export import HEADER_BYTES, Export, ExportError, FlowChunks, ticks

# Documentation addresses (RFC 5737), locally administered MACs and the discard port.
SOURCE = (IPv4Address("192.0.2.1"), 49152)
DESTINATION = (IPv4Address("192.0.2.2"), 9)
ETHERNET = bytes.fromhex("020000000002 020000000001 0800")

MAGICS = {10**6: 0xA1B2C3D4, 10**9: 0xA1B23C4D}  # by the ticks in a second
MANY_MERGED = 0.05  # of the packets
MAX_FRAME = 65535
WRITE_BYTES = 1 << 22
UDP = 17
VERSION_AND_LENGTH = 0x4500
DONT_FRAGMENT = 0x4000  # which also makes a constant identification valid (RFC 6864)
TTL_AND_PROTOCOL = 64 << 8 | UDP

_RECORD = np.dtype([("stamp", "<u4", 4), ("ethernet", "S14"), ("ip", ">u2", 10), ("udp", ">u2", 4)])


def write_pcap(
    file: IO[bytes], packets: FlowChunks, export: Export, ticks_a_second: int = 10**6
) -> None:
    """Each flow adds its number to both ports."""
    destination = export.destination or DESTINATION
    if destination[1] + export.flows > 2**16:
        raise ExportError(f"{export.flows} flows from port {destination[1]} pass 65535: lower --to")
    file.write(struct.pack("<IHHiIII", MAGICS[ticks_a_second], 2, 4, 0, 0, MAX_FRAME, 1))
    written, merged, last = 0, 0, -1.0
    for times, sizes, *flows in packets:
        if not len(times):
            continue
        if times[-1] >= 2**31:
            raise ExportError("pcap cannot stamp times beyond 68 years: shorten --duration")
        payloads = export.payloads(sizes, "pcap", 0, MAX_FRAME - HEADER_BYTES)
        moments = np.append(last, times)
        stamps, exact = ticks(moments, ticks_a_second), ticks(moments, 10**9)
        merged += int(np.sum((np.diff(stamps) == 0) & (np.diff(exact) > 0)))
        written, last = written + len(times), times[-1]
        headers = _headers(np.divmod(stamps[1:], ticks_a_second), payloads, destination, *flows)
        step = WRITE_BYTES // (_RECORD.itemsize + int(payloads.max()))
        for start in range(0, len(times), step):
            file.write(_records(headers[start : start + step], payloads[start : start + step]).data)
    if merged > MANY_MERGED * written:
        words = (
            f"{merged / written:.0%} of the packets share a microsecond stamp with the one before: "
            "--format pcap-ns keeps them apart, and needs tcpreplay 4.5 or later"
        )
        export.warnings.add(Notice("merged_stamps", words))


def _checksum(words: Integers) -> Integers:
    """The Internet checksum (RFC 1071) of 16-bit words whose plain sum is `words`.

    The result is never 0, which in UDP would mean "no checksum".
    """
    return 0xFFFF - words % 0xFFFF


def _headers(
    seconds_and_ticks: tuple[Integers, Integers],
    payloads: NDArray[np.int32],
    destination: tuple[IPv4Address, int],
    flows: NDArray[np.int32] | int = 0,
) -> NDArray[np.uint8]:
    """One row a packet: its record header, and the frame up to the payload."""
    addresses = struct.unpack(">4H", SOURCE[0].packed + destination[0].packed)
    ports = (SOURCE[1], destination[1])
    udp_lengths = payloads.astype(np.int64) + 8
    records = np.zeros(len(payloads), _RECORD)

    stamp = records["stamp"]
    stamp[:, 0], stamp[:, 1] = seconds_and_ticks
    stamp[:, 2] = stamp[:, 3] = payloads + HEADER_BYTES
    records["ethernet"] = ETHERNET

    ip, fixed = records["ip"], (VERSION_AND_LENGTH, 0, 0, DONT_FRAGMENT, TTL_AND_PROTOCOL, 0)
    ip[:] = fixed + addresses
    ip[:, 1] = udp_lengths + 20
    ip[:, 5] = _checksum(sum(fixed + addresses) + udp_lengths + 20) % 0xFFFF

    udp = records["udp"]
    udp[:, 0], udp[:, 1] = ports[0] + flows, ports[1] + flows
    udp[:, 2] = udp_lengths
    # With the pseudo-header.
    udp[:, 3] = _checksum(sum(addresses + ports) + UDP + 2 * (udp_lengths + flows))
    return records.view(np.uint8).reshape(len(payloads), -1)


def _records(headers: NDArray[np.uint8], payloads: NDArray[np.int32]) -> NDArray[np.uint8]:
    lengths = payloads + _RECORD.itemsize
    ends = np.cumsum(lengths)
    data = np.zeros(ends[-1], np.uint8)
    windows = np.lib.stride_tricks.sliding_window_view(data, _RECORD.itemsize, writeable=True)
    windows[ends - lengths] = headers
    return data
