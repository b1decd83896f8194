"""Running totals to increases, across resets and wraps."""

import math

import numpy as np

from hurstream.traces.trace import Floats, Reading

CUMULATIVE = "the values hardly ever fall, so they look cumulative: give --difference for a counter"
_WRAP = 2.0**32  # SNMP's Counter32, and the counters of many network cards


def increase_across_fall(before: float, after: float, largest: float) -> float:
    """What a counter that fell really gained, given the `largest` increase that it has shown.

    Not negative after a wrap at 2^32; NaN after a reset, which hides the increase; and the plain
    difference for a dip, as in a sum of values of either sign.
    """
    if after < 0:
        return after - before
    if before < _WRAP and (wrapped := after + _WRAP - before) <= 2 * largest:
        return wrapped
    return math.nan if after < before / 2 or before - after > largest else after - before


def never_falls(values: Floats) -> bool:
    """Whether the values rise often and fall at most once in a hundred steps."""
    steps = np.diff(values[~np.isnan(values)])
    rises = np.count_nonzero(steps > 0)
    return bool(rises >= 15 and np.count_nonzero(steps < 0) <= rises / 100)


def increases(totals: Floats, reading: Reading) -> Floats:
    """The differences. NaN stands where a counter was reset, as that increase is unknown."""
    steps = np.diff(totals)
    falls = np.flatnonzero(steps < 0)
    if totals.min() < 0 or len(falls) > 0.4 * len(steps):
        return steps  # a sum of values of either sign, which falls by itself
    largest = float(steps.max(initial=0))
    gains = np.array([increase_across_fall(totals[i], totals[i + 1], largest) for i in falls])
    steps[falls] = gains
    reading.warn(
        "counter_wrapped", int(np.sum(gains >= 0)), "time", "the counter wrapped at 2^32 {}"
    )
    reading.warn("counter_reset", int(np.sum(np.isnan(gains))), "time", "the counter was reset {}")
    reading.warn("counter_fell", int(np.sum(gains < 0)), "time", "the total fell a little {}")
    return steps
