"""What the models made from a trace share: what they know of it, and its packets."""

import itertools
import math
from abc import abstractmethod
from fractions import Fraction
from typing import Annotated, ClassVar

from pydantic import Field

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Scaling
from hurstream.models.contract.seekable import Filler, SeekableModel
from hurstream.models.contract.spec import MAX_MEAN, MAX_OFFSET, MIN_MEAN
from hurstream.models.fitted.mark_tables import MAX_MARKS, Mark, check_marks
from hurstream.models.fitted.rescaling.rescaled import Rescaler, Rescaling, scratch_bytes

SMALLEST_PACKET, LARGEST_PACKET, MAX_PACKET_SIZES = 42, 65535, 256
TRACE_HURSTS = (-2.0, 3.0)  # an estimate leaves 0 to 1 where a trace is not stationary
MAX_SAMPLES = 2**18  # of a replay: 2 MiB on the wire, half of what a gRPC message may hold
_JUMBO_FRAME = 9018
_MOST_MERGED, _MOST_SPREAD, _MOST_TICKS = 100_000, 10**10, 10**6
_ONE = Fraction(1)
_BYTES_PER_MARK_CHARACTER = 9  # the text, its message, and the arrays made of it


class FittedModel(SeekableModel):
    """A model whose spec `fit` writes.

    With `rescaling` it keeps to the trace at any rate and slot. Without, as specs of 1.1 are, a
    factor multiplies every sample, and a slot is the trace's however long it is.
    """

    fitted: ClassVar[bool] = True

    quantum: Annotated[
        int | None,
        Key(
            "Samples are rounded without bias to whole multiples of this. By default they are "
            "not rounded.",
            1,
            LARGEST_PACKET,
        ),
    ] = None
    trace_hurst: Annotated[
        float | None,
        Key(
            "The H measured on the trace, which is the monitor's target. By default there is no "
            "target.",
            *TRACE_HURSTS,
        ),
    ] = None
    trace_octaves: Annotated[
        tuple[int, ...] | None,
        Key(
            "The first and last octave of trace_hurst, over which the monitor reads H too; the "
            "last alone if a noise floor was fitted. By default the monitor chooses.",
            1,
            62,
            most=2,
        ),
    ] = None
    packet_sizes: Annotated[
        tuple[int, ...] | None,
        Key(
            "The packet sizes in bytes. By default the quantum if it is a packet's size, else "
            "1200.",
            SMALLEST_PACKET,
            LARGEST_PACKET,
            most=MAX_PACKET_SIZES,
        ),
    ] = None
    packet_shares: Annotated[
        tuple[float, ...] | None,
        Key(
            "Each size's share of the packets. By default equal.", 1e-9, 1e9, most=MAX_PACKET_SIZES
        ),
    ] = None
    spacing: Annotated[
        str | None,
        Key(
            "Where packets fall within a slot, unless the reader says. By default evenly.",
            choices=("even", "random"),
        ),
    ] = None
    marks: Annotated[
        tuple[Mark, ...],
        Key("The sizes that each request carries. By default none.", most=MAX_MARKS),
    ] = ()
    mark_tables: Annotated[
        str | None,
        Key("The rows that marks come from, packed as text by `hurstream fit`. By default none."),
    ] = Field(None, repr=False)

    rescaling: Annotated[
        Rescaling | None,
        Key(
            "The trace's ceiling and counting noise, as `hurstream fit` writes them. By default "
            "another rate multiplies every sample."
        ),
    ] = Field(None, repr=False)
    trace_slot_seconds: Annotated[
        float | None,
        Key(
            "The time that one of the trace's slots covers. They are merged or spread to fill "
            "slot_seconds. By default each fills one slot.",
            1e-9,
            1e7,
        ),
    ] = None

    @property
    @abstractmethod
    def trace_slots(self) -> int | None:
        """The trace's number of samples, if it is known."""

    @abstractmethod
    def own_mean(self) -> float:
        """The mean of one of the trace's slots. Raises `SpecError` if the tables are unusable."""

    @abstractmethod
    def own_filler(self, scale: float) -> Filler:
        """The samples in the trace's slots, times `scale`."""

    @abstractmethod
    def scale(self) -> float:
        """The factor on the trace's rate: exactly 1 for the mean that `fit` wrote."""

    def drift(self) -> Filler | None:
        """What multiplies those by factors that change more slowly than the trace could show."""
        return None

    @property
    def boosted_top(self) -> float | None:
        """The top of a cycle that 1.1 fitted, and raised to make up for the ceiling."""
        return None

    @property
    def slot_ratio(self) -> Fraction:
        """How many of the trace's slots a sample covers."""
        if self.trace_slot_seconds in (None, self.slot_seconds):
            return _ONE
        return _simplest(self.slot_seconds / (self.trace_slot_seconds or 1))

    @property
    def recorded_slots(self) -> int | None:
        slots = self.trace_slots
        return slots and min(max(round(slots / self.slot_ratio), 1), MAX_OFFSET)

    @property
    def target_hurst(self) -> float | None:
        """Other slots, or more or less counting noise, bend the diagram in other places."""
        counted = self.rescaling is not None and self.rescaling.count_weights
        return None if self.slot_ratio != 1 or (counted and self.scale() != 1) else self.trace_hurst

    @property
    def expected_mean(self) -> float:
        return self.mean or self.own_mean() * float(self.slot_ratio)

    @property
    def scaling(self) -> Scaling:
        return Scaling.MULTIPLY if self.rescaling is None else Scaling.OWN

    @property
    def work(self) -> float:
        return 1.0 if self.rescaling is None else 2 * max(float(self.slot_ratio), 1.0)

    @property
    def peak_bytes(self) -> int:
        return super().peak_bytes + (
            0 if self.rescaling is None else scratch_bytes(self.rescaling, self.slot_ratio)
        )

    @property
    def whole(self) -> bool:
        return self.quantum is not None

    @property
    def grain(self) -> float:
        return float(self.quantum or 0)

    @property
    def shaped(self) -> bool:
        return True  # so that samples are rounded once, after every kind of scaling

    @property
    def size(self) -> int | None:
        """The quantum, where it looks like the size of one packet."""
        fits = self.unit == "bytes" and SMALLEST_PACKET <= (self.quantum or 0) <= _JUMBO_FRAME
        return self.quantum if fits else None

    @property
    def mean_size(self) -> float | None:
        """The bytes of an average packet, if the trace showed them."""
        if self.packet_sizes is None:
            return self.size
        shares = self.packet_shares or (1.0,) * len(self.packet_sizes)
        return math.fsum(map(math.prod, zip(self.packet_sizes, shares, strict=True))) / sum(shares)

    @property
    def packet_mix(self) -> tuple[tuple[int, ...], tuple[float, ...]] | None:
        if not self.packet_sizes:
            return super().packet_mix
        return self.packet_sizes, self.packet_shares or (1.0,) * len(self.packet_sizes)

    @property
    def own_spacing(self) -> str:
        return self.spacing or super().own_spacing

    @property
    def marked(self) -> tuple[Mark, ...]:
        """The marks that its packets carry. Those that are cut from bytes are no requests."""
        return () if self.unit == "bytes" else self.marks

    @property
    def table_bytes(self) -> int:
        return _BYTES_PER_MARK_CHARACTER * len(self.mark_tables or "")

    def filler(self) -> Filler:
        if self.rescaling is not None:
            return self._rescaler(self.rescaling).fill
        own, drift = self.own_filler(self.scale()), self.drift()

        def fill(offset: int, out: Floats) -> None:
            own(offset, out)
            if drift is not None:
                drift(offset, out)

        return fill

    def ceilings(self, offset: int, count: int) -> Floats:
        if self.rescaling is None:
            return super().ceilings(offset, count)
        return self._rescaler(self.rescaling).ceilings(offset, count)

    def _rescaler(self, keys: Rescaling) -> Rescaler:
        own = self.own_filler(1.0)
        return Rescaler(self, keys, own, self.drift(), self.slot_ratio, self.scale())

    def check(self) -> None:
        if self.packet_shares and len(self.packet_shares) != len(self.packet_sizes or ()):
            raise SpecError(
                "packet_shares", "packet_shares must have one entry for each of packet_sizes"
            )
        if any(first >= last for first, last in itertools.pairwise(self.trace_octaves or ())):
            raise SpecError("trace_octaves", "trace_octaves must be a first octave and a later one")
        check_marks(self.marks, self.mark_tables, pooled=self.model == "twin")
        if self.marks and self.quantum is None:
            raise SpecError("quantum", "marks are for whole requests, and so need a quantum")
        if self.trace_slot_seconds is not None:
            self._check_slots(self.trace_slot_seconds)
        own = self.own_mean() * float(self.slot_ratio)
        self.settle("mean", self.mean or min(max(own, MIN_MEAN), MAX_MEAN))

    def _check_slots(self, trace_seconds: float) -> None:
        if self.rescaling is None:
            problem = "trace_slot_seconds goes with rescaling; `hurstream fit` writes both"
            raise SpecError("trace_slot_seconds", problem)
        if not 1 / _MOST_SPREAD <= self.slot_seconds / trace_seconds <= _MOST_MERGED:
            raise SpecError(
                "slot_seconds",
                f"slot_seconds may merge up to {_MOST_MERGED:,} of the trace's slots of "
                f"{trace_seconds:g} s, or spread one over up to {_MOST_SPREAD:,}, so it cannot be "
                f"{self.slot_seconds:g}; fit again with a nearer --slot",
            )


def _simplest(ratio: float) -> Fraction:
    """0.3 s over 0.1 s is 3, whatever the floats make of it."""
    near = Fraction(max(ratio, 1 / ratio)).limit_denominator(_MOST_TICKS)
    return near if ratio >= 1 else 1 / near
