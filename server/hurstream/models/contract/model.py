"""What a model must provide, and the validation that every model inherits."""

import math
from abc import abstractmethod
from collections.abc import Callable
from enum import Enum, auto
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_validator, model_validator

from hurstream._arrays import Floats
from hurstream.models.contract.declared import checked, declared_keys, for_json
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.process import MAX_BLOCK, MAX_WORK, EventSource, Process
from hurstream.models.contract.spec import Spec
from hurstream.models.numerics.rng import Rng

MAX_LENGTH = 2**25
_MAX_EXACT_WORK = 2**32  # draws in the pass that exact_mean makes: a minute or two
_MAX_EXACT_COUNT = 2**53

Length = Annotated[int, Key("The number of samples.", 1, MAX_LENGTH)]
Recipe = Literal["differs", "same", "none"]

_MARGINAL_KEYS = ("std", "marginal", "quantiles")
_BYTES_PER_SOURCE = 96  # its state now and at the start of the block, and scratch space


class Scaling(Enum):
    """How a factor on the mean, from an envelope or a change of mean, reaches the samples."""

    SHIFT = auto()  # noise with no positive mean, which no factor could move: a new mean is added
    MULTIPLY = auto()  # the samples are multiplied, and rounded without bias to the grain
    DRAW = auto()  # the model gives rates, and Poisson counts are drawn from their product
    # The model applies the factors itself. An exact total would bend its bursts if it were one
    # more factor, so it is met by another run of the model whose total is already near.
    OWN = auto()


def hurst_key(minimum: float, maximum: float = 0.99, unless: tuple[str, ...] = ()) -> Key:
    return Key("The Hurst parameter.", minimum, maximum, unless=unless)


