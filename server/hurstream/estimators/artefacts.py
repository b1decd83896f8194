"""Things in a whole series that pass for long memory: a counter, a cycle, a level shift."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from hurstream.estimators.logscale import MIN_OCTAVES, fit_line
from hurstream.estimators.result import Floats
from hurstream.estimators.wavelet import diagram_of_series

_MIN_RISES = 10
_MIN_CYCLES = 3
_NEIGHBOURS = 12
_PEAK_RATIO = 100.0  # a periodogram ordinate is exponential, so noise stays far under this
_PEAK_SHARE = 0.01
_SHIFT_SCORE = 6.0
_MOST_POINTS = 2**16  # longer series are summed in blocks first


def about_counter(series: Floats) -> Iterator[str]:
    """A counter falls only when it is reset or wraps, which is rare."""
    earlier, later = series[:-1], series[1:]
    rises, falls = np.count_nonzero(later > earlier), np.count_nonzero(later < earlier)
    if rises >= _MIN_RISES and falls <= rises / 20:
        yield (
            "the series looks cumulative, like a running total or a byte counter: use "
            "--difference (or numpy.diff) to estimate its increases"
        )


def about_slow_changes(centred: Floats) -> list[str]:
    """A cycle, or else a level shift. Half a cycle would pass for a shift."""
    block = -(-len(centred) // _MOST_POINTS)
    sums = np.einsum("ij->i", centred[: len(centred) // block * block].reshape(-1, block))
    sums -= sums.mean()
    return list(_about_cycle(sums, block)) or list(_about_shift(sums, block))


def _about_cycle(sums: Floats, block: int) -> Iterator[str]:
    """The strongest spectral line, if it stands far above its neighbours."""
    points = fft.prev_fast_len(len(sums), real=True)
    powers = np.abs(fft.rfft(sums[:points] * np.hanning(points))) ** 2
    # Weighting by √frequency keeps long memory's own low frequencies from hiding the line.
    weighted = powers * np.sqrt(np.arange(len(powers)))
    peak = _MIN_CYCLES + int(np.argmax(weighted[_MIN_CYCLES:]))
    around = powers[max(1, peak - _NEIGHBOURS) : peak + _NEIGHBOURS + 1]
    if powers[peak] > max(_PEAK_RATIO * np.median(around), _PEAK_SHARE * powers.sum()):
        period = points * block / peak
        yield (
            f"poor fit: a cycle of about {period:,.0f} slots spoils the octaves near "
            f"{max(1, round(math.log2(period) - 0.5))}; remove it, or keep --octaves well away"
        )


def _about_shift(sums: Floats, block: int) -> Iterator[str]:
    """The best single step, if the rest of the series' own long memory cannot account for it."""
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
        yield (
            f"poor fit: a level shift or trend around sample {split * block:,} passes for long "
            "memory; estimate each side alone (--from, --to)"
        )
