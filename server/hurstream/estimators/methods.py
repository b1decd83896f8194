"""`estimate`: any method on a whole series, with the warnings that it deserves."""

import dataclasses
from collections.abc import Callable

from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream.estimators import artefacts, blocks, doubts, spectral
from hurstream.estimators.checks import check_octaves, prepare, standardise
from hurstream.estimators.logscale import MIN_OCTAVES, Diagram, fit_line
from hurstream.estimators.result import Estimate, EstimateError, Finding, Octaves, Summary
from hurstream.estimators.smoothing import may_be_smoothed
from hurstream.estimators.wavelet import diagram_of_series, wavelet_estimate

_READERS: dict[str, Callable[[Floats, Octaves], Finding]] = {
    "whittle": spectral.whittle_fgn,
    "whittle-farima": spectral.whittle_farima,
    "periodogram": spectral.log_periodogram,
    "rs": blocks.rescaled_range,
    "variance-time": blocks.variance_time,
    "idc": blocks.index_of_dispersion,
}
METHODS = ("wavelet", *_READERS)

_FARIMA_BEND = 3  # before this octave F-ARIMA's diagram differs from fGn's


def estimate(
    values: ArrayLike, method: str = "wavelet", *, octaves: Octaves | None = None
) -> Estimate:
    """Estimate H from at least 128 samples of traffic per slot. NaNs are filled in and counted.

    `method` is one of `METHODS`. `octaves` is the first and the last octave to fit, where octave
    j is spans of about 2^j slots and None leaves that end to the method: `(6, None)`.
    """
    if method not in METHODS:
        raise EstimateError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    octaves = check_octaves(octaves)
    series, warnings = prepare(values)
    centred = standardise(series)
    counter = list(artefacts.about_counter(series))
    diagram = diagram_of_series(series)
    if len(diagram.counts) < MIN_OCTAVES:
        cause = "it is nearly constant, a smooth curve or a strict pattern"
        raise EstimateError(f"the series has no fluctuations to measure: {(*counter, cause)[0]}")
    summary = len(series), float(series.mean()), float(series.var())
    if method == "wavelet":
        result = wavelet_estimate(diagram, octaves, summary)
    else:
        result = _other_estimate(method, centred, octaves, diagram, summary)
    smoothed = artefacts.about_smoothing(series) if may_be_smoothed(diagram.heights) else ()
    # Half a cycle would pass for a shift.
    shift = () if diagram.cycle else artefacts.about_shift(centred)
    # A counter trips every other check too, and their advice would mislead.
    doubted: tuple[str, ...] = (*smoothed, *shift, *result.warnings)
    return dataclasses.replace(result, warnings=(*warnings, *(counter or doubted)))


def _other_estimate(
    method: str, centred: Floats, octaves: Octaves, diagram: Diagram, summary: Summary
) -> Estimate:
    """These methods cannot see a bad fit, so the diagram over the same octaves judges it."""
    reading = _READERS[method](centred, octaves)
    first, last = reading.octaves[0], min(reading.octaves[1], len(diagram.counts))
    if method == "whittle-farima":
        first = max(first, _FARIMA_BEND)
    warnings, quality = [], None
    if first < last:
        line = fit_line(diagram, (first, last))
        warnings, quality = list(doubts.about_fit(line)), line.quality
    if not warnings and octaves == (None, None):
        warnings += doubts.about_agreement(reading, fit_line(diagram, octaves))
    warnings += doubts.about_value(reading)
    warnings += list(doubts.about_bursts(diagram)) or doubts.about_tails(diagram)
    warnings = [*doubts.about_cycle(diagram), *warnings]
    period = diagram.cycle.slots if diagram.cycle else None
    return reading.estimate(method, summary, warnings, quality, cycle_slots=period)
