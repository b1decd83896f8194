"""Times that are written as numbers: their unit, and their seconds."""

import re

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.slotting.whole import distinct, find_step, is_evenly_spaced
from hurstream.traces.tables.dates import DAY, over_midnight
from hurstream.traces.tables.names import split_name, time_unit_of, words_of
from hurstream.traces.trace import TIME_UNITS, Reading, quoted

EPOCH_RANGE = (3e8, 4.2e9)  # seconds from 1979 to 2103
_SERIAL_RANGE = (25569, 73051)  # a spreadsheet's days from 1970 to 2100
_COMPACT = "compact"  # 20240131, with hours, minutes and seconds or without
_CLOCK = "clock"  # 235959
_LONG_UNITS = {"min": "mins?|minutes?", "h": "hrs?|hours?", "d": "days?"}


def named_unit(name: str) -> str | None:
    bare, suffix = split_name(name)
    suffix = (suffix or bare * (bare in ("ms", "us", "ns"))).replace("µ", "u").replace("μ", "u")
    return suffix if suffix in TIME_UNITS else None


def hinted_unit(name: str, times: Floats) -> str | None:
    """`elapsedMillis` or `minute`. But nginx's `msec` holds seconds since 1970."""
    if EPOCH_RANGE[0] < times[0] < EPOCH_RANGE[1] and are_dates(times):
        return None
    words = words_of(name)
    ends = (u for u, unit in _LONG_UNITS.items() if re.search(rf"(?:^|(?<!of) )(?:{unit})$", words))
    return time_unit_of(name) or next(ends, None)


def are_dates(numbers: Floats) -> bool:
    ranges = (np.array(EPOCH_RANGE) * 1000**power for power in range(4))
    is_inside = any(low < numbers[0] < high for low, high in ranges)
    is_near = bool(np.ptp(numbers) < numbers.min() / 50)
    return is_near and (is_inside or not np.isnan(from_compact(numbers[:1000])).any())


def evident_unit(times: Floats, name: str, reading: Reading) -> str | None:
    """The unit in which the numbers are dates."""
    if not np.isnan(from_compact(times[:1000])).any() and not np.isnan(from_compact(times)).any():
        return _COMPACT
    middle = float(np.median(times))
    for unit in ("ms", "us", "ns"):
        if EPOCH_RANGE[0] < middle * TIME_UNITS[unit] < EPOCH_RANGE[1]:
            return unit
    if _skip_like_a_clock(times):
        return _CLOCK
    if not _SERIAL_RANGE[0] < times.min() <= times.max() < _SERIAL_RANGE[1]:
        return None
    if "date" in name.casefold():
        return "d"
    moments = distinct(times)
    if is_evenly_spaced(times):
        step = find_step(moments)
        if step != float(f"{step:.2g}") and 0.9 < step * DAY < DAY:
            return "d"
    is_fine = np.abs(moments * 1e4 - np.rint(moments * 1e4)).max() > 0.01
    if is_fine and len(moments) > 8 and _are_whole(moments * DAY):
        return "d"
    if is_fine and np.ptp(times) < 31:
        words = f"took {quoted(name or 'the times')} for seconds; for a spreadsheet's days"
        reading.note("guessed_time_unit", f"{words} give --time-unit d")
    return None


def _skip_like_a_clock(times: Floats) -> bool:
    """Whether whole numbers leap from 90059 to 90100, and are in step as times of day."""
    if not 10_000 <= times.max() < 240_000 or np.any(times[:1000] % 100 >= 60):
        return False
    seconds = from_clock(times)
    if np.isnan(seconds).any() or np.any(times % 1):
        return False
    leaps = (np.diff(distinct(each)) for each in (times, seconds))
    as_numbers, as_clock = (np.count_nonzero(each > each.min(initial=DAY)) for each in leaps)
    return bool(as_numbers > 2 * as_clock + 1)


def from_clock(numbers: Floats) -> Floats:
    """The seconds of the day from 235959, or NaN."""
    hours, minutes, seconds = numbers // 10_000, numbers // 100 % 100, numbers % 100
    valid = (numbers >= 0) & (hours <= 24) & (minutes < 60) & (seconds < 61)
    return np.where(valid, hours * 3600 + minutes * 60 + seconds, np.nan)


def to_seconds(numbers: Floats, unit: str) -> Floats:
    if unit == _CLOCK:
        return over_midnight(from_clock(numbers))
    if unit == _COMPACT:
        return from_compact(numbers)
    scale = TIME_UNITS[unit]
    seconds = numbers * scale if scale >= 1 else numbers / round(1 / scale)
    is_serial = unit == "d" and np.nanmin(numbers) > _SERIAL_RANGE[0]
    return np.rint(seconds) if is_serial and _are_whole(seconds) else seconds


def _are_whole(seconds: Floats) -> bool:
    """As far as six decimals of a day can show."""
    return not np.any(np.abs(seconds - np.rint(seconds)) > 0.05)


def from_compact(numbers: Floats) -> Floats:
    """Seconds since 1970, or NaN. As such, 2024060309 would be in 2034, so it is an hour."""
    largest = np.nanmax(numbers, initial=0)
    digits = len(f"{largest:.0f}")
    if digits == 17:  # with milliseconds
        return from_compact(np.round(numbers / 1000, 2))
    if digits in (10, 12) and 2.2 < largest / 10 ** (digits - 1) < 3:  # without the century
        return from_compact(numbers + 20 * 10**digits)
    if digits not in (8, 10, 12, 14) or not 1.9 < largest / 10 ** (digits - 1) < 2.2:
        return np.full(len(numbers), np.nan)
    whole = np.floor(np.nan_to_num(numbers).clip(0))
    stamps = whole.astype(np.int64) * 10 ** (14 - digits)
    year = stamps // 10**10
    month, day, hour, minute, second = (stamps // 100**power % 100 for power in range(4, -1, -1))
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    valid = (year >= 1900) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    valid &= (hour < 24) & (minute < 60) & (second < 61) & ((numbers == whole) | (digits == 14))
    seconds = days.astype(np.int64) * DAY + hour * 3600 + minute * 60 + second
    return np.where(valid, seconds + np.round(numbers - whole, 2), np.nan)
