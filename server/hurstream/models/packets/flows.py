"""The packets of a spec's flows, merged in time order."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream.models.contract.model import Model
from hurstream.models.contract.spec import Spec
from hurstream.models.numerics.rng import seed_rng, uniforms
from hurstream.models.packets.cutter import Batch, Cutter
from hurstream.models.packets.sources import new_cutter, packet_batches
from hurstream.models.packets.stream import Packets, PacketStream
from hurstream.models.registry import parse_model
from hurstream.models.runs import flow_specs

_PHASE_CHILD = 1003  # beside the cutter's own generators
_MERGED_PACKETS = 2**16  # at a time, which bounds the memory and the pause that a read may take
_RUN_IN_PACKETS = 64  # enough for the phase to be even whatever the mix of sizes

FlowNumbers = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class FlowPackets(Packets):
    flows: FlowNumbers  # the flow of each packet, from 0


class FlowStream(PacketStream):
    """The packets of several flows as one stream. Get one from `open_flows`."""

    def __init__(self, spec: Spec, sources: list[Iterator[Batch]]) -> None:
        self._unread: list[FlowNumbers] = [np.empty(0, np.int32)]
        super().__init__(spec, self._noting_flows(_merge(sources)))

    def _noting_flows(self, merged: Iterator[tuple[Batch, FlowNumbers]]) -> Iterator[Batch]:
        for batch, flows in merged:
            if len(flows):
                self._unread.append(flows)
            yield batch

    def read(self, count: int, until: float = math.inf) -> FlowPackets:
        packets = super().read(count, until)
        unread = self._unread[0] if len(self._unread) == 1 else np.concatenate(self._unread)
        flows, rest = np.split(unread, [len(packets.times)])
        self._unread = [rest]
        return FlowPackets(packets.offset, packets.times, packets.sizes, flows)


def open_flows(
    spec: Mapping[str, Any] | Spec, count: int, *, sizes: str | None = None, spacing: str = "even"
) -> FlowStream:
    """The packets of `count` flows. One flow has exactly the packets of `open_packets`.

    Raises `SpecError` for a count, spec, sizes or spacing that cannot be used.
    """
    model = parse_model(spec)
    new_cutter(model, sizes, spacing)  # what is wrong with the whole is not blamed on a share
    sources = []
    for flow in flow_specs(model, count):
        cutter = new_cutter(flow, sizes, spacing)
        if count > 1:
            _run_in(cutter, flow)
        sources.append(packet_batches(flow, cutter, resize=sizes is not None))
    return FlowStream(model, sources)


def _run_in(cutter: Cutter, flow: Model) -> None:
    """Cut a random amount before slot 0, so that the flow starts anywhere between two packets.

    Otherwise every flow would send its first packet after the same half a packet's worth.
    """
    cost = float(cutter.sizes.peek(_RUN_IN_PACKETS).mean()) if flow.unit == "bytes" else 1.0
    share = 1 + uniforms(seed_rng(flow.seed, _PHASE_CHILD), 1)
    for _ in cutter.cut(share * _RUN_IN_PACKETS * cost, -1):
        pass


def _reach(batch: Batch, most: int) -> float:
    return float(batch.times[most]) if len(batch.times) > most else batch.until


def _merge(sources: list[Iterator[Batch]]) -> Iterator[tuple[Batch, FlowNumbers]]:
    """Each round gives the packets up to the time that every source has reached."""
    held = [Batch(np.empty(0), np.empty(0, np.int32), 0.0)] * len(sources)
    numbers = np.arange(len(sources), dtype=np.int32)
    going, horizon = list(range(len(sources))), 0.0
    most = max(_MERGED_PACKETS // len(sources), 256)
    while going:
        for flow in [flow for flow in going if held[flow].until <= horizon]:
            if (batch := next(sources[flow], None)) is None:
                going.remove(flow)
            else:
                held[flow] = batch
        horizon = min((_reach(held[flow], most) for flow in going), default=horizon)
        counts = [int(batch.times.searchsorted(horizon, "right")) for batch in held]
        parts = list(zip(held, counts, strict=True))
        times = np.concatenate([batch.times[:taken] for batch, taken in parts])
        sizes = np.concatenate([batch.sizes[:taken] for batch, taken in parts])
        held = [
            Batch(batch.times[taken:], batch.sizes[taken:], batch.until) for batch, taken in parts
        ]
        order = np.argsort(times, kind="stable")
        yield Batch(times[order], sizes[order], horizon), np.repeat(numbers, counts)[order]
