"""An exact total from a run whose total is already near, and a small correction.

A minute of a bursty twin may hold nothing, or five times its mean, and no factor makes that the
twin at its mean. So runs are tried in an order that the seed fixes, the spec's own first.

What is over is taken from each sample in proportion to its amount n. What is missing is added in
proportion to n·(1 − n/ceiling), so that a silent slot stays silent and a full one full.
"""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.keys import SpecError
from hurstream.models.contract.model import Model
from hurstream.models.numerics.rng import child_seeds
from hurstream.models.shaping.cells import Pass, Samples, cell_size, cells, split, sum_in_order
from hurstream.models.shaping.factors import promised_total

_NEAR = 0.05  # the first run that needs no larger a correction is taken
_FAR = 0.2  # failing that the nearest, up to this. Under ½, so that rounding passes no ceiling.
_FEWEST_RUNS, _MOST_RUNS, _WORK = 16, 4096, 2**27
_SEEDS_CHILD = 4


@dataclass(frozen=True)
class Stretch:
    run: Model
    missing: float  # from its total; negative for what is over
    weights: Floats  # of each cell. Where samples are whole, the grains that it gains or loses.
    scale: float = 1.0

    def finish(self, model: Model, values: Floats, offset: int) -> Floats:
        if not self.missing:
            return values
        changes = _room(model, values, offset) if self.missing > 0 else values.copy()
        if model.grain:
            split(model, changes, self.weights[offset // cell_size(model)], offset)
            return values + math.copysign(model.grain, self.missing) * changes
        return values + self.missing / math.fsum(self.weights) * changes


def find_stretch(model: Model, samples_of: Callable[[Model], Samples]) -> Pass:
    """A run must be near in every amount of the spec, so all its channels choose the same."""
    length, amounts = model.length or 0, [*map(_inexact, model.amounts())]
    runs = min(
        max(int(_WORK / (length * model.work * (len(amounts) or 1))), _FEWEST_RUNS), _MOST_RUNS
    )
    totals = [_total(each) for each in amounts]
    nearest, least = None, math.inf
    for number, seed in enumerate(child_seeds(model.seed, _SEEDS_CHILD, runs)):
        change = 0.0
        for own, total in zip(amounts, totals, strict=True):
            if change < least:
                run = own.other_run(seed, seed, 2**53) if number else own
                stretch = yield from _weigh(run, samples_of(run), total)
                change = max(change, _change(stretch, run.grain))
        if change < least:
            nearest, least = seed if number else None, change
        if least <= _NEAR:
            break
    if least > _FAR:
        wanted = f"a total of {totals[0]:,.6g} {amounts[0].unit}"
        raise SpecError(
            "exact_mean",
            f"exact_mean found no stretch of {length:,} samples near "
            f"{wanted if len(totals) == 1 else 'the totals of all channels'} "
            f"in {runs:,} runs of this {model.model}, so it would have to make up "
            "other traffic; ask for a longer run, or leave exact_mean (--exact-mean) out",
        )
    run = _inexact(model) if nearest is None else _inexact(model).other_run(nearest, nearest, 2**53)
    if model.is_level:
        return Stretch(run, 0.0, np.empty(0))
    stretch = yield from _weigh(run, samples_of(run), _total(run))
    if model.grain and stretch.missing:
        split(model, stretch.weights, round(abs(stretch.missing) / model.grain), length)
    return stretch


def _inexact(model: Model) -> Model:
    return model.model_copy(update={"exact_mean": False})


def _total(model: Model) -> float:
    total = promised_total(model, model.length or 0)
    return model.grain * round(total / model.grain) if model.grain else total


def _weigh(run: Model, samples: Samples, total: float) -> Generator[None, None, Stretch]:
    amounts, rooms = [], []
    for offset, values in cells(run, samples):
        amounts.append(sum_in_order(values))
        rooms.append(sum_in_order(_room(run, values, offset)))
        yield
    missing = total - math.fsum(amounts)
    return Stretch(run, missing, np.array(rooms if missing > 0 else amounts))


def _room(model: Model, values: Floats, offset: int) -> Floats:
    ceilings = np.maximum(model.ceilings(offset, len(values)), 1e-300)
    room: Floats = values * (1 - np.minimum(values, ceilings) / ceilings)
    return room


def _change(stretch: Stretch, grain: float) -> float:
    """The correction as a share of what it is spread over. One grain among many is always near."""
    size, weight = abs(stretch.missing), math.fsum(stretch.weights)
    if not size or not weight:
        return math.inf if size else 0.0
    return min(size / weight, _NEAR) if size <= grain <= weight / 2 else size / weight
