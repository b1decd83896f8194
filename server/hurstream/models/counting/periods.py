"""Matched periods: whole-slot periods that give held levels the autocorrelation of fGn.

A period has P(T > k) = (ρ(k) − ρ(k+1))/(1 − ρ(1)), and the one in progress at slot 0 has
P(R > k) = ρ(k). Two slots k apart then share a period with probability ρ(k), so a level that is
drawn afresh for each period has that autocorrelation whatever its law. 0.5 ≤ H < 1.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.process import State, block_size
from hurstream.models.numerics.correlation import fgn_correlation
from hurstream.models.numerics.jit import accumulate, clear, inlined, kernel
from hurstream.models.numerics.rng import Rng, exponential, normal, uniform
from hurstream.models.numerics.variates import IndexLaw, draw_index, tabulate

_TABULATED = 1024  # Beyond this both laws are within 10⁻⁶ of a power law.
FOREVER = 2.0**62


class PeriodLaw(NamedTuple):
    """A table for short periods, and beyond it the untruncated tail (k + shift)^(−shape)."""

    table: IndexLaw
    shape: float
    shift: float


class MatchedPeriods(NamedTuple):
    first: PeriodLaw
    later: PeriodLaw


def renewal_rate(hurst: float) -> float:
    """Periods per slot, 1 − ρ(1)."""
    return 2 - math.pow(2, 2 * hurst - 1)


@functools.lru_cache(maxsize=64)
def matched_periods(hurst: float) -> MatchedPeriods:
    correlation = fgn_correlation(hurst, _TABULATED + 2)
    survival = -np.diff(correlation)[1:] / renewal_rate(hurst)
    return MatchedPeriods(
        first=PeriodLaw(tabulate(correlation[1:-1]), 2 - 2 * hurst, 0.0),
        later=PeriodLaw(tabulate(survival), 3 - 2 * hurst, 0.5),
    )


@inlined
def draw_period(rng: Rng, law: PeriodLaw) -> int:
    period = draw_index(rng, law.table) + 1
    if period <= _TABULATED:
        return period
    length = (_TABULATED + law.shift) * math.exp(exponential(rng) / law.shape) - law.shift
    return int(min(length, FOREVER)) + 1


class Levels(NamedTuple):
    """The law of a level: normal with deviation `size`, or else `size` with probability `duty`.

    A `size` that is not whole is rounded for each period, up or down without bias.
    """

    is_normal: bool
    size: float
    duty: float = 1.0


FAIR_COIN = Levels(is_normal=False, size=1.0, duty=0.5)


@dataclass(frozen=True)
class HeldLevels:
    """The sum of independent sources that each hold a level through each matched period."""

    periods: MatchedPeriods
    levels: Levels
    sources: int
    block: int

    def start(self, rng: Rng) -> State:
        levels, remaining = np.empty(self.sources), np.empty(self.sources, dtype=np.int64)
        _start(rng, self.periods.first, self.levels, levels, remaining)
        return {"levels": levels, "remaining": remaining, "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        blocks = out.reshape(-1, self.block)
        levels, remaining = state["levels"], state["remaining"]
        _fill(state["rng"], self.periods.later, self.levels, levels, remaining, blocks)


def held_levels(hurst: float, levels: Levels, sources: int) -> HeldLevels:
    return HeldLevels(matched_periods(hurst), levels, sources, block_size(sources))


@inlined
def _draw_level(rng: Rng, law: Levels) -> float:
    if law.is_normal:
        return law.size * normal(rng)
    point, whole = uniform(rng), float(np.floor(law.size))
    return whole * (point < law.duty) + (point < law.duty * (law.size - whole))


@kernel
def _start(rng: Rng, first: PeriodLaw, law: Levels, levels: Floats, remaining: Integers) -> None:
    for source in range(len(levels)):
        levels[source] = _draw_level(rng, law)
        remaining[source] = draw_period(rng, first)


@kernel
def _fill(
    rng: Rng, periods: PeriodLaw, law: Levels, levels: Floats, remaining: Integers, blocks: Floats
) -> None:
    for row in range(len(blocks)):
        steps = blocks[row]
        clear(steps)
        for source in range(len(levels)):
            level, slot = levels[source], remaining[source]
            steps[0] += level
            while slot < len(steps):
                previous, level = level, _draw_level(rng, law)
                steps[np.uint64(slot)] += level - previous
                slot += draw_period(rng, periods)
            levels[source], remaining[source] = level, slot - len(steps)
        accumulate(steps)
