"""Where a spec's packets come from: its events where it has them, and else its samples."""

from collections.abc import Iterable, Iterator

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import SpecError
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.process import MAX_BLOCK, EventSource, block_size
from hurstream.models.contract.spec import MAX_OFFSET
from hurstream.models.events import open_events
from hurstream.models.packets.cutter import Batch, Cutter, to_seconds
from hurstream.models.packets.sizes import DEFAULT_SIZE, MIN_SIZE, Mix, parse_mix
from hurstream.models.shaping.factors import peak_mean, shape
from hurstream.models.stream import open_stream

MAX_SLOTS = 1024  # read at a time
_TWINS_SLOTS = 4096  # of a twin since 1.2, whose requests are often few a slot
_SPARSE = 8  # events a slot


def new_cutter(model: Model, sizes: str | None, spacing: str | None) -> Cutter:
    model.refuse_level("has no packets")
    if model.fitted and not model.expected_mean:
        raise SpecError("channel", "this channel is always 0, so it has no packets")
    if model.shifts:
        raise SpecError(
            "mean",
            "this stream has no positive mean, so it is not traffic: set mean, "
            "or give a rate such as --rate 100Mbit",
        )
    spacing = model.own_spacing if spacing is None else spacing
    if model.scaling is Scaling.DRAW and spacing == "even":  # which would be smoother than Poisson
        spacing = "random"
    own = model.packet_mix or ((DEFAULT_SIZE,), (1.0,))
    return Cutter(
        Mix(*own) if sizes is None else parse_mix(sizes),
        spacing,
        in_bytes=model.unit == "bytes",
        slot_seconds=model.slot_seconds,
        seed=model.seed,
    )


def packet_batches(model: Model, cutter: Cutter, *, resize: bool) -> Iterator[Batch]:
    """`resize` says that the cutter's sizes take the place of the model's own."""
    if not (resize and model.unit == "bytes") and (events := open_events(model)) is not None:
        yield from from_events(model, events, cutter, resize=resize)
    else:
        yield from from_samples(sample_blocks(model), cutter)


def sample_blocks(model: Model) -> Iterator[Floats]:
    """The samples in blocks that the spec alone fixes, since sums are rounded block by block."""
    stream = open_stream(model)
    most = _TWINS_SLOTS if model.scaling is Scaling.OWN and model.unit != "bytes" else MAX_SLOTS
    while len(values := stream.read(min(block_size(model.work), most))):
        yield values


def from_samples(blocks: Iterable[Floats], cutter: Cutter) -> Iterator[Batch]:
    slot = 0
    for values in blocks:
        yield from cutter.cut(values, slot)
        slot += len(values)


def from_events(
    model: Model, events: EventSource, cutter: Cutter, *, resize: bool
) -> Iterator[Batch]:
    """One packet for each event. From the first change of mean on, the events no longer add up to
    the samples, so the changed samples are cut like any others. A shaped model's always do.
    """
    mean = peak_mean(model) if model.shaped else model.expected_mean
    most_events = mean / (MIN_SIZE if model.unit == "bytes" else 1)
    block = min(block_size(max(model.work, most_events)), MAX_BLOCK if model.shaped else MAX_SLOTS)
    if model.scaling is Scaling.DRAW and max(model.work, most_events) <= _SPARSE:
        block *= 4  # or Python would cost more than the events
    end = model.length or MAX_OFFSET
    changes = () if model.shaped else model.mean_changes[:1]
    first_change = min([end, *(change.offset for change in changes)])
    slot = 0
    while slot < end:
        count = min(block, (first_change if slot < first_change else end) - slot)
        positions, sizes = events.read(count)
        if slot < first_change:
            yield Batch(
                to_seconds(positions, np.floor(positions), slot, model.slot_seconds),
                cutter.sizes.take(len(positions)) if resize or sizes is None else sizes,
                (slot + count) * model.slot_seconds,
            )
        else:
            amounts = sizes if model.unit == "bytes" else None
            values = np.bincount(positions.astype(np.int64), amounts, count).astype(np.float64)
            yield from cutter.cut(shape(values, slot, model), slot)
        slot += count
