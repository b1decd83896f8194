"""An existing htb class as a shaper.

htb sends a packet first, and then pauses for (length + overhead) / rate. No later change shortens
that pause, so a rate near 0 would block the link for a minute. A slot with room for fewer than two
packets therefore looks ahead: its pause is the time that the stream takes, from the middle of the
slot, to allow one more packet. A silence is thus a pause that ends when the silence does.
A packet is taken to be as long as the mean of those that are queued.
"""

import math
import struct
from collections.abc import Sequence

from hurstream.players.links.netlink import (
    TICK_SECONDS,
    Counters,
    Node,
    handle_text,
    pack,
    unpack,
)
from hurstream.players.links.shaper import SMALLEST_PACKET, Step, check_capacity
from hurstream.players.links.size_tables import RateSpec

PAUSE_SECONDS = 0.5  # the longest that is planned, which bounds how far ahead samples are needed
LARGEST_PACKET = 65535  # htb does not split what TCP offloads
SLACK_SECONDS = 0.004  # how late the kernel's timer may fire before capacity is lost

_SETTINGS = struct.Struct("12s12sIIIII")  # rate, ceil, their buffers, quantum, level, priority
_PARAMETERS, _DEFAULTS, _RATE64, _CEIL64 = 1, 2, 6, 7


def class_rate(samples: Sequence[float], slot_seconds: float, packet: float) -> RateSpec:
    """The rate for the slot of `samples[0]`, if packets are `packet` bytes long on average."""
    pause = min(_pause(samples, slot_seconds, packet), PAUSE_SECONDS)
    # Where the rate alone would let an offloaded packet block the link for longer than two of the
    # longest pauses, an overhead takes over a part of the pause.
    rate = max(packet / pause, (LARGEST_PACKET - packet) / (2 * PAUSE_SECONDS - pause))
    return RateSpec(round(rate), round(rate * pause - packet))


def _pause(samples: Sequence[float], slot_seconds: float, packet: float) -> float:
    slots, wanted = -0.5, packet + samples[0] / 2
    for sample in samples:
        if sample >= wanted:
            return (slots + wanted / sample) * slot_seconds
        slots, wanted = slots + 1, wanted - max(sample, 0)
    return (slots + wanted / samples[-1]) * slot_seconds if samples[-1] > 0 else math.inf


def default_class(qdisc: Node) -> int:
    """The class of the packets that no filter picks."""
    return qdisc.handle | int(struct.unpack_from("8xI", unpack(qdisc.options)[_DEFAULTS])[0])


def is_leaf(node: Node) -> bool:
    return not _SETTINGS.unpack(unpack(node.options)[_PARAMETERS])[5]


class HtbShaper:
    """Its rate and ceiling are the same, so it borrows nothing. Without `node.options`, it serves
    only for a dry run.
    """

    def __init__(self, node: Node, name: str, frame: int, slot_seconds: float) -> None:
        self.node = node
        self._slot_seconds = slot_seconds
        self._packet = float(frame)
        self._prefix = f"class change dev {name} classid {handle_text(node.handle)} htb"
        self._old = unpack(node.options)
        *_, quantum, _, priority = _SETTINGS.unpack(
            self._old.get(_PARAMETERS, bytes(_SETTINGS.size))
        )
        self._quantum, self._priority = quantum or frame, priority

    @property
    def slots_ahead(self) -> int:
        return math.ceil(PAUSE_SECONDS / self._slot_seconds - 0.5)

    def begin(self) -> list[Step]:
        return []

    def plan(self, samples: Sequence[float]) -> Step:
        check_capacity(samples[0], self._slot_seconds)
        spec = class_rate(samples, self._slot_seconds, self._packet)
        ticks = round(min(SLACK_SECONDS, self._slot_seconds / 2) / TICK_SECONDS)
        packed, long_rate = spec.packed(), struct.pack("Q", spec.rate)
        settings = _SETTINGS.pack(packed, packed, ticks, ticks, self._quantum, 0, self._priority)
        options = pack({_PARAMETERS: settings, _RATE64: long_rate, _CEIL64: long_rate})
        return Step(self.node.change(options), self._line(spec, spec, ticks, ticks))

    def observe(self, counters: Counters) -> None:
        if counters.queued_packets:
            mean = counters.queued_bytes / counters.queued_packets
            self._packet = min(max(mean, SMALLEST_PACKET), LARGEST_PACKET)

    def undo(self) -> list[Step]:
        if not self._old:
            return []
        rate, ceil, ticks, ceil_ticks, *_ = _SETTINGS.unpack(self._old[_PARAMETERS])
        rate = RateSpec.read(rate, self._old.get(_RATE64))
        ceil = RateSpec.read(ceil, self._old.get(_CEIL64))
        return [
            Step(self.node.change(self.node.options), self._line(rate, ceil, ticks, ceil_ticks))
        ]

    def _line(self, rate: RateSpec, ceil: RateSpec, ticks: int, ceil_ticks: int) -> str:
        burst = math.ceil(rate.rate * ticks * TICK_SECONDS)
        ceil_burst = math.ceil(ceil.rate * ceil_ticks * TICK_SECONDS)
        return (
            f"{self._prefix} rate {rate.rate * 8}bit ceil {ceil.rate * 8}bit burst {burst} "
            f"cburst {ceil_burst} overhead {rate.overhead} quantum {self._quantum} "
            f"prio {self._priority}{rate._replace(overhead=0).words()}"
        )
