"""The multifractal exponents τ(q), by wavelet transform modulus maxima (WTMM).

The running total of the traffic is transformed with the third derivative of a Gaussian at scales
a. The maxima of |W| form lines across the scales, and Z(q, a) = Σ (sup of |W| along each line up
to a)^q grows as a^τ(q). fGn has τ(q) = qH − 1, and a cascade a concave curve.

Source: Kirichenko, Radivilova and Kayali, after Muzy, Bacry and Arneodo.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from hurstream._arrays import Floats, Integers
from hurstream._notices import Notice, codes
from hurstream.estimators.artefacts import about_counter
from hurstream.estimators.checks import (
    as_series,
    check_octaves,
    octave_range,
    prepare,
    standardise,
)
from hurstream.estimators.result import EstimateError, Octaves

MIN_TAU_SAMPLES = 1024

_ORDERS = (0.0, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0)
_MAX_ORDER = 20
_VOICES = 4  # scales in an octave
_WIDTHS = 4  # octave j is a Gaussian whose 4 standard deviations span 2^j slots
_FINEST = 3  # before this octave the wavelet is too narrow for the slots
_ROUNDING = 1e-11  # maxima below this share of the greatest are the FFT's own
_FLAT_RUN = 16
_CROOKED = 0.1  # the RMS distance of log₂ Z(q, a)/q from its line that is too much


@dataclass(frozen=True)
class Scaling:
    """τ(q) at each order q. A straight line means one H; a bend means a multifractal."""

    q: tuple[float, ...]
    tau: tuple[float, ...]
    octaves: tuple[int, int]
    warnings: tuple[str, ...] = ()

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of `warnings`."""
        return codes(self.warnings)


def estimate_tau(
    values: ArrayLike, q: ArrayLike = _ORDERS, *, octaves: Octaves | None = None
) -> Scaling:
    """Estimate τ(q) from at least 1,024 samples, for orders `q` from −20 to 20.

    `octaves` is as in `estimate`, and starts no earlier than 3.
    """
    orders = as_series(q)
    if not len(orders) or not np.all(np.abs(orders) <= _MAX_ORDER):
        raise EstimateError(f"q must be one or more orders from -{_MAX_ORDER} to {_MAX_ORDER}")
    first, last = check_octaves(octaves)
    series, warnings = prepare(values, MIN_TAU_SAMPLES)
    coarsest = len(series).bit_length() - 3
    first, last = octave_range((first, last), (_FINEST + 1, coarsest - 1), coarsest)
    first = max(first, _FINEST)
    if first >= last:
        raise EstimateError(f"τ(q) needs octaves (--octaves) that reach past {_FINEST}")

    scales = np.arange(_FINEST * _VOICES, last * _VOICES + 1) / _VOICES
    partitions = np.array(
        [
            [special.logsumexp(order * logs) for order in orders]
            for logs in map(np.log, _line_suprema(standardise(series), scales))
        ]
    )[scales >= first] / math.log(2)
    scales = scales[scales >= first]
    weights = 2 ** (-scales / 4)  # coarse scales have few lines, and are noisy
    tau, intercepts = np.polyfit(scales, partitions, 1, w=weights)

    warnings += about_counter(series)
    warnings += _about_flat_runs(series) if orders.min() < 0 else ()
    residuals = partitions - np.outer(scales, tau) - intercepts
    distances = np.sqrt(np.average(residuals**2, axis=0, weights=weights**2))
    crooked = orders[distances > _CROOKED * np.maximum(np.abs(orders), 2)]
    if len(crooked):
        listed = ", ".join(f"{order:g}" for order in crooked)
        words = f"Z(q, a) is no power law over octaves {first} to {last} for q = {listed}"
        warnings.append(Notice("no_power_law", f"poor fit: {words}"))
    return Scaling(tuple(orders.tolist()), tuple(tau.tolist()), (first, last), tuple(warnings))


def _line_suprema(centred: Floats, scales: Floats) -> Iterator[Floats]:
    """At each scale, the greatest |W| so far along each line of maxima."""
    # The series is taken as periodic. A mirror would hide the singularities at its ends, and a
    # cascade's τ(4) would read up to 0.2 too low.
    spectrum = fft.rfft(centred)
    frequencies = 2 * np.pi * fft.rfftfreq(len(centred))
    places, suprema = np.empty(0, np.int64), np.empty(0)
    for scale in scales:
        width = 2**scale / _WIDTHS
        squares = (width * frequencies) ** 2
        modulus = np.abs(
            fft.irfft(spectrum * (width * squares * np.exp(-squares / 2)), len(centred))
        )
        peaks = (modulus > np.roll(modulus, 1)) & (modulus >= np.roll(modulus, -1))
        found = np.flatnonzero(peaks & (modulus > _ROUNDING * modulus.max()))
        if not len(found):
            raise EstimateError(f"the series has no fluctuations to measure at octave {scale:.0f}")
        inherited = suprema[_nearest(places, found)] if len(places) else 0.0
        places, suprema = found, np.maximum(modulus[found], inherited)
        yield suprema


def _nearest(places: Integers, targets: Integers) -> Integers:
    return np.searchsorted((places[:-1] + places[1:]) / 2, targets)


def _about_flat_runs(series: Floats) -> Iterator[Notice]:
    changes = np.flatnonzero(np.diff(series))
    longest = int(np.diff(changes, prepend=-1, append=len(series) - 1).max())
    if longest >= _FLAT_RUN:
        yield Notice(
            "flat_run",
            f"the series has a run of {longest:,} equal values; negative q magnify such flat "
            "stretches, so trust τ(q) only for q ≥ 0",
        )
