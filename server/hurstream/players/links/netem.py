"""netem as a link's delay and loss: one that the player adds, or one that is already there."""

import errno
import math
import socket
import struct
from typing import NamedTuple

from hurstream.players.links import netlink
from hurstream.players.links.netlink import Counters, Node, pack, unpack
from hurstream.players.links.shaper import SMALLEST_PACKET, Qdisc, Step
from hurstream.players.links.tbf import OWN_HANDLE
from hurstream.players.timekeeping import PlayError

MAX_DELAY_SECONDS = 240  # tc counts a delay in 32 bits of 64 ns
MAX_PACKETS = 2**31 - 1

# Only with a rate does netem keep a packet behind the one before, when the delay has fallen. This
# one is so high that it does nothing else.
_IN_ORDER_RATE = 10**15 // 8
_CERTAIN = 2**32 - 1  # a probability of 1
_CORRELATIONS, _REORDER, _CORRUPT, _LOSS_MODEL, _RATE, _ECN, _RATE64 = 1, 3, 4, 5, 6, 7, 8
_DELAY64, _JITTER64, _SLOT, _SEED = 10, 11, 12, 14
_HEAD = struct.Struct("6I")


class _Head(NamedTuple):
    """The settings that come before the attributes."""

    delay_ticks: int = 0
    limit: int = 1000  # packets, which is also the queue of an htb class without a qdisc
    loss: int = 0
    reorder_gap: int = 0
    duplicate: int = 0
    jitter_ticks: int = 0


class Queue(NamedTuple):
    """What may wait in netem, beyond what it is delaying. With neither, its own limit."""

    packets: int = 0
    bytes: int = 0


def own_handle(shaper: Node) -> int:
    """Of the netem that a player adds for this class or tbf. Each class of a qdisc has its own."""
    return OWN_HANDLE + (1 + (shaper.handle - OWN_HANDLE) % 0xFFF << 16)


def kernel_has_netem(route: socket.socket, interface: int) -> bool:
    """Ask for one without settings, which changes nothing: netem refuses that, if it exists."""
    node = Node(interface, "netem", OWN_HANDLE - (1 << 16), netlink.ROOT)
    try:
        netlink.send(route, node.change(b"", netlink.REPLACE))
    except OSError as error:
        return error.errno != errno.ENOENT
    return True


class Netem:
    """`node` has no options if it is still to be added. What is not played stays as it is."""

    def __init__(
        self, node: Node, name: str, frame: int, slot_seconds: float, queue: Queue, mean_rate: float
    ) -> None:
        self.node = node
        self._qdisc, self._slot_seconds = Qdisc(node, name), slot_seconds
        self._mean_rate = mean_rate
        self._head = _Head(*_HEAD.unpack_from(node.options)) if node.options else _Head()
        self._attributes = unpack(node.options[_HEAD.size :])
        for kept in (_SLOT, _SEED):  # sent again, they would start again in every slot
            self._attributes.pop(kept, None)
        self._queue = queue if any(queue) else Queue(self._head.limit)
        self._packet = float(frame)
        # netem's own limit was chosen with its own delay in mind, and any other queue was not.
        self._own_delay = _first("q", self._attributes, _DELAY64) / 1e9 if any(queue) else 0.0
        self._in_flight: list[tuple[float, float]] = []  # bytes, and seconds until they have left
        self._current: Step | None = None

    def begin(self) -> list[Step]:
        if self.node.options:
            return []
        return [self._qdisc.begin(*_settings(self._head, self._attributes))]

    def plan(self, sample: float, delay: float | None, loss: float | None) -> Step | None:
        """The change, if any, for a slot of `sample` bytes and `delay` seconds."""
        head, attributes = self._head, dict(self._attributes)
        if delay is not None:
            if not 0 <= delay <= MAX_DELAY_SECONDS:
                raise PlayError(f"a link cannot have a delay of {delay:.6g} s")
            head = head._replace(reorder_gap=0, jitter_ticks=0)
            attributes[_DELAY64] = struct.pack("q", round(delay * 1e6) * 1000)
            attributes[_JITTER64] = bytes(8)
            if not _rate(attributes):
                attributes[_RATE] = struct.pack("I12x", 2**32 - 1)
                attributes[_RATE64] = struct.pack("Q", _IN_ORDER_RATE)
        if loss is not None:
            if not 0 <= loss <= 1:
                raise PlayError(f"a link cannot lose {loss:.6g} of its packets")
            head = head._replace(loss=round(loss * _CERTAIN))
            others = attributes.get(_CORRELATIONS, bytes(12))
            attributes[_CORRELATIONS] = others[:4] + bytes(4) + others[8:]
            attributes.pop(_LOSS_MODEL, None)
            if _ECN in attributes:
                attributes[_ECN] = bytes(4)
        # netem's limit counts packets, and also those that it is delaying.
        held = self._queue.bytes + self._delayed(
            sample, self._own_delay if delay is None else delay
        )
        limit = min(self._queue.packets + math.ceil(held / self._packet), MAX_PACKETS)
        step = self._qdisc.change(*_settings(head._replace(limit=limit), attributes))
        before, self._current = self._current, step
        return None if step == before else step

    def _delayed(self, sample: float, delay: float) -> float:
        """The bytes that may be serving a delay in this slot.

        When the delay or the rate falls, what was sent before is still on its way.
        """
        slot = self._slot_seconds
        own = max(sample / slot, self._mean_rate) * delay
        # The last packet of this slot leaves a delay after its end. An earlier entry that is no
        # larger is dropped, so the first is the largest.
        earlier = [(amount, left - slot) for amount, left in self._in_flight if left > slot]
        self._in_flight = [entry for entry in earlier if entry[0] > own] + [(own, slot + delay)]
        return self._in_flight[0][0]

    def observe(self, counters: Counters) -> None:
        """Learn the size of the packets, from the counters of the link's shaper."""
        if counters.queued_packets:
            mean = counters.queued_bytes / counters.queued_packets
            self._packet = max(mean, SMALLEST_PACKET)

    def undo(self) -> list[Step]:
        if not self.node.options:
            return [self._qdisc.delete()]
        return [self._qdisc.restore(*_settings(self._head, self._attributes))]


def _first(form: str, attributes: dict[int, bytes], attribute: int) -> int:
    return int(struct.unpack_from(form, attributes.get(attribute, bytes(8)))[0])


def _rate(attributes: dict[int, bytes]) -> int:
    return _first("Q", attributes, _RATE64) or _first("I", attributes, _RATE)


def _settings(head: _Head, attributes: dict[int, bytes]) -> tuple[bytes, str]:
    """The words leave out loss models and correlations."""
    words = f"limit {head.limit} delay {_first('q', attributes, _DELAY64) / 1000:.0f}us"
    if jitter := _first("q", attributes, _JITTER64):
        words += f" {jitter / 1000:.0f}us"
    chances = {
        "loss": head.loss,
        "duplicate": head.duplicate,
        "corrupt": _first("I", attributes, _CORRUPT),
        "reorder": head.reorder_gap and _first("I", attributes, _REORDER),
    }
    for word, chance in chances.items():
        words += f" {word} {100 * chance / _CERTAIN:.6g}%" * bool(chance)
    words += f" gap {head.reorder_gap}" * bool(head.reorder_gap)
    rate = _rate(attributes)
    words += " rate 1000Tbit" if rate == _IN_ORDER_RATE else f" rate {rate * 8}bit"
    return _HEAD.pack(*head) + pack(attributes), words
