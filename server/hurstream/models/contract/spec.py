"""The keys that every model shares."""

import itertools
import secrets
from abc import abstractmethod
from typing import Annotated, Any, Self

from pydantic import BaseModel, Field, model_validator

from hurstream.models.contract.declared import STRICT, KeyTable
from hurstream.models.contract.keys import Key, SpecError

SPEC_VERSION = 1
MAX_OFFSET = 2**63 - 1
MAX_MEAN_CHANGES = 10_000
MAX_MEAN = 1e15
MIN_MEAN = 1e-9  # of traffic; a normal marginal may have any mean
MAX_ENVELOPE_POINTS = 65_537
MAX_FACTOR = 1e6


class MeanChange(BaseModel):
    """A new mean from one sample on."""

    model_config = STRICT

    offset: Annotated[int, Field(ge=0, le=MAX_OFFSET)]
    mean: Annotated[float, Field(ge=-MAX_MEAN, le=MAX_MEAN)]


class Envelope(KeyTable):
    """A factor on the mean over time. The first factor also holds before the first time."""

    seconds: Annotated[
        tuple[float, ...],
        Key("Each point's time. Two equal times make a jump.", 0.0, 1e12, most=MAX_ENVELOPE_POINTS),
    ]
    factors: Annotated[
        tuple[float, ...], Key("Each point's factor.", 0.0, MAX_FACTOR, most=MAX_ENVELOPE_POINTS)
    ]
    steps: Annotated[bool, Key("Hold each factor up to the next point, and do not slope.")] = False
    repeat: Annotated[bool, Key("Start again at the last point, and do not hold it.")] = False

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if len(self.seconds) != len(self.factors):
            counts = f"{len(self.seconds)} and {len(self.factors)}"
            raise SpecError("factors", f"seconds and factors must be equally long, not {counts}")
        for earlier, later in itertools.pairwise(self.seconds):
            if later < earlier:
                problem = f"seconds must not decrease, but {later:g} follows {earlier:g}"
                raise SpecError("seconds", problem)
        if self.repeat and self.seconds[-1] < 1e-9:
            raise SpecError("repeat", "with repeat the last of seconds is the period: not 0")
        return self


class Spec(BaseModel):
    """Everything that fixes a stream's samples. Get one from `parse_spec`.

    Each model's own keys are further attributes.
    """

    model_config = STRICT

    version: Annotated[int, Key("The version of the spec format.", 1, SPEC_VERSION)] = SPEC_VERSION
    model: Annotated[str, Key("The model's name.")]
    hurst: Annotated[float, Key("The Hurst parameter.", 0.001, 0.999)] = 0.8
    seed: Annotated[
        int, Key("Fixes the samples. By default one is drawn and echoed back.", 0, 2**64 - 1)
    ] = Field(default_factory=lambda: secrets.randbits(53))  # JSON numbers hold 53 bits
    length: Annotated[
        int | None, Key("The number of samples. By default there is no end.", 1, MAX_OFFSET)
    ] = None
    slot_seconds: Annotated[float, Key("The time that one sample covers.", 1e-9, 1e7)] = 0.01
    unit: Annotated[
        str, Key("What a sample is an amount of.", choices=("bytes", "packets", "requests"))
    ] = "bytes"
    mean: Annotated[
        float | None,
        Key("The mean of a sample. By default the model's natural scale.", MIN_MEAN, MAX_MEAN),
    ] = None
    std: Annotated[
        float | None,
        Key(
            "The standard deviation of a sample. By default 0.3 of a positive mean, else 1.",
            1e-12,
            1e17,
        ),
    ] = None
    marginal: Annotated[
        str | None,
        Key(
            "The distribution of a sample. By default empirical with quantiles, else lognormal "
            "with a mean, else normal.",
            choices=("normal", "lognormal", "gamma", "pareto", "empirical"),
        ),
    ] = None
    quantiles: Annotated[
        tuple[float, ...] | None,
        Key(
            "The empirical marginal's values at equally spaced probabilities from 0 to 1.",
            0.0,
            1e18,
            most=65_537,
        ),
    ] = None
    classic: Annotated[bool, Key("Follow the published recipe, bias included.")] = False
    mean_changes: Annotated[
        tuple[MeanChange, ...], Key("New means, each from its offset on.", most=MAX_MEAN_CHANGES)
    ] = ()
    envelope: Annotated[
        Envelope | None,
        Key(
            'Multiplies the mean over time: {"seconds": [0, 60], "factors": [0, 1]}, linear '
            'between points unless "steps". The last factor holds unless "repeat".'
        ),
    ] = None
    exact_mean: Annotated[
        bool,
        Key(
            "Make the total of the run's length what the mean and the envelope promise.",
            opt_in=True,
        ),
    ] = False

    @property
    @abstractmethod
    def target_hurst(self) -> float | None:
        """The H that the stream should show, or None where the model promises none."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The keys in effect, flat and ready for JSON. `parse_spec` gives this spec back."""
