"""From numbers of requests in each slot to their times."""

import numpy as np
from numpy.typing import NDArray

MAX_ARRIVALS = 10**6  # in one block of slots, which is far beyond what Locust can send


class ArrivalTimes:
    """Fractions of a request carry into the next slot, so none is lost to rounding."""

    def __init__(self, slot_seconds: float, spacing: str, seed: tuple[int, ...]) -> None:
        if spacing not in ("even", "random"):
            raise ValueError(f'spacing must be "even" or "random", not {spacing!r}')
        self._slot_seconds = slot_seconds
        self._rng = np.random.default_rng(seed) if spacing == "random" else None
        self._carry = 0.5

    def next(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """The arrivals of the next slots, in seconds from the start of the first of them."""
        totals = np.cumsum(np.append(self._carry, values))
        if totals[-1] > MAX_ARRIVALS:
            raise ValueError(f"{totals[-1]:.3g} requests at once are too many: lower the --rate")
        before = np.floor(totals).astype(np.int64)
        self._carry = totals[-1] - before[-1]
        counts = np.diff(before)
        slots = np.repeat(np.arange(len(values)), counts)
        if self._rng is None:
            within = (np.arange(len(slots)) - before[slots] + 0.5) / counts[slots]
        else:
            within = self._rng.random(len(slots))
        positions: NDArray[np.float64] = np.sort(slots + within)
        return positions * self._slot_seconds
