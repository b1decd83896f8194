"""Superposed renewal arrivals, with an optional ON/OFF gate."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Recipe
from hurstream.models.contract.process import EventSource, Sizes, State, block_size
from hurstream.models.counting.alternating import Alternating
from hurstream.models.counting.counts import FEWER_EVENTS, ArrivalModel
from hurstream.models.counting.event_sources import RecordedEvents, equal_sizes
from hurstream.models.counting.intervals import Code, Exponential, Law, draw_interval
from hurstream.models.numerics.jit import clear, kernel
from hurstream.models.numerics.rng import Rng


@dataclass(frozen=True)
class Renewals:
    """Arrivals per slot, times `size`. While the gate is OFF the sources' clocks stand still."""

    law: Law
    size: int | None
    sources: int = 1
    gate: Alternating | None = None

    @property
    def work(self) -> float:
        return self.sources * (1 + self.law.peak_rate) + (self.gate.work if self.gate else 0.0)

    @property
    def block(self) -> int:
        return block_size(self.work)

    def start(self, rng: Rng) -> State:
        clocks = np.array([self.law.first(rng) for _ in range(self.sources)])
        if self.gate:
            return {"clocks": clocks, **self.gate.start(rng)}
        always_on: State = {"on": np.ones(1, dtype=np.int64), "remaining": np.array([math.inf])}
        return {"clocks": clocks, **always_on, "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        self._run(state, out.reshape(-1, self.block), np.empty(0))
        out *= self.size or 1

    def record(self, state: State, capacity: int) -> tuple[int, Floats, Sizes | None]:
        times = np.empty(capacity)
        count = self._run(state, np.empty((1, self.block)), times)
        return count, np.sort(times[:count]), equal_sizes(count, self.size)

    def _run(self, state: State, blocks: Floats, times: Floats) -> int:
        code = self.law.code
        on, off = (self.gate.on.code, self.gate.off.code) if self.gate else (code, code)
        gate = state["on"], state["remaining"]
        return _run(state["rng"], code, state["clocks"], on, off, *gate, blocks, times)


class RenewalModel(ArrivalModel):
    """A model that is nothing but `Renewals`."""

    @abstractmethod
    def process(self) -> Renewals: ...

    @property
    def work(self) -> float:
        return self.process().work

    def events(self) -> EventSource | None:
        return RecordedEvents(self.process(), self.seed)


class GatedModel(RenewalModel):
    """One renewal source behind a gate with exponential periods.

    Source: Sharkovsky and Grab, section IV, which leaves the periods' law open.
    """

    recipe: ClassVar[Recipe] = "same"

    on_slots: Annotated[
        float | None, Key("The gate's mean ON period. By default there is no gate.", 0.001, 1e9)
    ] = None
    off_slots: Annotated[
        float | None, Key("The gate's mean OFF period. By default there is no gate.", 0.001, 1e9)
    ] = None

    @abstractmethod
    def law(self, mean: float) -> Law:
        """The law of the intervals, given their mean."""

    def check(self) -> None:
        if (self.on_slots is None) != (self.off_slots is None):
            absent = "on_slots" if self.on_slots is None else "off_slots"
            raise SpecError(absent, f"the gate needs both on_slots and off_slots; add {absent}")
        if self.mean is None and self.on_slots is not None:
            self.limit_work(
                "off_slots", "make the gate's OFF periods shorter, or give a lower mean"
            )
        self.limit_work("mean", FEWER_EVENTS)

    def process(self) -> Renewals:
        if self.on_slots is None or self.off_slots is None:
            return Renewals(self.law(1 / self.rate), self.size)
        gate = Alternating(Exponential(self.on_slots), Exponential(self.off_slots))
        return Renewals(self.law(gate.duty / self.rate), self.size, gate=gate)


@kernel
def _arrive(
    rng: Rng, law: Code, time: float, end: float, slots: Floats, times: Floats, count: int
) -> tuple[float, int]:
    """Count one source's arrivals from the one at `time` up to `end`."""
    while time < end:
        slots[np.uint64(np.int64(time))] += 1
        if count < len(times):
            times[count] = time
        count += 1
        time += draw_interval(rng, law)
    return time - end, count


@kernel
def _run(
    rng: Rng,
    law: Code,
    clocks: Floats,
    on: Code,
    off: Code,
    is_on: Integers,
    remaining: Floats,
    blocks: Floats,
    times: Floats,
) -> int:
    """Count arrivals into `blocks`, keep as many of their times as fit, and give their number."""
    # A literal 0 would make numba compile `_arrive` twice.
    block, count = float(blocks.shape[1]), int(np.int64(0))
    for row in range(len(blocks)):
        slots = blocks[row]
        clear(slots)
        start, end = 0.0, remaining[0]
        while True:
            for source in range(len(clocks) if is_on[0] else 0):
                time = start + clocks[source]
                clocks[source], count = _arrive(
                    rng, law, time, min(end, block), slots, times, count
                )
            if end >= block:
                break
            is_on[0] ^= 1
            start, end = end, end + draw_interval(rng, on if is_on[0] else off)
        remaining[0] = end - block
    return count
