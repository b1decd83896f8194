"""`sfrp`: superposed fractal renewal processes.

The default's intervals make the index of dispersion exactly 1 + 2c·T^(2H−1)/Γ(1 + 2H) at every
time scale T. The classic form has the fractal renewal law of Jeong et al. 2007, section 2.2, which
reaches that slope only at scales far beyond its cutoff. The paper's density lacks a power of that.
"""

import functools
import itertools
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from hurstream.models.arrivals.renewal import RenewalModel, Renewals
from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import Recipe, hurst_key
from hurstream.models.counting.counts import (
    FEWER_EVENTS,
    ParetoTailModel,
    cutoff_key,
    frame_key,
    sources_key,
)
from hurstream.models.counting.intervals import MIXTURE, Code, Fractal, finite_exp
from hurstream.models.numerics.rng import Rng, exponential, uniform
from hurstream.models.numerics.variates import tabulate

_STEP = 0.25  # of the trapezoid rule; the mixture's moments are then right to about 10⁻⁹
_SLOWEST = 1e-24  # per slot: no stream is long enough to see that slower rates are missing


class Sfrp(ParetoTailModel, RenewalModel):
    """Superposed renewal arrivals whose dispersion grows as an exact power law."""

    recipe: ClassVar[Recipe] = "differs"

    hurst: Annotated[float, hurst_key(0.51, unless=("shape",))] = 0.8
    sources: Annotated[int, sources_key()] = 10
    dispersion: Annotated[
        float, Key("Variance over mean of the arrivals in one slot.", 1.01, 1e4, only="default")
    ] = 10.0
    cutoff: Annotated[float, cutoff_key(unless=("mean",))] = 3.8
    frame: Annotated[float, frame_key(unless=("mean",))] = 500.0

    @property
    def natural_rate(self) -> float:
        if self.classic:
            return self.sources / Fractal(self.tail_shape, self.cutoff / self.frame).mean
        return 100.0

    def check(self) -> None:
        if self.mean is not None and (self.classic or self.rate >= self.sources * self.dispersion):
            self.limit_work("mean", FEWER_EVENTS)
        elif self.classic:
            self.limit_work("frame", "lower frame or sources, or raise cutoff")
        self.limit_work("dispersion", "lower dispersion or sources")

    def process(self) -> Renewals:
        gap = self.sources / self.rate
        if self.classic:
            cutoff = gap / Fractal(self.tail_shape, 1.0).mean
            return Renewals(Fractal(self.tail_shape, cutoff), self.size, self.sources)
        strength = (self.dispersion - 1) * math.gamma(1 + 2 * self.hurst) / 2
        return Renewals(
            MixedExponential(gap, strength, 2 - 2 * self.hurst), self.size, self.sources
        )


@dataclass(frozen=True)
class MixedExponential:
    """Intervals whose P(T > t) has the Laplace transform 1/(λ + s + c·s^β), with λ = 1/mean.

    They are exponential with a random rate r of density
    (c·r^β·sin πβ / π) / ((λ − r + c·r^β·cos πβ)² + (c·r^β·sin πβ)²).
    """

    mean: float
    strength: float  # c
    exponent: float  # β

    @functools.cached_property
    def code(self) -> Code:
        return _mixture(self)

    @property
    def peak_rate(self) -> float:
        return 1 / self.mean + self.strength / math.gamma(2 - self.exponent)

    def first(self, rng: Rng) -> float:
        """Its transform λ/(λ + s + c·s^β) is that of W + (cW)^(1/β)·S.

        W is exponential with rate λ, and S is one-sided β-stable, drawn by Kanter's formula.
        """
        beta, wait = self.exponent, self.mean * exponential(rng)
        angle = math.pi * uniform(rng)
        log_jump = (
            _log(self.strength * wait)
            + beta * _log(math.sin(beta * angle))
            + (1 - beta) * (_log(math.sin((1 - beta) * angle)) - _log(exponential(rng)))
            - _log(math.sin(angle))
        ) / beta
        return wait + finite_exp(log_jump)

    def denominator(self, rate: float) -> tuple[float, float]:
        """The two terms that are squared in the density."""
        term, angle = self.strength * math.pow(rate, self.exponent), math.pi * self.exponent
        return 1 / self.mean - rate + term * math.cos(angle), term * math.sin(angle)


def _log(value: float) -> float:
    return math.log(max(value, 1e-300))


def _find_peak(law: MixedExponential) -> tuple[float, float]:
    """The rate at which the density peaks, and the peak's width in log r if that is under 1."""
    low, high = 1e-100, 1e100
    for _ in range(80):
        peak = math.sqrt(low * high)
        low, high = (peak, high) if law.denominator(peak)[0] > 0 else (low, peak)
    slope = peak + law.exponent * (1 / law.mean - peak)
    return peak, min(law.denominator(peak)[1] / slope, 1.0)


@functools.lru_cache(maxsize=256)
def _mixture(law: MixedExponential) -> Code:
    """The trapezoid rule in t, where log(r/peak) = asinh(width·sinh t) crowds nodes at the peak."""
    peak, width = _find_peak(law)
    reach_up = math.log(1e12 * max(peak, 1.0) / peak / width)
    reach_down = math.log(peak / min(_SLOWEST, 1e-6 * peak) / width)
    means, masses = [], []
    for node in range(math.ceil(reach_up / _STEP), -math.ceil(reach_down / _STEP), -1):
        spread = width * math.sinh(node * _STEP)
        rate = peak * math.exp(math.asinh(spread))
        real, imaginary = law.denominator(rate)
        density = imaginary / math.pi / (real * real + imaginary * imaginary)
        stretch = width * math.cosh(node * _STEP) / math.sqrt(1 + spread * spread)
        means.append(1 / rate)
        masses.append(_STEP * stretch * rate * density)
    # The fastest node takes whatever mass is left, all of it at still faster rates.
    survival = list(itertools.accumulate(masses[:0:-1]))[::-1]
    return Code(MIXTURE, 1.0, 1.0, tabulate(np.array(survival)), np.array(means))
