"""The rows that a twin or a replay keeps of a log's requests; see `models.packets.marks`."""

import numpy as np
from scipy.cluster.vq import vq
from scipy.spatial.distance import cdist

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.mark_tables import (
    MAX_PRECISION,
    MAX_ROW_BYTES,
    MAX_WEIGHT,
    MarkTables,
    Pools,
    size_bytes,
)

_POOLS = 32
_SIZES = 8192  # in all pools together
_FEWEST = 128  # requests for each pool
_LEAST_SHARE = 0.003  # of the requests, in any one
_ROUNDS, _BALANCING_ROUNDS = 12, 100
_CLUSTERED = 2**15  # requests
_RIDGE = 0.01  # of a variance, since one mark may be the sum of others


def recorded_rows(rows: Floats) -> MarkTables:
    """A replay's tables: every row, or as many as fit, evenly spread."""
    most = MAX_ROW_BYTES // size_bytes(rows) // rows.shape[1]
    kept = min(len(rows), most)
    return MarkTables(rows[((np.arange(kept) + 0.5) * (len(rows) / kept)).astype(np.int64)])


def pooled_rows(rows: Floats, drifts: Floats, octaves: Integers, played: Floats) -> MarkTables:
    """A twin's tables. `drifts` has each row's mean sizes, and `played` some of the twin's."""
    units = np.maximum(rows.mean(axis=0), 1e-30)
    places = np.sqrt(drifts / units)
    wanted = min(max(len(rows) // _FEWEST, 1), _POOLS)
    centres = _centres(places[:: len(places) // _CLUSTERED + 1], wanted)
    # The share of the twin's requests that a tiny pool gets could not be measured, and so not set.
    filed = np.bincount(vq(places, centres)[0], minlength=len(centres))
    centres = centres[filed >= _LEAST_SHARE * len(rows)]
    used, members = np.unique(vq(places, centres)[0], return_inverse=True)
    most = _SIZES // max(rows.shape[1], 2) // len(used)
    samples = [_sample(rows[members == pool], units, most) for pool in range(len(used))]
    pools = Pools(
        np.cumsum([0, *(len(weights) for _, weights in samples)]),
        np.cumsum(np.concatenate([[0], *(weights for _, weights in samples)])),
        octaves,
        units,
        centres[used].T,
        *_balance(centres[used], np.bincount(members) / len(members), played / units),
        np.array([_precision(sample / units, weights) for sample, weights in samples]),
    )
    return MarkTables(np.concatenate([sample for sample, _ in samples]), pools)


def _balance(centres: Floats, shares: Floats, played: Floats) -> tuple[Floats, Floats]:
    """Handicaps that give each pool its share of the twin's requests, and each one's average.

    A cascade blurs the log's few kinds of stretch, so without them the sizes would lean towards
    the middling pools. Each pool in turn gets the handicap that leaves it just its share.
    """
    distances = cdist(centres, np.sqrt(played), "sqeuclidean")
    handicaps, counts = np.zeros(len(centres)), np.rint(shares * len(played)).astype(np.int64)
    for pool in [*range(len(centres))] * _BALANCING_ROUNDS * (len(centres) > 1):
        own = distances[pool].copy()
        distances[pool] = np.inf
        margins = np.sort(distances.min(axis=0) - own)[::-1]
        step = margins[max(counts[pool] - 1, 0) :][:2].mean()
        handicaps[pool] += step
        distances[pool] = own + step
    nearest = distances.argmin(axis=0)
    means = [
        played[nearest == pool].mean(axis=0) if (nearest == pool).any() else centre**2
        for pool, centre in enumerate(centres)
    ]
    return handicaps, np.array(means)


def _centres(points: Floats, count: int) -> Floats:
    """k-means, from halving the widest group again and again, so that it takes no seed."""
    groups = [points]
    while len(groups) < count:
        spreads = np.array([len(group) * group.var(axis=0) for group in groups])
        widest, axis = np.unravel_index(spreads.argmax(), spreads.shape)
        lower = groups[widest][:, axis] < groups[widest][:, axis].mean()
        if lower.all() or not lower.any() or spreads.max() < 1e-9:
            break
        groups[widest : widest + 1] = groups[widest][lower], groups[widest][~lower]
    centres = np.array([group.mean(axis=0) for group in groups])
    for _ in range(_ROUNDS):
        nearest = vq(points, centres)[0]
        centres = np.array([points[nearest == at].mean(axis=0) for at in np.unique(nearest)])
    return centres


def _sample(rows: Floats, units: Floats, most: int) -> tuple[Floats, Integers]:
    """At most `most` of the rows, with weights, which stand for them all.

    Like rows are grouped, and the one nearest to a group's mean stands for it. Groups are halved in
    order of their spread, so a rare giant or a favourite value soon has one of its own.
    """
    distinct, repeats = np.unique(rows, axis=0, return_counts=True)
    points = distinct / units + np.sqrt(distinct / units)  # the roots tell small sizes apart

    def spread(group: Integers) -> Floats:
        gaps = points[group] - np.average(points[group], 0, repeats[group])
        return np.asarray(repeats[group] @ np.abs(gaps) * (len(group) > 1))

    groups = [np.arange(len(distinct))]
    spreads = np.zeros((most, len(units)))
    spreads[0] = spread(groups[0])
    while len(groups) < most and spreads.any():
        widest, axis = np.unravel_index(spreads.argmax(), spreads.shape)
        group = groups[widest]
        lower = points[group, axis] < np.average(points[group, axis], 0, repeats[group])
        if lower.all() or not lower.any():
            spreads[widest, axis] = 0
            continue
        groups[widest] = group[lower]
        groups.append(group[~lower])
        spreads[widest], spreads[len(groups) - 1] = spread(group[lower]), spread(group[~lower])
    chosen = []
    for group in groups:
        gaps = distinct[group] - np.average(distinct[group], 0, repeats[group])
        chosen.append(group[np.abs(gaps / units).sum(axis=1).argmin()])
    weights = np.array([repeats[group].sum() for group in groups], np.float64)
    weights *= min(MAX_WEIGHT / weights.max(), 1)
    return distinct[chosen], np.maximum(np.rint(weights), 1).astype(np.int64)


def _precision(rows: Floats, weights: Integers) -> Floats:
    gaps = rows - np.average(rows, 0, weights)
    covariance = gaps.T * weights @ gaps / weights.sum()
    ridge = _RIDGE * covariance.diagonal() + 2 / MAX_PRECISION
    return np.asarray(np.linalg.inv(covariance + np.diag(ridge)))
