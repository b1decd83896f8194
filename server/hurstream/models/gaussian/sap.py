"""`sap`: superposed AR(1) processes.

If their coefficient φ has the variance-weighted law Beta(H − ½, 2 − 2H), then E[φ^k] is exactly the
autocorrelation of F-ARIMA(0, H − ½, 0). The default integrates over that law, and the classic form
draws from it. Source: Jeong et al. 2007, section 2.6, whose two processes have only short memory.
Its fit of the second shape to H is wrong too.
"""

import functools
import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import Recipe, SequentialModel, hurst_key
from hurstream.models.contract.process import Process, State, block_size
from hurstream.models.counting.counts import sources_key
from hurstream.models.gaussian.filter_bank import FilterBank, factor_spectrum, pole_weights
from hurstream.models.gaussian.marginals import GaussianModel
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal, normals
from hurstream.models.numerics.variates import beta


def _shape_key(order: str, default: str) -> Key:
    description = f"The {order} shape of the coefficients' beta law. By default {default}."
    return Key(description, 0.01, 1000.0, only="classic")


class Sap(GaussianModel, SequentialModel):
    """Superposed AR(1) processes: endless F-ARIMA noise."""

    recipe: ClassVar[Recipe] = "differs"

    hurst: Annotated[float, hurst_key(0.51, unless=("shape_b",))] = 0.8
    sources: Annotated[int, sources_key("The number of AR(1) processes.", only="classic")] = 100
    shape_a: Annotated[float | None, _shape_key("first", "H − ½, or 1 with shape_b")] = None
    shape_b: Annotated[float | None, _shape_key("second", "2 − 2H")] = None

    @property
    def target_hurst(self) -> float | None:
        return self.hurst if self.shape_b is None else max(1 - self.shape_b / 2, 0.5)

    @property
    def work(self) -> float:
        return float(self.sources) if self.classic else 0.5

    def process(self) -> Process:
        if not self.classic:
            return sap_bank(self.hurst)
        shape_a = self.shape_a or (1.0 if self.shape_b else self.hurst - 0.5)
        shape_b = self.shape_b or 2 - 2 * self.hurst
        return _DrawnCoefficients(shape_a, shape_b, self.sources, block_size(self.work))


@functools.lru_cache(maxsize=1024)
def sap_bank(hurst: float) -> FilterBank:
    """The beta law in s = −log φ, with one factor φ taken out of φ^k."""
    d = hurst - 0.5
    scale = math.gamma(1 - d) / (math.gamma(d) * math.gamma(1 - 2 * d))
    weights = pole_weights(
        hurst, lambda s: scale * math.exp(-s * (d + 1)) * math.pow(-math.expm1(-s), -2 * d)
    )
    return factor_spectrum(weights)


@dataclass(frozen=True)
class _DrawnCoefficients:
    """AR(1) processes of unit variance, summed and divided by √sources."""

    shape_a: float
    shape_b: float
    sources: int
    block: int

    def start(self, rng: Rng) -> State:
        # 1 − φ is drawn rather than φ, which would round to 1.
        gaps = np.array([beta(rng, self.shape_b, self.shape_a) for _ in range(self.sources)])
        return {"gaps": gaps, "levels": normals(rng, self.sources), "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        gaps = state["gaps"]
        _fill(state["rng"], gaps, np.sqrt(gaps * (2 - gaps)), state["levels"], out)
        out /= math.sqrt(self.sources)


@kernel
def _fill(rng: Rng, gaps: Floats, gains: Floats, levels: Floats, out: Floats) -> None:
    for slot in range(len(out)):
        total = 0.0
        for source in range(len(levels)):
            levels[source] += gains[source] * normal(rng) - gaps[source] * levels[source]
            total += levels[source]
        out[slot] = total
