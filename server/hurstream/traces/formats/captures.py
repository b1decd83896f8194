"""Times and wire lengths from pcap and pcapng files, a block of bytes at a time.

Sources: the IETF drafts draft-ietf-opsawg-pcap and draft-ietf-opsawg-pcapng.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hurstream.traces.files.source import Source
from hurstream.traces.slotting.binning import NANOSECONDS, PacketBatch
from hurstream.traces.trace import Reading, TraceError, counted

# Magic number: nanoseconds in a tick, and bytes in a record's header.
_PCAP_KINDS = {0xA1B2C3D4: (1000, 16), 0xA1B23C4D: (1, 16), 0xA1B2CD34: (1000, 24)}
_PCAP_MAGICS = {
    struct.pack(order + "I", magic): (order, *kind)
    for magic, kind in _PCAP_KINDS.items()
    for order in "<>"
}
_PCAPNG_MAGIC = b"\x0a\x0d\x0d\x0a"
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 0x0A0D0D0A, 1, 2, 3, 6
_RESOLUTION_OPTION, _OFFSET_OPTION = 9, 14

_ETHERNET = 1
_LINK_TYPES = {  # tcpdump.org's LINKTYPE_ values
    0: "BSD loopback",
    9: "PPP",
    **dict.fromkeys((12, 14, 101), "raw IP"),
    104: "Cisco HDLC",
    105: "802.11",
    108: "OpenBSD loopback",
    113: "Linux cooked",
    127: "802.11 with radiotap",
    192: "PPI",
    228: "raw IPv4",
    229: "raw IPv6",
    239: "NFLOG",
    276: "Linux cooked v2",
}

_USUAL_SNAPLEN = 1 << 18
_MAX_RECORD_BYTES = 1 << 27  # Wireshark's limit for any link type
_MAX_TIME = 1 << 62  # nanoseconds; the year 2116


class _DamagedError(Exception):
    """A record that cannot be right. Nothing after it can be found."""


class _Pcap:
    name = "pcap"
    untimed = 0

    def __init__(self, head: bytes) -> None:
        if len(head) < 24:
            raise TraceError("the capture is cut short inside its header")
        order, self._tick, self._header_bytes = _PCAP_MAGICS[head[:4]]
        snaplen, link = struct.unpack_from(order + "II", head, 16)
        self.link_types = {link & 0xFFFF}  # the upper bits are about checksums
        self._limit = min(max(snaplen, _USUAL_SNAPLEN), _MAX_RECORD_BYTES)
        self._unpack = struct.Struct(order + "IIII").unpack_from
        self.start = 24

    def scan(self, data: bytes, at: int, times: list[int], sizes: list[int]) -> int:
        """Append every whole record from `at` on, and return where the rest begins."""
        unpack, header_bytes, tick, end = self._unpack, self._header_bytes, self._tick, len(data)
        while at + header_bytes <= end:
            seconds, ticks, captured, wire = unpack(data, at)
            fraction = ticks * tick
            if captured > self._limit or wire > _MAX_RECORD_BYTES or fraction > NANOSECONDS:
                raise _DamagedError("a record has an impossible length or time")
            if at + header_bytes + captured > end:
                break
            at += header_bytes + captured
            times.append(seconds * NANOSECONDS + fraction)
            sizes.append(wire)
        return at


class _Interface(NamedTuple):
    ticks_per_second: int
    offset: int  # nanoseconds
    link_type: int


class _Pcapng:
    name = "pcapng"
    start = 0

    def __init__(self) -> None:
        self.untimed = 0
        self.link_types: set[int] = set()
        self._begin_section("<")

    def _begin_section(self, order: str) -> None:
        self._order = order
        self._interfaces: list[_Interface] = []
        self._pair = struct.Struct(order + "II").unpack_from
        self._word = struct.Struct(order + "I").unpack_from
        self._fields = {
            _PACKET: struct.Struct(order + "8xIIIII").unpack_from,
            _OLD_PACKET: struct.Struct(order + "8xH2xIIII").unpack_from,
        }

    def scan(self, data: bytes, at: int, times: list[int], sizes: list[int]) -> int:
        """Append every whole block's packet from `at` on, and return where the rest begins."""
        end = len(data)
        while at + 12 <= end:
            kind, length = self._pair(data, at)
            if kind == _SECTION:
                if (order := _BYTE_ORDERS.get(data[at + 8 : at + 12])) is None:
                    raise _DamagedError("a section has no byte order")
                self._begin_section(order)
                kind, length = self._pair(data, at)
            if length % 4 or not 12 <= length <= _MAX_RECORD_BYTES:
                raise _DamagedError("a block has an impossible length")
            if at + length > end:
                break
            if self._word(data, at + length - 4)[0] != length:
                raise _DamagedError("a block's two lengths differ")
            if fields := self._fields.get(kind):
                if length < 32:
                    raise _DamagedError("a packet block is too short")
                interface, high, low, _, wire = fields(data, at)
                if interface >= len(self._interfaces):
                    raise _DamagedError("a packet names an interface that was not described")
                ticks_per_second, offset, link = self._interfaces[interface]
                self.link_types.add(link)
                time = (high << 32 | low) * NANOSECONDS // ticks_per_second + offset
                if wire > _MAX_RECORD_BYTES or not -_MAX_TIME < time < _MAX_TIME:
                    raise _DamagedError("a packet has an impossible length or time")
                times.append(time)
                sizes.append(wire)
            elif kind == _INTERFACE:
                (link,) = struct.unpack_from(self._order + "H", data, at + 8)
                self._interfaces.append(self._interface(data[at + 16 : at + length - 4], link))
            elif kind == _SIMPLE_PACKET:
                self.untimed += 1
            at += length
        return at

    def _interface(self, options: bytes, link: int) -> _Interface:
        ticks_per_second, offset, at = 10**6, 0, 0
        while at + 4 <= len(options):
            code, length = struct.unpack_from(self._order + "HH", options, at)
            value = options[at + 4 : at + 4 + length]
            if code == 0:
                break
            if code == _RESOLUTION_OPTION and len(value) == 1:
                ticks_per_second = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
            elif code == _OFFSET_OPTION and len(value) == 8:
                offset = struct.unpack(self._order + "q", value)[0] * NANOSECONDS
            at += 4 + (length + 3) // 4 * 4
        return _Interface(ticks_per_second, offset, link)


