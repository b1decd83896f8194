"""Things in a whole series that pass for long memory: a counter, smoothing, a level shift."""

import math
from collections.abc import Iterator

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.estimators.logscale import MIN_OCTAVES, fit_line
from hurstream.estimators.smoothing import about_steps
from hurstream.estimators.wavelet import diagram_of_series

_MIN_RISES = 10
_SHIFT_SCORE = 6.0
_LATEST_POINTS = 2**14
_MOST_POINTS = 2**16  # longer series are summed in blocks first


def about_counter(series: Floats) -> Iterator[Notice]:
    """A counter falls only when it is reset or wraps, which is rare."""
    earlier, later = series[:-1], series[1:]
    rises, falls = np.count_nonzero(later > earlier), np.count_nonzero(later < earlier)
    if rises >= _MIN_RISES and falls <= rises / 20:
        yield Notice(
            "cumulative",
            "the series looks cumulative, like a running total or a byte counter: use "
            "--difference (or numpy.diff) to estimate its increases",
        )


def about_smoothing(series: Floats) -> Iterator[Notice]:
    """The warning for a moving mean. Any series will do, however short, and NaNs are skipped."""
    steps = np.diff(series[-_LATEST_POINTS:])
    return about_steps(np.where(np.isfinite(steps), steps, 0.0))


def about_shift(centred: Floats) -> Iterator[Notice]:
    """The best single step, if the rest of the series' own long memory cannot account for it."""
    block = -(-len(centred) // _MOST_POINTS)
    sums = np.einsum("ij->i", centred[: len(centred) // block * block].reshape(-1, block))
    sums -= sums.mean()
    count = len(sums)
    totals = np.cumsum(sums)
    splits = np.arange(count // 20, count - count // 20)
    spans = splits * (1 - splits / count)
    energies = totals[splits - 1] ** 2 / spans  # of the Haar wavelet with unequal halves
    best = int(np.argmax(energies))
    split = int(splits[best])
    levelled = sums.copy()
    levelled[:split] -= totals[split - 1] / spans[best]
    diagram = diagram_of_series(levelled)
    if len(diagram.counts) < MIN_OCTAVES:
        return
    line = fit_line(diagram, (None, None))
    beyond = math.log2(4 * spans[best]) - line.octaves[1]
    expected = line.fitted[-1] + beyond * (2 * max(line.hurst + line.margin, 0.5) - 1)
    threshold = _SHIFT_SCORE**2 * diagram.widening[0]  # a lone burst makes a step too
    if math.log2(max(energies[best] / threshold, 1e-300)) > expected:
        yield Notice(
            "level_shift",
            f"poor fit: a level shift or trend around sample {split * block:,} passes for long "
            "memory; estimate each side alone (--from, --to)",
        )
