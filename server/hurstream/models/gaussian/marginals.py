"""Gaussian models, and the maps from their standard normal samples to traffic.

A sample z becomes F⁻¹(Φ(z)). That keeps H in the limit and lowers it a little at fine scales.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import FixedLengthModel, Length, Model, Scaling
from hurstream.models.contract.spec import MAX_MEAN, MIN_MEAN
from hurstream.models.numerics.jit import inlined, kernel

# Visibly bursty, and yet a lognormal this narrow lowers the measured H by only about 0.005.
_DEFAULT_VARIATION = 0.3
_MIN_VARIATION, _MAX_VARIATION = 0.001, 100.0
_GAMMA_REACH, _GAMMA_STEPS = 8.0, 256  # the table's half-width in z, and its nodes per unit of z
_DRAWS = {"normal": 0.0, "lognormal": 0.5, "gamma": 0.5, "pareto": 3.0, "empirical": 2.0}


class GaussianModel(Model):
    """A model whose own samples are standard normal, and which so takes any marginal."""

    gaussian: ClassVar[bool] = True

    mean: Annotated[
        float | None,
        Key(
            "The mean of a sample; positive unless the marginal is normal. By default 0 for "
            "normal, that of the quantiles for empirical, else 1.",
            -MAX_MEAN,
            MAX_MEAN,
        ),
    ] = None

    @property
    def law(self) -> str:
        """The marginal in effect."""
        if self.marginal is not None:
            return self.marginal
        if self.quantiles is not None:
            return "empirical"
        return "normal" if self.mean is None else "lognormal"

    @property
    def expected_mean(self) -> float:
        if self.mean is not None:
            return self.mean
        if self.quantiles is not None:
            return _table_mean(self.quantiles)
        return 0.0 if self.law == "normal" else 1.0

    @property
    def expected_std(self) -> float:
        if self.std is not None:
            return self.std
        return 1.0 if self.shifts else _DEFAULT_VARIATION * self.expected_mean

    @property
    def scaling(self) -> Scaling:
        noise = self.law == "normal" and self.expected_mean < MIN_MEAN
        return Scaling.SHIFT if noise else super().scaling

    @property
    def marginal_work(self) -> float:
        return _DRAWS[self.law]

    def why_unused(self, name: str) -> str | None:
        if name == "quantiles" and self.law != "empirical":
            return f"the marginal is {self.law}, and only the empirical one has quantiles"
        if name == "std" and self.law == "empirical":
            return "the empirical marginal takes its spread from quantiles"
        return super().why_unused(name)

    def check(self) -> None:
        super().check()
        if self.law == "normal":
            return
        if self.law == "empirical":
            _check_quantiles(self.quantiles or ())
        mean = self.expected_mean
        if mean < MIN_MEAN:
            raise SpecError(
                "mean",
                f"mean must be from {MIN_MEAN:g} to {MAX_MEAN:g} for {self.law} traffic, not "
                f"{mean:g}; marginal=normal takes any mean",
            )
        low, high = _MIN_VARIATION * mean, _MAX_VARIATION * mean
        if not low <= self.expected_std <= high:
            raise SpecError(
                "std",
                f"std must be from {low:g} to {high:g} for {self.law} traffic with a mean of "
                f"{mean:g}, not {self.expected_std:g}",
            )

    def marginal_map(self) -> Callable[[Floats], None] | None:
        mean, std = self.expected_mean, self.expected_std
        if self.law == "normal":
            return None if (mean, std) == (0, 1) else functools.partial(_to_normal, mean, std)
        if self.quantiles is not None:
            table = np.array(self.quantiles) * (mean / _table_mean(self.quantiles))
            return functools.partial(_to_empirical, table)
        variation = std / mean
        if self.law == "lognormal":
            variance = math.log1p(variation * variation)
            median = mean * math.exp(-variance / 2)
            return functools.partial(_to_lognormal, median, math.sqrt(variance))
        if self.law == "gamma":
            return functools.partial(_to_gamma, mean, _gamma_table(variation))
        shape = 1 + math.sqrt(1 + 1 / (variation * variation))
        return functools.partial(_to_pareto, mean * (shape - 1) / shape, shape)


class GaussianBlockModel(GaussianModel, FixedLengthModel):
    """A Gaussian model of fixed length."""

    length: Length  # pydantic takes each field from the first base alone


def _table_mean(quantiles: tuple[float, ...]) -> float:
    """The mean of the law that is uniform between neighbouring quantiles."""
    return (math.fsum(quantiles) - (quantiles[0] + quantiles[-1]) / 2) / (len(quantiles) - 1)


def _check_quantiles(quantiles: tuple[float, ...]) -> None:
    if len(quantiles) < 2:
        problem = "must hold at least 2 values for the empirical marginal"
    elif any(low > high for low, high in itertools.pairwise(quantiles)):
        problem = "must be sorted from least to greatest"
    elif _table_mean(quantiles) < MIN_MEAN:
        problem = f"must have a mean of at least {MIN_MEAN:g}"
    else:
        return
    raise SpecError("quantiles", f"quantiles {problem}")


@functools.lru_cache(maxsize=64)
def _gamma_table(variation: float) -> Floats:
    """Quantiles of the gamma law with mean 1 on a grid in z; solving for each sample is slow."""
    from scipy import special

    shape = 1 / (variation * variation)
    tails = special.ndtr(np.arange(-_GAMMA_REACH * _GAMMA_STEPS, 1) / _GAMMA_STEPS)
    lower, upper = special.gammaincinv(shape, tails), special.gammainccinv(shape, tails[-2::-1])
    return np.concatenate([lower, upper]) / shape


@inlined
def _upper_tail(z: float) -> float:
    return math.erfc(z * math.sqrt(0.5)) / 2


@inlined
def _interpolate(table: Floats, position: float) -> float:
    """Linear in the table, and along its last segment beyond it."""
    index = min(int(position), len(table) - 2)
    return float(table[index] + (position - index) * (table[index + 1] - table[index]))


def _to_normal(mean: float, std: float, values: Floats) -> None:
    values *= std
    values += mean


@kernel
def _to_lognormal(median: float, sigma: float, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = median * math.exp(sigma * values[index])


@kernel
def _to_gamma(mean: float, table: Floats, values: Floats) -> None:
    for index in range(len(values)):
        position = max(values[index] + _GAMMA_REACH, 0.0) * _GAMMA_STEPS
        values[index] = mean * _interpolate(table, position)


@kernel
def _to_pareto(minimum: float, shape: float, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = minimum * _upper_tail(values[index]) ** (-1 / shape)


@kernel
def _to_empirical(table: Floats, values: Floats) -> None:
    for index in range(len(values)):
        values[index] = _interpolate(table, _upper_tail(-values[index]) * (len(table) - 1))
