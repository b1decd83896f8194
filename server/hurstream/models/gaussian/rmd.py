"""`rmd`: random midpoint displacement. The samples are the increments of the path.

The classic form displaces each midpoint independently (Jeong et al. 2007, section 4.3), which loses
the correlation between cousins. The default draws each increment from its law given the finished
increments to its left and the coarse ones from its own parent on.
"""

import functools
import math
from typing import ClassVar

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Recipe
from hurstream.models.gaussian.marginals import GaussianBlockModel
from hurstream.models.numerics.correlation import fgn_correlation
from hurstream.models.numerics.dyadic import refine
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal

_LEFT, _RIGHT = 8, 5  # finished increments, and coarse ones


class Rmd(GaussianBlockModel):
    """Midpoint displacement: nearly exact fGn in linear time."""

    recipe: ClassVar[Recipe] = "differs"

    def synthesize(self, rng: Rng) -> Floats:
        # Every level is kept at unit variance, so two children sum to 2^H times their parent.
        growth = math.pow(2, self.hurst)
        weights = _independent_weights(growth) if self.classic else _conditional_weights(self.hurst)
        return refine(
            normal(rng),
            self.length,
            lambda parents, children, _: _split(rng, weights, growth, parents, children),
        )


def _no_weights() -> Floats:
    """For each number of pairs to the left and of parents to the right, a first child's weights.

    They apply to the finished increments, then the parents, then a fresh normal.
    """
    return np.zeros((_LEFT // 2 + 1, _RIGHT, _LEFT + _RIGHT + 1))


def _independent_weights(growth: float) -> Floats:
    weights = _no_weights()
    weights[..., _LEFT] = growth / 2
    weights[..., -1] = math.sqrt(1 - growth * growth / 4)
    return weights


@functools.lru_cache(maxsize=64)
def _conditional_weights(hurst: float) -> Floats:
    lags = np.arange(_LEFT + 2 * _RIGHT)
    fine = fgn_correlation(hurst, len(lags))[abs(lags[:, None] - lags)]

    def combine(rows: Floats) -> Floats:
        parents = (rows[_LEFT::2] + rows[_LEFT + 1 :: 2]) / math.pow(2, hurst)
        return np.vstack([rows[:_LEFT], parents, rows[_LEFT]])

    covariance, weights = combine(combine(fine).T), _no_weights()
    for pairs, right in np.ndindex(weights.shape[:2]):
        known = [*range(_LEFT - 2 * pairs, _LEFT + right + 1), -1]
        weights[pairs, right, known] = _regress(covariance[np.ix_(known, known)])
    return weights


def _regress(covariance: Floats) -> Floats:
    """The last variable's weights on the others, then the deviation that they leave.

    By Gauss-Jordan elimination, because LAPACK's last bits depend on the CPU.
    """
    for pivot in range(len(covariance) - 1):
        row = covariance[pivot] / covariance[pivot, pivot]
        covariance = covariance - covariance[:, pivot, None] * row
        covariance[pivot] = row
    return np.append(covariance[:-1, -1], math.sqrt(covariance[-1, -1]))


@kernel
def _split(rng: Rng, weights: Floats, growth: float, parents: Floats, children: Floats) -> None:
    for parent in range(len(parents)):
        pairs, right = min(parent, _LEFT // 2), min(len(parents) - parent, _RIGHT)
        row = weights[pairs, right - 1]
        first = row[_LEFT + _RIGHT] * normal(rng)
        for ahead in range(right):
            first += row[np.uint64(_LEFT + ahead)] * parents[np.uint64(parent + ahead)]
        for place in range(_LEFT - 2 * pairs, _LEFT):
            first += row[np.uint64(place)] * children[np.uint64(2 * parent - _LEFT + place)]
        children[2 * parent] = first
        children[2 * parent + 1] = growth * parents[parent] - first
