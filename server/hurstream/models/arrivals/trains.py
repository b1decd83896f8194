"""`packet-trains`: ON/OFF sources of packets, serialised on one link.

Each source sends packets of one size, back to back at the link's speed, in trains of ⌊X⌋ packets
for a Pareto X ≥ 1. Its gaps are Pareto too, scaled to give it its share of the load. The mean
train is ζ(α) packets, not the α/(α − 1) that the recipe has before rounding.

Source: "Synthetic Traffic Generation", appendix B, with the tails left untruncated. It scales its
gaps for 32-bit uniforms and fractional packets, which would miss the load here.
"""

import math
from typing import Annotated, Any, ClassVar

from pydantic import model_validator

from hurstream.models.arrivals.train_link import TrainLink
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Recipe
from hurstream.models.contract.process import EventSource
from hurstream.models.contract.spec import Spec
from hurstream.models.counting.counts import (
    MAX_PACKET_BYTES,
    MIN_PACKET_BYTES,
    CountModel,
    hurst_of_tail,
    sources_key,
)
from hurstream.models.counting.event_sources import RecordedEvents

_PAPER_SHAPES = {"on_shape": 1.4, "off_shape": 1.2}
_SIZES, _SHARES = (60, 590, 1514), (7.0, 4.0, 1.0)
_MIN_LOAD, _LOAD, _MAX_LOAD = 0.001, 0.5, 0.99
_LINK_BITS_PER_SECOND = 1e8
_MAX_SIZES = 64


def _shape_key(what: str, name: str) -> Key:
    description = (
        f"The {what} shape. By default 3 − 2H if hurst is given, else {_PAPER_SHAPES[name]}."
    )
    return Key(description, 1.02, 2.0)


class PacketTrains(CountModel):
    """Pareto packet trains with a packet-size mix, sharing one link."""

    recipe: ClassVar[Recipe] = "same"

    hurst: Annotated[
        float,
        Key(
            "Sets both shapes. Without it they are the paper's, whose H is 0.9 in the limit.",
            0.5,
            0.99,
            unless=tuple(_PAPER_SHAPES),
        ),
    ] = 0.9
    unit: Annotated[str, Spec.model_fields["unit"].metadata[-1]] = "bytes"
    sources: Annotated[int, sources_key()] = 32
    on_shape: Annotated[float | None, _shape_key("train lengths'", "on_shape")] = None
    off_shape: Annotated[float | None, _shape_key("gaps'", "off_shape")] = None
    packet_sizes: Annotated[
        tuple[int, ...],
        Key("The packet sizes in bytes.", MIN_PACKET_BYTES, MAX_PACKET_BYTES, most=_MAX_SIZES),
    ] = _SIZES
    packet_shares: Annotated[
        tuple[float, ...] | None,
        Key(
            "Each size's share of the packets. By default 7:4:1 for the default sizes, else equal.",
            1e-6,
            1e9,
            most=_MAX_SIZES,
        ),
    ] = None
    load: Annotated[
        float | None,
        Key(
            f"The share of time that the link is busy. By default {_LOAD}, or what mean and "
            "link_bits_per_second make it.",
            _MIN_LOAD,
            _MAX_LOAD,
        ),
    ] = None
    link_bits_per_second: Annotated[
        float | None,
        Key("The link's speed. By default 100 Mbit/s, or what mean and load make it.", 1.0, 1e15),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _default_to_the_paper(cls, keys: dict[str, Any]) -> dict[str, Any]:
        return keys if "hurst" in keys else _PAPER_SHAPES | keys

    @property
    def shapes(self) -> tuple[float, float]:
        return self.on_shape or 3 - 2 * self.hurst, self.off_shape or 3 - 2 * self.hurst

    @property
    def target_hurst(self) -> float | None:
        return hurst_of_tail(min(self.shapes)) if self.on_shape else self.hurst

    @property
    def byte_shares(self) -> list[float]:
        """The bytes of each size in an average packet."""
        usual = _SHARES if self.packet_sizes == _SIZES else (1.0,) * len(self.packet_sizes)
        shares = self.packet_shares or usual
        total = math.fsum(shares)
        return [size * share / total for size, share in zip(self.packet_sizes, shares, strict=True)]

    @property
    def packet_mix(self) -> tuple[tuple[int, ...], tuple[float, ...]]:
        pairs = zip(self.byte_shares, self.packet_sizes, strict=True)
        return self.packet_sizes, tuple(share / size for share, size in pairs)

    @property
    def unit_bytes(self) -> float:
        return 1.0 if self.unit == "bytes" else math.fsum(self.byte_shares)

    @property
    def link_bytes(self) -> float:
        """What the link can carry in one slot."""
        if self.mean is not None and self.link_bits_per_second is None:
            return self.mean * self.unit_bytes / (self.load or _LOAD)
        return (self.link_bits_per_second or _LINK_BITS_PER_SECOND) * self.slot_seconds / 8

    @property
    def expected_mean(self) -> float:
        return self.mean or (self.load or _LOAD) * self.link_bytes / self.unit_bytes

    @property
    def link_load(self) -> float:
        return self.expected_mean * self.unit_bytes / self.link_bytes

    @property
    def work(self) -> float:
        return self.sources + self.link_bytes / min(self.packet_sizes)

    def why_unused(self, name: str) -> str | None:
        if name == "load" and self.mean and self.link_bits_per_second:
            return "mean and link_bits_per_second fix it; give two of the three"
        return super().why_unused(name)

    def check(self) -> None:
        count = len(self.packet_sizes)
        if self.packet_shares is not None and len(self.packet_shares) != count:
            problem = f"packet_shares must have one entry for each of the {count} packet_sizes"
            raise SpecError("packet_shares", problem)
        if self.sources < count:
            problem = f"sources must be at least {count}, one for each of the packet_sizes"
            raise SpecError("sources", problem)
        full = self.link_bytes / self.unit_bytes
        if self.mean and self.link_bits_per_second:
            low, high = _MIN_LOAD * full, _MAX_LOAD * full
            if not low <= self.mean <= high:
                problem = f"mean must be from {low:g} to {high:g} on this link, not {self.mean:g}"
                raise SpecError("mean", problem)
        by_mean = self.mean is not None and self.link_bits_per_second is None
        self.limit_work(
            "mean" if by_mean else "link_bits_per_second",
            "use a shorter slot, a slower link or larger packets, or fgn, whose cost does not "
            "grow with the mean",
        )

    def process(self) -> TrainLink:
        count, byte_shares = len(self.packet_sizes), self.byte_shares
        load_per_byte = self.link_load / math.fsum(byte_shares)
        loads = [
            load_per_byte * share / len(range(kind, self.sources, count))
            for kind, share in enumerate(byte_shares)
        ]
        return TrainLink(
            sizes=[self.packet_sizes[source % count] for source in range(self.sources)],
            loads=[loads[source % count] for source in range(self.sources)],
            shapes=self.shapes,
            link_bytes=self.link_bytes,
            counts_bytes=self.unit == "bytes",
            work=self.work,
        )

    def events(self) -> EventSource | None:
        return RecordedEvents(self.process(), self.seed)
