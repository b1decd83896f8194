"""`pmpp`: Poisson processes whose rates switch between two values.

The default picks a rate for each matched period. The classic form alternates after Pareto sojourns
of at least one time unit, and counts in frames (Jeong et al. 2007, section 2.4).
"""

from typing import Annotated, ClassVar

from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Recipe
from hurstream.models.contract.process import EventSource, Process
from hurstream.models.counting.alternating import Alternating
from hurstream.models.counting.counts import MAX_SOURCES, ParetoTailModel, PoissonCounts, frame_key
from hurstream.models.counting.intervals import ParetoLaw
from hurstream.models.counting.periods import FAIR_COIN, held_levels


def _rate_key(state: str, minimum: float, classic_default: float) -> Key:
    description = (
        f"The {state} state's arrivals per slot, or with classic per time unit. "
        "A mean scales both rates."
    )
    return Key(description, minimum, 1e8, classic_default=classic_default)


class Pmpp(ParetoTailModel):
    """Poisson counts from a few sources that switch between a low rate and a high one."""

    poisson_counts: ClassVar[bool] = True
    recipe: ClassVar[Recipe] = "differs"

    # One source keeps one rate for n slots with probability ρ(n), which at H = 0.9 and n = 2^18 is
    # 6%. Such a run is plain Poisson noise, so the default has a few sources.
    sources: Annotated[
        int,
        Key(
            "The number of independent sources, each with an equal part of the rates.",
            1,
            MAX_SOURCES,
            classic_default=1,
        ),
    ] = 4
    # Far enough apart by default that the white floor of the Poisson noise does not lower H.
    low_rate: Annotated[float, _rate_key("quiet", 0.0, classic_default=100.0)] = 5000.0
    high_rate: Annotated[float, _rate_key("busy", 0.001, classic_default=120.0)] = 15000.0
    frame: Annotated[float, frame_key()] = 300.0

    @property
    def expected_mean(self) -> float:
        return self.mean or (self.low_rate + self.high_rate) / 2 * (
            self.frame if self.classic else 1
        )

    @property
    def work(self) -> float:
        return 3 + (self._alternating().work if self.classic else self.sources)

    def check(self) -> None:
        if self.high_rate <= self.low_rate:
            raise SpecError(
                "high_rate",
                f"high_rate must be above low_rate, which is {self.low_rate:g}, "
                f"not {self.high_rate:g}",
            )
        self.limit_work("frame", "lower frame or sources")

    def process(self) -> Process:
        driver = (
            self._alternating()
            if self.classic
            else held_levels(self.hurst, FAIR_COIN, self.sources)
        )
        scale = 2 * self.expected_mean / (self.low_rate + self.high_rate)
        gain = scale * (self.high_rate - self.low_rate) / self.sources
        return PoissonCounts(driver, scale * self.low_rate, gain, drawn=not self.shaped)

    def events(self) -> EventSource | None:
        return self.scattered_events()

    def _alternating(self) -> Alternating:
        sojourn = ParetoLaw(self.tail_shape, 1 / self.frame)
        return Alternating(sojourn, sojourn, self.sources)
