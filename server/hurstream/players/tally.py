"""What a player achieved. It is filled in as the play goes, so it is whole after Ctrl-C too."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats

# Lateness is counted in bins 2% wide from 1 µs to a day, which keeps memory constant.
_LEAST, _WIDTH, _BINS = 1e-6, 0.02, 1280


class Tally:
    """`on_slots` receives the bytes achieved in each slot, in order, once the slot is over."""

    def __init__(
        self, slot_seconds: float, on_slots: Callable[[Floats], None] | None = None
    ) -> None:
        self.slot_seconds = slot_seconds
        self.slots = 0  # that are over
        self.planned_bytes = 0.0
        self.planned_seconds = 0.0
        self.achieved_bytes = 0.0
        self.seconds = 0.0
        self.max_lateness = 0.0
        self.coarse_slots = 0  # in which an offloaded packet was more than the link could carry
        self._on_slots = on_slots
        self.on_start: Callable[[], None] = lambda: None  # once nothing can refuse the play
        self._open_slots = np.zeros(0)
        self._lateness = np.zeros(_BINS + 1, np.int64)

    def add_plan(self, amount: float, until: float) -> None:
        """Count bytes that were due by the time `until`."""
        self.planned_bytes += amount
        self.planned_seconds = until

    def add_slot(self, planned: float, achieved: float) -> None:
        """Count one whole slot."""
        self.slots += 1
        self.seconds = self.slots * self.slot_seconds
        self.add_plan(planned, self.seconds)
        self.achieved_bytes += achieved
        if self._on_slots is not None:
            self._on_slots(np.array([achieved], np.float64))

    def add_lateness(self, seconds: float | Floats) -> None:
        if isinstance(seconds, float):  # of one link in one slot, where numpy would cost the most
            steps = math.log(max(seconds / _LEAST, 1)) / _WIDTH
            self._lateness[min(math.ceil(steps), _BINS)] += 1
            self.max_lateness = max(self.max_lateness, seconds)
            return
        # No packet leaves meanwhile, and single precision is the quicker.
        ratios = np.maximum(seconds.astype(np.float32) / _LEAST, 1)
        bins = np.minimum(np.ceil(np.log(ratios) / _WIDTH), _BINS).astype(np.intp)
        self._lateness += np.bincount(bins, minlength=_BINS + 1)
        self.max_lateness = float(np.max(seconds, initial=self.max_lateness))

    def add_bytes(self, times: Floats, amounts: ArrayLike, now: float) -> None:
        """Count bytes that left at `times`, and close the slots that have ended by `now`."""
        over = int(now / self.slot_seconds + 1e-6) - self.slots
        slots = np.maximum((times / self.slot_seconds).astype(np.int64) - self.slots, 0)
        totals = np.bincount(slots, amounts, max(over, len(self._open_slots))).astype(np.float64)
        self.achieved_bytes += float(totals.sum())
        totals[: len(self._open_slots)] += self._open_slots
        self._open_slots = totals[over:]
        self.slots += over
        self.seconds = now
        if over and self._on_slots is not None:
            self._on_slots(totals[:over])

    def lateness(self, quantile: float) -> float:
        """The lateness, in seconds, that this share of the actions stayed within."""
        counts = np.cumsum(self._lateness)
        index = int(np.searchsorted(counts, quantile * counts[-1]))
        return min(_LEAST * math.exp(_WIDTH * index), self.max_lateness)
