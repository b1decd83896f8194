"""What a group of channels has in common, as a hidden channel that they can all follow.

At the finest levels a channel has one parent. Two that follow a third, with a correlation of r to
it, have only r² to each other. If they follow the group's mean, they have r.
"""

from collections.abc import Sequence

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.growing.tuning import merge

_SPANS = (1, 2, 4, 8)  # the levels that have few parents
_FEWEST_MEMBERS = 4
_LEAST_LOADING = 0.4


def common_series(columns: Sequence[Floats]) -> Floats | None:
    """The mean of the channels that move with the group from slot to slot, if enough do."""
    varying = [column for column in columns if np.ptp(column)]
    if len(varying) < _FEWEST_MEMBERS:
        return None
    ties = np.zeros((len(varying), len(varying)))
    for span in _SPANS:
        changes = np.array([np.diff(merge(column, span)) for column in varying])
        changes /= np.linalg.norm(changes, axis=1, keepdims=True) + 1e-300
        ties += changes @ changes.T / len(_SPANS)
    strengths, patterns = np.linalg.eigh(ties)
    pattern = patterns[:, -1] * np.sign(patterns[:, -1].sum())
    loadings = pattern * np.sqrt(max(strengths[-1] - 1, 0))  # unrelated channels have about 1
    members = [each for each, at in zip(varying, loadings, strict=True) if at > _LEAST_LOADING]
    if len(members) < _FEWEST_MEMBERS:
        return None
    common: Floats = np.sum([each / np.abs(np.diff(each)).mean() for each in members], axis=0)
    return np.asarray(common / common.mean())
