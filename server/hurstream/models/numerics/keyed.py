"""Draws that depend on a seed and a sample's offset alone, and so need no state."""

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.rng import Rng, fraction
from hurstream.models.numerics.variates import near_exp, poisson

_GROUP = 256


@inlined
def mix(word: np.uint64) -> np.uint64:
    """SplitMix64's output for one value of its counter."""
    word = (word + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


def round_without_bias(values: Floats, grain: float, seed: int, offset: int) -> None:
    """Round to multiples of `grain` in place: up, with the probability of the fraction."""
    _round(values, float(grain), np.uint64(seed), np.uint64(offset))


@kernel
def _round(values: Floats, grain: float, seed: np.uint64, offset: np.uint64) -> None:
    counter = mix(seed) + offset
    for index in range(len(values)):
        grains = values[index] / grain
        below = np.floor(grains)
        chance = fraction(mix(counter + np.uint64(index)))
        values[index] = grain * (below + (chance < grains - below))


@inlined
def key_rng(rng: Rng, seed: np.uint64, offset: np.uint64) -> None:
    """Make `rng` the generator of one offset: three words of SplitMix64, which need no warm-up."""
    counter = mix(mix(seed)) + np.uint64(3) * offset
    for word in range(3):
        rng[word] = mix(counter + np.uint64(word))
    rng[3] = 1


def draw_poisson_by_offset(means: Floats, grain: float, seed: int, offset: int) -> None:
    """Replace each mean by a Poisson number of grains."""
    rng, guesses = np.empty(4, np.uint64), np.empty(_GROUP)
    _draw_poisson(rng, means, float(grain), np.uint64(seed), np.uint64(offset), guesses)


@kernel
def _draw_poisson(
    rng: Rng, means: Floats, grain: float, seed: np.uint64, offset: np.uint64, guesses: Floats
) -> None:
    for first in range(0, len(means), _GROUP):
        part, start = means[first : first + _GROUP], offset + np.uint64(first)
        _guess_poisson(part, grain, mix(mix(seed)) + np.uint64(3) * start, guesses)
        for at in range(len(part)):
            count = guesses[at]
            if count < 0:
                key_rng(rng, seed, start + np.uint64(at))
                count = poisson(rng, part[at] / grain)
            part[at] = grain * count


@kernel
def _guess_poisson(means: Floats, grain: float, counter: np.uint64, guesses: Floats) -> None:
    """What `poisson` gives for each offset's first uniform, or −1 where that is not certain.

    It has no branch and calls no library, so the compiler does several at once.
    """
    for at in range(len(means)):
        key, mean = counter + np.uint64(3 * at), means[at] / grain
        rest = fraction(mix(key) + mix(key + np.uint64(1)) + np.uint64(1))
        term, count, nearest = near_exp(-mean), 0.0, 1.0
        for step in range(1, 7):
            rest -= term
            count += 1.0 if rest >= 0 else 0.0
            nearest, term = min(nearest, abs(rest)), term * mean * (1 / step)
        guesses[at] = count if (rest < 0) & (nearest > 1e-6) & (mean < 8) else -1.0
