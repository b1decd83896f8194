"""A trace's slots merged into longer ones, or spread over shorter ones.

Sample j covers the trace's slots from j·ratio to (j + 1)·ratio, and takes from each the part that
it overlaps. An amount flows evenly through its slot. Counts fall at random, so each half of a slot
gets a binomial share of them, and so on down. What lies before a cut depends on the slot and the
cut alone, so the parts of a slot add up to it in whatever pieces they are read.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import key_rng, mix
from hurstream.models.numerics.rng import Rng, fraction
from hurstream.models.numerics.variates import binomial

_HALVINGS = 60
_TOSSED = 1024  # up to so many are halved by counting bits


class Window(NamedTuple):
    """Where some samples lie among the trace's slots, in ticks that divide both."""

    first: int  # the first slot that they touch
    slots: int  # how many they touch
    start: int  # the ticks of that slot before them
    sample_ticks: int
    slot_ticks: int


def window(ratio: Fraction, offset: int, count: int) -> Window:
    sample_ticks, slot_ticks = ratio.as_integer_ratio()
    first, start = divmod(offset * sample_ticks, slot_ticks)
    slots = -(-(start + count * sample_ticks) // slot_ticks)
    return Window(first, slots, start, sample_ticks, slot_ticks)


def flow(amounts: Floats, at: Window, factors: Floats, grain: float = 0.0, seed: int = 0) -> Floats:
    """The samples of the window's amounts, each times its factor, in whole grains if any."""
    out = np.empty(len(factors))
    _flow(amounts, *at[2:], factors, grain, np.uint64(seed), np.uint64(at.first % 2**64), out)
    return out


def scatter(counts: Floats, at: Window, count: int, seed: int) -> Floats:
    """The samples of the window's counts."""
    out, rng = np.empty(count), np.empty(4, np.uint64)
    _scatter(rng, counts, *at[2:], np.uint64(seed), np.uint64(at.first % 2**64), out)
    return out


@inlined
def _rounded(grains: float, chance: float) -> float:
    below = np.floor(grains)
    return float(below + (chance < grains - below))


@kernel
def _flow(
    amounts: Floats,
    tick: int,
    sample_ticks: int,
    slot_ticks: int,
    factors: Floats,
    grain: float,
    seed: np.uint64,
    first: np.uint64,
    out: Floats,
) -> None:
    slot, counter = 0, mix(seed) + first
    for index in range(len(out)):
        left, total = sample_ticks, 0.0
        while left:
            ticks, amount = min(left, slot_ticks - tick), amounts[slot] * factors[index]
            if grain:
                chance, grains = fraction(mix(counter + np.uint64(slot))), amount / grain
                before = _rounded(grains * (tick / slot_ticks), chance)
                total += grain * (_rounded(grains * ((tick + ticks) / slot_ticks), chance) - before)
            else:
                total += amount * (ticks / slot_ticks)
            left, tick = left - ticks, tick + ticks
            if tick == slot_ticks:
                slot, tick = slot + 1, 0
        out[index] = total


@inlined
def _ones(word: np.uint64) -> int:
    word -= (word >> np.uint64(1)) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + ((word >> np.uint64(2)) & pairs)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@kernel
def _before(rng: Rng, count: float, share: float, key: np.uint64) -> float:
    """How many of a slot's `count` lie before `share` of it."""
    before = 0.0
    for _ in range(_HALVINGS):
        if not (count and share):
            break
        if count > _TOSSED:
            key_rng(rng, key, np.uint64(0))
            early = binomial(rng, count, 0.5)
        else:
            early, word = 0.0, key
            for coins in range(int(count), 0, -64):
                word = mix(word)
                early += _ones(word >> np.uint64(64 - min(coins, 64)))
        late = share >= 0.5
        before, count = (before + early, count - early) if late else (before, early)
        share, key = 2 * share - late, mix(key ^ np.uint64(1 + late))
    return before


@kernel
def _scatter(
    rng: Rng,
    counts: Floats,
    tick: int,
    sample_ticks: int,
    slot_ticks: int,
    seed: np.uint64,
    first: np.uint64,
    out: Floats,
) -> None:
    slot, counter = 0, mix(seed) + first
    taken = _before(rng, counts[0], tick / slot_ticks, mix(counter))
    for index in range(len(out)):
        total, tick = -taken, tick + sample_ticks
        while tick >= slot_ticks:
            total, slot, tick = total + counts[slot], slot + 1, tick - slot_ticks
        key = mix(counter + np.uint64(slot))
        taken = _before(rng, counts[slot], tick / slot_ticks, key) if tick else 0.0
        out[index] = total + taken
