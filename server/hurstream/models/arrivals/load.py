"""`load`: Poisson arrivals whose rate has long memory (a Cox process).

The rate holds through each slot. It has mean μ, standard deviation σ and fGn's autocorrelation, so
the index of dispersion of the arrivals in m slots is

    1 + (σ²/μ)·m^(2H−1)

The model's own samples are the rate. Shaping multiplies it, and only then draws the counts.
"""

from collections.abc import Callable
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.arrivals.poisson import ConstantRate
from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import hurst_key
from hurstream.models.contract.process import Process
from hurstream.models.contract.spec import MIN_MEAN, Spec
from hurstream.models.counting.counts import MAX_COUNT, ArrivalModel
from hurstream.models.gaussian.fgn import bank_behind
from hurstream.models.gaussian.marginals import GaussianModel

# At 50 requests a second in slots of 10 ms, the rate's bursts outweigh the Poisson noise from a
# third of a second up. With fgn's 0.3 it would take two seconds, and H would be hard to see.
_DEFAULT_VARIATION = 0.5
_BUSY_Z = 4.0


class Load(GaussianModel, ArrivalModel):
    """Requests: Poisson arrivals, each at its own time, whose rate has long memory."""

    poisson_counts: ClassVar[bool] = True

    hurst: Annotated[float, hurst_key(0.5)] = 0.8
    unit: Annotated[str, Spec.model_fields["unit"].metadata[-1]] = "requests"
    mean: Annotated[
        float | None,
        Key(
            "The mean of a sample. By default 10 arrivals, or that of the quantiles.",
            MIN_MEAN,
            MAX_COUNT,
        ),
    ] = None
    std: Annotated[
        float | None,
        Key(
            "The standard deviation of the rate, in a slot like mean. By default half the mean; "
            "0 gives plain Poisson arrivals.",
            0.0,
            1e17,
        ),
    ] = None
    marginal: Annotated[
        str | None,
        Key(
            "The distribution of the rate. By default empirical with quantiles, else lognormal.",
            choices=("lognormal", "gamma", "pareto", "empirical"),
        ),
    ] = None

    @property
    def target_hurst(self) -> float | None:
        return 0.5 if self.std == 0 else self.hurst

    @property
    def law(self) -> str:
        return self.marginal or ("lognormal" if self.quantiles is None else "empirical")

    @property
    def expected_mean(self) -> float:
        if self.quantiles is not None:
            return super().expected_mean
        return self.mean or self.natural_rate * self.grain

    @property
    def expected_std(self) -> float:
        return _DEFAULT_VARIATION * self.expected_mean if self.std is None else self.std

    @property
    def busy_mean(self) -> float:
        rate = np.array([_BUSY_Z])
        if marginal_map := self.marginal_map():
            marginal_map(rate)
        return float(rate[0]) if marginal_map else self.expected_mean

    @property
    def shaped(self) -> bool:
        return True

    @property
    def work(self) -> float:
        return 3.0

    def check(self) -> None:
        if self.std != 0:
            super().check()
            self.process()

    def marginal_map(self) -> Callable[[Floats], None] | None:
        return None if self.std == 0 else super().marginal_map()

    def process(self) -> Process:
        return ConstantRate(self.expected_mean) if self.std == 0 else bank_behind(self)
