"""`fgn`: endless fractional Gaussian noise.

For k ≥ 1 its autocorrelation is a mixture of exponentials, which a filter bank can follow:

    ρ(k) = 1/(2Γ(−2H)) ∫ s^(−1−2H)·(1 − e^(−s))²·e^(−s(k−1)) ds
"""

import functools
import math
from typing import Annotated

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import SequentialModel
from hurstream.models.contract.process import Process
from hurstream.models.gaussian.filter_bank import (
    WHITE_NOISE,
    FilterBank,
    factor_spectrum,
    pole_weights,
)
from hurstream.models.gaussian.marginals import GaussianModel
from hurstream.models.gaussian.matching import matched_bank


class Fgn(GaussianModel, SequentialModel):
    """Endless fractional Gaussian noise: the fastest and most accurate, and the default."""

    match_hurst: Annotated[
        bool,
        Key(
            "Give the traffic itself fGn's autocorrelation, which a skewed marginal weakens.",
            opt_in=True,
        ),
    ] = False

    @property
    def work(self) -> float:
        return 0.5

    def check(self) -> None:
        super().check()
        if self.match_hurst:
            self.process()

    def process(self) -> Process:
        return bank_behind(self) if self.match_hurst else fgn_bank(self.hurst)


@functools.lru_cache(maxsize=1024)
def fgn_bank(hurst: float) -> FilterBank:
    return WHITE_NOISE if hurst == 0.5 else factor_spectrum(_fgn_weights(hurst), hurst < 0.5)


def bank_behind(model: GaussianModel) -> FilterBank:
    """The noise that the model's marginal turns into traffic with fGn's autocorrelation."""
    marginal_map = model.marginal_map()
    if marginal_map is None or model.law == "normal" or model.hurst == 0.5:
        return fgn_bank(model.hurst)
    if model.hurst < 0.5:
        raise SpecError(
            "match_hurst",
            f"match_hurst needs a hurst of 0.5 or more for {model.law} traffic: any skew adds "
            "white noise, which outweighs a lower H; use marginal=normal",
        )
    field = "quantiles" if model.law == "empirical" else "std"
    return matched_bank(model.hurst, marginal_map, _fgn_weights(model.hurst), field)


def _fgn_weights(hurst: float) -> Floats:
    scale = 1 / (2 * math.gamma(-2 * hurst))
    return pole_weights(
        hurst,
        lambda s: scale * math.pow(s, -1 - 2 * hurst) * math.expm1(-s) ** 2,
        fast_decay=2 * hurst,
    )
