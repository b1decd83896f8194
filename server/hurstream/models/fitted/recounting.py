"""Counts at another rate: the same swings of rate, counted afresh.

Counts are Poisson draws from a rate, and only the rate scales. At a factor f under 1, each of a
slot's N stays with the chance f. Over 1, a Poisson number with the mean (f − 1)·λ joins them, where
λ is drawn from what the counts say of the slot's rate. So a factor near 1 changes little.

λ comes down a block of slots by halving. A cell's rate leans to its left half by x, from −1 to 1.
Before the counts are seen, x has a beta law with the weight of k counts, whose mean μ follows the
slope between the cell's neighbours. If the cell's A counts split with a difference of d, then

    E x = m = (k·μ + d)/(k + A),    Var x = (1 − m²)/(k + A + 1)

and x is drawn uniformly with those moments. `fit` finds k for each level and class of rate.
"""

import math

import numpy as np

from hurstream.models.numerics.jit import Floats, Integers, inlined, kernel
from hurstream.models.numerics.keyed import key_rng, mix
from hurstream.models.numerics.rng import Rng, fraction, normal

CLASSES = 6
MAX_LEVELS = 12
# At 1 a steady ramp would be followed exactly, but noise too. At 0 a rate climbs in stairs.
_SLOPE = 0.5
_NEAR_NORMAL = 6.0  # the variance from which a count comes from one normal draw
_RECIPROCALS = 1 / np.arange(1.0, 129.0)  # inversion never gets further, at a mean under 12


def draw_rates(counts: Floats, first: int, edges: Floats, weights: Floats, seed: int) -> Floats:
    """λ for whole blocks of counts from slot `first` on. The tables have a row for each level."""
    levels, sums = len(weights), running_sums(counts)
    rates = np.diff(sums[:: 1 << levels]).astype(float)
    for level in range(levels):
        key = (seed + (level << 56) + (first >> levels - level)) % 2**64
        rates = halve(rates, sums, 1 << level, edges[level], weights[level], key)
    return rates


def running_sums(counts: Floats) -> Integers:
    """They may wrap, which leaves their differences exact."""
    sums = np.zeros(len(counts) + 1, np.int64)
    _accumulate(counts, sums)
    return sums


def halve(
    rates: Floats, sums: Integers, cells: int, edges: Floats, weights: Floats, key: int
) -> Floats:
    """The rates of the halves of cells, of which each block has `cells`."""
    halves = np.empty(2 * len(rates))
    _halve(rates, sums, cells, edges, weights, np.uint64(key), halves)
    return halves


def recount(counts: Floats, rates: Floats, factors: Floats, seed: int, offset: int) -> None:
    """Replace each count by one at its factor. Rates are read only where that is over 1."""
    _recount(np.empty(4, np.uint64), counts, rates, factors, np.uint64(seed), np.uint64(offset))


@kernel
def _accumulate(counts: Floats, sums: Integers) -> None:
    total = 0
    for index in range(len(counts)):
        total += int(counts[index])
        sums[index + 1] = total


@kernel
def _halve(
    rates: Floats,
    sums: Integers,
    cells: int,
    edges: Floats,
    weights: Floats,
    key: np.uint64,
    halves: Floats,
) -> None:
    half = np.uint64((len(sums) - 1) // len(halves))
    one, last = np.uint64(1), np.uint64(cells - 1)
    for number in range(len(rates)):
        cell = np.uint64(number)
        rate, twice = rates[cell], cell + cell
        before = rates[cell - np.uint64(cell & last != 0)]
        after = rates[cell + np.uint64(cell & last != last)]
        middle = sums[(twice + one) * half]
        left, right = middle - sums[twice * half], sums[(twice + one + one) * half] - middle
        group = np.uint64(0)
        for edge in range(CLASSES - 1):
            group += np.uint64(rate > edges[edge])
        weight, around = weights[group], before + after + 2 * rate + 1e-200
        seen = weight + (left + right)
        mean = (weight * _SLOPE * (before - after) + (left - right) * around) / (around * seen)
        spread = math.sqrt(3 * abs(1 - mean * mean) / (seen + 1))
        lean = min(max(mean + spread * (2 * fraction(mix(key + cell)) - 1), -1.0), 1.0)
        halves[twice], halves[twice + one] = rate * (1 + lean) / 2, rate * (1 - lean) / 2


@inlined
def _near_normal(rng: Rng, mean: float, variance: float, skew: float) -> float:
    """A count with three given cumulants, the third being skew·variance, by Cornish and Fisher.

    Rounding and the term in z² add to the variance, so that much is taken out first.
    """
    z = normal(rng)
    spread = math.sqrt(variance - 1 / 12 - skew * skew / 18)
    return float(max(np.floor(mean + spread * z + skew * (z * z - 1) / 6 + 0.5), 0.0))


@inlined
def _inverted(rest: float, term: float, first: float, fall: float) -> float:
    """The count at the chance `rest`, if P(0) = term and P(n+1)/P(n) = (first − n·fall)/(n+1)."""
    count = 0
    while rest >= term > 0 and count < len(_RECIPROCALS):
        rest -= term
        term *= (first - count * fall) * _RECIPROCALS[count]
        count += 1
    return float(count)


@kernel
def _recount(
    rng: Rng, counts: Floats, rates: Floats, factors: Floats, seed: np.uint64, offset: np.uint64
) -> None:
    """Samples depend on nothing but their own offset, so a change of mean leaves the past alone."""
    counter, known, odds, log_chance = mix(seed) + offset, 1.0, 0.0, 0.0
    for index in range(len(counts)):
        count, factor, at = counts[index], factors[index], np.uint64(index)
        rest = fraction(mix(counter + at))
        if factor > 1:
            mean = (factor - 1) * rates[index]
            if mean >= _NEAR_NORMAL:
                key_rng(rng, seed, offset + at)
                counts[index] += _near_normal(rng, mean, mean, 1.0)
            elif rest > 1 - mean:  # and else it is under P(0)
                counts[index] += _inverted(rest, math.exp(-mean), mean, 0.0)
        elif factor < 1:
            rarer = min(factor, 1 - factor)  # of staying and going
            mean, drawn = count * rarer, 0.0
            if mean * (1 - rarer) >= _NEAR_NORMAL:
                key_rng(rng, seed, offset + at)
                drawn = _near_normal(rng, mean, mean * (1 - rarer), 1 - 2 * rarer)
            elif rest > 1 - mean:  # and else it is under P(0)
                if rarer != known:
                    known, odds, log_chance = rarer, rarer / (1 - rarer), math.log1p(-rarer)
                drawn = _inverted(rest, math.exp(count * log_chance), count * odds, odds)
            drawn = min(drawn, count)
            counts[index] = drawn if factor <= 0.5 else count - drawn
