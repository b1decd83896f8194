"""Moving means, such as Prometheus's rate(x[5m]) read every 15 s.

A step of a moving mean of w slots is (xₜ − xₜ₋w)/w, so whatever enters comes back reversed w slots
later. The steps' autocorrelation is then near −½ at lag w, without the peaks as high that a
cycle has. If the traffic wanders, that holds only for the steps of the steps.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from hurstream._arrays import Floats
from hurstream._notices import Notice

_MIN_STEPS = 100
_STEEP_BITS = 1.7
_DIP = 0.33
_DIP_SCORE = 4.5  # standard errors
_MOST_RINGING = 0.8  # of the dip
_HELD_SHARE = 0.7
_CLIPPED_SHARE = 0.1  # so that the two edges of one outage do not pass for an echo


def may_be_smoothed(heights: Floats) -> bool:
    """A cheap first test: a moving mean makes the diagram start as steeply as H = 0.9 or more."""
    return bool(heights[2] - heights[0] > _STEEP_BITS)


def about_steps(steps: Floats) -> Iterator[Notice]:
    """Takes the differences of a series."""
    if width := _width(steps):
        yield Notice(
            "smoothed",
            f"the series looks smoothed over about {width:,} slots, like a moving average or "
            "rate(x[5m]) at a shorter step: its bursts are gone, so H can mislead and queues come "
            "out far too short; use the raw counter, or a step as long as the average",
        )


def _width(steps: Floats) -> int | None:
    moving = steps[steps != 0]
    if len(moving) < _MIN_STEPS:
        return None
    # A query's step that is shorter than the scrapes repeats each value.
    for part in (steps, moving) if len(moving) < _HELD_SHARE * len(steps) else (steps,):
        if lag := _echo(np.diff(part), blurred=False) or _echo(part, blurred=True):
            return round(lag * len(steps) / len(part))
    return None


def _echo(steps: Floats, *, blurred: bool) -> int | None:
    """The lag of such a dip. A width that is not whole blurs it over two lags."""
    sizes = np.abs(steps[steps != 0])
    if len(sizes) < _MIN_STEPS:
        return None
    rank = int(len(sizes) * (1 - _CLIPPED_SHARE))
    limit = np.partition(sizes, rank)[rank]
    clipped = steps.clip(-limit, limit) / limit
    longest = len(steps) // 4
    points = fft.next_fast_len(2 * len(steps), real=True)
    covariances = fft.irfft(np.abs(fft.rfft(clipped - clipped.mean(), points)) ** 2, points)
    if covariances[0] <= 0:
        return None
    correlations = covariances[: len(steps)] / covariances[0]
    dips = correlations[:longest] + blurred * correlations[1 : longest + 1]
    dips[: 2 + blurred] = 0
    # Bartlett's variance, from the first lags
    variance = (1 + blurred) * (2 * correlations[:4] @ correlations[:4] - 1) / len(sizes)
    lag = int(np.argmin(dips))
    if dips[lag] > -max(_DIP, _DIP_SCORE * math.sqrt(variance)):
        return None
    if correlations[max(lag - 2, 2) : 4 * lag].max() > -dips[lag] * _MOST_RINGING / (1 + blurred):
        return None
    return lag + int(blurred and correlations[lag + 1] < correlations[lag])
