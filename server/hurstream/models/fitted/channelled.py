"""A twin or a replay of several columns, whose stream gives one of them.

Such a spec stands for the picked channel: that channel's keys take the place of the spec's own, so
nothing else needs to know of channels. `to_dict` gives the keys as they were, so that another
channel can be picked from it.
"""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationError, model_validator

from hurstream._arrays import Floats
from hurstream.models.contract.declared import is_absent
from hurstream.models.contract.keys import Key, SpecError, shown, suggestion
from hurstream.models.contract.model import Model
from hurstream.models.contract.seekable import Filler
from hurstream.models.contract.spec import MAX_MEAN, MIN_MEAN
from hurstream.models.fitted.base import FittedModel
from hurstream.models.fitted.channels import Channel
from hurstream.models.fitted.rescaling.rescaled import SAME_FACTOR, Rescaler, Rescaling
from hurstream.models.fitted.splits.twin_tables import MAX_CHANNELS

_UNBOUNDED = Rescaling(peak=1e30)
_OF_A_CHANNEL = ("envelope", "quantum", "rescaling", "spacing", "trace_hurst", "trace_octaves")


class ChannelledModel(FittedModel):
    """`mean` is that of the first amount that has any, and the other amounts keep in proportion."""

    recorded_key: ClassVar[str]  # "tables" or "samples", which channels have in the spec's place

    channels: Annotated[
        tuple[Channel, ...],
        Key(
            "The columns that were fitted together. `mean` is then the first amount's, and scales "
            "them all. By default there is one column.",
            most=MAX_CHANNELS,
        ),
    ] = Field((), repr=False)
    channel: Annotated[
        str | None, Key("The name of the channel that the stream gives. By default the first.")
    ] = None

    _number: int = PrivateAttr(0)
    _leader: int | None = PrivateAttr(0)  # the channel whose mean `mean` is
    _means: tuple[float, ...] = PrivateAttr(())
    _replaced: dict[str, tuple[Any, Any]] = PrivateAttr(default_factory=dict)  # given, and in use

    @abstractmethod
    def own_means(self) -> list[float]:
        """Each channel's mean in one of the trace's slots, or that of the one column.

        Raises `SpecError` if the tables are unusable.
        """

    def own_mean(self) -> float:
        return self._means[self._number]

    @property
    def picked(self) -> Channel:
        """The one of its channels that the stream gives."""
        return self.channels[self._number]

    @property
    def is_level(self) -> bool:
        return bool(self.channels) and self.picked.level

    def pick(self, name: str) -> Self:
        """The same run's channel of that name. Changes of mean are a channel's own, and stay."""
        given = self._as_given()
        keys = {key: getattr(given, key) for key in self.model_fields_set - {self.recorded_key}}
        keys |= {"seed": self.seed, "channel": name, "mean_changes": ()}
        try:
            return self.model_validate({key: keys[key] for key in keys if keys[key] is not None})
        except ValidationError as error:
            raise error.errors()[0]["ctx"]["error"] from None

    def amounts(self) -> list[Model]:
        if not self.channels:
            return [self]
        pairs = zip(self.channels, self._means, strict=True)
        return [self.pick(each.name) for each, mean in pairs if mean and not each.level]

    def mean_for(self, amount: float) -> float:
        if not self.channels:
            return amount
        self._check_scalable("mean")
        return amount * self._means[self._leader or 0] / self.own_mean()

    def scale(self) -> float:
        if self.is_level or self._leader is None or self.mean is None:
            return 1.0
        factor = self.mean / (self._means[self._leader] * float(self.slot_ratio))
        return 1.0 if abs(factor - 1) < SAME_FACTOR else factor

    @property
    def expected_mean(self) -> float:
        if self.is_level:
            return self.own_mean() + self.picked.origin
        if self._number == self._leader:
            return super().expected_mean
        return self.own_mean() * float(self.slot_ratio) * self.scale()

    def filler(self) -> Filler:
        if not self.is_level:
            return super().filler()
        channel, ratio, bare = self.picked, self.slot_ratio, self.own_filler(1.0)

        def own(offset: int, out: Floats) -> None:
            bare(offset, out)
            channel.finish_level(self.slot_seconds / ratio, offset, out)

        means = Rescaler(self, _UNBOUNDED, own, None, ratio, float(1 / ratio))

        def fill(offset: int, out: Floats) -> None:
            means.fill(offset, out)
            np.clip(out, channel.least, channel.most, out=out)  # against rounding

        return own if ratio == 1 else fill

    def to_dict(self) -> dict[str, Any]:
        if not self.channels:
            return super().to_dict()
        keys = super(ChannelledModel, self._as_given()).to_dict()
        keys.pop(self.recorded_key, None)
        return keys | {"unit": self.unit}

    @model_validator(mode="before")
    @classmethod
    def _leave_room(cls, keys: object) -> object:
        if not isinstance(keys, Mapping) or is_absent(keys.get("channels")):
            return keys
        if (name := cls.recorded_key) in keys:
            raise SpecError(name, f"{name} cannot be used here: each of channels has its own")
        kept = {key: keys[key] for key in keys if key != "unit"}  # which is the channel's
        return kept | {name: "" if name == "tables" else ()}

    def check(self) -> None:
        if self.channels and self.marks:
            raise SpecError("marks", "marks are for a log's one count, and not for channels")
        if self.channels:
            self._take_channel()
        elif self.channel is not None:
            raise SpecError(
                "channel",
                f"there is no channel {shown(self.channel)}, since this {self.model} is of one "
                "column; `hurstream fit --column all` fits several",
            )
        self._means = tuple(self.own_means())
        if self.channels:
            self._find_leader()
        mean = self.mean
        super().check()
        if self._leader is None:
            self.settle("mean", mean)

    def check_shaping(self) -> None:
        if self.mean_changes and self.channels:
            self._check_scalable("mean_changes")
        super().check_shaping()

    def _take_channel(self) -> None:
        names = [each.name for each in self.channels]
        if len(set(names)) < len(names):
            raise SpecError("channels", "no two channels may have the same name")
        other = "samples" if self.recorded_key == "tables" else "tables"
        for each in self.channels:
            if not getattr(each, self.recorded_key) or getattr(each, other):
                problem = f"each channel of a {self.model} has {self.recorded_key}, and no {other}"
                raise SpecError("channels", problem)
        if self.channel is not None and self.channel not in names:
            problem = (
                f"there is no channel {shown(self.channel)}; {suggestion(self.channel, names)}"
            )
            raise SpecError("channel", problem)
        self._number = names.index(self.channel or names[0])
        channel = self.picked
        own = {key: getattr(channel, key) for key in ("unit", self.recorded_key, *_OF_A_CHANNEL)}
        if channel.level:
            own |= {"envelope": None, "quantum": None, "rescaling": None, "mean_changes": ()}
        else:
            own |= {key: getattr(self, key) or own[key] for key in _OF_A_CHANNEL}
        for key, value in (own | {"rescaling": own["rescaling"] or _UNBOUNDED}).items():
            self._replaced[key] = getattr(self, key), value
            self.settle(key, value)

    def _find_leader(self) -> None:
        pairs = enumerate(zip(self.channels, self._means, strict=True))
        amounts = [number for number, (each, mean) in pairs if mean and not each.level]
        if any(self._means[number] < MIN_MEAN / 2 for number in amounts):
            raise SpecError("channels", f"an amount's mean must be 0, or at least {MIN_MEAN:g}")
        self._leader = amounts[0] if amounts else None
        if amounts:
            own = self._means[amounts[0]] * float(self.slot_ratio)
            self.settle("mean", self.mean or min(max(own, MIN_MEAN), MAX_MEAN))
        if self.expected_mean > 2 * MAX_MEAN:
            name = self.picked.name
            raise SpecError("mean", f"mean takes that of {name} over {MAX_MEAN:g}; lower it")

    def _check_scalable(self, key: str) -> None:
        self.refuse_level("has no rate")
        if not self.own_mean():
            name = self.picked.name
            raise SpecError(key, f"{name} is always 0, so it has no rate to set")

    def _as_given(self) -> Self:
        """With the keys that the channel replaced, but for those that a copy has changed since."""
        given = self.model_copy()
        for key, (before, used) in self._replaced.items():
            if getattr(self, key) is used:
                given.settle(key, before)
        return given
