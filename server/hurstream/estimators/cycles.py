"""Cycles: spectral lines that stand far above their neighbours.

The pyramid keeps a strip of the latest values at every third level. Each strip is searched for the
periods that the next coarser one cannot resolve, so a stream and a whole series are searched alike.
A period of up to 24 slots is thus judged on the last 1,024 slots, one of up to 192 on the last
8,192, and so on.

The fit leaves a cycle's octaves out. Dividing by a mean day fails on real traffic, whose period
drifts and whose days differ.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from hurstream._arrays import Floats
from hurstream.estimators.compiled import brief_kernel
from hurstream.estimators.pyramid import (
    STRIP_LENGTH,
    STRIP_SPACING,
    Energies,
    Strip,
    pyramid_of,
    unpack_strip,
)

_MIN_VALUES = 64
_MIN_CYCLES = 3
_SHORTEST = 3.0  # in a strip's own steps: a shorter period may be an alias
_LOBE = 2  # ordinates on each side that Hann's window spreads a line over
_NEIGHBOURS = 12, 48  # the least and the most on each side
_TOLERANCE = 0.02
_LEAST_SHARE = 0.03  # of the strongest line's variance, for a line to be its fundamental
_RIPPLE = 25.0  # times the neighbours' mean: the nulls of a moving mean lower their median
_STRONG = 2.0
_LEAK_FALL = 25.0  # of what db3 lets through, for each octave beyond the period
_HARMONIC_OCTAVES = 4

# −ln of the chance that an ordinate of noise passes for a line, by its number of neighbours. The
# lowest ordinates have the fewest, and are so few themselves that each may take a greater chance.
_SIZES = np.arange(2 * _NEIGHBOURS[1] + 2)
_RARITY = np.interp(_SIZES, (20, 2 * _NEIGHBOURS[1]), (10.5, 17.0))
# How many times their median a line must then be. Under Hann's window the median of n ordinates is
# about as sure as the mean of n/3 independent ones.
_WORTH = np.maximum(_SIZES, 1) / 3
_BARS = _WORTH * np.expm1(_RARITY / _WORTH) / math.log(2)


@dataclass(frozen=True)
class Cycle:
    slots: float
    strength: float  # its variance over that of the rest of its octave

    @property
    def strong(self) -> bool:
        return self.strength > _STRONG

    @property
    def spoilt(self) -> tuple[int, int]:
        """The first and the last octave that it reaches. A strong one's harmonics reach far."""
        octave = math.log2(self.slots)
        if self.strong:
            reach = max(1.0, math.log(self.strength, _LEAK_FALL))
            return max(1, round(octave) - _HARMONIC_OCTAVES + 1), round(octave + reach)
        return max(1, round(octave) - 1), round(octave)


class _SpectralLine(NamedTuple):
    power: float
    slots: float  # its period
    strength: float
    step: int  # the slots between the values of the strip that it was found in


def find_cycle(series: Floats) -> float | None:
    """The period in slots of the strongest cycle of a finite series, if it has one."""
    cycle = cycle_of(pyramid_of(series)[0].energies())
    return None if cycle is None else cycle.slots


def cycle_of(energies: Energies) -> Cycle | None:
    lines = list(_lines(energies.strips))
    if not lines:
        return None
    strongest = max(lines)
    period = max(line.slots for line in lines if _is_fundamental(line, strongest))
    return Cycle(period, min(strongest.strength, 1e30))


def _lines(strips: tuple[Strip, ...]) -> Iterator[_SpectralLine]:
    for place, strip in enumerate(strips):
        if len(strip) < _MIN_VALUES:
            return
        coarsest = len(strip) < STRIP_LENGTH or place == len(strips) - 1
        count = fft.prev_fast_len(len(strip), real=True)
        parts = np.fft.rfft(unpack_strip(strip[-count:]) * _hann(count)).view(np.float64)
        finest = int(count / _SHORTEST) + 1
        lowest = _MIN_CYCLES if coarsest else finest // 2**STRIP_SPACING - 1
        found, powers = np.empty((count // 2, 3)), np.empty(len(parts) // 2)
        number = _find_lines(parts, count, lowest, finest if place else count, found, powers)
        step = 2 ** (STRIP_SPACING * place)
        for power, period, strength in found[:number].tolist():
            yield _SpectralLine(power, step * period, strength, step)
        if coarsest:
            return


def _is_fundamental(line: _SpectralLine, strongest: _SpectralLine) -> bool:
    """A day with two peaks has more power at half a day."""
    multiple = line.slots / strongest.slots
    turns = line.step / strongest.slots
    alias = abs(turns - round(turns)) * line.slots / line.step
    return (
        line.power >= _LEAST_SHARE * strongest.power
        and any(abs(multiple / whole - 1) < _TOLERANCE for whole in (1, 2, 3, 4))
        and (line is strongest or abs(alias - 1) > _TOLERANCE or turns < 0.5)
    )


@functools.cache
def _hann(count: int) -> Floats:
    return np.hanning(count + 1)[:-1] / count


@brief_kernel
def _mostly_under(powers: Floats, bar: float, share: float) -> bool:
    under = 0
    for index in range(len(powers)):
        under += int(powers[index] < bar)
    return under >= share * len(powers)


@brief_kernel
def _find_lines(
    parts: Floats, count: int, lowest: int, highest: int, found: Floats, powers: Floats
) -> int:
    """Fill `found` with the variance, period and strength of each line, and count them.

    `parts` is the transform of `count` steps. Dividing its power by the frequency leaves that of
    H = 1 level, and any other nearly so among neighbours.
    """
    for at in range(1, len(powers)):
        powers[at] = (parts[2 * at] ** 2 + parts[2 * at + 1] ** 2) / at
    number = 0
    for at in range(lowest, min(highest, len(powers) - 1)):
        peak = powers[at]
        if not powers[at - 1] < peak >= powers[at + 1]:
            continue
        reach = min(max(at, _NEIGHBOURS[0]), _NEIGHBOURS[1])
        start, stop = max(_LOBE, at - reach), min(at + reach + 1, len(powers))
        bar = peak / _BARS[stop - start]
        # Each side counts alone too, if it is long enough, or the edge of a band would pass.
        if not _mostly_under(powers[at:stop], bar, 0.25 * (stop - at > _NEIGHBOURS[0])):
            continue
        if not _mostly_under(powers[start:stop], bar, 0.5 - _LOBE / (stop - start)):
            continue
        if not _mostly_under(powers[start:at], bar, 0.25 * (at - start > _NEIGHBOURS[0])):
            continue
        under, quiet, others = 0, 0.0, 0.0
        for index in range(start, stop):
            under += int(powers[index] < bar)
            quiet += powers[index] if powers[index] < bar else 0.0
            others += powers[index] if abs(index - at) > _LOBE else 0.0
        if at > _NEIGHBOURS[1] and peak < _RIPPLE * others / (stop - start):
            continue
        left, middle, right = (
            math.sqrt(powers[at - 1] * (at - 1)),
            math.sqrt(peak * at),
            math.sqrt(powers[at + 1] * (at + 1)),
        )
        cycles = at + 2 * (right - left) / (left + 2 * middle + right)  # exact for Hann's window
        line = left**2 + middle**2 + right**2
        strength = line / (at * at * math.log(2))  # if the mean of the octave's ordinates were 1
        found[number, 0] = line / math.sin(math.pi * cycles / count) ** 2
        found[number, 1] = count / cycles
        found[number, 2] = strength / (quiet / under + 1e-300)
        number += 1
    return number
