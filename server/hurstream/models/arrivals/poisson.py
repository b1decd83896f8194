"""`poisson`: arrivals without memory."""

from dataclasses import dataclass
from typing import Annotated, ClassVar

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key
from hurstream.models.contract.process import MAX_BLOCK, EventSource, Process, State
from hurstream.models.counting.counts import ArrivalModel
from hurstream.models.numerics.rng import Rng
from hurstream.models.numerics.variates import draw_poisson_counts


class Poisson(ArrivalModel):
    """Poisson arrivals: the baseline without memory, H = 0.5."""

    poisson_counts: ClassVar[bool] = True

    hurst: Annotated[
        float,
        Key("Always resolves to 0.5, so that the baseline can join a sweep over H.", 0.001, 0.999),
    ] = 0.5

    @property
    def work(self) -> float:
        return 3.0

    def check(self) -> None:
        self.settle("hurst", 0.5)

    def process(self) -> Process:
        if self.shaped:
            return ConstantRate(self.expected_mean)
        return _Arrivals(self.rate, self.size or 1)

    def events(self) -> EventSource | None:
        return self.scattered_events(self.size)


@dataclass(frozen=True)
class ConstantRate:
    mean: float
    block: int = MAX_BLOCK

    def start(self, rng: Rng) -> State:
        return {"rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        out.fill(self.mean)


@dataclass(frozen=True)
class _Arrivals:
    rate: float
    size: int
    block: int = MAX_BLOCK

    def start(self, rng: Rng) -> State:
        return {"rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        out.fill(self.rate)
        draw_poisson_counts(state["rng"], out)
        out *= self.size
