"""Laws of the time between events, in slots.

Each law gives a kernel its `code`, and draws the `first` interval: the time from slot 0 to the next
event of a process that has always been running, with density P(T > t)/E[T].
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.numerics.jit import inlined
from hurstream.models.numerics.rng import Rng, exponential, uniform
from hurstream.models.numerics.variates import IndexLaw, draw_index, gamma, tabulate

EXPONENTIAL, PARETO, WEIBULL, FRACTAL, MIXTURE = range(5)


class Code(NamedTuple):
    """A law as kernels see it."""

    kind: int
    scale: float
    shape: float = 1.0
    table: IndexLaw = tabulate(np.empty(0))  # of a mixture: which exponential
    means: Floats = np.ones(1)  # and each one's mean


class Law(Protocol):
    @property
    def code(self) -> Code: ...

    @property
    def mean(self) -> float: ...

    @property
    def peak_rate(self) -> float:
        """About how many events to expect in a slot that begins with one."""

    def first(self, rng: Rng) -> float: ...


@inlined
def draw_interval(rng: Rng, law: Code) -> float:
    # From an exponential rather than a uniform, whose least value would cut the tail off.
    draw = exponential(rng)
    if law.kind == PARETO:
        return law.scale * math.exp(draw / law.shape)
    if law.kind == WEIBULL:
        return law.scale * math.pow(draw, 1 / law.shape)
    if law.kind == FRACTAL:
        ratio = draw / law.shape
        return law.scale * (ratio if ratio < 1 else math.exp(ratio - 1))
    if law.kind == MIXTURE:
        return float(draw * law.means[draw_index(rng, law.table)])
    return law.scale * draw


def finite_exp(exponent: float) -> float:
    """exp that levels off at 10⁸⁶, which as a time is long after the last sample."""
    return math.exp(min(exponent, 200.0))


@dataclass(frozen=True)
class Exponential:
    mean: float

    @property
    def code(self) -> Code:
        return Code(EXPONENTIAL, self.mean)

    @property
    def peak_rate(self) -> float:
        return 1 / self.mean

    def first(self, rng: Rng) -> float:
        return self.mean * exponential(rng)


@dataclass(frozen=True)
class ParetoLaw:
    """P(T > t) = (minimum/t)^shape, with shape > 1."""

    shape: float
    minimum: float

    @classmethod
    def with_mean(cls, shape: float, mean: float) -> "ParetoLaw":
        return cls(shape, mean * (shape - 1) / shape)

    @property
    def code(self) -> Code:
        return Code(PARETO, self.minimum, self.shape)

    @property
    def mean(self) -> float:
        return self.minimum * self.shape / (self.shape - 1)

    @property
    def peak_rate(self) -> float:
        return 1 / self.minimum

    def first(self, rng: Rng) -> float:
        """A uniform part of an interval picked by length, whose shape is lower by 1."""
        return uniform(rng) * self.minimum * finite_exp(exponential(rng) / (self.shape - 1))


@dataclass(frozen=True)
class WeibullLaw:
    """P(T > t) = exp(−(t/scale)^shape), with mean scale·Γ(1 + 1/shape)."""

    shape: float
    mean: float

    @property
    def scale(self) -> float:
        return self.mean / math.gamma(1 + 1 / self.shape)

    @property
    def code(self) -> Code:
        return Code(WEIBULL, self.scale, self.shape)

    @property
    def peak_rate(self) -> float:
        """The lesser of Lorden's bound and the wait for one interval longer than a slot."""
        second_moment = math.gamma(1 + 2 / self.shape) / math.gamma(1 + 1 / self.shape) ** 2
        return min(1 / self.mean + second_moment, finite_exp(math.pow(self.scale, -self.shape)))

    def first(self, rng: Rng) -> float:
        """A uniform part of an interval picked by length, which is a power of a gamma."""
        return uniform(rng) * self.scale * math.pow(gamma(rng, 1 + 1 / self.shape), 1 / self.shape)


@dataclass(frozen=True)
class Fractal:
    """The fractal renewal law: P(T > t) is e^(−δt/A) up to A, and e^(−δ)·(A/t)^δ beyond.

    Source: Jeong et al. 2007, Eqs. 3 to 7, whose density lacks a power of A.
    """

    shape: float  # δ
    cutoff: float  # A

    @property
    def code(self) -> Code:
        return Code(FRACTAL, self.cutoff, self.shape)

    @property
    def mean(self) -> float:
        return self.cutoff / self.shape * (1 + math.exp(-self.shape) / (self.shape - 1))

    @property
    def peak_rate(self) -> float:
        return self.shape / self.cutoff

    def first(self, rng: Rng) -> float:
        delta, minus_log_u = self.shape, exponential(rng)
        k = 1 + (delta - 1) * math.exp(delta)
        log_v = math.log(k / delta) - minus_log_u
        if log_v < 0:
            return self.cutoff * finite_exp(log_v / (1 - delta))
        return self.cutoff / delta * max(math.log((k - 1) / (k * math.exp(-minus_log_u) - 1)), 0.0)
