"""The logscale diagram and the line through it (Abry and Veitch).

With nⱼ coefficients of mean square μⱼ in octave j, yⱼ = log₂ μⱼ − [ψ(nⱼ/2)/ln 2 − log₂(nⱼ/2)] has
the variance ψ′(nⱼ/2)/ln²2 for Gaussian traffic, and rises by 2H − 1 an octave.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from hurstream._arrays import Floats
from hurstream.estimators.checks import octave_range
from hurstream.estimators.cycles import Cycle, cycle_of
from hurstream.estimators.pyramid import Energies, unpack_strip
from hurstream.estimators.regression import ranges
from hurstream.estimators.regression.curves import model_curves
from hurstream.estimators.regression.least_squares import (
    FITTED,
    INFLUENCE,
    OUT_ROWS,
    fit_floored,
    fit_plain,
    misfit_of,
)
from hurstream.estimators.regression.ranges import MIN_OCTAVES as MIN_OCTAVES
from hurstream.estimators.regression.ranges import Bounds, choose_range, keep_range
from hurstream.estimators.result import Z95, Finding, OctavePoint, Octaves, Summary

_MIN_COEFFICIENTS = 4
_SPARE_COEFFICIENTS = 48  # an octave with fewer is too noisy to start from by choice
_CORRELATION = 1.05  # fGn's coefficients are not quite independent: 1 + 2Σρ² at H = 0.9
_SKEWED_WIDENING, _SKEWED_FIRST = 2.0, 4
_CYCLE_WIDENING = 2.0  # what a deep cycle adds by scaling the fluctuations
_AMPLE_COEFFICIENTS = 500  # with fewer, the noise of a later start is worse than that bend
_FLOOR_PRICE = 13.0  # in χ²
_COUNTS_FLOOR_PRICE = 6.0  # a floor is likelier in counts
_REPEATS = 2  # of a value in the next slot, among the latest thousand
_SKEWNESS = 0.1  # what long memory may give Gaussian traffic
_BEYOND_CHANCE = 4.0  # standard errors, each √(6/n) of a skewness or of an octave's widening
_HIGHEST_HIDDEN = 1.0  # the most that a floor which was not fitted is taken to hide
_RISE_HINT = 2.0  # standard errors
_FLOOR_HINT = 3.0  # a fall in χ² that is too small to fit a floor, and too large to rule one out
_RISE_OCTAVES = 3
_RISE = 2**0.4  # of the kurtosis in an octave, for periods with the Pareto tail of H = 0.8
_ROUNDING = 1e-30  # energy below this share of the mean square is the arithmetic's own


@dataclass(frozen=True)
class Diagram:
    """The usable octaves, from 1 on."""

    counts: Floats
    heights: Floats
    variances: Floats
    widening: Floats  # each variance over that of Gaussian traffic, roughly
    log2_variance: float  # of the samples
    counted: bool  # the samples look like counts
    cycle: Cycle | None


@dataclass(frozen=True)
class Line(Finding):
    """The fGn curve that fits a range of octaves best."""

    quality: float | None
    fitted: Floats
    floor_share: float | None
    floor_in_doubt: bool  # the margin allows for a floor that was not fitted
    clear_of_cycle: bool  # it uses no octave that a cycle spoils
    ends_early: bool  # coarse octaves rise above it, and no cycle accounts for that


def diagram_of(energies: Energies, summary: Summary) -> Diagram:
    """The diagram up to the first octave that has too few coefficients, or no energy."""
    samples, mean, variance = summary
    noise = _ROUNDING * (mean * mean + variance) * 2.0 ** np.arange(len(energies.counts))
    usable = (energies.counts >= _MIN_COEFFICIENTS) & (energies.squares > noise)
    octaves = [*usable.tolist(), False].index(False)
    counts, squares = energies.counts[:octaves], energies.squares[:octaves]
    # A mean square has the relative variance (kurtosis − 1)/n, which is 2/n for a normal.
    widening = np.maximum((energies.fourths[:octaves] / squares / squares - 1) / 2, 1)
    _allow_for_absent_bursts(counts, widening)
    halves = counts / 2
    heights = np.log2(squares * halves) - special.digamma(halves) / math.log(2)
    variances = _CORRELATION * special.zeta(2, halves / widening) / math.log(2) ** 2
    log2_variance = math.log2(max(variance, 1e-300))
    counted = _looks_counted(energies, samples)
    return Diagram(counts, heights, variances, widening, log2_variance, counted, cycle_of(energies))


def _looks_counted(energies: Energies, samples: int) -> bool:
    """Counts are skewed and now and then repeat, in any unit. Skew alone may be the marginal's."""
    if abs(energies.skewness) <= _SKEWNESS + _BEYOND_CHANCE * math.sqrt(6 / max(samples, 1)):
        return False
    return int(np.count_nonzero(unpack_strip(energies.strips[0]) == 0)) >= _REPEATS


