"""What an estimator gives, and how it refuses."""

from collections.abc import Iterable
from dataclasses import dataclass

from hurstream._notices import codes

Octaves = tuple[int | None, int | None]
Summary = tuple[int, float, float]  # the number of samples, their mean and their variance

Z95 = 1.959964  # the half-width of a 95% normal interval, in standard errors


class EstimateError(ValueError):
    """Samples or arguments that give no estimate. The message names the cause."""


@dataclass(frozen=True)
class OctavePoint:
    """One point of the logscale diagram. Octave j describes spans of about 2^j slots."""

    octave: int
    log2_energy: float
    low: float  # the 95% interval of log2_energy
    high: float
    fitted: float  # log2_energy by the fitted H, also outside the octaves of the fit
    coefficients: int


@dataclass(frozen=True)
class Estimate:
    """The Hurst parameter with its 95% interval, and the reasons to doubt it."""

    hurst: float
    low: float
    high: float
    method: str
    samples: int
    mean: float
    variance: float
    warnings: tuple[str, ...] = ()
    quality: float | None = None  # Q: the chance of a worse fit if the traffic is self-similar
    octaves: tuple[int, int] | None = None  # the first and the last that H was read from
    diagram: tuple[OctavePoint, ...] = ()  # only from the wavelet method
    cycle_slots: float | None = None  # the period of the strongest cycle, if there is one
    floor_share: float | None = None  # the share of the variance that is white noise, if fitted

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of `warnings`."""
        return codes(self.warnings)


@dataclass(frozen=True)
class Finding:
    """What a method finds, before the samples' own summary and warnings are added."""

    hurst: float
    margin: float  # half the 95% interval
    octaves: tuple[int, int]

    def estimate(
        self,
        method: str,
        summary: Summary,
        warnings: Iterable[str],
        quality: float | None,
        *,
        cycle_slots: float | None,
        diagram: tuple[OctavePoint, ...] = (),
        floor_share: float | None = None,
    ) -> Estimate:
        samples, mean, variance = summary
        return Estimate(
            hurst=self.hurst,
            low=self.hurst - self.margin,
            high=self.hurst + self.margin,
            method=method,
            samples=samples,
            mean=mean,
            variance=variance,
            warnings=tuple(warnings),
            quality=quality,
            octaves=self.octaves,
            diagram=diagram,
            cycle_slots=cycle_slots,
            floor_share=floor_share,
        )
