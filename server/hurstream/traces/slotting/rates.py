"""Rates that were logged at uneven times, integrated into equal slots."""

import math

import numpy as np

from hurstream.traces.slotting.repairs import Repairs
from hurstream.traces.slotting.slotter import fill_holes
from hurstream.traces.slotting.whole import MIRRORED, Measurements, in_order, is_mirrored, unit_of
from hurstream.traces.trace import MAX_SLOTS, Reading, Trace, TraceError, duration, gap_advice

_LONG_SILENCE = 20  # usual intervals


def integrate(series: Measurements, reading: Reading) -> Trace:
    """A rate holds from the row before to its own: a logger can only measure what is past."""
    assert series.times is not None
    unit = unit_of(series.unit, reading)
    times, rates = in_order(series.times, series.values * unit.factor, reading)
    if is_mirrored(rates, reading):
        rates = np.abs(rates)
        reading.warnings.append(MIRRORED)
    times = times - times[0]
    lengths = np.diff(times)
    usual = float(np.median(lengths))
    slot = reading.slot_seconds or float(f"{usual:.1g}")
    start, end = max(reading.window[0], 0), min(reading.window[1], times[-1])
    slots = (end - start) / slot + 1e-6  # a last slot that would be incomplete is left out
    if not slots >= 1:
        raise TraceError(f"--slot, --from and --to keep no slot of these {duration(times[-1])}")
    last = start + slot * math.floor(min(slots, MAX_SLOTS))
    reading.skip("outside_window", np.count_nonzero((times[1:] <= start) | (times[:-1] >= last)))
    widest = int(np.argmax(np.where((times[1:] > start) & (times[:-1] < end), lengths, 0)))
    advice = gap_advice(times[widest], times[widest + 1])
    is_silent = lengths[widest] > _LONG_SILENCE * usual
    if slots > MAX_SLOTS:
        raise TraceError(
            f"the rates would take {slots:,.0f} slots, and the limit is {MAX_SLOTS:,}: "
            + (advice if is_silent else "give a longer --slot")
        )
    if is_silent:
        reading.note("long_gap", f"one rate is held for long: {advice}")
    if slot < usual / 2:
        reading.note(
            "slot_too_short",
            f"the rows are about {duration(usual)} apart, so shorter slots only repeat them",
        )
    rates = fill_holes(rates, reading.fill, repairs := Repairs())
    reading.warnings += repairs.notices()
    totals = np.concatenate([[0], np.cumsum(rates[1:] * lengths)])
    values = np.diff(np.interp(start + slot * np.arange(math.floor(slots) + 1), times, totals))
    return reading.outcome(values, slot, unit.name, f"{series.origin}, uneven rates integrated")
