"""Timed or untimed values to an unbroken run of equal slots."""

from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream._notices import Notice
from hurstream.traces.files.cells import Unit, parse_unit
from hurstream.traces.slotting.arrivals import are_stray, by_time
from hurstream.traces.slotting.counters import CUMULATIVE, never_falls
from hurstream.traces.slotting.grid import JITTER
from hurstream.traces.slotting.repairs import Repairs
from hurstream.traces.slotting.slotter import Slotter
from hurstream.traces.trace import MAX_SLOTS, Reading, Trace, TraceError, duration, too_long

MIRRORED = Notice(
    "mirrored", "no value is above zero, as in a mirrored graph: took their magnitudes"
)


@dataclass
class Measurements:
    origin: str
    values: Floats  # NaN where missing
    times: Floats | None = None  # seconds, in any order
    unit: Unit = Unit()  # noqa: RUF009 (a tuple)


def distinct(times: Floats) -> Floats:
    """Sorted and without repeats, as they mostly are already."""
    return times if np.all(times[1:] > times[:-1]) else np.unique(times)


def is_evenly_spaced(times: Floats, jitter: float = 0.35) -> bool:
    """Whether the times lie on a grid, but for jitter, gaps and repeats."""
    steps = np.diff(distinct(times))
    if not len(steps):
        return False
    if steps.max() < steps.min() * (1 + jitter):
        return True
    multiples = steps / _median(steps)
    near = np.abs(multiples - np.maximum(np.rint(multiples), 1)) < jitter
    return bool(np.mean(np.abs(multiples - 1) < jitter) >= 0.5 and near.mean() >= 0.9)


def _median(steps: Floats) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def find_step(times: Floats) -> float:
    """The roundest step that the jitter allows, from sorted distinct times."""
    steps = np.diff(times)
    is_steady = steps.max() < 1.5 * steps.min()
    single = steps if is_steady else steps[np.abs(steps / _median(steps) - 1) < 0.5]
    mean = float(single.mean())
    # Stamps are good to a jitter or a rounding error, so their mean step is good to about this.
    doubt = np.ptp(single) / np.sqrt(len(single)) + 4 * np.spacing(np.abs(times[[0, -1]]).max())
    candidates = (float(f"{mean:.{digits}g}") for digits in range(1, 16))
    return next((step for step in candidates if abs(step - mean) <= min(doubt, mean / 50)), mean)


def to_trace(series: Measurements, reading: Reading) -> Trace:
    if reading.input_format not in (None, "samples"):
        raise TraceError(f"--input-format {reading.input_format} does not fit {series.origin}")
    if len(series.values) > MAX_SLOTS:
        raise too_long(f"there are {len(series.values):,} values")
    unit = unit_of(series.unit, reading)
    step = reading.slot_seconds
    # A rate's factor waits for the step, so that so many a minute stay whole over a minute.
    values = series.values * (1.0 if unit.per_second else unit.factor)
    if (series.times is not None or unit.name) and is_mirrored(values, reading):
        values = np.abs(values)
        reading.warnings.append(MIRRORED)
    if series.times is None:
        if step is None and (reading.from_seconds, reading.to_seconds) != (None, None):
            raise TraceError("the file has no times, so --from and --to need --slot")
        times = np.arange(len(values), dtype=np.float64) * (step or 1.0)
    else:
        times, values = in_order(series.times, values, reading, sparse=reading.fill == "zero")
        step = find_step(times) if len(times) > 1 else step
    values = _on_grid(times - times[:1], values, step or 1.0, reading)
    if never_falls(values) and not reading.difference:
        reading.note(
            CUMULATIVE.code,
            CUMULATIVE
            + (", or --input-format packets or mahimahi for times" if series.times is None else ""),
        )
    origin = series.origin + (", differenced" if reading.difference else "")
    if unit.per_second:
        if step is None:
            raise TraceError("the values are rates and the file has no times: give --slot")
        values = values * (unit.factor * step)
        origin += f", rates times {duration(step, digits=6)}"
    if step and reading.slot_seconds:
        merged = _merge_slots(values, step, reading.slot_seconds)
        reading.skip("incomplete_slot", len(values) % round(reading.slot_seconds / step))
        values, step = merged, reading.slot_seconds
    return reading.outcome(values, step, unit.name, origin)


def is_mirrored(values: Floats, reading: Reading) -> bool:
    """Whether this is traffic drawn below the axis, as dashboards draw what is sent."""
    return not reading.difference and not np.any(values > 0) and bool(np.any(values < 0))


def is_told_rates(reading: Reading) -> bool:
    return (parse_unit(reading.unit or "") or Unit()).per_second


