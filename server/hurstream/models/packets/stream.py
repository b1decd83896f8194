"""The reader of a spec's packets."""

import math
import operator
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.contract.spec import Spec
from hurstream.models.packets.cutter import Batch, Marks, join
from hurstream.models.packets.marks import open_marks
from hurstream.models.packets.marks.stand_ins import marked_stand_ins
from hurstream.models.packets.origins import from_samples, new_cutter, packet_batches
from hurstream.models.registry import parse_model


@dataclass(frozen=True, eq=False)
class Packets:
    offset: int  # the number of the first packet, from 0
    times: Floats  # seconds from the start of the stream, never decreasing
    sizes: NDArray[np.int32]  # bytes of Ethernet frame, without the frame check sequence
    # For the twin or replay of a log: each request's sizes, under the names of the log's columns.
    marks: Marks = field(default_factory=dict, kw_only=True)


class PacketStream:
    """A position in the packets that a spec fixes. Get one from `open_packets`.

    One thread at a time may use it.
    """

    def __init__(self, spec: Spec, batches: Iterator[Batch], marks: Marks | None = None) -> None:
        """`marks` has an empty array for each that the batches carry."""
        self._spec = spec
        self._batches = batches
        self._batch = Batch(np.empty(0), np.empty(0, np.int32), 0.0, marks or {})
        self._end = math.inf if spec.length is None else spec.length * spec.slot_seconds
        self._failure: BaseException | None = None
        self._offset = 0
        self._time = 0.0

    @property
    def spec(self) -> Spec:
        """The spec, with its seed and defaults filled in."""
        return self._spec

    @property
    def offset(self) -> int:
        """The number of packets handed out so far."""
        return self._offset

    @property
    def time(self) -> float:
        """Every packet before this time, in seconds, has been handed out."""
        return self._time

    @property
    def finished(self) -> bool:
        """Whether the stream has an end, and has been read up to it."""
        return self._time >= self._end

    def read(self, count: int, until: float = math.inf) -> Packets:
        """The next packets: at most `count`, and only those with a time before `until`.

        The packets do not depend on how reads are chunked. Raises `SpecError` on reaching a
        negative sample.
        """
        offset, batch = self._offset, self._take(count, until)
        return Packets(offset, batch.times, batch.sizes, marks=batch.marks)

    def _take(self, count: int, until: float) -> Batch:
        count = operator.index(count)
        if count < 0 or math.isnan(until):
            raise ValueError(f"count must be 0 or more and until a time, not {count} and {until}")
        parts, left = [], count
        while True:
            batch = self._batch
            taken = min(left, int(np.searchsorted(batch.times, until)))
            parts.append(batch.part(slice(taken)))
            left -= taken
            self._batch = batch = batch.part(slice(taken, None))
            if not left or len(batch.times) or batch.until >= min(until, self._end):
                break
            if not self._advance():
                if self._failure is not None and left == count:  # packets before it come first
                    raise self._failure
                break
            if not taken:  # a long silence must not add to the list
                del parts[-1]
        following = float(batch.times[0]) if len(batch.times) else batch.until
        self._time = max(self._time, min(until, following))
        self._offset += count - left
        return join(parts)

    def _advance(self) -> bool:
        """Go on to the next batch, if there is one. A failure is kept, since it ends the source."""
        if self._failure is not None:
            return False
        try:
            self._batch = next(self._batches)
        except StopIteration:
            self._end = self._batch.until
            return False
        except Exception as error:
            self._failure = error
            return False
        except BaseException:
            self._failure = RuntimeError("a read was interrupted; open the packets again")
            raise
        return True


def open_packets(
    spec: Mapping[str, Any] | Spec, *, sizes: str | None = None, spacing: str | None = None
) -> PacketStream:
    """The packets of a stream. Nothing is computed before the first read.

    `sizes` is one size (`"1200"`), `"imix"`, `"trimodal"` or a weighted mix (`"60:7,1514:1"`); by
    default the model's own sizes, or else 1200 bytes. `spacing` is `"even"` or `"random"` within
    the slot; by default the spec's own, or else even. A model made of events gives its own times,
    unless its bytes are cut to other sizes.

    Raises `SpecError` for a spec, sizes or spacing that cannot be used.
    """
    model = parse_model(spec)
    cutter = new_cutter(model, sizes, spacing)
    batches = packet_batches(model, cutter, resize=sizes is not None)
    if (marker := open_marks(model)) is None:
        return PacketStream(model, batches)
    return PacketStream(model, marker.marked(batches), marker.none())


def cut_samples(
    spec: Mapping[str, Any] | Spec,
    blocks: Iterable[Floats],
    *,
    sizes: str | None = None,
    spacing: str | None = None,
) -> PacketStream:
    """The packets of samples that come from elsewhere, such as a server's named stream."""
    model = parse_model(spec)
    return PacketStream(model, from_samples(blocks, new_cutter(model, sizes, spacing)))


def warm_up() -> None:
    """Compile, or load from numba's cache, the kernels of random sizes, times and marks."""
    open_packets({"model": "poisson", "unit": "bytes"}, sizes="imix", spacing="random").read(1)
    for spec in marked_stand_ins():
        open_packets(spec).read(1)
