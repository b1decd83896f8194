"""`fgn-dw`: approximate fGn from random Daubechies wavelet coefficients.

Coefficient i of n, ordered coarse to fine, is normal with a variance in proportion to
(πi/n)^(1−2H). Source: Jeong et al. 2007, section 4.5, with real coefficients for its complex ones.
"""

import math
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import Recipe
from hurstream.models.gaussian.marginals import GaussianBlockModel
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal

_WAVELETS = ("haar", *(f"db{order}" for order in range(1, 9)))
_SIGNIFICANT_BITS = 5  # of the transform's size, so that it halves evenly and wastes little


class FgnDw(GaussianBlockModel):
    """Approximate fGn from an inverse Daubechies wavelet transform."""

    recipe: ClassVar[Recipe] = "same"

    wavelet: Annotated[str, Key("The wavelet; dbN has 2N taps.", choices=_WAVELETS)] = "db8"

    @property
    def work(self) -> float:
        return 3.0

    def synthesize(self, rng: Rng) -> Floats:
        import pywt

        step = 1 << max(self.length.bit_length() - _SIGNIFICANT_BITS, 0)
        coefficients = np.empty(-(-self.length // step) * step)
        size = len(coefficients)
        coefficients /= math.sqrt(_draw_coefficients(rng, 0.5 - self.hurst, coefficients) / size)
        values = coefficients[: size // (size & -size)]
        while len(values) < size:
            details = coefficients[len(values) : 2 * len(values)]
            values = pywt.idwt(values, details, self.wavelet, mode="periodization")
        return values


@kernel
def _draw_coefficients(rng: Rng, power: float, out: Floats) -> float:
    """Gives their total variance, which the orthogonal transform keeps."""
    total = 0.0
    for index in range(len(out)):
        deviation = math.pow(index + 1.0, power)
        out[index] = deviation * normal(rng)
        total += deviation * deviation
    return total