class Model(Spec):
    """A spec together with the mathematics that it names. A docstring's first line is shown."""

    gaussian: ClassVar[bool] = False
    seekable: ClassVar[bool] = False  # whether it reaches any offset with no state to save
    fixed_length: ClassVar[bool] = False  # whether it computes all its samples at once
    fitted: ClassVar[bool] = False  # whether it is made from a trace
    poisson_counts: ClassVar[bool] = False  # whether its samples are Poisson counts of a rate
    single_arrivals: ClassVar[bool] = False  # whether its events are all alike, so can be thinned
    # Whether the published recipe is another form of the model, this very one, or nothing.
    recipe: ClassVar[Recipe] = "none"

    @property
    def target_hurst(self) -> float | None:
        return self.hurst

    @property
    @abstractmethod
    def expected_mean(self) -> float:
        """The mean of a sample before any change, whether or not `mean` was given."""

    @property
    def whole(self) -> bool:
        """Whether every sample is a whole number."""
        return False

    @property
    def grain(self) -> float:
        """What shaping keeps every sample a whole multiple of, or 0 if nothing."""
        return float(self.whole)

    @property
    def busy_mean(self) -> float:
        """About the most that a sample can be expected to hold, before shaping."""
        return self.expected_mean

    @property
    def shaped(self) -> bool:
        """Whether scaling keeps to the grain, and reaches the events.

        Otherwise changes of mean round to whole units, and the events know nothing of them. Specs
        that could be written in 1.0 must stay so.
        """
        return self.envelope is not None or self.exact_mean

    @property
    def scaling(self) -> Scaling:
        return Scaling.DRAW if self.poisson_counts and self.shaped else Scaling.MULTIPLY

    @property
    def shifts(self) -> bool:
        """Whether the samples are noise, and no traffic."""
        return self.scaling is Scaling.SHIFT

    @property
    def recorded_slots(self) -> int | None:
        """How many samples last as long as the trace that it was fitted to, if any."""
        return None

    @property
    def size(self) -> int | None:
        """The bytes of every packet, where the model has one size."""
        return None

    @property
    def mean_size(self) -> float | None:
        """The bytes of an average packet, if the spec says."""
        return self.size

    @property
    def packet_mix(self) -> tuple[tuple[int, ...], tuple[float, ...]] | None:
        """The model's own packet sizes, and their weights."""
        return None if self.size is None else ((self.size,), (1.0,))

    @property
    def own_spacing(self) -> str:
        """Where packets fall within a slot, unless the reader says."""
        return "even"

    @property
    def work(self) -> float:
        """About how many random draws a sample takes while the stream is at its busiest.

        Block sizes follow from it, and so seeded samples do: it may not change once released.
        """
        return 1.0

    @property
    def marginal_work(self) -> float:
        """What `marginal_map` adds to the work."""
        return 0.0

    @property
    @abstractmethod
    def peak_bytes(self) -> int:
        """About the most memory that the model's own samples take to compute."""

    def ceilings(self, offset: int, count: int) -> Floats:
        """What the correction for an exact total may not raise these samples above."""
        return np.full(count, math.inf)

    @property
    def is_level(self) -> bool:
        """Whether the samples average over time, as a delay does, so that no rate applies."""
        return False

    def refuse_level(self, consequence: str) -> None:
        if self.is_level:
            problem = f"this channel is a level, such as a delay, so it {consequence}"
            raise SpecError("channel", f"{problem}: pick an amount with channel (--channel)")

    def amounts(self) -> list["Model"]:
        """The channels of its spec that have a total: itself, unless there are several."""
        return [self]

    def mean_for(self, amount: float) -> float:
        """The `mean` that gives this stream's samples that mean."""
        return amount

    def events(self) -> EventSource | None:
        """The events that the samples count, if the model is made of events."""
        return None

    def other_run(self, seed: int, number: int, count: int) -> Self:
        """Run `number` of `count` that are independent of each other, each with its own seed."""
        return self.model_copy(update={"seed": seed})

    def check(self) -> None:
        """Refuse keys that are each in range but do not go together."""

    def marginal_map(self) -> Callable[[Floats], None] | None:
        """What turns the model's own samples, in place, into those asked for."""
        return None

    @classmethod
    def declared_keys(cls) -> dict[str, tuple[Key, str]]:
        """Each key's limits and the name of its type."""
        return declared_keys(cls)

    @classmethod
    def stand_in(cls) -> dict[str, Any]:
        """Made-up values for the keys that come from a trace, which reach every kernel."""
        return {}

    @classmethod
    def takes(cls, name: str) -> bool:
        """Whether some form of this model has a use for the key."""
        if name == "classic":
            return cls.recipe == "differs"
        return cls.gaussian or name not in _MARGINAL_KEYS

    def why_unused(self, name: str) -> str | None:
        """Why a key can have no effect on this spec, if so."""
        key, _ = self.declared_keys()[name]
        if name in _MARGINAL_KEYS and not self.gaussian:
            return f"{self.model} has a distribution of its own; leave {name} out, or use fgn"
        if key.only == "classic" and not self.classic:
            return f"only the classic form of {self.model} has it; add classic=true"
        if key.only == "default" and self.classic:
            return f"the classic form of {self.model} does not have it"
        rival = next((other for other in key.unless if getattr(self, other) is not None), None)
        return rival and f"{rival} takes its place; give one or the other"

    def to_dict(self) -> dict[str, Any]:
        keys = self.declared_keys()
        return {
            name: for_json(value)
            for name, value in self
            if value not in (None, ()) and self.takes(name) and not self.why_unused(name)
            if value or not keys[name][0].opt_in
        }

    @field_validator("*", mode="wrap")
    @classmethod
    def _check_key(
        cls, value: object, convert: Callable[[object], object], info: ValidationInfo
    ) -> object:
        return checked(cls, str(info.field_name), value, convert)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.classic and self.recipe == "none":
            raise SpecError("classic", f"{self.model} has no classic form; leave classic out")
        for name, (key, _) in self.declared_keys().items():
            if name in self.model_fields_set:
                if reason := self.why_unused(name):
                    raise SpecError(name, f"{name} cannot be used here: {reason}")
            elif self.classic and key.classic_default is not None:
                self.settle(name, key.classic_default)
        self.settle("classic", self.classic and self.recipe == "differs")
        self.check()
        if self.why_unused("hurst") and self.target_hurst is not None:
            self.settle("hurst", self.target_hurst)
        self.check_shaping()
        return self

    def check_shaping(self) -> None:
        self._check_mean_changes()
        if self.exact_mean:
            self._check_exact_mean()
        if self.envelope is not None and self.shifts:
            raise SpecError(
                "envelope",
                "envelope multiplies the mean, and this noise has no positive one: set mean, "
                "or give a rate such as --rate 100Mbit",
            )

    def settle(self, name: str, value: object) -> None:
        """Set a key that follows from the others. Only validation may: a spec is frozen."""
        self.__dict__[name] = value

    def _check_exact_mean(self) -> None:
        longest = int(_MAX_EXACT_WORK / max(self.work, 1.0))
        highest = self.expected_mean * (max(self.envelope.factors) if self.envelope else 1.0)
        if self.length is None:
            problem = "needs a run with an end: give length (--duration or --count)"
        elif self.mean_changes:
            problem = (
                "fixes the run's total, so it takes no mean_changes and no change while it runs; "
                "plan the changes as an envelope with steps"
            )
        elif self.length > longest:
            problem = (
                f"computes the run twice, and for this spec takes a length of at most {longest:,}, "
                f"not {self.length:,}; use longer slots"
            )
        elif self.grain and highest * self.length > _MAX_EXACT_COUNT:
            problem = "can count a total of at most 2^53; lower the mean or the length"
        else:
            return
        raise SpecError("exact_mean", f"exact_mean {problem}")

    def _check_mean_changes(self) -> None:
        previous, shifts = -1, self.shifts
        for change in self.mean_changes:
            if change.offset <= previous:
                problem = f"offsets must increase, but {change.offset} follows {previous}"
            elif change.mean < 0 and not shifts:
                problem = f"the mean of traffic must be 0 or more, not {change.mean:g}"
            else:
                previous = change.offset
                continue
            raise SpecError("mean_changes", f"mean_changes: {problem}")


class SequentialModel(Model):
    """A model without end, computed block by block in constant memory."""

    @abstractmethod
    def process(self) -> Process:
        """The model's dynamics."""

    @property
    def state_size(self) -> int:
        """How many sources or customers the state has room for."""
        return int(getattr(self, "sources", 1))

    @property
    def peak_bytes(self) -> int:
        return 8 * MAX_BLOCK + _BYTES_PER_SOURCE * self.state_size

    def limit_work(self, field: str, remedy: str) -> None:
        if not self.work <= MAX_WORK:
            raise SpecError(
                field,
                f"{field} is too costly for {self.model}: a slot may take up to {MAX_WORK:,} "
                f"events, and this spec takes {self.work:,.0f} at its busiest; {remedy}",
            )


class FixedLengthModel(Model):
    """A model that computes all its samples at once."""

    seekable: ClassVar[bool] = True
    fixed_length: ClassVar[bool] = True
    peak_bytes_per_sample: ClassVar[int] = 32

    length: Length

    @property
    def peak_bytes(self) -> int:
        return self.peak_bytes_per_sample * self.length

    @abstractmethod
    def synthesize(self, rng: Rng) -> Floats:
        """At least `length` samples."""
