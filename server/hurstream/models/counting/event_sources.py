"""Two ways to list a process's events: record them, or scatter them over their slots."""

from typing import Protocol

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.process import Process, Sizes, State, copy_state
from hurstream.models.numerics.rng import seed_rng, uniforms

# Times are whole multiples of this part of a slot. Moving their origin is then exact, so they do
# not depend on how reads are chunked.
_TICK = 2.0**-32
_EXACT_SLOTS = 2**21


class EventProcess(Process, Protocol):
    def record(self, state: State, capacity: int) -> tuple[int, Floats, Sizes | None]:
        """Advance one block. Gives its number of events, and those that fit in `capacity`.

        Times are from the block's start, and sorted.
        """


class RecordedEvents:
    """The events of a process that computes each one's time."""

    def __init__(self, process: EventProcess, seed: int) -> None:
        self._process = process
        self._state = process.start(seed_rng(seed))
        self._capacity = 1024
        self._record_block()

    def read(self, slots: int) -> tuple[Floats, Sizes | None]:
        times, sizes, done = [], [], 0
        while True:
            taken = min(slots - done, self._process.block - self._slot)
            span = slice(*np.searchsorted(self._times, [self._slot, self._slot + taken]))
            times.append(_moved(self._times[span], done - self._slot))
            if self._sizes is not None:
                sizes.append(self._sizes[span])
            self._slot += taken
            done += taken
            if done == slots:
                return np.concatenate(times), np.concatenate(sizes) if sizes else None
            self._record_block()

    def _record_block(self) -> None:
        while True:
            state = copy_state(self._state)
            count, times, sizes = self._process.record(state, self._capacity)
            if count <= self._capacity:
                break
            self._capacity = count + count // 2
        self._state, self._times, self._sizes, self._slot = state, _in_ticks(times), sizes, 0


class ScatteredEvents:
    """The events of Poisson counts, which given the counts are uniform in their slots."""

    def __init__(self, counts: Process, seed: int, size: int | None) -> None:
        self._process = counts
        self._state = counts.start(seed_rng(seed))
        self._rng = seed_rng(seed, child=1)
        self._size = size
        self._counts = np.empty(0)

    def read(self, slots: int) -> tuple[Floats, Sizes | None]:
        if slots > len(self._counts):
            block = self._process.block
            more = np.empty(-((len(self._counts) - slots) // block) * block)
            self._process.fill(self._state, more)
            self._counts = np.concatenate([self._counts, more / (self._size or 1)])
        counts, self._counts = self._counts[:slots], self._counts[slots:]
        starts = np.repeat(np.arange(float(slots)), counts.astype(np.int64))
        times = starts + _in_ticks(uniforms(self._rng, len(starts)))
        if slots > _EXACT_SLOTS:
            times = _kept_in(times, starts)
        times.sort()
        return times, equal_sizes(len(times), self._size)


def equal_sizes(count: int, size: int | None) -> Sizes | None:
    return None if size is None else np.full(count, size, dtype=np.int32)


def _in_ticks(times: Floats) -> Floats:
    times /= _TICK
    np.floor(times, out=times)
    times *= _TICK
    return times


def _moved(times: Floats, slots: int) -> Floats:
    moved = times + slots
    return moved if slots < _EXACT_SLOTS // 2 else _kept_in(moved, np.floor(times) + slots)


def _kept_in(times: Floats, starts: Floats) -> Floats:
    """Far into a read, rounding could carry an event into the next slot."""
    return np.minimum(times, np.nextafter(starts + 1, 0))
