"""A series' metrics as lines of Prometheus's text format. The names are public.

prometheus_client takes about 10 µs for a line, and a series has forty. So these lines are written
once for each estimate, in the helper process, and a scrape only joins them.
"""

from collections.abc import Callable
from typing import NamedTuple

from hurstream.estimators import Estimate
from hurstream.service.monitor.needs import Needs
from hurstream.service.monitor.verdicts import doubt_about


class Family(NamedTuple):
    name: str
    help: str
    kind: str = "gauge"

    def line(self, labels: str, value: float | None) -> str:
        return "" if value is None else f"hurstream_{self.name}{{{labels}}} {float(value)!r}\n"


def label(name: str, text: str) -> str:
    escaped = text.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    return f'{name}="{escaped}"'


def _octave(end: int) -> Callable[[Estimate], float | None]:
    return lambda estimate: estimate.octaves[end] if estimate.octaves else None


_OF_THE_WINDOW = (
    Family("series_mean", "Mean amount in a slot."),
    Family("series_variance", "Its variance."),
    Family("hurst_tolerance", "How far outside the interval a healthy stream's target may lie."),
)
_FIGURES: dict[Family, Callable[[Estimate], float | None]] = {
    Family("hurst_estimate", "Estimated H; absent until it can be estimated."): lambda at: at.hurst,
    Family("hurst_low", "The lower end of the estimate's 95% interval."): lambda at: at.low,
    Family("hurst_high", "The upper end of the estimate's 95% interval."): lambda at: at.high,
    Family("fit_quality", "Q, the tail probability of the fit's residuals."): lambda at: at.quality,
    Family("fit_first_octave", "The finest octave of the fit."): _octave(0),
    Family("fit_last_octave", "The coarsest octave of the fit."): _octave(1),
    Family("cycle_slots", "The period of a cycle that was kept out of H."): (
        lambda at: at.cycle_slots
    ),
    Family("floor_share", "The share of the variance in a white floor that was kept out of H."): (
        lambda at: at.floor_share
    ),
}
PER_OCTAVE = {
    Family("logscale_energy", "The logscale diagram: log2 of an octave's energy."): "log2_energy",
    Family("logscale_fit", "The fit to the logscale diagram."): "fitted",
}
_DOUBT = Family("hurst_doubt", "1, with the reason, while one H does not describe the series.")
_CAPACITY = Family("capacity_needed", "The rate a second that a pushed series' window needs.")
_PEAK = Family("peak_rate", "Its highest mean rate a second over any span of so many seconds.")
ESTIMATED = (_CAPACITY, _PEAK, *_OF_THE_WINDOW, *_FIGURES, _DOUBT, *PER_OCTAVE)


def estimate_lines(
    name: str, figures: tuple[float | None, ...], estimate: Estimate | None, needs: Needs
) -> tuple[bytes, ...]:
    """One series' lines for each of ESTIMATED. `figures` are the mean, variance and tolerance."""
    series = label("series", name)
    texts = dict.fromkeys(ESTIMATED, "")
    texts[_CAPACITY] = _CAPACITY.line(series, needs.capacity)
    texts[_PEAK] = "".join(
        _PEAK.line(f'{series},span_seconds="{peak.seconds:.6g}"', peak.rate) for peak in needs.peaks
    )
    for family, value in zip(_OF_THE_WINDOW, figures, strict=False):
        texts[family] = family.line(series, value)
    if estimate is not None:
        for family, figure in _FIGURES.items():
            texts[family] = family.line(series, figure(estimate))
        if reason := doubt_about(estimate.quality, estimate.warning_codes):
            texts[_DOUBT] = _DOUBT.line(f"{label('reason', reason)},{series}", 1)
        for family, field in PER_OCTAVE.items():
            texts[family] = "".join(
                family.line(f'octave="{point.octave}",{series}', getattr(point, field))
                for point in estimate.diagram
            )
    return tuple(text.encode() for text in texts.values())
