"""Synthesis by halving: one value for the whole span, then two for each, level by level."""

from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats


def refine(root: float, length: int, split: Callable[[Floats, Floats, int], None]) -> Floats:
    """The first `length` cells of the finest level.

    `split(parents, children, octave)` fills in two children for each parent. The parents are
    2^octave samples wide. Cells past the end are dropped as soon as they appear.
    """
    cells = np.array([root])
    # The levels take turns in two arrays: touching fresh memory costs as much as filling it.
    arrays = np.empty(length // 2 + 2), np.empty(length + length % 2)
    for octave in range((length - 1).bit_length(), 0, -1):
        children = arrays[octave % 2][: 2 * len(cells)]
        split(cells, children, octave)
        cells = children[: ((length - 1) >> (octave - 1)) + 1] if octave > 1 else children
    return cells
