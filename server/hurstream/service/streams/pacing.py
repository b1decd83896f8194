"""Sends chunks at their own times, all counted from one start, and says how late they were."""

import asyncio
import logging
import math
import time

from prometheus_client import Histogram

from hurstream.service.errors import Unavailable, check_range

CHUNK_SECONDS = 0.1
MAX_LEAD_SECONDS = 60
_TIMER_SECONDS = 0.001  # the event loop's timers round to this, also downwards
_LONGEST_SLEEP_SECONDS = 1.0  # timers do not follow a wall clock that is set

# A write takes a few turns of the event loop, however long those are. One that outlasts this many
# beats, each at least a turn, was waiting for its reader.
_BEAT_SECONDS, _BLOCKED_BEATS = 0.005, 7

# Overload: in each of so many reviews in a row, this share of the calls had no chunk on time.
_ON_TIME_SECONDS, _BEHIND_SHARE, _BAD_REVIEWS = 0.05, 0.25, 3

log = logging.getLogger(__name__)


class Pacing:
    """What a server's paced calls share."""

    def __init__(self, lateness: Histogram) -> None:
        self.lateness = lateness
        self.streams = 0
        self.beats = 0
        self._beating = False
        self._least: dict[Pacer, float] = {}  # each call's best lateness since the last review
        self._bad_reviews = 0

    @property
    def overloaded(self) -> bool:
        return self._bad_reviews >= _BAD_REVIEWS

    def admit(self, pacer: "Pacer") -> None:
        if self.overloaded:
            problem = f"the server cannot keep time for its {self.streams:,} paced streams"
            raise Unavailable("paced", f"{problem}: try later, or use SubscribeMany or a replica")
        self.streams += pacer.streams
        if not self._beating:
            self._beat()

    def release(self, pacer: "Pacer") -> None:
        self.streams -= pacer.streams
        self._least.pop(pacer, None)

    def note(self, pacer: "Pacer", lateness: float) -> None:
        self.lateness.observe(lateness)
        if lateness < self._least.get(pacer, math.inf):
            self._least[pacer] = lateness

    async def review(self) -> None:
        """Called each second. After a stall every call soon has a chunk on time; in overload not.

        Calls are counted, rather than their chunks or streams, and one alone is not enough, so that
        a single call that asks for the impossible shuts nobody out.
        """
        least, self._least, was_overloaded = self._least, {}, self.overloaded
        late = [pacer for pacer, lateness in least.items() if lateness > _ON_TIME_SECONDS]
        bad = len(late) > max(1, _BEHIND_SHARE * len(least))
        self._bad_reviews = self._bad_reviews + 1 if bad else 0
        if self.overloaded and not was_overloaded:
            seconds, behind = round(max(least.values()), 3), sum(at.streams for at in late)
            details = {"streams": self.streams, "behind": behind, "late_seconds": seconds}
            log.warning("cannot keep time", extra=details)
        elif was_overloaded and not self.overloaded:
            log.info("keeping time again", extra={"streams": self.streams})

    def _beat(self) -> None:
        self.beats += 1
        self._beating = self.streams > 0
        if self._beating:
            asyncio.get_running_loop().call_later(_BEAT_SECONDS, self._beat)


class Pacer:
    """One call's clock. Times are seconds of the stream from the call's first sample.

    That sample is due at the Unix time `due_time`, or else `late_seconds` ago, or else as soon as
    it is ready. A chunk is made before its time comes, which hides the delay of the store and the
    workers.

    Lateness is counted from each chunk's due time, less the call's backlog: how far behind it began
    and how long its reader has blocked it, as far as it has not caught that up.
    """

    def __init__(
        self,
        paced: bool,
        late_seconds: float,
        pacing: Pacing,
        *,
        due_time: float | None = None,
        lead_seconds: float = 0.0,
        streams: int = 1,
    ) -> None:
        check_range("lead_seconds", lead_seconds, 0, MAX_LEAD_SECONDS)
        check_range("late_seconds", late_seconds, -lead_seconds or 0, 10**9)
        self.paced, self.streams = paced, streams
        self._pacing, self._lead = pacing, lead_seconds
        self._now = time.monotonic if due_time is None else time.time
        if due_time is None and late_seconds:
            due_time = self._now() - late_seconds
        self._start = None if due_time is None else due_time - lead_seconds
        self._backlog = math.inf
        self._written_at, self._written_at_beat = 0.0, 0

    def __enter__(self) -> None:
        if self.paced:
            self._pacing.admit(self)

    def __exit__(self, *_: object) -> None:
        if self.paced:
            self._pacing.release(self)

    async def before_making(self, seconds: float, notice: float = CHUNK_SECONDS) -> None:
        """Hold a long chunk back until `notice` before its time, so that it gets a new mean."""
        if self.paced and self._start is not None:
            moment = self._start + seconds - notice
            while (ahead := moment - self._now()) > CHUNK_SECONDS:
                self._backlog = 0.0
                await asyncio.sleep(min(ahead, _LONGEST_SLEEP_SECONDS))

    async def before_sending(self, seconds: float) -> None:
        if not self.paced:
            return
        now = self._now()
        if self._start is None:
            self._start = now - seconds - self._lead
        due = self._start + seconds
        backlog = min(self._backlog, max(now - due, 0.0))
        while (ahead := due - now) > 0:
            await asyncio.sleep(min(ahead + _TIMER_SECONDS / 2, _LONGEST_SLEEP_SECONDS))
            now = self._now()
        if not backlog or now - due > backlog:  # a call that is catching up says nothing
            self._pacing.note(self, now - due - backlog)
        self._backlog, self._written_at, self._written_at_beat = backlog, now, self._pacing.beats

    def after_sending(self) -> None:
        if self.paced and self._pacing.beats - self._written_at_beat >= _BLOCKED_BEATS:
            self._backlog += max(self._now() - self._written_at, 0.0)
