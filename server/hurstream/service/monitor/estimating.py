"""When series are estimated: a few on demand, and all of them in turn in the background."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from operator import attrgetter

from hurstream.service.monitor.helper import Helper, HelperFailed, Result
from hurstream.service.monitor.readings import read_all
from hurstream.service.monitor.series import Series

FEW = 100  # series with new samples, up to which a scrape or a watcher waits for new estimates

_BATCH = 4  # series in a request, whose snapshots hold the GIL for about half a millisecond
_SLICE = 500  # series that the event loop looks through without a pause
_SWEEP_SHARE = 0.2  # of a core
_LONGEST_PAUSE_SECONDS = 1.0
_PATIENT_SECONDS = 5.0  # half of Prometheus's default scrape timeout
_HASTY_SECONDS = 0.1


class Estimating:
    """One thread talks to the helper, so requests take turns and readings arrive in order."""

    def __init__(self) -> None:
        self._helper = Helper()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="estimating")

    def close(self) -> None:
        self._helper.close()
        self._thread.shutdown(wait=False, cancel_futures=True)

    def call(self, function: Callable[..., Result], *arguments: object) -> Future[Result]:
        """Run a function in the helper process."""
        return self._thread.submit(self._helper.call, function, *arguments)

    async def check(self) -> None:
        """Wait until the helper answers, and replace it if it has died."""
        await asyncio.wrap_future(self.call(read_all, []))

    async def refresh(self, chosen: list[Series]) -> None:
        """Bring these readings up to date."""
        for batch in _batches(chosen):
            await asyncio.wrap_future(self._thread.submit(self._read, batch))

    def refresh_in_time(self, chosen: list[Series]) -> None:
        """For an HTTP thread, which would rather show old readings than none.

        Of more than a few stale series, only those without an estimate yet get a short while.
        """
        stale, seconds = [series for series in chosen if series.stale], _PATIENT_SECONDS
        if len(stale) > FEW or sum(series.effort for series in stale) > FEW:
            stale, seconds = [series for series in stale if series.new], _HASTY_SECONDS
        deadline = time.monotonic() + seconds
        for batch in _batches(stale):
            job = self._thread.submit(self._read, batch)
            try:
                job.result(max(deadline - time.monotonic(), 0))
            except (TimeoutError, HelperFailed):
                job.cancel()
                return

    async def sweep(self, all_series: list[Series]) -> None:
        """Estimate each stale series once, the longest neglected first, at a gentle pace."""
        with contextlib.suppress(HelperFailed):  # it is in the log, and the next sweep tries again
            await self.check()
            stale = []
            for first in range(0, len(all_series), _SLICE):
                now = time.monotonic()
                for series in all_series[first : first + _SLICE]:
                    if series.stale:
                        stale.append(series)
                    else:
                        series.read_at = now
                await asyncio.sleep(0.001)
            for batch in _batches(sorted(stale, key=attrgetter("read_at"))):
                hurry, start = batch[0].new, time.monotonic()
                await self.refresh(batch)
                rest = (time.monotonic() - start) * (1 / _SWEEP_SHARE - 1)
                await asyncio.sleep(0 if hurry else min(rest, _LONGEST_PAUSE_SECONDS))

    def _read(self, batch: list[Series]) -> None:
        taken = [series.snapshot() for series in batch if series.stale]
        if taken:
            readings = self._helper.call(read_all, [snapshot for snapshot, _ in taken])
            for (_, keep), reading in zip(taken, readings, strict=True):
                keep(reading)


def _batches(chosen: list[Series]) -> Iterator[list[Series]]:
    for first in range(0, len(chosen), _BATCH):
        if stale := [series for series in chosen[first : first + _BATCH] if series.stale]:
            yield stale
