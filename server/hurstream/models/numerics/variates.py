"""Poisson, gamma, beta, binomial and tabulated variates."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.rng import Rng, bits, exponential, fraction, normal, uniform

_GUIDE_BITS = 12
_GUIDE_CELLS = 2**_GUIDE_BITS


@inlined
def near_exp(x: float) -> float:
    """exp(x) for x from −8 to 0, within 10^-8 of itself, by arithmetic alone."""
    x *= 1 / 64
    tail = 1 / 24 + x * (1 / 120 + x * (1 / 720))
    root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * tail)))
    for _ in range(6):
        root *= root
    return root


@inlined
def _log_poisson_probability(count: float, mean: float) -> float:
    if count < 16:
        return count * math.log(mean) - mean - math.lgamma(count + 1)
    # Stirling's series. The form above loses every digit to cancellation at a large mean.
    excess, square = count - mean, count * count
    series = (1 / 12 - (1 / 360 - 1 / (1260 * square)) / square) / count
    return excess - count * math.log1p(excess / mean) - math.log(2 * math.pi * count) / 2 - series


@kernel
def poisson(rng: Rng, mean: float) -> float:
    """Poisson, by inversion below a mean of 10 and by Hörmann's PTRS from there on."""
    if mean < 10:
        count, term, rest = 0.0, math.exp(-mean), uniform(rng)
        while rest >= term > 0:
            rest -= term
            count += 1
            term *= mean / count
        return count
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        margin = 0.5 - abs(u)
        count = float(np.floor((2 * a / margin + b) * u + mean + 0.43))
        if margin >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        if count >= 0 and (margin >= 0.013 or v < margin):
            hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (margin * margin) + b)
            if math.log(v * hat) <= _log_poisson_probability(count, mean):
                return count


@kernel
def draw_poisson_counts(rng: Rng, means: Floats) -> None:
    """Replace each mean by a Poisson count."""
    for index in range(len(means)):
        means[index] = poisson(rng, means[index])


@kernel
def gamma(rng: Rng, shape: float) -> float:
    """Gamma with scale 1 and a shape of at least 1, by Marsaglia and Tsang's method."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        x = normal(rng)
        root = 1 + c * x
        if root > 0:
            v, square, u = root * root * root, x * x, uniform(rng)
            if u < 1 - 0.0331 * square * square:
                return d * v
            if math.log(u) < square / 2 + d * (1 - v + math.log(v)):
                return d * v


@kernel
def beta(rng: Rng, a: float, b: float) -> float:
    """Beta(a, b), as X/(X + Y) for gamma variates X and Y."""
    if a >= 1 and b >= 1:
        x = gamma(rng, a)
        return x / (x + gamma(rng, b))
    # Gamma(a) is Gamma(a + 1)·exp(−E/a). With small shapes both would underflow, unlike Y/X.
    boost = math.exp(exponential(rng) / a - exponential(rng) / b)
    return 1 / (1 + boost * gamma(rng, b + 1) / gamma(rng, a + 1))


@kernel
def binomial(rng: Rng, trials: float, chance: float) -> float:
    """Binomial: how many of `trials` uniforms lie below `chance`.

    While that is many, draw the one of the expected rank, which is beta, and go on with those on
    the far side of `chance` from it (Devroye's recursive method). The rest is by inversion.
    """
    count = 0.0
    while trials * min(chance, 1 - chance) >= 16:
        rank = float(np.floor(trials * chance))
        point = beta(rng, rank, trials + 1 - rank)
        if point <= chance:
            count, trials, chance = count + rank, trials - rank, (chance - point) / (1 - point)
        else:
            trials, chance = rank - 1, chance / point
    rarer = min(chance, 1 - chance)
    drawn, term, rest = 0.0, math.exp(trials * math.log1p(-rarer)), uniform(rng)
    while rest >= term > 0 and drawn < trials:
        rest -= term
        drawn += 1
        term *= (trials + 1 - drawn) / drawn * rarer / (1 - rarer)
    return count + (drawn if chance <= 0.5 else trials - drawn)


class IndexLaw(NamedTuple):
    """The law of an index I, laid out so that most draws take one look-up."""

    survival: Floats  # P(I > i), falling to 0
    # For each cell of the uniform, I; or where the cell has several, −1 − the least of them.
    guide: NDArray[np.int16]


def tabulate(survival: Floats) -> IndexLaw:
    """The table of an index with P(I > i) = survival[i]. It may be one past the last entry."""
    falling = np.append(np.minimum.accumulate(survival), 0.0)
    at_edges = np.searchsorted(-falling, -np.arange(_GUIDE_CELLS + 1) / _GUIDE_CELLS)
    most, least = at_edges[:-1], at_edges[1:]
    return IndexLaw(falling, np.where(least == most, least, -1 - least).astype(np.int16))


@inlined
def draw_index(rng: Rng, table: IndexLaw) -> int:
    cell = np.int64(bits(rng) >> np.uint64(64 - _GUIDE_BITS))
    index = int(np.int64(table.guide[cell]))
    if index < 0:
        index = -1 - index
        point = (float(cell) + fraction(bits(rng))) / _GUIDE_CELLS
        while table.survival[index] > point:
            index += 1
    return index
