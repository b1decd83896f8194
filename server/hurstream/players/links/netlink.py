"""The few rtnetlink messages that read and change traffic control (linux/pkt_sched.h).

The program tc prints rounded settings, and pyroute2 recomputes them. Restoring a link exactly needs
the kernel's own bytes, and many links a slot need a change to cost microseconds.
"""

import os
import socket
import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hurstream.players.links.size_tables import SizeTable

GET_LINK, NEW_QDISC, DELETE_QDISC, GET_QDISC, NEW_CLASS, GET_CLASS = 18, 36, 37, 38, 40, 42
ACK, ECHO, DUMP, CREATE_ONLY, REPLACE = 0x4, 0x8, 0x300, 0x600, 0x500
ROOT = 0xFFFFFFFF
KERNEL = (0, 0)  # its netlink address
TICK_SECONDS = 64e-9

_REQUEST, _ERROR, _DONE = 0x1, 2, 3
_HEADER, _LINK, _NODE = struct.Struct("IHHII"), struct.Struct("4xi8x"), struct.Struct("4xiII4x")
_KIND, _OPTIONS, _STATISTICS, _SIZE_TABLE = 1, 2, 7, 8
_TABLE_SETTINGS, _TABLE_ENTRIES = 1, 2
_BASIC, _QUEUE = 1, 3
_NAME, _MTU = 3, 4


class Counters(NamedTuple):
    sent_bytes: int = 0
    queued_bytes: int = 0
    queued_packets: int = 0


class Node(NamedTuple):
    """A qdisc or a class. `options` are its settings, in the kernel's own form."""

    interface: int
    kind: str
    handle: int
    parent: int
    options: bytes = b""
    counters: Counters = Counters()
    size_table: SizeTable | None = None

    @property
    def is_class(self) -> bool:
        return bool(self.handle & 0xFFFF)

    def change(self, options: bytes, flags: int = 0, table: SizeTable | None = None) -> bytes:
        """The request that sets these options. Without flags it creates nothing."""
        settings = {_OPTIONS: options}
        if table is not None:
            parts = {_TABLE_SETTINGS: table.packed(), _TABLE_ENTRIES: table.entries()}
            settings[_SIZE_TABLE] = pack(parts)
        return self._request(NEW_CLASS if self.is_class else NEW_QDISC, flags, settings)

    def query(self) -> bytes:
        return self._request(GET_CLASS if self.is_class else GET_QDISC, 0, {})

    def delete(self) -> bytes:
        return self._request(DELETE_QDISC, 0, {})

    def _request(self, verb: int, flags: int, settings: dict[int, bytes]) -> bytes:
        body = _NODE.pack(self.interface, self.handle, self.parent)
        return _request(verb, flags, body + pack({_KIND: self.kind.encode() + b"\0"} | settings))


def handle_text(handle: int) -> str:
    """As tc writes it."""
    return f"{handle >> 16:x}:" + (f"{handle & 0xFFFF:x}" if handle & 0xFFFF else "")


def pack(attributes: Mapping[int, bytes]) -> bytes:
    return b"".join(
        struct.pack("HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
        for kind, value in attributes.items()
    )


def unpack(data: bytes) -> dict[int, bytes]:
    attributes, start = {}, 0
    while start + 4 <= len(data):
        length, kind = struct.unpack_from("HH", data, start)
        attributes[kind & 0x3FFF] = data[start + 4 : start + length]  # the top bits are flags
        start += max(length + -length % 4, 4)
    return attributes


def find_link(route: socket.socket, name: str) -> tuple[int, int]:
    """An interface's index and MTU."""
    body = _LINK.pack(0) + pack({_NAME: name.encode() + b"\0"})
    [reply] = _exchange(route, _request(GET_LINK, 0, body))
    [mtu] = struct.unpack("I", unpack(reply[_LINK.size :])[_MTU])
    return _LINK.unpack_from(reply)[0], mtu


def list_nodes(route: socket.socket, interface: int) -> list[Node]:
    """An interface's qdiscs, then its classes."""
    requests = [
        _request(verb, DUMP, _NODE.pack(interface, 0, 0)) for verb in (GET_QDISC, GET_CLASS)
    ]
    nodes = [_node(reply) for request in requests for reply in _exchange(route, request)]
    return [node for node in nodes if node.interface == interface]


def send(route: socket.socket, request: bytes) -> Node | None:
    """Carry out a request, and return the node as it then is. Raises `OSError` if it is refused."""
    replies = list(_exchange(route, request, ECHO))
    return _node(replies[-1]) if replies else None


def _request(verb: int, flags: int, body: bytes) -> bytes:
    return _HEADER.pack(_HEADER.size + len(body), verb, _REQUEST | flags, 0, 0) + body


def _exchange(route: socket.socket, request: bytes, more_flags: int = 0) -> Iterator[bytes]:
    length, verb, flags, _, _ = _HEADER.unpack_from(request)
    # An interrupted exchange leaves its replies behind, and the number tells them from ours.
    number = int.from_bytes(os.urandom(4))
    header = _HEADER.pack(length, verb, flags | more_flags | ACK, number, 0)
    route.sendto(header + request[_HEADER.size :], KERNEL)
    while True:
        data = route.recv(65536)
        while data:
            length, verb, _, answers, _ = _HEADER.unpack_from(data)
            body, data = data[_HEADER.size : length], data[length + -length % 4 :]
            if answers != number:
                continue
            if verb not in (_ERROR, _DONE):
                yield body
            elif code := -struct.unpack_from("i", body)[0]:
                raise OSError(code, os.strerror(code))
            else:
                return


def _node(reply: bytes) -> Node:
    interface, handle, parent = _NODE.unpack_from(reply)
    attributes = unpack(reply[_NODE.size :])
    statistics = unpack(attributes.get(_STATISTICS, b""))
    [sent] = struct.unpack_from("Q", statistics.get(_BASIC, bytes(8)))
    packets, queued = struct.unpack_from("II", statistics.get(_QUEUE, bytes(8)))
    kind, options = attributes[_KIND].rstrip(b"\0").decode(), attributes.get(_OPTIONS, b"")
    table = unpack(attributes.get(_SIZE_TABLE, b"")).get(_TABLE_SETTINGS)
    sizes = SizeTable.read(table) if table else None
    return Node(interface, kind, handle, parent, options, Counters(sent, queued, packets), sizes)
