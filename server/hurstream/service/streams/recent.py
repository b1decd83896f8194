"""The last samples of a stream's head, for the readers that are just behind it."""

from collections import deque

import numpy as np

from hurstream._arrays import Floats

_SAMPLES = 4096
_PARTS = 32


class Recent:
    __slots__ = ("_end", "_parts", "_start")

    def __init__(self) -> None:
        self._parts: deque[Floats] = deque()
        self._start = self._end = 0

    def clear(self) -> None:
        self._parts.clear()
        self._start = self._end

    def add(self, offset: int, values: Floats) -> None:
        parts = self._parts
        if offset != self._end or len(values) > _SAMPLES:
            parts.clear()
            self._start = offset
        self._end = offset + len(values)
        if len(values) > _SAMPLES:
            self._start = self._end
            return
        parts.append(values)
        while len(parts) > _PARTS or offset - self._start > _SAMPLES:
            self._start += len(parts.popleft())

    def recall(self, start: int, end: int) -> Floats | None:
        """A range, if all of it is kept."""
        if not self._start <= start <= end <= self._end:
            return None
        found, first = [np.empty(0)], self._end
        for part in reversed(self._parts):
            if first <= start:
                break
            first -= len(part)
            if first < end:
                found.append(part[max(start - first, 0) : end - first])
        return np.concatenate(found[::-1])
