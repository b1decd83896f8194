"""Counts at another rate: the same swings of rate, counted afresh.

Counts are Poisson draws from a rate, and only the rate scales. At a factor f under 1, each of a
slot's N stays with the chance f. Over 1, a Poisson number with the mean (f − 1)·λ joins them, where
λ is the slot's rate. So a factor near 1 changes little.

A sample's draw depends on its own offset alone, so a change of mean leaves the past as it was.
The loops have no branches and call no library, so that the compiler does several samples at once,
and every CPU gives the same.
"""

import math
from statistics import NormalDist

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.numerics.rng import fraction
from hurstream.models.numerics.variates import near_exp

_GROUP = 256
# From this variance on, a count comes from a normal draw. Its law is then off by under 0.5%.
_NEAR_NORMAL = 5.0
_MOST_TERMS = 40  # of a smaller count's law; the rest has a chance under 10^-20
_QUANTILES = 1024


def _half_normals() -> Floats:
    """Two of these, drawn evenly, add up to a variance of 1 and reach 4.7."""
    points = [NormalDist().inv_cdf((at + 0.5) / _QUANTILES) for at in range(_QUANTILES)]
    spread = math.sqrt(2 * math.fsum(z * z for z in points) / _QUANTILES)
    return np.array([z / spread for z in points])


_HALF_NORMALS = _half_normals()


def recount(counts: Floats, rates: Floats, factors: Floats, seed: int, offset: int) -> None:
    """Replace each count by one at its factor. Rates matter only where that is over 1."""
    _recount(counts, rates, factors, np.uint64(seed), np.uint64(offset), np.empty((6, _GROUP)))


@kernel
def _recount(
    counts: Floats,
    rates: Floats,
    factors: Floats,
    seed: np.uint64,
    offset: np.uint64,
    scratch: Floats,
) -> None:
    """Each sample draws a binomial number with a mean and a chance, which is 0 for Poisson's."""
    for first in range(0, len(counts), _GROUP):
        own, rate, factor = counts[first : first + _GROUP], rates[first:], factors[first:]
        means, chances, drawn = scratch[0][: len(own)], scratch[1], scratch[2]
        key, large = mix(seed) + offset + np.uint64(first), 0
        for at in range(len(own)):
            chance = max(min(factor[at], 1 - factor[at]), 0.0)  # the rarer of staying and going
            mean = max(factor[at] - 1, 0.0) * rate[at] + own[at] * chance
            means[at], chances[at], drawn[at] = mean, chance, 0.0
            large += mean * (1 - chance) >= _NEAR_NORMAL
        if large:
            _draw_large(means, chances, key, drawn)
        if large < len(own):
            _draw_small(means, chances, key, drawn, scratch[3], scratch[4], scratch[5])
        for at in range(len(own)):
            count, more = own[at], drawn[at]
            few = min(more, count)
            own[at] = count + more if factor[at] > 1 else count - few if factor[at] > 0.5 else few


@kernel
def _draw_large(means: Floats, chances: Floats, key: np.uint64, drawn: Floats) -> None:
    """Cornish and Fisher's expansion. Rounding and z² add to the variance, so that comes off."""
    for at in range(len(means)):
        word, last = mix(key + np.uint64(at)), np.uint64(_QUANTILES - 1)
        drawn[at] = _HALF_NORMALS[word & last] + _HALF_NORMALS[(word >> np.uint64(32)) & last]
    for at in range(len(means)):
        z, variance, skew = drawn[at], means[at] * (1 - chances[at]), 1 - 2 * chances[at]
        spread = math.sqrt(abs(variance - 1 / 12 - skew * skew * (1 / 18)))
        count = np.floor(means[at] + spread * z + skew * (z * z - 1) * (1 / 6) + 0.5)
        drawn[at] = max(count, 0.0) if variance >= _NEAR_NORMAL else 0.0


@kernel
def _draw_small(
    means: Floats,
    chances: Floats,
    key: np.uint64,
    drawn: Floats,
    rests: Floats,
    terms: Floats,
    odds: Floats,
) -> None:
    """By inversion: P(n + 1) = P(n)·(mean − n·chance)/(1 − chance)/(n + 1)."""
    for at in range(len(means)):
        chance = chances[at]
        small = means[at] * (1 - chance) < _NEAR_NORMAL
        terms[at] = _chance_of_none(means[at], chance) if small else 0.0
        rests[at] = fraction(mix(key + np.uint64(at))) - terms[at] if small else -1.0
        odds[at] = 1 / (1 - chance)
    for count in range(_MOST_TERMS):
        going, share = 0, 1 / (count + 1)
        for at in range(len(means)):
            beyond = rests[at] >= 0
            term = terms[at] * max(means[at] - count * chances[at], 0.0) * odds[at] * share
            drawn[at] += 1.0 if beyond else 0.0
            terms[at], rests[at] = term if beyond else 0.0, rests[at] - term
            going += rests[at] >= 0
        if not going:
            break


@inlined
def _chance_of_none(mean: float, chance: float) -> float:
    """(1 − chance)^(mean/chance), within 10^-8 of itself: by the series of artanh."""
    inverse = 1 / (2 - chance)
    s = (chance * inverse) ** 2
    tail = 1 / 9 + s * (1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17))))
    return near_exp(mean * inverse * (1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * tail)))) * -2)