def _allow_for_absent_bursts(counts: Floats, widening: Floats) -> None:
    """Where the kurtosis rises with the octave, coarse energy comes from rare long events.

    A series that happens to hold none sags in those octaves, and their few coefficients look
    Gaussian. So the rise is carried on from the last octave that has enough to measure it.
    """
    ample = int(np.count_nonzero(counts >= _AMPLE_COEFFICIENTS))
    if ample <= _RISE_OCTAVES:
        return
    measured = slice(ample - _RISE_OCTAVES, ample)
    rise = widening[measured].sum() / widening[0] - _RISE_OCTAVES
    if rise > _BEYOND_CHANCE * math.sqrt((6 / counts[measured]).sum()):
        carried = widening[measured].max() * _RISE ** np.arange(1, len(counts) - ample + 1)
        widening[ample:] = np.maximum(widening[ample:], np.minimum(carried, counts[ample:] / 2))


def fit_line(diagram: Diagram, octaves: Octaves) -> Line:
    """Fit a range of octaves. Open ends are chosen, and with the first so is a floor."""
    curves, heights, count = model_curves(), diagram.heights, len(diagram.counts)
    kept, out = np.empty(count), np.empty((OUT_ROWS, count))
    searches, usable = _searches(diagram, octaves)
    precisions = usable / diagram.variances
    (_, first, last, floored), bounds = min(
        (choose_range(curves, heights, precisions, bounds, kept, out), bounds)
        for bounds in searches
    )
    # A bend that χ² no longer sees still tilts the line, so step one octave clear of it.
    least = MIN_OCTAVES + floored
    if last < bounds.longest and keep_range(usable, first, last - 1, kept) >= least:
        last -= 1
    if (
        first > bounds.earliest
        and diagram.counts[first] >= _SPARE_COEFFICIENTS
        and keep_range(usable, first + 1, last, kept) >= least
    ):
        first += 1

    def fit(weights: Floats) -> tuple[float, float | None]:
        keep_range(weights, first, last, kept)
        if floored:
            return ranges.fit_bounded_floor(curves, heights, weights, bounds.longest, kept, out)
        return fit_plain(curves.fgn, heights, kept, out), None

    # Fourth moments are too noisy to weight H by: they favour the octaves that missed a burst.
    # So they judge the fit, and the counts alone weight H.
    fit(precisions)
    misfit, freedom = misfit_of(heights, kept, out), np.count_nonzero(kept) - least + 1
    hurst, floor = fit(usable / special.zeta(2, diagram.counts / 2))
    margin, fitted = _margin(diagram, out), out[FITTED].copy()
    low, high = diagram.cycle.spoilt if diagram.cycle else (1, 0)
    clear = not kept[low - 1 : high].any()

    # The interval also covers the readings that the choice could not rule out.
    below_cycle, hidden = bounds.shortest < bounds.longest < count, 0.0
    if floored:
        rival, lower = ranges.fit_short_memory(curves, heights, precisions, bounds, last, kept, out)
        margin = max(margin, hurst - lower) if rival < misfit + _FLOOR_PRICE else margin
    if not floored and below_cycle and last == bounds.longest and last - first >= 2:
        kept[last - 1] = 0  # harmonics too weak for χ² to see may still lift the last octave
        margin += max(hurst - fit_plain(curves.fgn, heights, kept, out), 0)
    if not floored and octaves[0] is None and (diagram.counted or below_cycle):
        hidden = min(_highest_under_floor(diagram, precisions, bounds), _HIGHEST_HIDDEN) - hurst
    return Line(
        hurst=float(hurst),
        margin=float(max(margin, hidden)),
        octaves=(first, last),
        quality=float(special.chdtrc(freedom, misfit)) if freedom else None,
        fitted=fitted,
        floor_share=None if floor is None else 2.0 ** min(float(floor - diagram.log2_variance), 0),
        floor_in_doubt=bool(hidden > margin),
        clear_of_cycle=clear,
        ends_early=last < bounds.longest == count,
    )


