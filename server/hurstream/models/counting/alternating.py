"""Two-state sources in continuous time, integrated over each slot."""

from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.process import State, block_size
from hurstream.models.counting.intervals import Code, Law, draw_interval
from hurstream.models.numerics.jit import clear, inlined, kernel
from hurstream.models.numerics.rng import Rng, uniform


@dataclass(frozen=True)
class Alternating:
    """Sources that are ON and OFF by turns. A sample is `peak` times their ON time in the slot."""

    on: Law
    off: Law
    sources: int = 1
    peak: float = 1.0

    @property
    def duty(self) -> float:
        return self.on.mean / (self.on.mean + self.off.mean)

    @property
    def work(self) -> float:
        return self.sources * (1 + 2 * min(self.on.peak_rate, self.off.peak_rate))

    @property
    def block(self) -> int:
        return block_size(self.work)

    def start(self, rng: Rng) -> State:
        duty = self.duty
        is_on = [uniform(rng) < duty for _ in range(self.sources)]
        remaining = [(self.on if on else self.off).first(rng) for on in is_on]
        return {"on": np.array(is_on, dtype=np.int64), "remaining": np.array(remaining), "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        blocks = out.reshape(-1, self.block)
        _fill(state["rng"], self.on.code, self.off.code, state["on"], state["remaining"], blocks)
        out *= self.peak


@inlined
def _cover(slots: Floats, start: float, end: float) -> None:
    """Add to each slot its overlap with the time from `start` to `end`."""
    for slot in range(int(start), min(int(end) + 1, len(slots))):
        slots[slot] += min(end, slot + 1.0) - max(start, float(slot))


@kernel
def _fill(
    rng: Rng, on: Code, off: Code, is_on: Integers, remaining: Floats, blocks: Floats
) -> None:
    block = float(blocks.shape[1])
    for row in range(len(blocks)):
        slots = blocks[row]
        clear(slots)
        for source in range(len(is_on)):
            start, end = 0.0, remaining[source]
            while True:
                if is_on[source]:
                    _cover(slots, start, min(end, block))
                if end >= block:
                    break
                is_on[source] ^= 1
                start, end = end, end + draw_interval(rng, on if is_on[source] else off)
            remaining[source] = end - block
