"""From batches of packets, or from counts, to each request's slot and rank, and so to its row."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.model import Model
from hurstream.models.contract.spec import Spec
from hurstream.models.exact_sampler import played_run
from hurstream.models.fitted.base import FittedModel
from hurstream.models.fitted.mark_tables import Mark, unpack_marks
from hurstream.models.fitted.replay import Replay
from hurstream.models.fitted.twin import TwinModel
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import seed_rng
from hurstream.models.packets.cutter import Batch, Marks
from hurstream.models.packets.marks.drawn import Drawn
from hurstream.models.packets.marks.recorded import Recorded

_BLOCK, _LEAST_BLOCK = 16384, 1024  # of the trace's slots, whose mean sizes are computed together
_MARKS_CHILD = 1004  # beside the cutter's and the flows' generators


def marks_of(spec: Spec) -> tuple[Mark, ...]:
    """The marks that a spec's packets carry."""
    return spec.marked if isinstance(spec, FittedModel) else ()


def open_marks(model: Model, flows: int = 1) -> "Marker | None":
    """None if the spec has no marks. The markers of many `flows` each hold less at a time."""
    return Marker(model, _block(flows)) if isinstance(model, FittedModel) and model.marked else None


def marker_bytes(spec: Spec, flows: int = 1) -> int:
    """About the most that one marker holds, beside the spec's tables."""
    if not (isinstance(spec, FittedModel) and spec.marked):
        return 0
    return 8 * (len(spec.marked) + 3) * max(_block(flows), int(spec.slot_ratio))


def _block(flows: int) -> int:
    return max(_BLOCK // flows, _LEAST_BLOCK)


class Marker:
    """Gives out one spec's marks. One thread at a time may use it."""

    def __init__(self, model: FittedModel, block: int) -> None:
        assert model.mark_tables is not None
        self._model, self._block = model, block
        names = (mark.name for mark in model.marked)
        self._columns = dict(zip(names, _columns(model.mark_tables), strict=True))

    @functools.cached_property
    def _source(self) -> Drawn | Recorded:
        """Made for the first request, since an exact total must first choose its run."""
        run = played_run(self._model)
        key = np.uint64(seed_rng(run.seed, _MARKS_CHILD)[0])
        if isinstance(run, Replay):
            return Recorded(run, key, exact=self._model.exact_mean)
        assert isinstance(run, TwinModel)
        return Drawn(run, key, self._block)

    def none(self) -> Marks:
        return {name: column[:0] for name, column in self._columns.items()}

    def of_counts(self, offset: int, counts: Floats) -> Marks:
        """The marks of all requests in the slots from `offset` on, which hold `counts`."""
        slots = np.repeat(np.arange(offset, offset + len(counts)), counts.astype(np.int64))
        return self._marks(slots, 0)

    def marked(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        slot = rank = 0  # a slot may go on in the next batch
        for batch in batches:
            slots = np.empty(len(batch.times), np.int64)
            _find_slots(batch.times, self._model.slot_seconds, slots)
            if len(slots) and slots[0] != slot:
                rank = 0
            yield batch._replace(marks=self._marks(slots, rank))
            if len(slots):
                slot = int(slots[-1])
                rank = rank * int(slots[0] == slot) + len(slots) - int(slots.searchsorted(slot))

    def _marks(self, slots: Integers, first_rank: int) -> Marks:
        ranks, chosen = np.empty_like(slots), np.empty_like(slots)
        _rank(slots, first_rank, ranks)
        self._source.choose(slots, ranks, chosen)
        return {name: column.take(chosen) for name, column in self._columns.items()}


@functools.lru_cache(maxsize=4)
def _columns(text: str) -> list[NDArray[Any]]:
    return [
        column.astype(np.int64 if (column == np.floor(column)).all() else np.float64)
        for column in unpack_marks(text).rows.T
    ]


@kernel
def _find_slots(times: Floats, slot_seconds: float, slots: Integers) -> None:
    """Undo `to_seconds`, whose products a division may miss by one."""
    for index in range(len(times)):
        slot = np.floor(times[index] / slot_seconds)
        slot += ((slot + 1) * slot_seconds <= times[index]) - (slot * slot_seconds > times[index])
        slots[index] = np.int64(slot)


@kernel
def _rank(slots: Integers, rank: int, ranks: Integers) -> None:
    for index in range(len(slots)):
        ranks[index] = rank = (rank + 1) * (slots[index] == slots[index - 1]) if index else rank
