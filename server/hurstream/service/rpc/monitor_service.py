"""The handlers of MonitorService. They translate and delegate."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import suppress

import numpy as np

from hurstream.service.errors import NotFound, Refusal, check_range, no_series
from hurstream.service.limits import Limits
from hurstream.service.monitor.batches import PushedBatch
from hurstream.service.monitor.estimating import FEW
from hurstream.service.monitor.monitor import Monitor
from hurstream.service.monitor.pushed import PushedSeries
from hurstream.service.monitor.series import Series
from hurstream.service.streams.directory import Directory
from hurstream.v1 import monitor_pb2 as pb

_PAGE_SERIES = 100
_WATCHED_NAMES = 1000


def _batch(request: pb.PushRequest) -> PushedBatch:
    return PushedBatch(
        np.array(request.values, np.float64),
        request.slot_seconds if request.HasField("slot_seconds") else None,
        request.unit or None,
        request.start_time if request.HasField("start_time") else None,
        request.source,
    )


class MonitorService:
    descriptor = pb.DESCRIPTOR.services_by_name["MonitorService"]

    def __init__(
        self,
        monitor: Monitor,
        directory: Directory,
        limits: Limits,
        pushed: PushedSeries,
    ) -> None:
        self._pushed = pushed
        self._monitor, self._directory, self._limits = monitor, directory, limits

    async def Push(self, requests: AsyncIterator[pb.PushRequest]) -> pb.PushResponse:
        name, response = "", pb.PushResponse()
        try:
            async for request in requests:
                name = self._limits.name(request.name or name)
                self._limits.chunk("values", len(request.values))
                caller = self._limits.caller(request.caller_id, request.sequence)
                outcome = await self._pushed.push(name, _batch(request), caller)
                response.accepted += len(outcome.values)
                response.skipped += outcome.skipped
                if outcome.warning and outcome.warning.code not in response.warning_codes:
                    response.warnings.append(outcome.warning)
                    response.warning_codes.append(outcome.warning.code)
        except Refusal as refusal:
            if response.accepted:  # first, since a long message is cut short
                stored = f"after this call had stored {response.accepted:,} samples"
                refusal.args = (f"{stored}: {refusal}",)
            raise
        return response

    async def GetEstimate(self, request: pb.GetEstimateRequest) -> pb.GetEstimateResponse:
        series = await self._find(self._limits.known_name(request.name))
        if series is None:
            raise no_series(request.name)
        (described,) = await self._monitor.describe([series])
        return pb.GetEstimateResponse(series=described)

    async def WatchEstimates(
        self, request: pb.WatchEstimatesRequest
    ) -> AsyncGenerator[pb.WatchEstimatesResponse, None]:
        interval = request.interval_seconds or 1.0
        check_range("interval_seconds", interval, 0.05, 3600)
        check_range("names", len(request.names), 0, _WATCHED_NAMES)
        names = [self._limits.known_name(name) for name in dict.fromkeys(request.names)]
        while True:
            found = [await self._find(name) for name in names]
            chosen = [series for series in found if series] if names else self._monitor.all()
            for first in range(0, max(len(chosen), 1), _PAGE_SERIES):
                part = chosen[first : first + _PAGE_SERIES]
                page = await self._monitor.describe(part, fresh=len(chosen) <= FEW)
                yield pb.WatchEstimatesResponse(series=page, more=first + len(page) < len(chosen))
            await asyncio.sleep(interval)

    async def ListSeries(self, request: pb.ListSeriesRequest) -> pb.ListSeriesResponse:
        after = request.page_token
        rest = [series for series in self._monitor.all() if series.name > after]
        page = await self._monitor.describe(rest[:_PAGE_SERIES])
        token = page[-1].name if len(rest) > len(page) else ""
        return pb.ListSeriesResponse(series=page, next_page_token=token)

    async def DeleteSeries(self, request: pb.DeleteSeriesRequest) -> pb.DeleteSeriesResponse:
        await self._pushed.delete(self._limits.known_name(request.name))
        return pb.DeleteSeriesResponse()

    async def _find(self, name: str) -> Series | None:
        """Up to date with the store. Another replica may have given the name to the other kind."""
        known = self._monitor.get(name)
        if known is not None and known.spec is None:
            return await self._pushed.find(name) or await self._find_stream(name)
        return await self._find_stream(name) or await self._pushed.find(name)

    async def _find_stream(self, name: str) -> Series | None:
        with suppress(NotFound):
            stream, cursor = await self._directory.find(name)
            await stream.monitor_to(cursor)
            return stream.series
        return None
