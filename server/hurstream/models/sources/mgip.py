"""`mgip`: the number of customers in an M/G/∞ queue.

The default's service times are matched periods. The classic form's are Pareto with a minimum of one
time unit, and it is sampled every `lag` units (Jeong et al. 2007, section 2.3). Either way the
number present is Poisson with mean `load`, and so the queue starts with that many.
"""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Recipe
from hurstream.models.contract.process import Process, State, block_size
from hurstream.models.counting.counts import MAX_SOURCES, ParetoTailModel
from hurstream.models.counting.intervals import Code, ParetoLaw, draw_interval
from hurstream.models.counting.periods import (
    FOREVER,
    MatchedPeriods,
    PeriodLaw,
    draw_period,
    matched_periods,
    renewal_rate,
)
from hurstream.models.numerics.jit import accumulate, clear, kernel
from hurstream.models.numerics.rng import Rng, exponential
from hurstream.models.numerics.variates import poisson

_USUAL_LOAD = 200  # A larger mean makes the customers heavier, not more: each one takes time.


class Mgip(ParetoTailModel):
    """Sessions in progress: Poisson arrivals with heavy-tailed durations (M/G/∞)."""

    recipe: ClassVar[Recipe] = "differs"

    load: Annotated[
        float,
        Key(
            "The mean number of customers present.",
            0.001,
            float(MAX_SOURCES),
            unless=("mean",),
            classic_default=0.9,
        ),
    ] = 20.0
    per_customer: Annotated[
        int | None,
        Key(
            "What a customer adds to each sample. By default 1, or with a mean the least that "
            f"needs at most {_USUAL_LOAD} customers.",
            1,
            10**9,
        ),
    ] = None
    lag: Annotated[int, Key("The time units between samples.", 1, 1000, only="classic")] = 8

    @property
    def weight(self) -> int:
        return self.per_customer or math.ceil((self.mean or 1) / _USUAL_LOAD)

    @property
    def customers(self) -> float:
        return self.load if self.mean is None else self.mean / self.weight

    @property
    def expected_mean(self) -> float:
        return self.mean or self.load * self.weight

    @property
    def service(self) -> ParetoLaw:
        """The classic form's service time, in slots."""
        return ParetoLaw(self.tail_shape, 1 / self.lag)

    @property
    def arrival_rate(self) -> float:
        return self.customers * (
            1 / self.service.mean if self.classic else renewal_rate(self.hurst)
        )

    @property
    def work(self) -> float:
        return 1 + self.arrival_rate

    @property
    def state_size(self) -> int:
        """A Poisson number exceeds this with a probability under 10⁻³⁰."""
        return math.ceil(self.customers + 12 * math.sqrt(self.customers)) + 40

    def check(self) -> None:
        if self.customers > MAX_SOURCES:
            least = math.ceil(self.expected_mean / MAX_SOURCES)
            raise SpecError(
                "per_customer",
                f"per_customer must be at least {least} for this mean, which may take up to "
                f"{MAX_SOURCES:,} customers, not {self.per_customer}",
            )
        self.limit_work("lag", "lower it, or have fewer customers")

    def process(self) -> Process:
        return _Queue(self, matched_periods(self.hurst), block_size(self.work))


@dataclass(frozen=True)
class _Queue:
    model: Mgip
    periods: MatchedPeriods
    block: int

    def start(self, rng: Rng) -> State:
        remaining = np.zeros(self.model.state_size, dtype=np.int64)
        present = min(int(poisson(rng, self.model.customers)), len(remaining))
        if self.model.classic:
            service = self.model.service
            stays = [math.ceil(min(service.first(rng), FOREVER)) for _ in range(present)]
        else:
            stays = [draw_period(rng, self.periods.first) for _ in range(present)]
        # The queue is drawn as it is at the sample before the first, whose arrivals are past.
        staying = [stay - 1 for stay in stays if stay > 1]
        remaining[: len(staying)] = staying
        return {"remaining": remaining, "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        model = self.model
        service = model.classic, model.service.code, self.periods.later
        blocks = out.reshape(-1, self.block)
        _fill(state["rng"], 1 / model.arrival_rate, *service, state["remaining"], blocks)
        out *= model.weight


@kernel
def _fill(
    rng: Rng,
    mean_gap: float,
    classic: bool,
    service: Code,
    periods: PeriodLaw,
    remaining: Integers,
    blocks: Floats,
) -> None:
    """`remaining` holds the samples that each customer will still be counted in, then zeros."""
    block = blocks.shape[1]
    for row in range(len(blocks)):
        steps, kept = blocks[row], 0
        clear(steps)
        for customer in range(len(remaining)):
            end, remaining[customer] = remaining[customer], 0
            steps[0] += 1
            if end < block:
                steps[end] -= 1
            elif end > block:
                remaining[kept] = end - block
                kept += 1
        time = mean_gap * exponential(rng)
        while time < block:
            start = int(time)
            if classic:
                end = int(min(time + draw_interval(rng, service), FOREVER))
            else:
                end = start + draw_period(rng, periods)
            steps[np.uint64(start)] += 1
            if end < block:
                steps[np.uint64(end)] -= 1
            elif end > block and kept < len(remaining):
                remaining[kept] = end - block
                kept += 1
            time += mean_gap * exponential(rng)
        accumulate(steps)
