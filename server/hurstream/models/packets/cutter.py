"""Cutting samples into packets.

Take each sample as flowing at a constant rate through its slot, and let A(t) be the amount that
has flowed by time t. Packet k costs cₖ, which is its size where samples are bytes and else 1. It
is due when half of it has flowed:

    A(tₖ) = c₀ + … + cₖ₋₁ + cₖ/2

So at the end of every slot, the packets so far are within half a packet of the samples so far.
Even spacing sends at tₖ. Random spacing keeps each packet in that slot, at a uniform time.
"""

from collections.abc import Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.keys import SpecError, shown
from hurstream.models.contract.process import Sizes
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import seed_rng, uniforms
from hurstream.models.packets.sizes import Mix, SizeSequence

SPACINGS = ("even", "random")
BATCH = 16384  # packets at a time, however many a slot holds; random times depend on it
_SIZES_CHILD, _TIMES_CHILD = 1000, 1001  # clear of the generators that models take from the seed

Marks = Mapping[str, NDArray[Any]]  # int64 for a column of whole numbers, and else float64
_JUST_UNDER_ONE = 1 - 2.0**-53  # it takes a positive float to the one before


class Batch(NamedTuple):
    times: Floats
    sizes: Sizes
    until: float  # no later batch has a packet before this time
    marks: Marks = MappingProxyType({})
    flows: NDArray[np.int32] | None = None

    def part(self, places: slice | Integers) -> "Batch":
        marks = {name: values[places] for name, values in self.marks.items()}
        flows = None if self.flows is None else self.flows[places]
        return Batch(self.times[places], self.sizes[places], self.until, marks, flows)


def join(batches: Sequence[Batch]) -> Batch:
    """The packets of all in new arrays. It has the last one's marks, flows and `until`."""
    last = batches[-1]
    full = [batch for batch in batches if len(batch.times)] or [last]
    flows = [batch.flows for batch in full if batch.flows is not None]
    return Batch(
        np.concatenate([batch.times for batch in full]),
        np.concatenate([batch.sizes for batch in full]),
        last.until,
        {name: np.concatenate([batch.marks[name] for batch in full]) for name in last.marks},
        np.concatenate(flows) if flows else None,
    )


def to_seconds(positions: Floats, slots: Floats, first_slot: int, slot_seconds: float) -> Floats:
    """Times from positions, counted in slots from `first_slot`. Each stays inside its slot."""
    times = np.empty(len(positions))
    _to_seconds(positions, slots, float(first_slot), slot_seconds, times)
    return times


@kernel
def _to_seconds(
    positions: Floats, slots: Floats, first: float, seconds: float, times: Floats
) -> None:
    for at in range(len(times)):
        end = (first + slots[at] + 1) * seconds
        times[at] = min((first + positions[at]) * seconds, end * _JUST_UNDER_ONE)


class Cutter:
    def __init__(
        self, mix: Mix, spacing: str, *, in_bytes: bool, slot_seconds: float, seed: int
    ) -> None:
        if spacing not in SPACINGS:
            raise SpecError("spacing", f"spacing must be even or random, not {shown(spacing)}")
        self.sizes = SizeSequence(mix, seed_rng(seed, _SIZES_CHILD))
        self._rng = seed_rng(seed, _TIMES_CHILD) if spacing == "random" else None
        self._in_bytes = in_bytes
        self._slot_seconds = slot_seconds
        self._remainder = 0.0

    def cut(self, values: Floats, first_slot: int) -> Iterator[Batch]:
        """The packets of the next samples. A negative one is refused when its turn comes."""
        usable = int(np.argmin(np.append((values >= 0) & np.isfinite(values), False)))
        yield from self._cut(values[:usable], first_slot)
        if usable < len(values):
            raise SpecError(
                "marginal",
                f"sample {first_slot + usable} is {values[usable]:.6g}, which cannot be sent as "
                "packets: use a marginal other than normal, a smaller std or a higher --rate",
            )

    def _cut(self, values: Floats, first_slot: int) -> Iterator[Batch]:
        flowed = np.cumsum(np.append(self._remainder, values))  # A at the edges of the slots
        spent = start = 0.0
        while True:
            least_cost = self.sizes.smallest if self._in_bytes else 1
            count = int(min((flowed[-1] - spent) / least_cost + 2, BATCH + 1))
            costs = self.sizes.peek(count) if self._in_bytes else np.ones(count)
            totals = spent + np.cumsum(costs, dtype=np.float64)
            due = totals - costs / 2
            due = due[: np.searchsorted(due, flowed[-1])]
            slots, positions = np.empty((2, len(due)))
            _locate(flowed, due, slots, positions)

            # In a full batch, the last packet only marks where the next batch starts.
            full = len(due) > BATCH
            taken = min(len(due), BATCH)
            stop = float(positions[-1]) if full else len(values)
            if self._rng is not None:
                low = np.maximum(slots[:taken], start)
                high = np.minimum(slots[:taken] + 1, stop)
                positions[:taken] = np.sort(low + uniforms(self._rng, taken) * (high - low))
            times = to_seconds(positions, slots, first_slot, self._slot_seconds)
            until = times[-1] if full else (first_slot + stop) * self._slot_seconds
            yield Batch(times[:taken], self.sizes.take(taken), float(until))

            spent, start = (totals[taken - 1] if taken else spent), stop
            if not full:
                self._remainder = flowed[-1] - spent
                return


@kernel
def _locate(flowed: Floats, due: Floats, slots: Floats, positions: Floats) -> None:
    """Where each amount has flowed. They rise, and lie within what flows in all."""
    index = slot = 0
    while index < len(due) and slot + 1 < len(flowed):
        slots[index] = slot
        passed = flowed[slot + 1] <= due[index]
        index, slot = index + (not passed), slot + passed
    for index in range(len(due)):
        slot = int(slots[index])
        positions[index] = slot + (due[index] - flowed[slot]) / (flowed[slot + 1] - flowed[slot])
