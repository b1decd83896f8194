"""Checks on what callers hand in: samples and octave ranges."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.estimators.result import EstimateError, Octaves

MIN_SAMPLES = 128  # four octaves; the interval is already about ±0.2
MAX_MAGNITUDE = 1e60  # sums of fourth powers must stay finite
OUT_OF_RANGE = f"samples must be finite and within ±{MAX_MAGNITUDE:g}"


def as_series(values: ArrayLike) -> Floats:
    """The values as one contiguous row of floats, without a copy where they are that already."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"these are {array.dtype}")
        series = np.ascontiguousarray(array, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise EstimateError(f"samples must be real numbers: {error}") from None
    if series.ndim != 1:
        raise EstimateError(f"samples must be one row of numbers, not of shape {series.shape}")
    return series


def prepare(values: ArrayLike, least: int = MIN_SAMPLES) -> tuple[Floats, list[Notice]]:
    """A series fit to estimate from, with NaNs filled in, and the warning that counts them."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
    series, warnings = as_series(values), []
    missing = np.isnan(series)
    filled = int(np.count_nonzero(missing))
    known = series[~missing] if filled else series
    if len(known) < least:
        besides = f" besides {filled:,} missing" if filled else ""
        raise EstimateError(
            f"the series is too short: at least {least} samples are needed, and it has "
            f"{len(known)}{besides}; record for longer or use a shorter --slot"
        )
    lowest, highest = known.min(), known.max()
    if max(-lowest, highest) > MAX_MAGNITUDE:
        index = np.argmax(np.abs(series) > MAX_MAGNITUDE)
        raise EstimateError(f"{OUT_OF_RANGE}, but sample {index} is {series[index]:g}")
    if lowest == highest:
        raise EstimateError(f"the series is constant (every sample is {lowest:g}), so it has no H")
    if filled:
        series = series.copy()
        series[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), known)
        noun = "value" if filled == 1 else "values"
        doubt = "; so many distort H" if filled > len(series) / 20 else ""
        words = f"filled {filled:,} missing {noun} (NaN) by interpolation{doubt}"
        warnings.append(Notice("filled_missing", words))
    return series, warnings


def standardise(series: Floats) -> Floats:
    """The series with mean 0 and greatest magnitude 1, so that no unit over- or underflows."""
    centred: Floats = series - series.mean()
    centred /= max(-centred.min(), centred.max())
    return centred


def check_octaves(octaves: Octaves | None) -> Octaves:
    """The range as a pair, in which None leaves an end to the method."""
    if octaves is None:
        return None, None
    if isinstance(octaves, tuple | list) and len(octaves) == 2:
        first, last = octaves
        whole = all(end is None or isinstance(end, Integral) for end in (first, last))
        if whole and 1 <= (1 if first is None else first) < (2**31 if last is None else last):
            return first, last
    raise EstimateError(
        f"octaves (--octaves) must be a first octave from 1 and a later last one, not {octaves!r}"
    )


def octave_range(octaves: Octaves, default: tuple[int, int], coarsest: int) -> tuple[int, int]:
    """The range to fit: the caller's ends, else the method's, and at least two octaves."""
    first, last = octaves
    if last is None:
        last = default[1] if first is None else max(default[1], first + 2)
    last = min(last, coarsest)
    if first is None:
        first = max(1, min(default[0], last - 2))
    if first >= last:
        raise EstimateError(
            f"the series reaches only octave {coarsest}: the first of octaves (--octaves) must be "
            f"at most {coarsest - 1}, not {first}"
        )
    return int(first), int(last)
