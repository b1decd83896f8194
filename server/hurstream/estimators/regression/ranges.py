"""The choice of the octaves to fit, and of whether to fit a floor.

Each candidate costs its χ² plus a price for every liberty that it takes, and the cheapest wins.
The prices are such that exact fGn almost never pays one.

Cycles, trends and shifts only add energy. So coarse octaves that are left out still bound a fit
from above, and one that sags is the end of the memory, which the range must follow.

A floor must also beat the other causes of such a bend: the harmonics of a cycle and, except in
counts, short memory, whose bend fades about fourfold an octave and so faster than a floor's.
"""

import math
from typing import NamedTuple

from hurstream._arrays import Floats
from hurstream.estimators.compiled import brief_kernel
from hurstream.estimators.regression.curves import Curves
from hurstream.estimators.regression.least_squares import (
    FITTED,
    INFLUENCE,
    fit_bend,
    fit_floored,
    fit_plain,
    misfit_of,
)

MIN_OCTAVES = 3  # two for a line, and one more to judge it by

_FINE_PRICE = 10.0  # for each fine octave that is left out
_COARSE_PRICE = 5.0  # for each coarse one
_UNEXPLAINED_PRICE = 20.0  # for leaving out coarse octaves with no cycle to blame
_SAG_PRICE = 15.0  # the most for a sag beyond a cycle, where no range can follow it
_WHITE_PRICE = 10.0  # on top of a floor's, where the range may be all white noise
_WHITE_SCORE = 3.5  # standard errors of H from ½
_RISE_SCORE = 3.0  # standard errors


class Bounds(NamedTuple):
    """The first octave lies from `earliest` to `latest`, the last from `shortest` to `longest`."""

    earliest: int
    latest: int
    shortest: int
    longest: int
    floor_price: float  # infinite to fit no floor
    counted: bool  # the samples look like counts, whose bend is likelier a floor than short memory


@brief_kernel
def keep_range(weights: Floats, first: int, last: int, kept: Floats) -> int:
    """Copy the weights of a range, zero the others, and count the octaves that are left."""
    count = 0
    for index in range(len(weights)):
        kept[index] = weights[index] if first <= index + 1 <= last else 0.0
        count += int(kept[index] > 0)
    return count


@brief_kernel
def rise_of(heights: Floats, precisions: Floats, out: Floats, after: int, last: int) -> float:
    """By how many standard errors the octaves in (after, last] lie above the fit."""
    total, weight = 0.0, 1e-300
    for index in range(after, last):
        total += precisions[index] * (heights[index] - out[FITTED, index])
        weight += precisions[index]
    return total / math.sqrt(weight)


@brief_kernel
def fit_bounded_floor(
    curves: Curves, heights: Floats, weights: Floats, longest: int, kept: Floats, out: Floats
) -> tuple[float, float]:
    """`fit_floored`. The octaves after `longest` join `kept` if it would pass above them."""
    found = fit_floored(curves.fgn, heights, kept, out)
    if rise_of(heights, weights, out, longest, len(heights)) >= 0:
        return found
    for index in range(longest, len(heights)):
        kept[index] = weights[index]
    return fit_floored(curves.fgn, heights, kept, out)


@brief_kernel
def floor_gain(
    curves: Curves, heights: Floats, precisions: Floats, bounds: Bounds, kept: Floats, out: Floats
) -> tuple[float, float]:
    """The fall in χ² from a floor, and its lead over the harmonics of a cycle."""
    longest, rival = bounds.longest, math.inf
    excess = fit_plain(curves.fgn, heights, kept, out) - 0.5
    plain, variance = misfit_of(heights, kept, out), 0.0
    for index, precision in enumerate(kept):
        variance += out[INFLUENCE, index] ** 2 / precision if precision else 0.0
    rise = rise_of(heights, precisions, out, longest, len(heights))
    leak = fit_bend(heights, kept, out, curves.leak)[0]
    hurst = fit_bounded_floor(curves, heights, precisions, longest, kept, out)[0]
    # With no cycle found, a floor under an H above 1 may be one that the series holds too few of.
    if rise < _RISE_SCORE if longest < len(heights) else hurst > 1:
        rival = leak
    misfit = misfit_of(heights, kept, out)
    for precision in kept[longest:]:
        misfit -= precision > 0  # what an octave that joined adds by chance
    white = excess < _WHITE_SCORE * math.sqrt(variance)
    return plain - misfit - _WHITE_PRICE * white, rival - misfit


@brief_kernel
def fit_short_memory(
    curves: Curves,
    heights: Floats,
    weights: Floats,
    bounds: Bounds,
    last: int,
    kept: Floats,
    out: Floats,
) -> tuple[float, float]:
    """χ² and H if the bend is short memory, which accounts for the finest octaves too.

    χ² is infinite in counts and beside a cycle, where a floor is far likelier.
    """
    if bounds.counted or bounds.longest < len(heights):
        return math.inf, 0.0
    keep_range(weights, bounds.earliest, last, kept)
    hurst = fit_plain(curves.fgn, heights, kept, out)
    misfit, change = fit_bend(heights, kept, out, curves.short_memory)
    return misfit, hurst + change


@brief_kernel
def _sag(heights: Floats, precisions: Floats, out: Floats, last: int, longest: int) -> float:
    total = 0.0
    for index in range(last, longest):
        total += precisions[index] * min(heights[index] - out[FITTED, index], 0.0) ** 2
    beyond = rise_of(heights, precisions, out, longest, len(heights))
    if beyond > _RISE_SCORE:  # so the cycle is not all that the range leaves out
        return total + _COARSE_PRICE * (longest - last)
    return total + min(min(beyond, 0.0) ** 2, _SAG_PRICE)


@brief_kernel
def choose_range(
    curves: Curves, heights: Floats, precisions: Floats, bounds: Bounds, kept: Floats, out: Floats
) -> tuple[float, int, int, bool]:
    """The least cost, its first and last octave, and whether it has a floor."""
    longest = bounds.longest
    best = math.inf, bounds.earliest, longest, False
    for last in range(longest, bounds.shortest - 1, -1):
        coarse_price = _COARSE_PRICE * (longest - last)
        if last < longest == len(heights):
            coarse_price += _UNEXPLAINED_PRICE
        for first in range(bounds.earliest, bounds.latest + 1):
            price = coarse_price + _FINE_PRICE * first
            count = keep_range(precisions, first, last, kept)
            if price >= best[0] or count < MIN_OCTAVES:
                break
            fit_plain(curves.fgn, heights, kept, out)
            cost = price + misfit_of(heights, kept, out)
            sag = _sag(heights, precisions, out, last, longest)
            if cost + sag < best[0]:
                best = cost + sag, first, last, False
            if count > MIN_OCTAVES and price + bounds.floor_price < best[0]:
                gain, lead = floor_gain(curves, heights, precisions, bounds, kept, out)
                cost += bounds.floor_price - gain + _sag(heights, precisions, out, last, longest)
                misfit = misfit_of(heights, kept, out) + _FINE_PRICE * (first - bounds.earliest)
                rival = fit_short_memory(curves, heights, precisions, bounds, last, kept, out)[0]
                if cost < best[0] and lead >= 0 and misfit <= rival:
                    best = cost, first, last, True
    return best
