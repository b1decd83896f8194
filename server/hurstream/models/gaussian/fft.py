"""`fft`: fractional Gaussian noise by Fourier transform.

The default is exact circulant embedding. The classic form is Paxson's spectral synthesis (Jeong
et al. 2007, section 4.1), with the leading term λ^(−2H−1) that its Eq. 20 omits.
"""

import math
from typing import ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Recipe
from hurstream.models.gaussian.circulant import (
    PEAK_BYTES_PER_SAMPLE,
    embed,
    fast_length,
    from_spectrum,
)
from hurstream.models.gaussian.marginals import GaussianBlockModel
from hurstream.models.numerics.correlation import fgn_correlation
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng


class Fft(GaussianBlockModel):
    """Exact fractional Gaussian noise by circulant embedding."""

    recipe: ClassVar[Recipe] = "differs"
    peak_bytes_per_sample: ClassVar[int] = PEAK_BYTES_PER_SAMPLE

    @property
    def work(self) -> float:
        return 10.0

    def synthesize(self, rng: Rng) -> Floats:
        if not self.classic:
            return embed(rng, fgn_correlation, self.hurst, self.length)
        spectrum = np.zeros(fast_length((self.length + 1) // 2) + 1)
        _fill_paxson_spectrum(self.hurst, spectrum)
        spectrum /= 2 * spectrum.sum() - spectrum[-1]
        # An exponential power with a uniform phase, as printed, is a complex normal.
        return from_spectrum(rng, spectrum)


@kernel
def _fill_paxson_spectrum(hurst: float, out: Floats) -> None:
    """(1 − cos λ)·Σ|2πk + λ|^(−2H−1) up to a factor, by three terms each way and an integral."""
    power = -2 * hurst - 1
    for index in range(1, len(out)):
        frequency = math.pi * index / (len(out) - 1)
        total = frequency**power
        for alias in range(1, 5):
            for distance in (2 * math.pi * alias + frequency, 2 * math.pi * alias - frequency):
                term = distance**power
                if alias <= 3:
                    total += term
                if alias >= 3:  # The rest of the sum is the mean of the integrals from 3 and 4 on.
                    total += term * distance / (8 * hurst * math.pi)
        half_sine = math.sin(frequency / 2)
        out[index] = half_sine * half_sine * total
