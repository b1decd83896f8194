"""What the models that count things share."""

from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key
from hurstream.models.contract.model import SequentialModel, hurst_key
from hurstream.models.contract.process import MAX_WORK, EventSource, Process, State
from hurstream.models.contract.spec import MIN_MEAN, Spec
from hurstream.models.counting.event_sources import ScatteredEvents
from hurstream.models.numerics.rng import Rng, split_rng
from hurstream.models.numerics.variates import draw_poisson_counts

MAX_SOURCES = 10_000
MIN_PACKET_BYTES, MAX_PACKET_BYTES = 60, 9000
MAX_COUNT = 1e12  # so that even the peaks are whole numbers in a float64

FEWER_EVENTS = "use a shorter slot or a lower mean, or fgn, whose cost does not grow with the mean"


def sources_key(
    description: str = "The number of independent sources.", only: Literal["classic"] | None = None
) -> Key:
    return Key(description, 1, MAX_SOURCES, only=only)


def frame_key(unless: tuple[str, ...] = ()) -> Key:
    return Key("The paper's time units in one slot.", 0.001, 1e6, only="classic", unless=unless)


def cutoff_key(unless: tuple[str, ...] = ()) -> Key:
    description = "A, the time at which the intervals' law turns from exponential to Pareto."
    return Key(description, 0.001, 1e6, only="classic", unless=unless)


class CountModel(SequentialModel):
    """A model whose samples are whole numbers, and which takes `mean` as its own rate."""

    unit: Annotated[str, Spec.model_fields["unit"].metadata[-1]] = "packets"
    mean: Annotated[
        float | None,
        Key("The mean of a sample. By default the model's natural rate.", MIN_MEAN, MAX_COUNT),
    ] = None

    @property
    def whole(self) -> bool:
        return True

    def scattered_events(self, size: int | None = None) -> EventSource | None:
        """The events of a model whose samples are Poisson counts, each of `size` bytes."""
        sizeless_bytes = self.unit == "bytes" and size is None
        if sizeless_bytes or self.expected_mean / (size or 1) > MAX_WORK:
            return None
        return ScatteredEvents(self.process(), self.seed, size)


class ParetoTailModel(CountModel):
    """A count model whose H comes from a tail of shape 3 − 2H, which `shape` may give instead."""

    hurst: Annotated[float, hurst_key(0.5, unless=("shape",))] = 0.8
    shape: Annotated[
        float | None, Key("The tail's shape. By default 3 − 2H.", 1.02, 2.0, only="classic")
    ] = None

    @property
    def tail_shape(self) -> float:
        return self.shape or 3 - 2 * self.hurst

    @property
    def target_hurst(self) -> float | None:
        return self.hurst if self.shape is None else hurst_of_tail(self.shape)


def hurst_of_tail(shape: float) -> float:
    """A tail with a shape of 2 or more gives no long memory."""
    return max((3 - shape) / 2, 0.5)


class ArrivalModel(CountModel):
    """A model of single arrivals. In bytes, each is a packet of `packet_bytes`."""

    single_arrivals: ClassVar[bool] = True

    packet_bytes: Annotated[
        int,
        Key(
            "The size of each arrival. Only where the unit is bytes.",
            MIN_PACKET_BYTES,
            MAX_PACKET_BYTES,
        ),
    ] = 1500

    @property
    def size(self) -> int | None:
        return self.packet_bytes if self.unit == "bytes" else None

    @property
    def grain(self) -> float:
        return self.size or 1

    @property
    def natural_rate(self) -> float:
        """Arrivals per slot when there is no `mean`."""
        return 10.0

    @property
    def rate(self) -> float:
        """Arrivals per slot."""
        return self.natural_rate if self.mean is None else self.mean / (self.size or 1)

    @property
    def expected_mean(self) -> float:
        return self.mean or self.natural_rate * (self.size or 1)

    def why_unused(self, name: str) -> str | None:
        if name == "packet_bytes" and self.unit != "bytes":
            return f"the unit is {self.unit}; add unit=bytes"
        return super().why_unused(name)


@dataclass(frozen=True)
class PoissonCounts:
    """Poisson counts whose mean in each slot is `base + gain·x`, for x from another process."""

    driver: Process
    base: float
    gain: float
    drawn: bool = True  # if not, it gives the means themselves

    @property
    def block(self) -> int:
        return self.driver.block

    def start(self, rng: Rng) -> State:
        # The counts draw from a generator of their own, so that the two can each run for many
        # blocks at a time.
        return {"count_rng": split_rng(rng), **self.driver.start(rng)}

    def fill(self, state: State, out: Floats) -> None:
        self.driver.fill(state, out)
        out *= self.gain
        out += self.base
        if self.drawn:
            draw_poisson_counts(state["count_rng"], out)
