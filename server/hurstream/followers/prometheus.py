"""Follows a Prometheus query: first its history, in pages, then what each round adds.

The follower keeps nothing that matters. Each round asks the server where its series end and reads
Prometheus from there, which is also how it goes on after an outage of either or of itself.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from hurstream._notices import Notice
from hurstream.client import Client, LimitError, UnavailableError
from hurstream.followers.intakes import Attendance, Labels, Members
from hurstream.followers.naming import Naming
from hurstream.followers.prometheus_api import BadQuery, PrometheusError
from hurstream.followers.prometheus_source import PrometheusSource, Wishes
from hurstream.followers.pusher import Outages, Pusher, Rounds, Say, find_series
from hurstream.followers.track import Meter
from hurstream.traces.trace import counted, duration

_LAGGING_SECONDS = 300  # a series further behind the others no longer holds a round's start back
_ENDED_STEPS = 10  # a label set that has missed so many scrapes gives its place to one that waits
_ROUND_SECONDS = (1.0, 15.0)
_SECONDS_A_SERIES = 0.05  # asking where a series ends costs the server an estimate
_MOST_WAITING = 100_000


def _latest(members: Members) -> float:
    return max(float(times[-1]) for times, _ in members.values())


class PrometheusFollower:
    """Of at most `most` label sets at a time."""

    def __init__(
        self, client: Client, name: str, source: PrometheusSource, most: int, warn: Say, note: Say
    ) -> None:
        self._client, self._name, self._source = client, name, source
        self._most, self._warn, self._note = most, warn, note
        self._naming = Naming(client, name, source, warn)
        self._pushers: dict[Labels, Pusher] = {}
        self._heard: dict[Labels, float] = {}  # the latest reading of each of those
        self._waiting: dict[Labels, float] = {}  # for a place; and from when its readings are due
        self._refused: set[Labels] = set()  # by the server
        self._meter: Meter | None = None
        self._attendance = Attendance(1, _ENDED_STEPS)
        self._start: float | None = None  # of the next sweep; None for all the history
        self._said: set[str] = set()

    def follow(self, wishes: Wishes) -> Rounds:
        """Push for ever, and yield after each round. A failure of the first round is raised."""
        outages, answered = Outages(self._warn, self._note), False
        try:
            while True:
                try:
                    self._round(wishes)
                except (PrometheusError, UnavailableError) as error:
                    has_pushed = any(pusher.pushed for pusher in self._pushers.values())
                    if not answered and (isinstance(error, BadQuery) or not has_pushed):
                        raise
                    outages.began(error)
                else:
                    answered = True
                    outages.ended()
                    yield list(self._pushers.values())
                least = max(_ROUND_SECONDS[0], _SECONDS_A_SERIES * len(self._pushers))
                slot = self._meter.slot_seconds if self._meter else 0
                time.sleep(max(least, min(slot, _ROUND_SECONDS[1])))
        finally:
            for pusher in self._pushers.values():
                pusher.report()

    def _round(self, wishes: Wishes) -> None:
        now = self._source.now()
        meter = self._meter or self._begin(wishes, now)
        if meter is None:
            return
        oldest = wishes.oldest(now, meter)
        for pusher in self._pushers.values():
            if pusher.resume(now) and self._start is not None:
                self._start = min(self._start, pusher.read_to or oldest)
        if self._start is None:
            wanted = (pusher.read_to or oldest for pusher in self._pushers.values())
            self._start = min(wanted, default=oldest)
        end = self._source.settled(now, meter)
        # A failure leaves `_start` as it is, and what has been pushed by then is skipped next time.
        while (behind := self._sweep(max(self._start, oldest), end, oldest)) is not None:
            self._start = behind
        for labels in list(self._pushers):
            with self._within_limits(labels) as pusher:
                pusher.complete()
        heard = [pusher.read_to for pusher in self._pushers.values() if pusher.read_to]
        # A slot more, so that a series which has just caught up with the others is seen.
        recent = (at - meter.slot_seconds for at in heard if at >= max(heard) - self._lag)
        self._start = min(recent, default=None)

    @property
    def _lag(self) -> float:
        return max(_LAGGING_SECONDS, 3 * self._meter.slot_seconds if self._meter else 0)

    def _begin(self, wishes: Wishes, now: float) -> Meter | None:
        """Learn what the query gives. The series that are live now come first under the limit."""
        present = self._source.present(now)
        if (meter := self._source.meter(wishes, now, self._warn)) is None:
            if not self._said:
                find_series(self._client, self._name)  # a wrong server shows now, not hours later
            self._say("no_samples", "Prometheus has no series of three samples for this query yet")
            return None
        places = self._naming.places(present[: self._most], are_first=True)
        self._meter, self._attendance = meter, Attendance(meter.interval_seconds, _ENDED_STEPS)
        what = "the increases" if meter.counter else "the values"
        unit = f" as {meter.unit}" if meter.unit else ""
        slots = f"{duration(meter.slot_seconds, digits=6)} slots"
        self._note(f"following {what} of {len(places):,} series{unit}, in {slots}")
        for labels, (name, source) in places.items():
            self._pushers[labels] = Pusher(self._client, name, meter, self._warn, source)
        self._pass_over(present[self._most :], now)
        return meter

    def _sweep(self, start: float, end: float, oldest: float) -> float | None:
        """Push what lies between two times. Returns an earlier start if some series needs one."""
        assert self._meter is not None
        wanted, had_any = [start], bool(self._pushers)
        for page in self._source.pages(start, end, self._meter):
            for times, _ in (each for members in page.values() for each in members.values()):
                self._attendance.hear(times[-_ENDED_STEPS:])
            known = [labels for labels in self._pushers if labels in page]
            wanted += [self._push(labels, page[labels], start, oldest) for labels in known]
            # In history, label sets that have ended would take the places of those to come.
            since = max(end - self._lag, self._attendance.cutoff) if had_any else -math.inf
            new = self._admit(sorted(at for at in page if _latest(page[at]) > since), start, end)
            wanted += [self._push(labels, page[labels], start, oldest) for labels in new]
        return min(wanted) if min(wanted) < start else None

    def _push(self, labels: Labels, members: Members, start: float, oldest: float) -> float:
        """Returns the sweep's `start`, or instead of pushing, an earlier one that is needed."""
        self._heard[labels] = max(_latest(members), self._heard.get(labels, -math.inf))
        with self._within_limits(labels) as pusher:
            if _latest(members) > (pusher.read_to or 0):
                # One that has come back, or has come late, may have samples from before this sweep.
                wanted = max(pusher.read_to or self._waiting.get(labels, start), oldest)
                if wanted < start:
                    return wanted
                self._waiting.pop(labels, None)
                pusher.push(members)
        return start

    @contextmanager
    def _within_limits(self, labels: Labels) -> Iterator[Pusher]:
        try:
            yield self._pushers[labels]
        except LimitError as error:  # the server's; the series that it has go on
            if len(self._pushers) == 1:
                raise
            self._warn(Notice("server_limit", f"left out {self._drop(labels)}: {error}"))
            self._refused.add(labels)

    def _admit(self, sets: list[Labels], start: float, now: float) -> list[Labels]:
        """Follow those that are new and have a place, and return them."""
        assert self._meter is not None
        new = [at for at in sets if at not in self._pushers and at not in self._refused]
        cutoff, are_first = self._attendance.cutoff, not self._pushers
        ended = sorted((heard, at) for at, heard in self._heard.items() if heard < cutoff)
        for _, labels in ended[: max(len(self._pushers) + len(new) - self._most, 0)]:
            self._note(f"{self._drop(labels)} has ended")
        room = self._most - len(self._pushers)
        for labels, (name, source) in self._naming.places(new[:room], are_first).items():
            pusher = Pusher(self._client, name, self._meter, self._warn, source)
            pusher.resume(now)
            self._pushers[labels] = pusher
            self._note(f"following {name}")
        self._pass_over(new[room:], start)
        return new[:room]

    def _drop(self, labels: Labels) -> str:
        pusher = self._pushers.pop(labels)
        self._heard.pop(labels, None)
        pusher.report()
        return pusher.name

    def _pass_over(self, sets: list[Labels], since: float) -> None:
        if sets:
            limit = f"over the limit of {self._most:,} (--max-series), until others end"
            self._say("max_series", f"left out {counted(len(sets), 'label set')} {limit}")
        for labels in sets:
            self._waiting.setdefault(labels, since)
        for labels in list(self._waiting)[:-_MOST_WAITING]:
            del self._waiting[labels]

    def _say(self, code: str, words: str) -> None:
        if code not in self._said:
            self._said.add(code)
            self._warn(Notice(code, words))
