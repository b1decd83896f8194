"""`fbndp`: a Poisson process driven by fractal binomial noise.

The rate is R times the number of symmetric ON/OFF sources that are ON. Source: Jeong et al. 2007,
section 2.1. The classic form has its fractal renewal periods, but in place of its steps 3 to 9 it
integrates the rate over the slot and draws one Poisson count. The paper gives no frame; 500
follows from the number of intervals that it reports.
"""

from typing import Annotated, ClassVar

from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import Recipe
from hurstream.models.contract.process import EventSource, Process
from hurstream.models.counting.alternating import Alternating
from hurstream.models.counting.counts import (
    ParetoTailModel,
    PoissonCounts,
    cutoff_key,
    frame_key,
    sources_key,
)
from hurstream.models.counting.intervals import Fractal
from hurstream.models.counting.periods import FAIR_COIN, held_levels


class Fbndp(ParetoTailModel):
    """Poisson counts whose rate follows the number of ON sources."""

    poisson_counts: ClassVar[bool] = True
    recipe: ClassVar[Recipe] = "differs"

    sources: Annotated[int, sources_key()] = 10
    # High enough by default that the white floor of the Poisson noise does not lower H.
    rate: Annotated[
        float,
        Key(
            "R, an ON source's arrivals per slot, or with classic per time unit.",
            0.001,
            1e5,
            unless=("mean",),
            classic_default=200.0,
        ),
    ] = 2000.0
    cutoff: Annotated[float, cutoff_key()] = 9.92
    frame: Annotated[float, frame_key()] = 500.0

    @property
    def expected_mean(self) -> float:
        return self.mean or self.rate * (self.frame if self.classic else 1) * self.sources / 2

    @property
    def work(self) -> float:
        return 3 + (self._alternating().work if self.classic else self.sources)

    def check(self) -> None:
        self.limit_work("frame", "lower frame or sources, or raise cutoff")

    def process(self) -> Process:
        driver = (
            self._alternating()
            if self.classic
            else held_levels(self.hurst, FAIR_COIN, self.sources)
        )
        gain = 2 * self.expected_mean / self.sources
        return PoissonCounts(driver, 0.0, gain, drawn=not self.shaped)

    def events(self) -> EventSource | None:
        return self.scattered_events()

    def _alternating(self) -> Alternating:
        period = Fractal(self.tail_shape, self.cutoff / self.frame)
        return Alternating(period, period, self.sources)
