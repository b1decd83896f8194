"""`farima`: F-ARIMA(0, d, 0) noise with d = H − ½.

The default is circulant embedding. The classic form is Hosking's recursion (Jeong et al. 2007,
section 4.2). Both are exact, but the recursion takes quadratic time.
"""

import math
from typing import ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import SpecError
from hurstream.models.contract.model import Recipe
from hurstream.models.gaussian.circulant import PEAK_BYTES_PER_SAMPLE, embed
from hurstream.models.gaussian.marginals import GaussianBlockModel
from hurstream.models.numerics.correlation import farima_correlation
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal

_MAX_HOSKING_LENGTH = 2**16


class Farima(GaussianBlockModel):
    """Exact F-ARIMA(0, H − ½, 0) noise by circulant embedding."""

    recipe: ClassVar[Recipe] = "differs"
    peak_bytes_per_sample: ClassVar[int] = PEAK_BYTES_PER_SAMPLE

    @property
    def work(self) -> float:
        return 1 + self.length / 100 if self.classic else 10.0

    def check(self) -> None:
        super().check()
        if self.classic and self.length > _MAX_HOSKING_LENGTH:
            raise SpecError(
                "length",
                f"length must be from 1 to {_MAX_HOSKING_LENGTH} for classic farima, whose time is "
                f"quadratic, not {self.length}; without classic the law is the same",
            )

    def synthesize(self, rng: Rng) -> Floats:
        if not self.classic:
            return embed(rng, farima_correlation, self.hurst, self.length)
        d, lags = self.hurst - 0.5, np.arange(1.0, self.length)
        weights = d * np.cumprod(np.concatenate([[1.0], (lags - d) / (lags + 1)]))
        values = np.zeros(self.length)
        _hosking(rng, d, weights, values)
        return values


@kernel
def _hosking(rng: Rng, d: float, weights: Floats, values: Floats) -> None:
    """The predictor's coefficients factor as φᵢⱼ = wⱼ·eᵢ₋ⱼ/eᵢ, with eᵢ = Γ(i + 1 − d)/Γ(i + 1).

    So each new sample can be added at once to the predictions of all later ones, which `values`
    holds ahead of the finished samples.
    """
    factor, variance = 1.0, 1.0
    for index in range(len(values)):
        if index:
            factor *= (index - d) / index
            partial_correlation = d / (index - d)
            variance *= 1 - partial_correlation * partial_correlation
        values[index] = values[index] / factor + math.sqrt(variance) * normal(rng)
        term, ahead = factor * values[index], values[index + 1 :]
        for lag in range(len(ahead)):
            ahead[lag] += term * weights[lag]
