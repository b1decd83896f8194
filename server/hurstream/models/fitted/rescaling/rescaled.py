"""A trace's own samples at another rate, in another slot and under an envelope.

    own samples → the cycle, under the ceiling → merged or spread → every other factor

The cycle is the envelope as far as it stays within the factors that the fit saw. The own samples
were measured with those divided out, counting noise and all, so they are multiplied back. Every
other factor multiplies amounts, and has counts counted afresh.
"""

import functools
import itertools
import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from hurstream._arrays import Floats
from hurstream.models.contract.declared import KeyTable
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import Model
from hurstream.models.contract.seekable import Filler
from hurstream.models.contract.spec import MAX_FACTOR, MAX_MEAN
from hurstream.models.fitted.rescaling.rate_draws import CLASSES, MAX_LEVELS, RatedCounts
from hurstream.models.fitted.rescaling.recounting import recount
from hurstream.models.fitted.rescaling.reslotting import Window, flow, scatter, window
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.keyed import round_without_bias
from hurstream.models.numerics.rng import child_seeds
from hurstream.models.shaping.envelope import envelope_factors
from hurstream.models.shaping.factors import changed_parts

MAX_GAINS = 33
MAX_GAIN, MIN_WEIGHT, MAX_WEIGHT = 16.0, 1e-3, 1e12
SAME_FACTOR = 1e-8  # `fit` writes nine digits
_TILE = 2**15  # slots or samples at a time, which stay in the cache
_ARRAYS = 8  # of that size at once
_SEEDS_CHILD = 5
_WRAP = 2**64  # the trace's slots start again here, which only merged ones can reach
_STEADY_COUNT = 1e4  # counting moves so many by 1%, so a ceiling above it takes nothing away


class Rescaling(KeyTable):
    """What `fit` learnt of a trace for playing it at another rate."""

    peak: Annotated[float, Key("The trace's largest sample.", 0.0, 1e30)]
    cycle_range: Annotated[
        tuple[float, ...],
        Key("The least and the largest factor of the fitted envelope.", 0.0, MAX_FACTOR, most=2),
    ] = ()
    cycle_gains: Annotated[
        tuple[float, ...],
        Key("What makes up for the peak's cut, along that range.", 1.0, MAX_GAIN, most=MAX_GAINS),
    ] = ()
    count_edges: Annotated[
        tuple[float, ...],
        Key("Each level's classes of rate.", 0.0, 1e30, most=(CLASSES - 1) * MAX_LEVELS),
    ] = ()
    count_weights: Annotated[
        tuple[float, ...],
        Key("How steady each class's rate is.", MIN_WEIGHT, MAX_WEIGHT, most=CLASSES * MAX_LEVELS),
    ] = ()

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.cycle_range or self.cycle_gains:
            rises = [low < high for low, high in itertools.pairwise(self.cycle_range)]
            if rises != [True] or len(self.cycle_gains) < 2:
                problem = "a cycle needs a least factor and a larger one, and two gains or more"
                raise SpecError("cycle_range", problem)
        levels, odd = divmod(len(self.count_weights), CLASSES)
        if odd or len(self.count_edges) != (CLASSES - 1) * levels:
            problem = f"each level needs {CLASSES} count_weights and {CLASSES - 1} count_edges"
            raise SpecError("count_weights", problem)
        if self.count_weights and self.peak > MAX_MEAN:
            raise SpecError("peak", f"counts may have a peak of at most {MAX_MEAN:g}")
        return self

    @property
    def span(self) -> tuple[float, float]:
        """The envelope's factors that multiply the own samples."""
        return (self.cycle_range[0], self.cycle_range[1]) if self.cycle_range else (1.0, 1.0)

    def follow_cycle(self, values: Floats, factors: Floats) -> None:
        """Multiply by the factors, which lie within the span, and keep under the peak."""
        _follow(values, factors, *self.span, np.array(self.cycle_gains), self.peak)


