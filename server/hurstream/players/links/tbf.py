"""A tbf qdisc as a shaper: one that the player adds, or one that is already there."""

import math
import struct
from collections.abc import Sequence

from hurstream.players.links import netlink
from hurstream.players.links.arrears import Arrears
from hurstream.players.links.buckets import Bucket, BucketPlanner
from hurstream.players.links.netlink import Counters, Node, pack, unpack
from hurstream.players.links.shaper import Qdisc, Step
from hurstream.players.links.size_tables import RateSpec

OWN_HANDLE = 0x4853 << 16
WAKE_SHARE = 0.1  # of a slot: a timer that may be further off than this is not waited for

# The peak rate is so high that no packet takes a nanosecond. It is there for its `mtu`, which makes
# tbf split TCP's offloaded packets into frames. One that was queued whole would block the link once
# the burst shrinks.
_PEAK = RateSpec(10**15 // 8)
_SETTINGS = struct.Struct("12s12sIII")  # rate, peak rate, limit, and the buffers of the two rates
_PARAMETERS, _RATE64, _PEAK64, _BURST, _PEAK_BURST = 1, 4, 5, 6, 7
_FIFOS = ("pfifo", "bfifo", "pfifo_head_drop")


def own_node(interface: int, parent: int = netlink.ROOT) -> Node:
    return Node(interface, "tbf", OWN_HANDLE, parent)


class TbfShaper:
    """`node` has no options if it is still to be added. `limit` is the queue in bytes, or None to
    keep it, and `below` is the qdisc in the place of tbf's own queue.
    """

    slots_ahead = 0

    def __init__(
        self,
        node: Node,
        name: str,
        frame: int,
        slot_seconds: float,
        limit: int | None,
        below: Node | None = None,
    ) -> None:
        self.node = node
        self._qdisc, self._frame, self._slot_seconds = Qdisc(node, name), frame, slot_seconds
        self._planner = BucketPlanner(slot_seconds, frame)
        self._arrears = Arrears()
        # What waits in netem may be serving its delay, so it is no sign of capacity that was lost.
        self._catches_up = below is None or below.kind != "netem"
        # tbf hands its limit on to a FIFO below it, whatever that counts in.
        self._fifo = below if below is not None and below.kind in _FIFOS else None
        if self._fifo is not None:
            [limit] = struct.unpack_from("I", self._fifo.options)
        self.limit = self._old_settings()[1] if limit is None else limit
        self._rate = self._old_settings()[0].rate if node.options else self._planner.closed.rate
        self._running: tuple[int, Counters] | None = None  # a slot's allowance, and its start
        self._unsplit_until: int | None = None  # the bytes sent once the old backlog has left

    def begin(self) -> list[Step]:
        return [self._qdisc.begin(*self._settings(self._planner.closed))]

    def plan(self, samples: Sequence[float]) -> Step | None:
        bucket = self._planner.next(self._arrears.repay(samples[0]))
        if bucket is None:
            return None
        if self._unsplit_until:  # packets from before the play may need the old burst to pass
            bucket = Bucket(bucket.rate, max(bucket.burst, self._old_settings()[2]))
        step = self._qdisc.change(*self._settings(bucket))
        asleep = self._frame / self._rate > WAKE_SHARE * self._slot_seconds
        self._rate = bucket.rate
        return step._replace(wake=asleep)

    def observe(self, counters: Counters) -> None:
        if self._unsplit_until is None:
            inherited = self.node.options and counters.queued_bytes
            self._unsplit_until = counters.sent_bytes + counters.queued_bytes if inherited else 0
        elif counters.sent_bytes >= self._unsplit_until or not counters.queued_bytes:
            self._unsplit_until = 0
        if self._running is not None and self._catches_up:
            self._arrears.record(*self._running, counters)
        self._running = self._planner.allowance, counters

    def undo(self) -> list[Step]:
        if not self.node.options:
            return [self._qdisc.delete()]
        rate, limit, burst, peak, peak_burst = self._old_settings()
        options = unpack(self.node.options) | {_BURST: struct.pack("I", burst)}
        words = f"rate {rate.rate * 8}bit burst {burst} limit {limit}"
        if peak.rate:
            options[_PEAK_BURST] = struct.pack("I", peak_burst)
            words += f" peakrate {peak.rate * 8}bit mtu {peak_burst}"
        steps = [self._qdisc.restore(pack(options), words + rate.words())._replace(wake=True)]
        if fifo := self._fifo:
            steps.append(
                Qdisc(fifo, self._qdisc.device).restore(fifo.options, f"limit {self.limit}")
            )
        return steps

    @property
    def was_left_playing(self) -> bool:
        return bool(self.node.options) and self._old_settings()[3].rate == _PEAK.rate

    def _old_settings(self) -> tuple[RateSpec, int, int, RateSpec, int]:
        old = unpack(self.node.options)
        rate, peak, limit, ticks, peak_ticks = _SETTINGS.unpack(old[_PARAMETERS])
        rate, peak = RateSpec.read(rate, old.get(_RATE64)), RateSpec.read(peak, old.get(_PEAK64))
        return rate, limit, self._burst(rate, ticks), peak, self._burst(peak, peak_ticks)

    def _burst(self, spec: RateSpec, ticks: int) -> int:
        """The kernel shows a bucket only as a time, rounded down, and drops any packet that is
        longer than the bucket. So this is a full frame if it may have been one, and else the fewest
        bytes that take this long.
        """
        tick = spec.rate * netlink.TICK_SECONDS
        burst = spec.length(math.ceil(round(tick * ticks, 6)))
        return max(burst, self._frame) if spec.counted(self._frame) < tick * (ticks + 1) else burst

    def _settings(self, bucket: Bucket) -> tuple[bytes, str]:
        rates = RateSpec(bucket.rate).packed(), _PEAK.packed()
        options = {
            _PARAMETERS: _SETTINGS.pack(*rates, self.limit, 0, 0),
            _RATE64: struct.pack("Q", bucket.rate),
            _PEAK64: struct.pack("Q", _PEAK.rate),
            _BURST: struct.pack("I", bucket.burst),
            _PEAK_BURST: struct.pack("I", self._frame),
        }
        return pack(options), (
            f"rate {bucket.rate * 8}bit burst {bucket.burst} limit {self.limit} "
            f"peakrate 1000Tbit mtu {self._frame}"
        )
