"""Sends chunks at their own times, all counted from one start, so that errors never add up."""

import asyncio
import time

from prometheus_client import Histogram

from hurstream.service.errors import check_range

CHUNK_SECONDS = 0.1


class Pacer:
    """Times are seconds of the stream from the call's first sample.

    A chunk is made before its time comes, which hides the delay of the store and the workers.
    """

    def __init__(self, paced: bool, late_seconds: float, lateness: Histogram) -> None:
        check_range("late_seconds", late_seconds, 0, 10**9)
        self._paced = paced
        self._lateness = lateness
        self._start = time.monotonic() - late_seconds if late_seconds else None
        self._asked = time.monotonic()

    async def before_making(self, seconds: float) -> None:
        """Hold a long chunk back until it is nearly due, so that it gets the latest mean."""
        self._asked = time.monotonic()
        if self._paced and self._start is not None:
            ahead = self._start + seconds - self._asked
            if ahead > 2 * CHUNK_SECONDS:
                await asyncio.sleep(ahead - CHUNK_SECONDS)

    async def before_sending(self, seconds: float) -> None:
        if not self._paced:
            return
        now = time.monotonic()
        if self._start is None:
            self._start = now - seconds
        due = self._start + seconds
        if due > now:
            await asyncio.sleep(due - now)
        # Time spent waiting for a slow reader is not the server's lateness.
        self._lateness.observe(max(time.monotonic() - max(due, self._asked), 0.0))
