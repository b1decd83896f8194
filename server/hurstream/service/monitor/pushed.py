"""Pushed series. The store has their samples, and each replica's monitor follows it.

A series' estimate is a function of what is stored: at each multiple of the window, every replica
starts its estimator afresh from the multiple before, which is also the oldest sample kept.
"""

import asyncio
import logging
from contextlib import suppress
from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np

from hurstream._arrays import Floats
from hurstream.service.errors import NotApplicable, OverLimit, StoreUnavailable, no_series
from hurstream.service.memory import Lease, MemoryBudget
from hurstream.service.monitor.batches import (
    Leap,
    Outcome,
    PushedBatch,
    extended,
    new_record,
    source_of,
)
from hurstream.service.monitor.monitor import Monitor
from hurstream.service.monitor.series import Series
from hurstream.service.settings import Settings
from hurstream.service.stores.base import Overtaken, SeriesRecord, Store
from hurstream.service.stores.pages import SAMPLE_TYPE

_LONGEST_WINDOW_KEPT = 2**20
_READ_SAMPLES = 2**16

log = logging.getLogger(__name__)


@dataclass
class _Shown:
    """A series in the monitor, and the record that it has been brought up to."""

    series: Series
    record: SeriesRecord
    lease: Lease
    leap: Leap | None = None


class PushedSeries:
    """All of them. Used from the event loop only."""

    def __init__(
        self, store: Store, monitor: Monitor, memory: MemoryBudget, settings: Settings
    ) -> None:
        self._memory = memory
        self._store, self._monitor, self._most = store, monitor, settings.max_series
        self._span = min(monitor.window or _LONGEST_WINDOW_KEPT, _LONGEST_WINDOW_KEPT)
        self._shown: dict[str, _Shown] = {}
        self._locks: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        self._stamp = 0
        self._left_out: set[str] = set()  # stored, but damaged or beyond this replica's memory

    async def push(self, name: str, batch: PushedBatch, caller: tuple[str, int] | None) -> Outcome:
        """Store the samples that are no repeat."""
        async with self._lock(name):
            try:
                saved, outcome = await self._append(name, batch, caller)
            except BaseException:
                if name in self._shown and not self._shown[name].record.stamp:
                    self._forget(name)
                raise
            if saved is None:
                return Outcome(batch.values[:0])
            with suppress(StoreUnavailable, OverLimit):  # stored all the same, for `keep_up`
                await self._show(saved, outcome.values)
            if shown := self._current(name):
                shown.leap = outcome.leap
            return outcome

    async def delete(self, name: str) -> None:
        async with self._lock(name):
            found = await self._store.delete_series(name)
            self._forget(name)
        if found:
            log.info("series deleted", extra={"series": name})
        elif await self._store.get(name) is not None:
            raise NotApplicable("name", f"{name!r} is a named stream: delete the stream instead")
        else:
            raise no_series(name)

    async def find(self, name: str) -> Series | None:
        """A series as the store has it now, or as it was last seen if the store is away."""
        try:
            await self._refresh(name)
        except StoreUnavailable:
            if name not in self._shown:
                raise
        return self._shown[name].series if name in self._shown else None

    async def keep_up(self) -> None:
        """Follow what other replicas push and delete, and what was stored before a restart."""
        try:
            news = await self._store.series_since(self._stamp)
            await self._follow(news.changed)
            known = self._left_out.union(self._shown)
            in_place = all(map(self._current, self._shown))
            if news.total != len(known) or news.stamp < self._stamp or not in_place:
                news = await self._store.series_since(0)
                await self._follow(news.changed)
                for name in known - {record.name for record in news.changed}:
                    await self._follow_one(name)
            self._stamp = news.stamp
        except StoreUnavailable:
            self._stamp = 0  # the store may come back with other contents

    async def _append(
        self, name: str, batch: PushedBatch, caller: tuple[str, int] | None
    ) -> tuple[SeriesRecord | None, Outcome]:
        while True:
            before = await self._store.get_series(name) or new_record(name, batch)
            shown = self._current(name)
            leap = shown.leap if shown and shown.record.id == before.id else None
            after, outcome = extended(before, batch, self._span, leap)
            if not before.stamp and self._monitor.get(name) is None:
                self._start(before)  # a refusal for want of memory must come before the write
            data = outcome.values.astype(SAMPLE_TYPE, copy=False).tobytes()
            with suppress(Overtaken):  # by another replica
                return await self._store.append(after, data, caller, self._most), outcome

    async def _follow(self, records: list[SeriesRecord]) -> None:
        for record in records:
            if (shown := self._current(record.name)) is None or shown.record != record:
                await self._follow_one(record.name)

    async def _follow_one(self, name: str) -> None:
        try:
            await self._refresh(name)
        except (OverLimit, NotApplicable) as error:
            if name not in self._left_out:
                log.error("series left out", extra={"series": name, "cause": str(error)})
            self._left_out.add(name)

    async def _refresh(self, name: str) -> None:
        await asyncio.sleep(0)  # SQLite answers without a pause, and callers loop over many names
        async with self._lock(name):
            while (record := await self._store.get_series(name)) is not None:
                if await self._show(record):
                    return
                if await self._store.get_series(name) == record:  # so no push dropped them
                    problem = f"the store has lost samples of {name!r}: delete the series"
                    raise NotApplicable("name", problem)
            self._forget(name)
            self._left_out.discard(name)

    async def _show(self, record: SeriesRecord, latest: Floats | None = None) -> bool:
        """Bring the monitor up to a record. False if the store no longer has its samples."""
        shown = self._current(record.name)
        if shown is None or shown.record.id != record.id or shown.record.samples > record.samples:
            shown = self._start(record)
        series = shown.series
        slid = record.first != shown.record.first and self._span == self._monitor.window
        start = record.first if slid else max(series.samples, record.first)
        parts = [] if latest is None else [latest]
        for end in range(record.samples - sum(map(len, parts)), start, -_READ_SAMPLES):
            data = await self._store.read_series(record.id, max(end - _READ_SAMPLES, start), end)
            if data is None:
                return False
            parts.insert(0, np.frombuffer(data, SAMPLE_TYPE))
        if parts:
            values = np.concatenate(parts)
            values = values[len(values) - (record.samples - start) :]
            if start == series.samples and not slid:
                series.add(values)
            else:
                series.restart(start, values)
        series.slot_seconds, series.unit = record.slot_seconds, record.unit
        series.end_time, series.last_sample_seconds = record.end_time, record.last_sample_seconds
        series.source, shown.record = source_of(record), record
        self._left_out.discard(record.name)
        return True

    def _start(self, record: SeriesRecord) -> _Shown:
        name = record.name
        self._forget(name)
        lease = self._memory.hold(self._monitor.series_bytes)
        empty = SeriesRecord(name, record.id)
        self._shown[name] = _Shown(self._monitor.add_pushed(name), empty, lease)
        return self._shown[name]

    def _current(self, name: str) -> _Shown | None:
        """None also if a stream has taken the name, or given it up, in the monitor."""
        shown = self._shown.get(name)
        return shown if shown and self._monitor.get(name) is shown.series else None

    def _forget(self, name: str) -> None:
        if self._current(name) is not None:
            self._monitor.remove(name)
        if name in self._shown:
            self._shown.pop(name).lease.shrink(0)

    def _lock(self, name: str) -> asyncio.Lock:
        return self._locks.setdefault(name, asyncio.Lock())
