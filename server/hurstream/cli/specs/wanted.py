"""The traffic that `generate` or `play` is asked for: a spec, and how much of it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from hurstream.cli.output.terminal import note
from hurstream.cli.specs.channels import several_names
from hurstream.cli.specs.old_twins import warn_if_old
from hurstream.cli.specs.spec_options import SpecOptions

if TYPE_CHECKING:
    from hurstream._arrays import Floats
    from hurstream.models import Spec
    from hurstream.models.packets import Packets, PacketStream


@dataclass(frozen=True)
class Traffic:
    """A spec, and how many of its slots are wanted. `slots` is None for no end."""

    spec: "Spec"
    slots: int | None
    seed_was_drawn: bool = False
    channels: tuple["Spec", ...] = ()  # where several are wanted, of which `spec` is the first

    @classmethod
    def from_options(
        cls,
        options: SpecOptions,
        *,
        whole_trace: bool = False,
        several: bool = False,
        flows: int = 1,
    ) -> "Traffic":
        from hurstream.models import parse_spec
        from hurstream.models.fitted.channelled import ChannelledModel

        keys = options.keys(whole_trace=whole_trace, several=several)
        spec = parse_spec(keys)
        warn_if_old(spec, flows)
        slots = shortest(options.sample_count(spec.slot_seconds), spec.length)
        traffic = cls(spec, slots, keys.get("seed") is None)
        if several and (names := several_names(keys, options.channel)):
            assert isinstance(spec, ChannelledModel)
            return replace(traffic, channels=(spec, *map(spec.pick, names[1:])))
        return traffic

    @property
    def seconds(self) -> float:
        return math.inf if self.slots is None else self.slots * self.spec.slot_seconds

    def tell_seed(self) -> None:
        if self.seed_was_drawn:
            note(f"drew a seed; repeat this run with --seed {self.spec.seed}")

    def check_unit(self, user: str, units: tuple[str, ...], example: str) -> None:
        """Refuse a stream that is not traffic, or is not the kind that `user` needs."""
        from hurstream.models.registry import parse_model

        parse_model(self.spec).refuse_level(f"is nothing for {user}")
        if parse_model(self.spec).shifts:
            raise ValueError(f"{user} needs traffic with a positive mean: give --rate {example}")
        if self.spec.unit not in units:
            raise ValueError(
                f"{user} needs samples in {' or '.join(units)}, not in {self.spec.unit}: "
                f"give a rate such as --rate {example}"
            )

    def samples(self, chunk: int) -> Iterator["Floats"]:
        from hurstream.models import open_stream

        stream = open_stream(self.spec)
        while count := chunk if self.slots is None else min(chunk, self.slots - stream.offset):
            yield stream.read(count)

    def packets(self, stream: "PacketStream", count: int, slots: int) -> Iterator["Packets"]:
        """The wanted packets, in chunks of at most `count` packets and `slots` slots."""
        while stream.time < self.seconds and not stream.finished:
            yield stream.read(
                count, min(self.seconds, stream.time + slots * self.spec.slot_seconds)
            )


def shortest(*counts: int | None) -> int | None:
    return min((count for count in counts if count is not None), default=None)
