"""Reasons not to trust an estimate that show in the estimate itself."""

import math
from collections.abc import Iterator

from hurstream._notices import Notice
from hurstream.estimators.logscale import Diagram, Line
from hurstream.estimators.result import Finding

_POOR_QUALITY = 0.005
_NOTABLE_MARGIN, _WIDE_MARGIN, _USELESS_MARGIN = 0.05, 0.1, 0.25
_LOWEST, _HIGHEST = 0.005, 0.995
_FEW_COEFFICIENTS = 20
_HEAVY_WIDENING = 5.0
_HARMLESS_GAP = 0.02


def about_range(diagram: Diagram, line: Line) -> Iterator[Notice]:
    """What the wavelet fit had to leave out, or could not."""
    reach = f"H describes only spans of up to {2 ** line.octaves[1]:,} slots"
    if diagram.cycle is not None:
        low, high = diagram.cycle.spoilt
        high = min(high, len(diagram.counts))
        spoilt = f"octaves {low} to {high}" if low < high else f"octave {high}"
        name = f"a cycle of about {format_period(diagram.cycle.slots)} slots"
        cause = f"{name} spoils {spoilt}"
        if low > high:
            yield Notice("cycle", f"{name} is too slow to reach the octaves of H")
        elif not line.clear_of_cycle:
            words = f"poor fit: {cause}, and H is read from there, so do not rely on it"
            yield Notice("cycle_in_fit", words)
        elif line.octaves[1] < low:
            yield Notice("cycle", f"{cause}, so {reach}")
        else:
            yield Notice("cycle", f"{cause}, which H leaves out")
    if line.floor_in_doubt and line.margin > _NOTABLE_MARGIN:
        yield Notice(
            "hidden_floor",
            "white noise, such as that of small counts, may hide a higher H, and the interval "
            "allows for that",
        )
    if line.ends_early:
        yield Notice(
            "not_stationary_long_spans",
            "not stationary over long spans: suspect a trend, a level shift, or a cycle that "
            f"the series holds too few of; {reach}",
        )


def about_cycle(diagram: Diagram) -> Iterator[Notice]:
    """For the methods that cannot keep a cycle out."""
    if diagram.cycle is not None:
        yield Notice(
            "cycle_in_fit",
            f"poor fit: a cycle of about {format_period(diagram.cycle.slots)} slots distorts "
            "this method; the wavelet method keeps it out of H",
        )


def format_period(slots: float) -> str:
    return f"{slots:,.0f}" if slots >= 100 else f"{slots:.3g}"


def about_fit(line: Line, live: bool = False) -> Iterator[Notice]:
    """A `live` estimate has no flags to choose its octaves with."""
    if line.quality is not None and line.quality < _POOR_QUALITY:
        first, last = line.octaves
        quality = f"= {line.quality:.1g}" if line.quality >= 1e-9 else "< 1e-09"
        yield Notice(
            "poor_fit",
            f"poor fit (Q {quality}): octaves {first} to {last} do not scale, so no single H "
            "describes them; look at the logscale diagram"
            f"{'' if live else ' (--plot) and choose a range (--octaves)'}",
        )


def about_agreement(reading: Finding, wavelet: Line) -> Iterator[Notice]:
    """The wavelet estimate assumes least, so a gap of three standard errors counts against H."""
    allowed = max(1.5 * math.hypot(reading.margin, wavelet.margin), _HARMLESS_GAP)
    if abs(reading.hurst - wavelet.hurst) > allowed:
        yield Notice(
            "methods_disagree",
            f"the wavelet estimate is {wavelet.hurst:.2f} ± {wavelet.margin:.2f}: this method's "
            "assumptions may not fit the traffic",
        )


def about_value(reading: Finding) -> Iterator[Notice]:
    hurst, margin = reading.hurst, reading.margin
    if margin > _USELESS_MARGIN:
        first, last = reading.octaves
        yield Notice(
            "no_usable_hurst",
            f"no usable H: the interval is wide (±{margin:.2f}, from octaves {first} to {last}); "
            "a longer series or a shorter slot would narrow it",
        )
    if hurst > _HIGHEST:
        hedge = "" if hurst - margin > 1 else ", or nearly so"
        yield Notice(
            "not_stationary",
            f"not stationary{hedge}: H is at or above 1, so the level wanders over these "
            "spans, as with outages, shifts, a trend or smoothing",
        )
    elif hurst < _LOWEST:
        yield Notice(
            "hurst_not_positive",
            "H is at or below 0: the series may be periodic, paced, or differenced once too often",
        )
    if _WIDE_MARGIN < margin <= _USELESS_MARGIN:
        words = f"the interval is wide (±{margin:.2f}): a longer series would narrow it"
        yield Notice("wide_interval", words)


def about_bursts(diagram: Diagram) -> Iterator[Notice]:
    worth = diagram.counts[0] / diagram.widening[0]
    if worth < min(_FEW_COEFFICIENTS, diagram.counts[0] / _HEAVY_WIDENING):
        yield Notice(
            "few_bursts",
            "a few bursts or outliers hold nearly all the variance, and H describes only them",
        )


def about_tails(diagram: Diagram) -> Iterator[Notice]:
    """For the methods whose interval is that of Gaussian traffic."""
    if diagram.widening[0] > _HEAVY_WIDENING:
        yield Notice(
            "heavy_tails",
            "the traffic is heavy-tailed, so this interval may be too narrow; see the wavelet's",
        )
