"""The wavelet estimator. A whole series and an endless stream go through the same pyramid."""

import dataclasses
from numbers import Integral

from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream.estimators.checks import MIN_SAMPLES, as_series
from hurstream.estimators.doubts import about_bursts, about_fit, about_range, about_value
from hurstream.estimators.logscale import (
    MIN_OCTAVES,
    Diagram,
    Line,
    diagram_of,
    fit_line,
    points_of,
)
from hurstream.estimators.pyramid import Energies, Pyramid, pyramid_of, unpack_strip
from hurstream.estimators.result import Estimate, EstimateError, Octaves, Summary
from hurstream.estimators.smoothing import about_steps, may_be_smoothed

_MIN_WINDOW, _MAX_WINDOW = 2 * MIN_SAMPLES, 2**48


class OnlineWavelet:
    """The wavelet estimate of a stream, in at most 40 KB however long the stream runs.

    `window` is the number of latest samples to estimate from, from 256 to 2^48, or None for all
    of them. It slides in steps of 1/32 of its length and never holds an older sample.
    """

    def __init__(self, window: int | None = None) -> None:
        if window is not None and not (
            isinstance(window, Integral) and _MIN_WINDOW <= window <= _MAX_WINDOW
        ):
            raise EstimateError(
                f"window must be a whole number from {_MIN_WINDOW} to 2^48 samples, not {window!r}"
            )
        self._pyramid = Pyramid(None if window is None else int(window))

    @property
    def samples(self) -> int:
        """How many samples there have ever been."""
        return self._pyramid.seen

    @property
    def mean(self) -> float:
        """The mean over the window; 0 before the first sample."""
        return self._pyramid.moments()[1]

    @property
    def variance(self) -> float:
        """The variance over the window; 0 before the first sample."""
        return self._pyramid.moments()[2]

    def update(self, values: ArrayLike) -> None:
        """Take the next samples, or none of them if one is NaN or beyond ±1e60."""
        self._pyramid.absorb(as_series(values))

    def estimate(self) -> Estimate | None:
        """The estimate over the window; None under 128 samples, or if they do not fluctuate."""
        return sketch_of(self).estimate()


@dataclasses.dataclass(frozen=True)
class Sketch:
    """All that an estimate needs of a window: a small copy, which another process can take."""

    summary: Summary
    energies: Energies

    def estimate(self, octaves: Octaves = (None, None)) -> Estimate | None:
        """`octaves` hold once the window has reached enough of them to judge a fit by."""
        diagram = diagram_of(self.energies, self.summary)
        if self.summary[0] < MIN_SAMPLES or len(diagram.counts) < MIN_OCTAVES:
            return None
        if octaves[0] is not None and len(diagram.counts) < octaves[0] + MIN_OCTAVES - 1:
            octaves = (None, None)
        result = wavelet_estimate(diagram, octaves, self.summary, live=True)
        if may_be_smoothed(diagram.heights):
            smoothed = about_steps(unpack_strip(self.energies.strips[0]))
            return dataclasses.replace(result, warnings=(*smoothed, *result.warnings))
        return result


def sketch_of(online: OnlineWavelet) -> Sketch:
    return Sketch(online._pyramid.moments(), online._pyramid.energies())


def diagram_of_series(series: Floats) -> Diagram:
    pyramid, bits = pyramid_of(series)
    diagram = diagram_of(pyramid.energies(), pyramid.moments())
    return dataclasses.replace(
        diagram, heights=diagram.heights - 2 * bits, log2_variance=diagram.log2_variance - 2 * bits
    )


def wavelet_estimate(
    diagram: Diagram, octaves: Octaves, summary: Summary, live: bool = False
) -> Estimate:
    line = fit_line(diagram, octaves)
    warnings = (
        *about_range(diagram, line),
        *about_fit(line, live),
        *about_value(line),
        *about_bursts(diagram),
    )
    return line.estimate(
        "wavelet",
        summary,
        warnings,
        line.quality,
        diagram=points_of(diagram, line),
        cycle_slots=diagram.cycle.slots if diagram.cycle else None,
        floor_share=line.floor_share,
    )


def lines_by_first_octave(diagram: Diagram, last: int) -> list[Line]:
    """The plain fit from each first octave that leaves enough of them to judge it."""
    return [fit_line(diagram, (first, last)) for first in range(1, last - MIN_OCTAVES + 2)]
