"""Choosing, level by level, the earlier channels that each channel follows.

Ties are taken one by one, as long as no channel gets more ancestors than its level allows. That
keeps every channel quick, however many there are. Taking the strongest first can break a close
group into pairs, and going in the channels' order lets a weak tie bar a strong one. So both are
tried, and the one that explains more is kept.
"""

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.models.fitted.splits.splitting import Singles
from hurstream.models.fitted.splits.twin_tables import MAX_PARENTS, MAX_WEIGHT, Guide

_ANCESTORS = (1, 1, 2, 3, 5, 8, 11)  # from the finest level up
_RIDGE = 0.02  # few independent cells make the coarse levels' leans collinear
_LEAST_GAIN = 0.002  # of the variance of the leans


class Evidence:
    """What the earlier channels' leans say about one's, which is the last row."""

    def __init__(self, leans: Singles, weights: Floats) -> None:
        self._leans, self._weights = leans, weights
        self._ties = _correlations(leans, weights)[0]
        # A tree sees its closest parent, so that one also helps if it is merely restless together.
        sizes = np.abs(leans, dtype=np.float64)
        sizes -= (sizes @ weights / weights.sum())[:, None]
        self._unrest = _correlations(sizes, weights)[0][-1, :-1] ** 2
        self._chance = float(np.sum(weights**2) / weights.sum() ** 2)

    def gains(self, parents: list[int]) -> Floats:
        """The share of the variance that each earlier channel explains, beyond these parents."""
        left = self._ties
        for parent in parents:
            left = left - np.outer(left[parent], left[parent]) / left[parent, parent]
        gains = left[-1, :-1] ** 2 / np.maximum(left.diagonal()[:-1], _RIDGE)
        if not parents:
            gains += 0.5 * self._unrest * (1 - gains)
        return np.asarray(gains - 2 * self._chance)

    def guide(self, parents: list[int]) -> Guide:
        leans = self._leans[[*parents, -1]]
        movable = np.abs(leans[-1]) < 1  # a guide leaves an empty half empty
        ties, norms = _correlations(leans, self._weights * movable)
        weights = np.linalg.solve(ties[:-1, :-1], ties[-1, :-1]) * norms[-1] / norms[:-1]
        weights = np.clip(weights, -MAX_WEIGHT, MAX_WEIGHT)
        return Guide(tuple(parents), tuple(weights.astype(np.float32).tolist()))


def _correlations(rows: Singles | Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Those of the rows, about 0 and with a ridge; and the rows' norms."""
    weighted = rows * np.sqrt(weights)
    products = weighted @ weighted.T
    norms = np.sqrt(products.diagonal()) + 1e-100
    return products / np.outer(norms, norms) + _RIDGE * np.eye(len(rows)), norms


class Ancestry:
    """Is asked for one level after the other, from the finest."""

    def __init__(self, channels: int, *, marks: bool) -> None:
        self._given = np.eye(channels, dtype=bool)
        self._given[:, 0] |= marks
        self._needs, self._octave, self._spare = self._given, 0, int(marks)

    def guides(self, evidence: list[Evidence | None]) -> list[Guide]:
        """`evidence` is None for a channel that has nothing to split."""
        choices = (self._choose(evidence, in_order=in_order) for in_order in (False, True))
        _, chosen, self._needs = max(choices, key=lambda choice: choice[0])
        self._octave += 1
        pairs = zip(evidence, chosen, strict=True)
        return [each.guide(parents) if each and parents else Guide() for each, parents in pairs]

    def _choose(
        self, evidence: list[Evidence | None], *, in_order: bool
    ) -> tuple[float, list[list[int]], Flags]:
        """What the parents explain in all, each channel's parents, and whom each then needs."""
        most = 1 + self._spare + _ANCESTORS[min(self._octave, len(_ANCESTORS) - 1)]
        chosen: list[list[int]] = [[] for _ in evidence]
        gains, reach, total = np.zeros(self._given.shape), self._given, 0.0
        for child, each in enumerate(evidence):
            gains[child, :child] = each.gains([]) if each else 0
        barred = np.zeros(gains.shape, bool)
        while (best := (offers := np.where(barred, 0, gains)).max(axis=1)).max() > _LEAST_GAIN:
            child = int(np.argmax(best > _LEAST_GAIN if in_order else best))
            parent = int(offers[child].argmax())
            barred[child, parent] = True
            wider = reach | np.outer(reach[:, child], reach[parent])
            if (each := evidence[child]) and (self._needs @ wider).sum(axis=1).max() <= most:
                reach, total = wider, total + best[child]
                chosen[child].append(parent)
                gains[child, :child] = each.gains(chosen[child])
                barred[child] |= len(chosen[child]) == MAX_PARENTS
        return total, chosen, self._needs @ reach
