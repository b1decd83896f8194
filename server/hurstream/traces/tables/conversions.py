"""Columns of cells to numbers and to seconds, a batch at a time.

pyarrow converts the plain spellings. The others go through Python, once for each distinct cell.
"""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hurstream._arrays import Flags, Floats, Integers
from hurstream.traces.files import cells
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables import arrow, dates
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.trace import TraceError, quoted

_PLAIN = r"^[+-]?\d+(?:[{}]\d+)?(?:[eE][+-]?\d+)?$"
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ][\d:.]+(Z|[+-][\d:]+)?)?")
_AROUND_CLOCK = (
    r"^(?P<day>(?:.*?[ T:_])??)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?(?P<rest>(?:[^.,:\d].*)?)$"
)


def read_numbers(
    batches: Iterable[RowBatch],
    find_mark: Callable[[list[str]], str],
    unreadable: Callable[[str], None] | None,
) -> tuple[Floats, Unit]:
    """The numbers, with NaN for the missing and the infinite, and their unit.

    `find_mark` is given the first cells that have a point or a comma in them.
    """
    parts, mark, unit = [np.empty(0)], "", Unit()
    for lines, (array,) in batches:
        if array.type != pa.string():
            parts.append(arrow.to_floats(array))
            continue
        if not mark and (b"." in (text := arrow.text_of(array).to_pybytes()) or b"," in text):
            mark = find_mark(list(map(cells.tidy, array.to_pylist())))
        values = None
        if mark != ",":
            with suppress(pa.ArrowInvalid):
                values = arrow.to_floats(array)
        if values is None:
            values, unit = _spelt_numbers(array, np.asarray(lines), mark or ".", unit, unreadable)
        parts.append(values)
    values = np.concatenate(parts)
    values[np.isinf(values)] = np.nan
    return values, unit


def _spelt_numbers(
    array: pa.Array,
    lines: Integers,
    mark: str,
    unit: Unit,
    unreadable: Callable[[str], None] | None,
) -> tuple[Floats, Unit]:
    array = pc.ascii_trim_whitespace(array)
    plain = arrow.matching(array, _PLAIN.format(mark))
    values = np.empty(len(array))
    values[plain] = arrow.to_floats(pc.replace_substring(arrow.select(array, plain), ",", "."))
    texts, codes = arrow.categories(arrow.select(array, ~plain))
    first_lines = lines[~plain][np.unique(codes, return_index=True)[1]].tolist()
    numbers, unit = cells.parse_numbers(
        list(map(cells.tidy, texts)), first_lines, mark, unit, unreadable
    )
    values[~plain] = numbers[codes]
    return values, unit


def read_dates(batches: Iterable[RowBatch], example: str, order: str) -> Floats:
    """Seconds since 1970, to the microsecond, with NaN for an empty cell."""
    parts = [np.empty(0)]
    for lines, (written,) in batches:
        array = pc.ascii_trim_whitespace(written)
        if re.match(dates.COLONLESS, example):
            array = pc.replace_substring_regex(array, dates.COLONLESS, dates.WITH_COLONS)
        seconds = _iso_dates(array)
        if seconds is None:
            seconds = _spelt_dates(array, order)
        if (wrong := np.isinf(seconds)).any():
            row = int(wrong.argmax())
            cell = quoted(cells.tidy(written[row].as_py()))
            raise TraceError(f"line {lines[row]}: {cell} is not a date such as 2024-01-31 12:00:00")
        parts.append(seconds)
    return np.concatenate(parts)


def _iso_dates(array: pa.Array) -> Floats | None:
    if len(array) and (match := _ISO.fullmatch(array[0].as_py())):
        with suppress(pa.ArrowInvalid):
            stamps = array.cast(pa.timestamp("ns", "UTC" if match[1] else None))
            return arrow.to_integers(stamps) // 1000 / 1e6
    return None


def _spelt_dates(array: pa.Array, order: str) -> Floats:
    """With the time of day taken out, what is left to read differs only from day to day."""
    if len(array) and len(runs := _runs(array)) < len(array) / 2:  # as in a busy log
        repeats = np.diff(runs, append=len(array))
        return np.repeat(_spelt_dates(array.take(arrow.from_numpy(runs)), order), repeats)
    pieces = pc.extract_regex(array, _AROUND_CLOCK)
    timed = arrow.to_flags(pieces.is_valid())
    seconds = np.empty(len(array))
    seconds[~timed] = _each_date(arrow.select(array, ~timed), order)
    day, hour, minute, second, rest = arrow.select(pieces, timed).flatten()
    hours = arrow.to_floats(hour)
    hours = np.where(arrow.matching(rest, r"^ ?[AaPp]\.?[Mm]\b"), hours % 12, hours)
    second = pc.utf8_lpad(pc.replace_substring(second, ",", "."), 1, "0")
    ticks = np.rint(arrow.to_floats(second) * 1e9)
    dated: Flags = arrow.to_integers(pc.binary_length(day)) > 0
    ticks = np.where(dated, ticks // 1000, ticks / 1000)
    # One o'clock is an hour on both kinds of clock, which midnight is not.
    one_oclock = _each_date(arrow.join_cells([day, rest], "01:00:00"), order)
    whole = one_oclock + (hours - 1) * 3600 + arrow.to_floats(minute) * 60
    seconds[timed] = (whole * 1e6 + ticks) / 1e6
    return seconds


def _runs(array: pa.Array) -> Integers:
    """The rows that differ from the one before."""
    changes = arrow.to_flags(pc.not_equal(array[1:], array[:-1]))
    return np.flatnonzero(np.concatenate([[True], changes]))


def _each_date(array: pa.Array, order: str) -> Floats:
    """Infinite where a cell is no date."""
    texts, codes = arrow.categories(array)
    seconds = np.full(len(texts), np.inf)
    for index, text in enumerate(texts):
        if (moment := dates.parse_date(cells.tidy(text), order)) is None:
            break
        seconds[index] = moment
    return seconds[codes]
