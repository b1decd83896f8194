"""`replay`: a trace itself, looped."""

import functools
import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.seekable import Filler
from hurstream.models.contract.spec import MAX_MEAN, MIN_MEAN
from hurstream.models.fitted.base import MAX_SAMPLES
from hurstream.models.fitted.channelled import ChannelledModel

_BYTES_PER_SAMPLE = 56  # a Python float and its place in the spec, two arrays', and a message's


class _Loop:
    def __init__(self, samples: tuple[float, ...]) -> None:
        self.values = np.array(samples)
        self.totals = np.cumsum(np.append(0.0, self.values))


class Replay(ChannelledModel):
    """A trace itself, looped: the baseline for a twin, and a recorded link for an emulator."""

    recorded_key: ClassVar[str] = "samples"

    start: Annotated[
        int, Key("The sample of the trace that comes first.", 0, MAX_SAMPLES - 1, opt_in=True)
    ] = 0
    samples: Annotated[tuple[float, ...], Key("The trace.", 0.0, MAX_MEAN, most=MAX_SAMPLES)]

    @classmethod
    def stand_in(cls) -> dict[str, Any]:
        return {"samples": [3, 0, 0, 8, 1, 5, 4], "quantum": 1}

    @classmethod
    def takes(cls, name: str) -> bool:
        return name != "hurst" and super().takes(name)

    def why_unused(self, name: str) -> str | None:
        if name == "hurst":
            return "a replay has its trace's H and no other; a twin takes one"
        return super().why_unused(name)

    @property
    def trace_slots(self) -> int:
        return len(self.samples)

    @property
    def table_bytes(self) -> int:
        samples = len(self.samples) * max(len(self.channels), 1)
        return super().table_bytes + _BYTES_PER_SAMPLE * samples

    def own_means(self) -> list[float]:
        columns = [each.samples for each in self.channels] or [self.samples]
        if len(set(map(len, columns))) > 1 or sum(map(len, columns)) > MAX_SAMPLES:
            problem = f"channels must be equally long, with at most {MAX_SAMPLES:,} samples in all"
            raise SpecError("channels", problem)
        means = [math.fsum(column) / len(column) for column in columns]
        if not self.channels and means[0] < MIN_MEAN:
            raise SpecError("samples", f"samples must have a mean of at least {MIN_MEAN:g}")
        return means

    def running_totals(self) -> Floats:
        """The sum of the samples before each, and then of all."""
        return self._loop.totals

    def check(self) -> None:
        super().check()
        if self.start >= len(self.samples):
            raise SpecError(
                "start",
                f"start must be under the {len(self.samples):,} samples, not {self.start:,}",
            )

    def own_filler(self, scale: float) -> Filler:
        loop, period = self._loop, len(self.samples)

        def fill(offset: int, out: Floats) -> None:
            at = (self.start + offset) % period
            done = min(period - at, len(out))
            out[:done] = loop.values[at : at + done]
            head = loop.values[: min(at, len(out) - done)]
            out[done : done + len(head)] = head
            done += len(head)
            while done < len(out):  # whole periods, doubling
                more = min(done, len(out) - done)
                out[done : done + more] = out[:more]
                done += more
            out *= scale

        return fill

    def other_run(self, seed: int, number: int, count: int) -> Self:
        """No seed changes the trace, so the runs start at even steps round it."""
        loop = len(self.samples)
        start = (self.start + number * loop // count) % loop
        return self.model_copy(update={"seed": seed, "start": start})

    @functools.cached_property
    def _loop(self) -> _Loop:
        """Copies of the spec keep it."""
        return _Loop(self.samples)
