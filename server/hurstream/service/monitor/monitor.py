"""Every series that one server monitors."""

import bisect
import pickle
import time
from operator import attrgetter

import numpy as np

from hurstream.estimators import EstimateError, OnlineWavelet
from hurstream.models import Spec
from hurstream.service.errors import Unavailable
from hurstream.service.monitor.absorbing import Absorber
from hurstream.service.monitor.estimating import Estimating
from hurstream.service.monitor.helper import HelperFailed
from hurstream.service.monitor.needs import goal_of
from hurstream.service.monitor.series import Series
from hurstream.service.settings import Settings
from hurstream.v1 import monitor_pb2 as pb

_BYTES_BESIDE_SUMS = 48 * 1024  # waiting samples, the page's plots and the latest reading
_NAME = attrgetter("name")


def series_bytes(window: int | None) -> int:
    """What a series costs once it has samples. One whose mean is shaped has its sums twice."""
    return 2 * len(pickle.dumps(OnlineWavelet(window=window))) + _BYTES_BESIDE_SUMS


class Monitor:
    """Changed from the event loop only; `all` and `get` may be called from any thread."""

    def __init__(self, settings: Settings) -> None:
        self.window = settings.window or None
        try:
            self.series_bytes = series_bytes(self.window)
        except EstimateError as error:
            raise ValueError(f"--window: {error}") from None
        self.most_diagrams, self.goal = settings.max_diagrams, goal_of(settings)
        self._series: dict[str, Series] = {}
        self._in_order: list[Series] = []
        self.estimating, self._absorber = Estimating(), Absorber()

    async def start(self) -> None:
        """Load the kernels, and wait for the helper process to have loaded its own."""
        Series("", self.window).restart(0, np.zeros(1))
        try:
            await self.estimating.check()
        except HelperFailed as error:
            raise OSError(f"cannot start: {error}") from None

    def close(self) -> None:
        self._absorber.close()
        self.estimating.close()

    def all(self) -> list[Series]:
        """In order of name."""
        return self._in_order.copy()

    def get(self, name: str) -> Series | None:
        return self._series.get(name)

    def add_stream(self, name: str, spec: Spec) -> Series:
        """A new series, in place of any of that name."""
        return self._add(Series(name, self.window, spec, self._absorber.enqueue))

    def add_pushed(self, name: str) -> Series:
        """A new series, in place of any of that name."""
        return self._add(Series(name, self.window, None, self._absorber.enqueue, self.goal))

    def remove(self, name: str) -> None:
        if self._series.pop(name, None) is not None:
            del self._in_order[bisect.bisect_left(self._in_order, name, key=_NAME)]

    async def describe(self, chosen: list[Series], fresh: bool = True) -> list[pb.Series]:
        """The series as messages. Unless `fresh`, an estimate may be the background's latest."""
        try:
            await self.estimating.refresh([series for series in chosen if fresh or series.new])
        except HelperFailed as error:
            raise Unavailable("name", str(error)) from None
        return [_message(series, fresh) for series in chosen]

    async def sweep(self) -> None:
        """Estimate unasked, so that a scrape need not, and the live page has a past."""
        await self.estimating.sweep(self.all())

    def estimate_age(self) -> float:
        """Seconds since the most neglected of the stale series was up to date."""
        now = time.monotonic()
        return now - min((each.read_at for each in self.all() if each.stale), default=now)

    def _add(self, series: Series) -> Series:
        self.remove(series.name)
        self._series[series.name] = series
        bisect.insort(self._in_order, series, key=_NAME)
        return series


def _message(series: Series, fresh: bool) -> pb.Series:
    reading = series.reading
    message = pb.Series(
        name=series.name,
        model=series.model or "",
        target_hurst=series.target_hurst,
        samples=reading.samples if reading and fresh else series.samples,
        last_sample_seconds=series.last_sample_seconds,
        slot_seconds=series.slot_seconds,
        unit=series.unit or "",
        end_time=series.end_time,
        source=series.source,
    )
    if reading:
        message.MergeFromString(reading.message)
    return message
