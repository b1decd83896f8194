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
from hurstream.models.packets.cutter import Batch, Cutter, Marks, join
from hurstream.models.packets.marks import open_marks
from hurstream.models.packets.origins import new_cutter, packet_batches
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

    def read(self, count: int, until: float = math.inf) -> FlowPackets:
        offset, batch = self.offset, self._take(count, until)
        flows = np.empty(0, np.int32) if batch.flows is None else batch.flows
        return FlowPackets(offset, batch.times, batch.sizes, flows, marks=batch.marks)


def open_flows(
    spec: Mapping[str, Any] | Spec,
    count: int,
    *,
    sizes: str | None = None,
    spacing: str | None = None,
) -> FlowStream:
    """The packets of `count` flows. One flow has exactly the packets of `open_packets`.

    Raises `SpecError` for a count, spec, sizes or spacing that cannot be used.
    """
    model = parse_model(spec)
    new_cutter(model, sizes, spacing)  # what is wrong with the whole is not blamed on a share
    sources = []
    marks: Marks = {}
    for flow in flow_specs(model, count):
        cutter = new_cutter(flow, sizes, spacing)
        if count > 1:
            _run_in(cutter, flow)
        batches = packet_batches(flow, cutter, resize=sizes is not None)
        if (marker := open_marks(flow, count)) is not None:
            batches, marks = marker.marked(batches), marker.none()
        sources.append(batches)
    return FlowStream(model, _merge(sources, marks), marks)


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


def _merge(sources: list[Iterator[Batch]], marks: Marks) -> Iterator[Batch]:
    """Each round gives the packets up to the time that every source has reached."""
    nothing = Batch(np.empty(0), np.empty(0, np.int32), 0.0, marks)
    held = [nothing] * len(sources)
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
        ready = [flow for flow, taken in enumerate(counts) if taken]
        merged = join([held[flow].part(slice(counts[flow])) for flow in ready] or [nothing])
        for flow in ready:
            held[flow] = held[flow].part(slice(counts[flow], None))
        merged = merged._replace(until=horizon, flows=np.repeat(numbers, counts))
        yield merged.part(np.argsort(merged.times, kind="stable"))