def unit_of(own: Unit, reading: Reading) -> Unit:
    """The unit of values that say they are in `own`, given --unit."""
    if reading.unit is None:
        return own
    unit = parse_unit(reading.unit)
    if unit is None or unit.name is None:
        raise TraceError(
            f"--unit needs bytes, packets, requests or a rate such as Mbit/s, not {reading.unit!r}"
        )
    if own.name not in (None, unit.name):
        raise TraceError(f"the values are {own.name}, which --unit cannot change")
    if own.name is None:
        return unit._replace(per_second=unit.per_second or own.per_second)
    # A column called `bytes` may hold bytes a second.
    return own._replace(
        per_second=own.per_second or (unit.per_second and unit.factor == own.factor)
    )


def strays(times: Floats, values: Floats, *, sparse: bool) -> Flags:
    """The rows with a wrong time. Rows in no order have none, and one may only be misplaced."""
    stray, known = np.zeros(len(times), np.bool), ~np.isnan(values)
    times = times if known.all() else times[known]
    falls = np.count_nonzero(times[1:] < times[:-1])
    order = -1 if falls > len(times) / 2 else 1
    steps = np.abs(np.diff(times[:1000]))
    if min(falls, len(times) - 1 - falls) > max(len(times) / 5, 1) or not steps.any():
        return stray
    step = _median(steps[steps > 0])
    found = are_stray(times[::order], step, sparse=sparse)[::order]
    if found.any() and len(others := distinct(times[~found])) > 1:
        after = np.searchsorted(others, times[found]).clip(1, len(others) - 1)
        lengths = np.abs(others[[after - 1, after]] - times[found]) / step
        found[found] = np.any(np.rint(lengths) != 1, axis=0)
    stray[known] = found
    return stray


def in_order(
    times: Floats, values: Floats, reading: Reading, *, sparse: bool = True
) -> tuple[Floats, Floats]:
    """Sorted distinct times, with the mean of the values at each. Wrong times are left out."""
    if (stray := strays(times, values, sparse=sparse)).any():
        times, values, repairs = times[~stray], values[~stray], Repairs()
        repairs.add("stray_time", np.count_nonzero(stray))
        reading.warnings += repairs.notices()
        reading.skip("stray_time", np.count_nonzero(stray))
    distinct, means = by_time(times, values)
    if len(distinct) == len(times):
        return distinct, means
    known = ~np.isnan(values)
    own_means = means[np.searchsorted(distinct, times[known])]
    differing = np.count_nonzero(~np.isclose(own_means, values[known], 1e-12, 0))
    if differing > max(len(values) / 2, 4):
        raise TraceError(
            "most rows share their time with another: give --input-format packets to add them "
            "up, --where to pick a series, or --time-column none and --slot to take them in order"
        )
    merged = "averaged" if differing else "dropped"
    reading.warn(
        "repeated_time", len(times) - len(distinct), "row", merged + " {} with a repeated time"
    )
    return distinct, means


def _on_grid(times: Floats, values: Floats, step: float, reading: Reading) -> Floats:
    """One value a step, from sorted times that start at zero."""
    low, high = reading.window
    inside = (times >= low - step * JITTER) & (times < high - step * JITTER)
    if len(times) and not inside.any():
        raise TraceError(f"--from and --to keep nothing of these {duration(times[-1] + step)}")
    if not inside.all():
        reading.skip("outside_window", np.count_nonzero(~inside))
        times, values = times[inside], values[inside]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < (2 if reading.difference else 1):
        raise TraceError("there are no values" + " to difference" * reading.difference)
    at_ends = len(values) - int(known[-1] - known[0] + 1)
    reading.warn("missing_at_ends", at_ends, "missing value", "left out {} at the start or end")
    reading.skip("no_value", len(values) - len(known))
    if len(known) < len(values):
        times, values = times[known], values[known]
    del known
    slotter = Slotter(step, reading.difference, reading.fill)
    values = slotter.whole(times, values)
    reading.warnings += slotter.repairs.notices()
    if reading.difference:
        _warn_of_a_leap(values, reading)
    return values


def _warn_of_a_leap(increases: Floats, reading: Reading) -> None:
    """A counter that is set, or a first reading of zero, cannot be told from a burst."""
    slot = int(increases.argmax())
    is_busy = np.count_nonzero(increases) > max(len(increases) / 2, 16)
    if is_busy and increases[slot] > np.abs(increases).sum() / 2:
        words = f"increase {slot + 1:,} is larger than all the others together"
        reading.note("counter_leapt", f"{words}: if a reading is wrong there, empty its cell")


def _merge_slots(values: Floats, step: float, slot_seconds: float) -> Floats:
    """Sums of whole steps. A last slot that would be incomplete is left out."""
    steps = np.rint(slot_seconds / step)
    if not abs(slot_seconds / step - steps) <= JITTER * steps:
        raise TraceError(
            f"the rows are {duration(step, digits=6)} apart: --slot must be a multiple of that"
        )
    if steps > len(values):
        raise TraceError(f"--slot is longer than the whole trace of {duration(len(values) * step)}")
    size = int(steps)
    merged: Floats = values[: len(values) // size * size].reshape(-1, size).sum(axis=1)
    return merged
