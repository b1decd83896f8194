"""A column as a cascade sees it, with its cycle divided out, and the way back."""

from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.analysis.fitting.candidates import Keys, rounded
from hurstream.analysis.fitting.growing.tuning import Finish, merge
from hurstream.analysis.fitting.rescaling import cycle_keys
from hurstream.analysis.fitting.seasons import Seasons
from hurstream.models import parse_spec
from hurstream.models.numerics.keyed import round_without_bias
from hurstream.models.shaping import mean_factors

GAIN_SLOTS = 2**20
_FEWEST_SLOTS = 16  # that a cycle must leave to measure
_SAMPLES, _TRIED, _REACH = 4096, 512, 1.25  # in the search for a level's factors
_MOST_CUT = 0.05  # of a level's mean


@dataclass(frozen=True)
class Column:
    values: Floats  # none is negative
    seasons: Seasons | None
    factors: Floats  # the cycle's, for each slot
    bounded: Floats | None = None  # a level's envelope has these, which allow for its bounds

    @classmethod
    def of(
        cls, values: Floats, seasons: Seasons | None, slot_seconds: float, *, level: bool = False
    ) -> "Column":
        """Without the cycle, if a cascade could not be multiplied back to the values."""
        if seasons is not None:
            factors = cycle_factors(seasons.envelope, slot_seconds, len(values))
            column = cls(values, seasons, factors)
            enough = np.count_nonzero(values[column.busy]) >= _FEWEST_SLOTS
            if enough and not level:
                return column
            if enough and column._cut_off() <= _MOST_CUT:
                envelope = seasons.envelope | {"factors": column._allow_for_bounds(seasons)}
                bounded = cycle_factors(envelope, slot_seconds, len(values))
                return cls(values, Seasons(seasons.periods, envelope), factors, bounded)
        return cls(values, None, np.ones(len(values)))

    @property
    def busy(self) -> Flags:
        """The slots that tell of more than the cycle. Its silent hours are no outages."""
        return np.asarray(self.factors > 0.1 * np.median(self.factors[self.factors > 0.01]))

    @property
    def mean(self) -> float:
        """Of a slot whose factor is 1."""
        return float(self.values.sum() / self.factors.sum())

    @property
    def divisor(self) -> int | None:
        """What the cascade's amounts are whole multiples of, if anything."""
        return None if self.seasons else common_divisor(self.values)

    @property
    def step(self) -> float:
        return self.divisor or (rounded(self.mean, 9) if self.seasons else self.mean) or 1.0

    def rest(self) -> Floats:
        """The busy slots' values, without the cycle."""
        if self.seasons is None:
            return self.values
        rest = self.values[self.busy] / self.factors[self.busy]
        return np.asarray(rest * (self.step / rest.mean()))

    def aligned_rest(self) -> Floats:
        """That for every slot, to go beside other columns. Silent hours borrow busy ones."""
        aligned, busy, rest = np.empty(len(self.values)), self.busy, self.rest()
        aligned[busy], aligned[~busy] = rest, np.resize(rest, len(busy) - len(rest))
        return aligned * (self.step / aligned.mean()) if self.seasons else aligned

    def _cut_off(self) -> float:
        """The share of the mean that the largest value cuts off, with the cycle at other times.

        It is large for a loss that comes at each handover and is mostly 0 otherwise. No factor
        makes up for that, since it leaves 0 as it is.
        """
        made = np.random.default_rng(0).permutation(self.aligned_rest()) * self.factors
        return float(1 - np.minimum(made, self.values.max()).sum() / made.sum())

    def _allow_for_bounds(self, seasons: Seasons) -> list[float]:
        """For each factor f of the cycle, the e with E clip(e·rest) = f·E rest.

        Otherwise a delay that rests on its floor at night would only ever stray above it.
        """
        rest, wanted = self.rest(), np.array(seasons.envelope["factors"])
        rest = np.sort(rest)[np.linspace(0, len(rest) - 1, min(len(rest), _SAMPLES)).astype(int)]
        rest *= self.step / (rest.mean() or 1.0)
        tried = np.linspace(wanted.min() / _REACH, wanted.max() * _REACH, _TRIED)
        means = np.clip(np.outer(tried, rest), self.values.min(), self.values.max()).mean(axis=1)
        return [rounded(factor, 4) for factor in np.interp(wanted * self.step, means, tried)]

    def gains(self, own: Floats, peak: float) -> Keys:
        """The cycle's keys in `rescaling`. `own` is a run of `GAIN_SLOTS`, in steps."""
        assert self.seasons is not None
        factors = self.seasons.envelope["factors"]
        return cycle_keys(own, peak / self.step, min(factors), max(factors))

    def finish(self, step: float, slots: int, quantum: int | None, *, level: bool) -> Finish:
        """What the model does to a run of steps. Merged slots show no bounds and no rounding."""
        factors = merge(self.factors, slots) / slots
        if self.bounded is not None and slots == 1:
            factors = self.bounded
        least, most = level * self.values.min() / step, self.values.max() / step

        def finish(run: Floats, seed: int) -> None:
            if self.seasons is not None:
                run *= factors
                if slots == 1:
                    np.clip(run, least, most, out=run)
                if slots == 1 and quantum:
                    round_without_bias(run, quantum / step, seed, 0)

        return finish


def cycle_factors(envelope: Keys, slot_seconds: float, slots: int) -> Floats:
    spec = parse_spec({"mean": 1, "slot_seconds": slot_seconds, "envelope": envelope})
    factors = mean_factors(spec, 0, slots)
    assert factors is not None
    return factors


def common_divisor(values: Floats) -> int | None:
    if values.max() >= 2**53 or (values != np.rint(values)).any():
        return None
    return int(np.gcd.reduce(values.astype(np.int64))) or None