@dataclass(frozen=True)
class Rescaler:
    """Its `fill` gives a spec's finished samples."""

    model: Model
    keys: Rescaling
    own: Filler  # in the trace's slots, at the trace's rate
    drift: Filler | None  # multiplies those by slow factors, which move the ceiling too
    ratio: Fraction  # of a sample's slot to the trace's
    scale: float  # of the spec's rate to the trace's

    @property
    def counted(self) -> bool:
        return bool(self.keys.count_weights) and self.model.grain == 1

    def fill(self, offset: int, out: Floats) -> None:
        step = max(_TILE // math.ceil(self.ratio), 1)
        for done in range(0, len(out), step):
            self._fill_tile(offset + done, out[done : done + step])

    def ceilings(self, offset: int, count: int) -> Floats:
        """The peak at each sample's rate and slot. Counts that are few may pass it."""
        if self.drift is not None:
            return np.full(count, np.inf)
        ceilings = self._ceilings(offset, count)
        few = self.counted & (ceilings < _STEADY_COUNT)
        return np.where(few, np.maximum(ceilings, min(self.keys.peak, _STEADY_COUNT)), ceilings)

    def _fill_tile(self, offset: int, out: Floats) -> None:
        count, at = len(out), window(self.ratio, offset, len(out))
        factors, grain = self._factors(offset, count, at), self.model.grain
        if factors is None and self.ratio == 1:
            self._fill_own(offset, out, whole=True)
            return
        factors = np.ones(count) if factors is None else factors
        if self.counted:
            out[:] = self._counts(offset, at, factors)
        elif self.ratio == 1:
            self._fill_own(offset, out, whole=False)
            out *= factors
            if grain:
                round_without_bias(out, grain, self.model.seed, offset)
        else:
            amounts = self._own(at.first, at.slots, whole=False)
            out[:] = flow(amounts, at, factors, grain, self.model.seed)
        self._keep_under_ceilings(offset, out)

    @functools.cached_property
    def _seeds(self) -> list[int]:
        return child_seeds(self.model.seed, _SEEDS_CHILD, 3)

    @functools.cached_property
    def _rated(self) -> RatedCounts:
        edges = np.reshape(self.keys.count_edges, (-1, CLASSES - 1))
        weights = np.reshape(self.keys.count_weights, (-1, CLASSES))
        # From a copy, since a cycle of references would keep the blocks until it is collected.
        counts = functools.partial(replace(self)._own, whole=True)
        return RatedCounts(counts, edges, weights, self._seeds[0])

    def _counts(self, offset: int, at: Window, factors: Floats) -> Floats:
        if raised := factors.max() > 1:
            counts, rates = self._rated.read(at.first, at.slots)
        else:
            counts = rates = self._own(at.first, at.slots, whole=True)
        if self.ratio != 1:
            counts = scatter(counts, at, len(factors), self._seeds[1])
            rates = flow(rates, at, np.ones(len(factors))) if raised else counts
        recount(counts, rates, factors, self._seeds[2], offset)
        return counts

    def _own(self, first: int, count: int, *, whole: bool) -> Floats:
        out, first = np.empty(count), first % _WRAP
        for start, part in ((first, out[: _WRAP - first]), (0, out[_WRAP - first :])):
            if len(part):
                self._fill_own(start, part, whole=whole)
        return out

    def _fill_own(self, first: int, out: Floats, *, whole: bool) -> None:
        self.own(first, out)
        if self.keys.cycle_range:
            self.keys.follow_cycle(out, self._cycle(first, len(out)))
        if self.drift is not None:
            self.drift(first, out)
        if whole and self.model.grain:
            round_without_bias(out, self.model.grain, self.model.seed, first)

    def _envelope(self, slot_seconds: float, offset: int, count: int) -> Floats:
        if self.model.envelope is None:
            return np.ones(count)
        return envelope_factors(self.model.envelope, slot_seconds, offset, count)

    def _cycle(self, first: int, count: int) -> Floats:
        factors = self._envelope(self.model.slot_seconds / self.ratio, first, count)
        return np.clip(factors, *self.keys.span, out=factors)

    def _factors(self, offset: int, count: int, at: Window) -> Floats | None:
        """What is left of each sample's factor after the cycle. None if nothing is."""
        model, (least, most) = self.model, self.keys.span
        if model.envelope is None and least <= 1 <= most:
            if self.scale == 1 and not model.mean_changes:
                return None
            factors = np.ones(count)
        else:
            factors = self._envelope(model.slot_seconds, offset, count)
            if self.keys.cycle_range and self.ratio == 1:
                _divide(factors, np.clip(factors, least, most))
            elif self.keys.cycle_range:
                means = np.full(count, 1 / float(self.ratio))
                _divide(factors, flow(self._cycle(at.first % _WRAP, at.slots), at, means))
        return self._scaled(factors, offset)

    def _scaled(self, factors: Floats, offset: int) -> Floats:
        for part, mean in changed_parts(factors, offset, self.model):
            part *= mean / self.model.expected_mean
        factors *= self.scale
        _snap(factors)
        return factors

    def _ceilings(self, offset: int, count: int) -> Floats:
        """An envelope moves the ceiling only where it leaves the cycle's span."""
        factors = self._envelope(self.model.slot_seconds, offset, count)
        _divide(factors, np.clip(factors, *self.keys.span))
        ceilings = self._scaled(factors, offset) * (self.keys.peak * float(self.ratio))
        grain = self.model.grain
        return grain * np.ceil(ceilings * ((1 - SAME_FACTOR) / grain)) if grain else ceilings

    def _keep_under_ceilings(self, offset: int, out: Floats) -> None:
        """Only counting can pass them, and an envelope that moves within a slot of the trace."""
        if self.drift is not None:
            return
        if self.counted and out.max() >= _STEADY_COUNT:
            ceilings = self._ceilings(offset, len(out))
            np.minimum(out, ceilings, out=out, where=ceilings >= _STEADY_COUNT)
        elif not self.counted and self.keys.cycle_range and self.ratio.denominator > 1:
            np.minimum(out, self._ceilings(offset, len(out)), out=out)


def scratch_bytes(keys: Rescaling, ratio: Fraction) -> int:
    """The most memory that a `Rescaler` works in."""
    return 8 * _ARRAYS * (max(_TILE, int(ratio)) + (1 << len(keys.count_weights) // CLASSES))


@kernel
def _follow(
    values: Floats, factors: Floats, least: float, most: float, gains: Floats, peak: float
) -> None:
    steps = (len(gains) - 1) / max(most - least, 1e-100)
    for index in range(len(values)):
        place = (factors[index] - least) * steps
        below = min(int(place), len(gains) - 2)
        gain = gains[below] + (gains[below + 1] - gains[below]) * (place - below)
        values[index] = min(values[index] * factors[index] * gain, peak)


@kernel
def _divide(factors: Floats, cycle: Floats) -> None:
    """Where the cycle is silent, so is the envelope."""
    for index in range(len(factors)):
        factors[index] = factors[index] / cycle[index] if cycle[index] else 1.0


@kernel
def _snap(factors: Floats) -> None:
    for index in range(len(factors)):
        factors[index] = 1.0 if abs(factors[index] - 1) < SAME_FACTOR else factors[index]
