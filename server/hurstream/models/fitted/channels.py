"""One of the columns that a twin or a replay was fitted to, and the samples of a level."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from hurstream._arrays import Floats
from hurstream.models.contract.declared import KeyTable
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.spec import MAX_MEAN, Envelope
from hurstream.models.fitted.base import LARGEST_PACKET, MAX_SAMPLES, TRACE_HURSTS
from hurstream.models.fitted.mark_tables import check_name
from hurstream.models.fitted.rescaling.rescaled import Rescaling
from hurstream.models.shaping.envelope import envelope_factors

AMOUNT_UNITS, LEVEL_UNITS = ("bytes", "packets", "requests"), ("s", "ms", "us", "share", "")


class Channel(KeyTable):
    """An amount adds up over time, and a level averages."""

    name: Annotated[str, Key("The column's name.")]
    level: Annotated[bool, Key("Whether it is a level, such as a delay or a loss.")] = False
    unit: Annotated[
        str,
        Key("An amount's unit, or a level's if it has one.", choices=AMOUNT_UNITS + LEVEL_UNITS),
    ] = ""
    least: Annotated[
        float,
        Key(
            "A level's least value. Tables and samples count from it if it is below 0.",
            -MAX_MEAN,
            MAX_MEAN,
        ),
    ] = 0.0
    most: Annotated[float, Key("A level's largest value.", -MAX_MEAN, MAX_MEAN)] = 0.0
    envelope: Annotated[Envelope | None, Key("The column's cycle.")] = None
    tables: Annotated[str | None, Key("A twin's tables.")] = Field(None, repr=False)
    samples: Annotated[
        tuple[float, ...], Key("A replay's samples.", 0.0, MAX_MEAN, most=MAX_SAMPLES)
    ] = Field((), repr=False)
    quantum: Annotated[int | None, Key("An amount's quantum.", 1, LARGEST_PACKET)] = None
    rescaling: Annotated[Rescaling | None, Key("An amount's rescaling.")] = Field(None, repr=False)
    spacing: Annotated[str | None, Key("An amount's spacing.", choices=("even", "random"))] = None
    trace_hurst: Annotated[float | None, Key("The column's H.", *TRACE_HURSTS)] = None
    trace_octaves: Annotated[
        tuple[int, ...] | None, Key("Where that H was read.", 1, 62, most=2)
    ] = None

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        check_name(self.name)
        if self.unit not in (units := LEVEL_UNITS if self.level else AMOUNT_UNITS):
            kind, known = "a level" if self.level else "an amount", ", ".join(filter(None, units))
            raise SpecError("unit", f"{self.name} is {kind}, so its unit must be one of {known}")
        if self.least > self.most or (
            self.unit == "share" and not 0 <= self.least <= self.most <= 1
        ):
            raise SpecError("least", f"{self.name} cannot lie from {self.least:g} to {self.most:g}")
        return self

    @property
    def origin(self) -> float:
        """What tables and samples count from, since they hold nothing negative."""
        return min(self.least, 0.0)

    def finish_level(self, slot_seconds: float, offset: int, own: Floats) -> None:
        """Give a level's own samples, in the trace's slots, their cycle and their range."""
        if self.envelope is not None:
            own *= envelope_factors(self.envelope, slot_seconds, offset, len(own))
        own += self.origin
        np.clip(own, self.least, self.most, out=own)