def _margin(diagram: Diagram, out: Floats) -> float:
    return Z95 * math.sqrt(out[INFLUENCE] ** 2 @ diagram.variances)


def _highest_under_floor(diagram: Diagram, precisions: Floats, bounds: Bounds) -> float:
    """How high H may be if there are signs of a floor, too weak to fit it by. Else −∞.

    The signs are a bend in the range, or more energy beyond a cycle than the plain fit predicts.
    """
    curves, heights, count = model_curves(), diagram.heights, len(diagram.counts)
    kept, out = np.empty(count), np.empty((OUT_ROWS, count))
    first, longest = bounds.earliest, bounds.longest
    if keep_range(precisions, first, longest, kept) <= MIN_OCTAVES:
        return -math.inf
    fit_plain(curves.fgn, heights, kept, out)
    if ranges.rise_of(heights, precisions, out, longest, count) > _RISE_HINT:
        highest = fit_floored(curves.fgn, heights, kept, out)[0] + _margin(diagram, out)
        keep_range(precisions, first, count, kept)
        hurst = fit_floored(curves.fgn, heights, kept, out)[0]
        return min(highest, hurst + _margin(diagram, out))
    gain, lead = ranges.floor_gain(curves, heights, precisions, bounds, kept, out)
    if gain > _FLOOR_HINT and lead > -_FLOOR_HINT:
        return fit_floored(curves.fgn, heights, kept, out)[0] + _margin(diagram, out)
    return -math.inf


def _searches(diagram: Diagram, octaves: Octaves) -> tuple[list[Bounds], Floats]:
    """Where a range may lie, and 1 for each octave that it may use, else 0.

    It lies to one side of a strong cycle, and may step over a weak one. If a strong cycle leaves
    too little, the first two octaves are the least spoilt. The caller's own ends always hold.
    """
    coarsest = len(diagram.counts)
    first, last = octave_range(octaves, (1, coarsest), coarsest)
    sides, usable = [(first, last)], np.ones(coarsest)
    if diagram.cycle is not None and None in octaves:
        low, high = diagram.cycle.spoilt
        clear = usable.copy()
        clear[low - 1 : high] = 0
        parts = sides
        if diagram.cycle.strong:
            below = [(first, min(last, low - 1))] if octaves[1] is None or last < low else []
            above = [(max(first, high + 1), last)] if octaves[0] is None or first > high else []
            parts = below + above
        if parts := [(a, b) for a, b in parts if clear[a - 1 : b].sum() >= MIN_OCTAVES]:
            sides, usable = parts, clear
        elif diagram.cycle.strong and low > 1 and octaves == (None, None):
            sides = [(1, 2)]
    searches, chosen = [], octaves[0] is None
    price = (_COUNTS_FLOOR_PRICE if diagram.counted else _FLOOR_PRICE) if chosen else math.inf
    for first, last in sides:
        while chosen and not usable[first - 1]:
            first += 1
        for _ in range(first, _earliest(diagram) if chosen else 0):
            first += bool(usable[first:last].sum() >= MIN_OCTAVES)
        shortest = first if octaves[1] is None else last
        searches.append(
            Bounds(first, last if chosen else first, shortest, last, price, diagram.counted)
        )
    return searches, usable


def _earliest(diagram: Diagram) -> int:
    """Traffic that is far from Gaussian bends unlike fGn at first, and χ² is too lax to see it."""
    allowance = _CYCLE_WIDENING if diagram.cycle and diagram.cycle.strong else 1
    if diagram.widening[0] < _SKEWED_WIDENING * allowance:
        return 1
    return max(1, int(np.count_nonzero(diagram.counts[:_SKEWED_FIRST] >= _AMPLE_COEFFICIENTS)))


def points_of(diagram: Diagram, line: Line) -> tuple[OctavePoint, ...]:
    heights, margins = diagram.heights, Z95 * np.sqrt(diagram.variances)
    counts = diagram.counts.astype(int)
    columns = (heights, heights - margins, heights + margins, line.fitted, counts)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return tuple([OctavePoint(octave, *row) for octave, row in enumerate(rows, start=1)])
