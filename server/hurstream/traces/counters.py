"""Running totals to increases, across resets and wraps."""

import numpy as np

from hurstream.traces.trace import Floats, Reading

_WRAP = 2.0**32  # SNMP's Counter32, and the counters of many network cards


def wrapped_increase(before: float, after: float, largest: float) -> float | None:
    """The increase if a 32-bit counter wrapped, given the `largest` one seen; else None."""
    increase = after + _WRAP - before
    return increase if before < _WRAP and increase <= 2 * largest else None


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
    wraps = resets = 0
    for index in falls:
        before, after = totals[index], totals[index + 1]
        if (increase := wrapped_increase(before, after, largest)) is not None:
            steps[index] = increase
            wraps += 1
        elif after < before / 2 or before - after > largest:
            steps[index] = np.nan
            resets += 1
    reading.warn(wraps, "time", "the counter wrapped at 2^32 {}")
    reading.warn(resets, "time", "the counter was reset {}")
    reading.warn(len(falls) - wraps - resets, "difference", "the total falls a little in {}")
    return steps
