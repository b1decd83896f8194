"""Timed or untimed values to an unbroken run of equal slots."""

from dataclasses import dataclass

import numpy as np

from hurstream.traces.cells import Unit, parse_unit
from hurstream.traces.counters import CUMULATIVE, increases, never_falls
from hurstream.traces.trace import (
    MAX_SLOTS,
    Floats,
    Reading,
    Trace,
    TraceError,
    duration,
    gap_advice,
    too_long,
)

MIRRORED = "no value is above zero, as in a mirrored graph: took their magnitudes"
_JITTER = 0.01  # of a step; an interval this close to its nominal length is taken as exact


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


def at_nominal_length(amounts: Floats, lengths: Floats) -> Floats:
    """Scale the amounts of intervals whose `lengths`, in steps, are not 1."""
    return np.where(np.abs(lengths - 1) <= _JITTER, amounts, amounts / lengths)


def to_trace(series: Measurements, reading: Reading) -> Trace:
    if reading.input_format not in (None, "samples"):
        raise TraceError(f"--input-format {reading.input_format} does not fit {series.origin}")
    if len(series.values) > MAX_SLOTS:
        raise too_long(f"there are {len(series.values):,} values")
    unit = unit_of(series.unit, reading)
    step = reading.slot_seconds
    values = series.values * unit.factor
    if (series.times is not None or unit.name) and is_mirrored(values, reading):
        values = np.abs(values)
        reading.note("mirrored", MIRRORED)
    if series.times is None:
        if step is None and (reading.from_seconds, reading.to_seconds) != (None, None):
            raise TraceError("the file has no times, so --from and --to need --slot")
        times = np.arange(len(values), dtype=np.float64) * (step or 1.0)
    else:
        times, values = in_order(series.times, values, reading)
        step = find_step(times) if len(times) > 1 else step
    values = _on_grid(times - times[:1], values, step or 1.0, reading)
    if never_falls(values) and not reading.difference:
        reading.note(
            "cumulative",
            CUMULATIVE
            + (", or --input-format packets or mahimahi for times" if series.times is None else ""),
        )
    origin = series.origin + (", differenced" if reading.difference else "")
    if unit.per_second:
        if step is None:
            raise TraceError("the values are rates and the file has no times: give --slot")
        values, origin = values * step, f"{origin}, rates times {duration(step, digits=6)}"
    if step and reading.slot_seconds:
        values, step = _merge_slots(values, step, reading.slot_seconds), reading.slot_seconds
    if not np.isfinite(values).all():
        raise TraceError("the values are too large to compute with: scale them down")
    return reading.outcome(values, step, unit.name, origin)


def is_mirrored(values: Floats, reading: Reading) -> bool:
    """Whether this is traffic drawn below the axis, as dashboards draw what is sent."""
    return not reading.difference and not np.any(values > 0) and bool(np.any(values < 0))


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


def in_order(times: Floats, values: Floats, reading: Reading) -> tuple[Floats, Floats]:
    """Sorted distinct times, with the mean of the values at each."""
    if np.all(times[1:] > times[:-1]):
        return times, values
    distinct, index = np.unique(times, return_inverse=True)
    known = ~np.isnan(values)
    counts = np.bincount(index[known], minlength=len(distinct))
    means = np.bincount(index[known], values[known], len(distinct)) / counts
    differing = np.count_nonzero(~np.isclose(means[index[known]], values[known], 1e-12, 0))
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
    inside = (times >= low - step * _JITTER) & (times < high - step * _JITTER)
    if len(times) and not inside.any():
        raise TraceError(f"--from and --to keep nothing of these {duration(times[-1] + step)}")
    if not inside.all():
        times, values = times[inside], values[inside]
    known = np.flatnonzero(~np.isnan(values))
    if len(known) < (2 if reading.difference else 1):
        raise TraceError("there are no values" + " to difference" * reading.difference)
    at_ends = len(values) - int(known[-1] - known[0] + 1)
    reading.warn("missing_at_ends", at_ends, "missing value", "left out {} at the start or end")
    if len(known) < len(values):
        times, values = times[known], values[known]
    del known
    lengths = np.diff(times) / step
    _check_gaps(times, lengths, step, reading)
    if reading.difference:
        values = at_nominal_length(increases(values, reading), lengths)
        # What a counter gained across a gap is known, and is spread over it.
        repeats = np.diff(np.rint(_slots(lengths))).astype(np.int64)
        reading.warn(
            "filled_readings",
            int(np.sum(repeats[repeats > 1] - 1)),
            "missing reading",
            "filled {} evenly",
        )
        return fill(np.repeat(values, repeats), reading)
    if np.all(np.abs(lengths - 1) < 0.5):
        return values
    slots = _slots(lengths).astype(np.int64)
    counts = np.bincount(slots)
    reading.warn(
        "rows_too_close",
        len(slots) - int(np.count_nonzero(counts)),
        "row",
        "averaged {} too close to another",
    )
    return fill(np.bincount(slots, values) / counts, reading)


def _slots(lengths: Floats) -> Floats:
    """Each row's slot. Counting step by step lets a logger's clock drift without false gaps."""
    whole = np.rint(lengths)
    slots = np.cumsum(whole) if whole.all() else np.rint(np.cumsum(lengths))
    return np.concatenate([[0.0], slots])


def _check_gaps(times: Floats, lengths: Floats, step: float, reading: Reading) -> None:
    count = lengths.sum() + 1
    if count <= MAX_SLOTS and (count <= max(2 * len(times), 10) or reading.fill == "zero"):
        return
    widest = int(lengths.argmax())
    advice = gap_advice(times[widest], times[widest + 1])
    if count <= MAX_SLOTS:
        advice += ", or give --fill zero if nothing means no traffic"
    raise TraceError(
        f"only {len(times):,} of {count:,.0f} steps of {duration(step)} have a value: {advice}"
    )


def fill(values: Floats, reading: Reading) -> Floats:
    missing = np.isnan(values)
    if missing.all():
        raise TraceError("there are no values")
    holes = np.flatnonzero(missing)
    if reading.fill == "zero":
        values[holes] = 0
    elif len(holes):
        values[holes] = np.interp(holes, np.flatnonzero(~missing), values[~missing])
    method = "with zero" if reading.fill == "zero" else "by interpolation"
    reading.warn("filled_values", len(holes), "missing value", "filled {} " + method)
    return values


def _merge_slots(values: Floats, step: float, slot_seconds: float) -> Floats:
    """Sums of whole steps. A last slot that would be incomplete is left out."""
    steps = np.rint(slot_seconds / step)
    if not abs(slot_seconds / step - steps) <= _JITTER * steps:
        raise TraceError(
            f"the rows are {duration(step, digits=6)} apart: --slot must be a multiple of that"
        )
    if steps > len(values):
        raise TraceError(f"--slot is longer than the whole trace of {duration(len(values) * step)}")
    size = int(steps)
    merged: Floats = values[: len(values) // size * size].reshape(-1, size).sum(axis=1)
    return merged
