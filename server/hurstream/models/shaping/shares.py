"""An exact total by one factor on the whole run: amounts are scaled, and counts apportioned."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model
from hurstream.models.shaping.cells import Pass, Samples, cell_size, cells, split, sum_in_order
from hurstream.models.shaping.factors import mean_factors, promised_total


@dataclass(frozen=True)
class Shares:
    scale: float = 1.0
    shift: float = 0.0  # for noise, whose mean no factor could reach
    grains: Floats | None = None  # in each cell, where samples are whole
    silent: bool = False  # the model gave nothing to scale, so the envelope alone is followed
    run: None = None

    def finish(self, model: Model, values: Floats, offset: int) -> Floats:
        values = _weights(model, np.ones(len(values)) if self.silent else values, offset)
        if self.grains is None:
            return values * self.scale + self.shift
        split(model, values, self.grains[offset // cell_size(model)], offset)
        return values * model.grain


def share_out(model: Model, own_samples: Samples) -> Pass:
    length = model.length or 0
    weights = yield from _weigh(model, own_samples)
    if model.shifts:
        return Shares(shift=model.expected_mean - math.fsum(weights) / length)
    total = promised_total(model, length)
    if silent := not math.fsum(weights) > 1e-100 * total:
        weights = yield from _weigh(model, lambda _, count: np.ones(count))
    scale = total / math.fsum(weights) if weights.any() else 0.0
    if not model.grain:
        return Shares(scale, silent=silent)
    split(model, weights, round(total / model.grain), length)
    return Shares(scale, grains=weights, silent=silent)


def _weigh(model: Model, samples: Samples) -> Generator[None, None, Floats]:
    weights = []
    for offset, values in cells(model, samples):
        weights.append(sum_in_order(_weights(model, values, offset)))
        yield
    return np.array(weights)


def _weights(model: Model, values: Floats, offset: int) -> Floats:
    factors = mean_factors(model, offset, len(values))
    return values if factors is None else values * factors
