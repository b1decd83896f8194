"""Finding a trend. Long memory wanders too, so only a steady rise or fall counts as one."""

import numpy as np

from hurstream._arrays import Floats

_BLOCKS = 32
_LEAST_EXPLAINED = 0.7  # of the blocks' variance; fGn with H = 0.9 reaches it 1 time in 1,000
_LEAST_CHANGE = 1.1
_LEAST_FACTOR = 0.1  # dividing by less would make bursts out of a quiet end's noise


def find_trend(series: Floats, cycle: Floats) -> Floats | None:
    """A straight or exponential trend's factor for each slot, with mean 1, if there is one.

    `cycle` has the factors of what is already explained.
    """
    starts = np.linspace(0, len(series), _BLOCKS + 1).astype(int)
    expected = np.add.reduceat(cycle, starts[:-1])
    usable = expected > 0.25 * expected.mean()
    times = ((starts[:-1] + starts[1:] - 1) / 2 / len(series))[usable]
    levels = np.add.reduceat(series, starts[:-1])[usable] / expected[usable]
    if len(levels) < _BLOCKS // 4:
        return None
    everywhere = np.arange(len(series)) / len(series)
    curves = [np.polyval(np.polyfit(times, levels, 1), everywhere)]
    if levels.min() > 0:
        curves.append(np.exp(np.polyval(np.polyfit(times, np.log(levels), 1), everywhere)))
    misfits = [np.sum((levels - curve[(times * len(series)).astype(int)]) ** 2) for curve in curves]
    # One sudden shift fits a line well too, but the twin can keep that.
    shift = min(
        at * levels[:at].var() + (len(levels) - at) * levels[at:].var()
        for at in range(1, len(levels))
    )
    if min(misfits) >= min((1 - _LEAST_EXPLAINED) * len(levels) * levels.var(), shift):
        return None
    trend: Floats = np.maximum(curves[int(np.argmin(misfits))], _LEAST_FACTOR * levels.mean())
    return trend / trend.mean() if trend.max() > _LEAST_CHANGE * trend.min() else None
