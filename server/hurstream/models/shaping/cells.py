"""What both ways to an exact total share.

The run is cut into a bounded number of cells. One pass weighs each cell, and the total is shared
out among them. A cell's part is then shared out among its samples, which needs that cell alone.
"""

from collections.abc import Callable, Generator, Iterator
from typing import Protocol

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.process import block_size
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.keyed import key_rng
from hurstream.models.numerics.rng import Rng, uniform
from hurstream.models.numerics.variates import binomial

_MAX_CELLS = 2**14

Samples = Callable[[int, int], Floats]  # `(offset, count)`, called in order


class Plan(Protocol):
    """What the pass found."""

    @property
    def run(self) -> Model | None:
        """The spec whose own samples are finished, if it is not the stream's."""

    @property
    def scale(self) -> float:
        """About the factor between those samples and the finished ones."""

    def finish(self, model: Model, values: Floats, offset: int) -> Floats:
        """A cell's samples, given the run's own. It may overwrite `values`."""


Pass = Generator[None, None, Plan]  # it pauses after each cell


def cell_size(model: Model) -> int:
    """A power of two, and so a whole number of the model's blocks. Samples depend on it."""
    fewest = -(-(model.length or 1) // _MAX_CELLS)
    return max(block_size(model.work), 1 << (fewest - 1).bit_length())


def cells(model: Model, samples: Samples) -> Iterator[tuple[int, Floats]]:
    """Each cell's offset and samples."""
    length, size = model.length or 0, cell_size(model)
    return ((at, samples(at, min(size, length - at))) for at in range(0, length, size))


def exact_mean_bytes(model: Model) -> int:
    """The most memory that `exact_mean` adds to a stream."""
    if not model.exact_mean:
        return 0
    return 8 * 4 * (cell_size(model) + -(-(model.length or 1) // cell_size(model)))


def split(model: Model, weights: Floats, count: float, key: int) -> None:
    """Replace the weights by whole numbers that add up to `count`.

    Each is within one of its share. Poisson counts are multinomial, their law given their total.
    """
    if not count:
        weights.fill(0.0)
        return
    rng = np.empty(4, np.uint64)
    key_rng(rng, np.uint64(model.seed), np.uint64(key))
    if model.scaling is Scaling.DRAW:
        _draw_multinomial(rng, weights, np.cumsum(weights[::-1]), float(count))
    else:
        _apportion(rng, weights, float(count))


@kernel
def sum_in_order(values: Floats) -> float:
    total = 0.0
    for index in range(len(values)):
        total += values[index]
    return total


@kernel
def _apportion(rng: Rng, weights: Floats, count: float) -> None:
    """Round the running total down, after a uniform shift that leaves each share unbiased."""
    total, shift = sum_in_order(weights), uniform(rng)
    running = given = 0.0
    for index in range(len(weights)):
        running += weights[index]
        due = min(np.floor(running / total * count + shift), count)
        weights[index], given = due - given, due


@kernel
def _draw_multinomial(rng: Rng, weights: Floats, sums_from_end: Floats, count: float) -> None:
    for index in range(len(weights)):
        if weights[index]:
            chance = weights[index] / sums_from_end[len(weights) - 1 - index]
            weights[index] = binomial(rng, count, chance)
            count -= weights[index]
