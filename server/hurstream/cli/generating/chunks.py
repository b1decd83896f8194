"""What a writer takes, a chunk at a time, computed here or by a server."""

import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from hurstream.cli.output.terminal import progress
from hurstream.cli.specs.packet_options import PacketOptions
from hurstream.cli.specs.wanted import Traffic

if TYPE_CHECKING:
    from hurstream.client import Client
    from hurstream.models import Spec
    from hurstream.traces.exports.export import Export

CHUNK = 16384  # samples or packets at a time
_MOST_CALLS = 64

Chunks = Iterator[tuple[Any, float]]  # what a writer takes, and the stream time that it reaches


def sample_chunks(traffic: Traffic, flows: int, client: "Client | None") -> Chunks:
    """The sum of the flows' samples."""
    from hurstream.models.runs import flow_specs

    specs, size = flow_specs(traffic.spec, flows), max(CHUNK // flows, 256)
    if client is not None and flows > _MOST_CALLS:
        raise ValueError(
            f"a server's samples take a call for each flow, so at most {_MOST_CALLS} flows: "
            "leave --server out, or give --format packets"
        )

    for (first, *others), reached in _in_step(traffic, specs, size, client):
        yield sum(others, first), reached


def channel_chunks(traffic: Traffic, client: "Client | None") -> Chunks:
    """A row for each channel."""
    import numpy as np

    for rows, reached in _in_step(traffic, traffic.channels, CHUNK, client):
        yield np.array(rows), reached


def _in_step(
    traffic: Traffic, specs: Sequence["Spec"], size: int, client: "Client | None"
) -> Chunks:
    def blocks(spec: "Spec") -> Iterator[Any]:
        if client is None:
            return replace(traffic, spec=spec).samples(size)
        served = client.generate(spec.to_dict(), traffic.slots, 0, size if specs[1:] else None)
        return (chunk.values for chunk in served)

    slots = 0
    for rows in zip(*map(blocks, specs), strict=True):
        slots += len(rows[0])
        yield rows, slots * traffic.spec.slot_seconds


def packet_chunks(
    traffic: Traffic, options: PacketOptions, flows: int, export: "Export", client: "Client | None"
) -> Chunks:
    from hurstream.models.packets.flows import open_flows

    def columns(chunk: Any) -> tuple[Any, ...]:
        numbers = [chunk.flows] if export.flows > 1 else []
        return chunk.times, chunk.sizes, *numbers, *(chunk.marks[name] for name in export.marks)

    # Opened at once, and also for a server, so that a mistake comes before any output.
    stream = open_flows(traffic.spec, flows, **options.arguments())
    if client is None or not traffic.seconds:
        chunks = traffic.packets(stream, CHUNK, CHUNK)
        return ((columns(chunk), stream.time) for chunk in chunks)
    served = client.generate_packets(
        traffic.spec.to_dict(),
        duration_seconds=None if traffic.slots is None else traffic.seconds,
        flows=flows,
        **options.arguments(),
    )
    return ((columns(chunk), chunk.end_seconds) for chunk in served)


def watched(chunks: Chunks, traffic: Traffic, output: str, stack: ExitStack) -> Iterator[Any]:
    """The chunks, with a progress bar that lasts as long as `stack`.

    The first is fetched at once, so that no header is written if the source fails.
    """
    first = next(chunks, None)
    traffic.tell_seed()
    shown = output != "-" or not sys.stdout.isatty()  # a bar would garble the output
    report = stack.enter_context(progress("generating"))
    total = None if math.isinf(traffic.seconds) else traffic.seconds

    def follow() -> Iterator[Any]:
        for chunk, reached in itertools.chain([first] if first else [], chunks):
            yield chunk
            if shown:
                report(reached, total)

    return follow()