def is_capture(head: bytes) -> bool:
    # The magic number of pcapng is made of line ends, so text can begin with it too.
    return head[:4] in _PCAP_MAGICS or (head[:4] == _PCAPNG_MAGIC and head[8:12] in _BYTE_ORDERS)


def open_capture(source: Source, reading: Reading) -> tuple[str, Iterator[PacketBatch]]:
    """The format's name, and its packets."""
    scanner = _Pcapng() if source.head[:4] == _PCAPNG_MAGIC else _Pcap(source.head)
    return scanner.name, _batches(scanner, source, reading)


def _batches(scanner: _Pcap | _Pcapng, source: Source, reading: Reading) -> Iterator[PacketBatch]:
    rest, at, packets, empty = b"", scanner.start, 0, 0
    for block in source.blocks():
        data = rest + block
        times: list[int] = []
        sizes: list[int] = []
        try:
            rest, at = data[scanner.scan(data, at, times, sizes) :], 0
        except _DamagedError as error:
            good = counted(packets + len(times), "packet")
            raise TraceError(
                f"the capture is damaged after {good}: {error}; `editcap` copies the good part"
            ) from None
        packets += len(times)
        wire = np.array(sizes, np.int64)
        filled = wire > 0  # a crash leaves zeros, which would read as packets from 1970
        empty += int(np.sum(~filled))
        yield PacketBatch(np.array(times, np.int64)[filled], wire[filled])
    if rest or source.cut_short:
        reading.note("cut_short", f"the capture is cut short after {counted(packets, 'packet')}")
    if others := sorted(scanner.link_types - {_ETHERNET}):
        names = " and ".join(_LINK_TYPES.get(link, f"number {link}") for link in others[:4])
        reading.note(
            "link_type",
            f"the link type is {names}, not Ethernet, so the lengths count other headers",
        )
    reading.warn("no_time", scanner.untimed, "packet", "left out {} without a time")
    reading.warn("empty_records", empty, "empty record", "left out {}")
