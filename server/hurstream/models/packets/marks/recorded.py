"""A replay's choice of a row for each request.

Each slot gets the rows that it had. At another rate it takes them in turn, from a random one on.
Of a long log the tables have only every so many.
"""

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.mark_tables import unpack_marks
from hurstream.models.fitted.replay import Replay
from hurstream.models.numerics.jit import inlined, kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.numerics.rng import fraction


class Recorded:
    def __init__(self, model: Replay, key: np.uint64, *, exact: bool) -> None:
        """`exact` says that the counts are corrected to an exact total."""
        assert model.mark_tables is not None
        self._totals, self._start, self._key = model.running_totals(), model.start, key
        self._rows = len(unpack_marks(model.mark_tables).rows)
        self._ratio = float(model.slot_ratio)
        plain = model.scale() == 1 and model.envelope is None and not exact
        changed = [change.offset for change in model.mean_changes[:1]]
        self._plain_slots = min([2**62, *changed]) if plain and self._ratio >= 1 else 0

    def choose(self, slots: Integers, ranks: Integers, out: Integers) -> None:
        totals, place = self._totals, (self._start, self._ratio)
        _recall(totals, *place, self._plain_slots, self._key, slots, ranks, self._rows, out)


@inlined
def total_at(totals: Floats, position: float) -> float:
    """A running sum, between the edges of two slots."""
    slot = min(max(int(position), 0), len(totals) - 2)
    return float(totals[slot] + (position - slot) * (totals[slot + 1] - totals[slot]))


@inlined
def _rest(value: float, period: float) -> float:
    """Quicker than %."""
    return float(value - period * np.floor(value / period))


@kernel
def _recall(
    totals: Floats,
    start: int,
    ratio: float,
    plain_slots: int,
    key: np.uint64,
    slots: Integers,
    ranks: Integers,
    rows: int,
    out: Integers,
) -> None:
    """`totals` is the running sum of the counts. The first `plain_slots` have their own counts."""
    loop, total = len(totals) - 1, totals[len(totals) - 1]
    low = span = turn = 0.0
    for index in range(len(slots)):
        if index == 0 or slots[index] != slots[index - 1]:
            position = _rest(start + slots[index] * ratio, loop)
            low, loops = total_at(totals, position), np.floor((position + ratio) / loop)
            span = loops * total + total_at(totals, position + ratio - loops * loop) - low
            turn = span * fraction(mix(key + np.uint64(slots[index])))
            turn = 0.5 if slots[index] < plain_slots else turn
        request = low + _rest(ranks[index] + turn, span) if span > 0 else low
        out[index] = min(max(int(_rest(request, total) * (rows / total)), 0), rows - 1)
