"""The budget that generators and chunks in flight draw on. Used from the event loop only."""

from collections.abc import Callable
from typing import Self

from hurstream.service.errors import OverLimit

LARGE_SHARE = 0.9  # the rest is kept for small calls, so that bulk readers cannot shut them out
_MIB = 2**20


class MemoryBudget:
    def __init__(self, limit_mib: int) -> None:
        self._limit = limit_mib * _MIB
        self.reserved = 0
        self.reclaim: Callable[[int], None] = lambda _wanted: None

    def lease(self, size: int) -> "Lease":
        """Reserve bytes, if need be by evicting idle generators."""
        limit = self._limit if size <= _MIB else int(LARGE_SHARE * self._limit)
        if self.reserved + size > limit:
            self.reclaim(self.reserved + size - limit)
        if self.reserved + size > limit:
            free = max(limit - self.reserved, 0) / _MIB
            problem = f"this call needs {size / _MIB:,.1f} MiB, and {free:,.1f} are free"
            raise OverLimit("memory", f"{problem} (--max-memory-mib)")
        self.reserved += size
        return Lease(self, size)

    def is_ample(self, size: int) -> bool:
        """Whether so little is in use that `size` bytes can go to mere speed."""
        return self.reserved + size <= self._limit // 16

    def lease_chunks(self, samples: int) -> "Lease":
        """Room for a chunk as an array, as a message, and in the transport."""
        return self.lease(3 * 8 * samples)


class Lease:
    def __init__(self, budget: MemoryBudget, size: int) -> None:
        self._budget = budget
        self.size = size

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.shrink(0)

    def shrink(self, size: int) -> None:
        freed = max(self.size - size, 0)
        self._budget.reserved -= freed
        self.size -= freed
