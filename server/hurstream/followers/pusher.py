"""One followed series on a server: where it ends there, and what to say about it."""

import time
from collections.abc import Callable, Generator

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice, codes
from hurstream.client import Client, NotFoundError, SeriesEstimate
from hurstream.estimators.artefacts import about_smoothing
from hurstream.followers.intakes import Members, open_intake
from hurstream.followers.track import Meter, SlotRun
from hurstream.traces.slotting.counters import CUMULATIVE, never_falls
from hurstream.traces.trace import duration

Say = Callable[[str], None]
Rounds = Generator[list["Pusher"], None, None]

_REPORT_SECONDS = 60.0
_JUDGED_SAMPLES = (256, 4096)  # a series is judged as it passes each of these


def find_series(client: Client, name: str) -> SeriesEstimate | None:
    try:
        return client.get_estimate(name)
    except NotFoundError:
        return None


class Doubts:
    """Warns once if the first values of a series look smoothed."""

    def __init__(self, warn: Say, check: Callable[[Floats], list[str]] | None = None) -> None:
        self._warn, self.raised = warn, False
        self._check = check or (lambda values: list(about_smoothing(values)))
        self._values: Floats | None = np.empty(0)

    def add(self, values: Floats) -> None:
        if self._values is None:
            return
        before, self._values = len(self._values), np.concatenate([self._values, values])
        if any(before < size <= len(self._values) for size in _JUDGED_SAMPLES):
            warnings = self._check(self._values)
            for warning in warnings:
                self._warn(warning)
                self.raised = True
            if warnings or len(self._values) >= _JUDGED_SAMPLES[-1]:
                self._values = None


class Pusher:
    """After any failure of the client, `resume` must pass before the next `push`."""

    def __init__(
        self, client: Client, name: str, meter: Meter, warn: Say, source: str | None = None
    ) -> None:
        self.name, self.pushed = name, 0
        self._client, self._meter, self._source = client, meter, source
        self._warn: Say = lambda words: warn(Notice(codes([words])[0], f"{name}: {words}"))
        self._intake = open_intake(meter)
        self._stored_to: float | None = None
        self._doubts = Doubts(self._warn, self._doubt)
        self._reported_at = -_REPORT_SECONDS

    @property
    def read_to(self) -> float | None:
        return self._intake.read_to

    @property
    def doubted(self) -> bool:
        return self._meter.smoothed or self._doubts.raised

    def resume(self, now: float) -> bool:
        """Go on from where the server's series ends. False if that is where it was believed to."""
        series = find_series(self._client, self.name)
        end_time, slot = series.end_time if series else None, self._meter.slot_seconds
        if series and (series.model or end_time is not None) and self._stored_to is None:
            # Draws the refusal of another slot or unit now, not when the first slot is complete.
            self._client.push(self.name, (), slot_seconds=slot, unit=self._meter.unit)
        if end_time is None and self._stored_to is None:
            return False
        if end_time is not None and abs(end_time - (self._stored_to or 0)) < slot / 2:
            return False
        if end_time is not None and end_time > now + max(2 * slot, 60):
            if self._stored_to is not None and self._stored_to <= now + slot:
                return False  # another's mistake, which the server mends or reports at our push
            ahead = f"the series ends {duration(end_time - now)} from now"
            self._warn(Notice("ends_in_future", f"{ahead}; nothing is added before then"))
        self._stored_to = end_time
        self._start_afresh()
        return True

    def push(self, members: Members) -> None:
        self._send(self._intake.add(members))

    def complete(self) -> None:
        """Every reading that there is for now has been given."""
        self._send(self._intake.complete())
        if time.monotonic() - self._reported_at >= _REPORT_SECONDS:
            self.report()

    def report(self) -> None:
        """Say what has been repaired since the last report."""
        repairs = self._intake.track.repairs
        for notice in repairs.notices():
            self._warn(notice)
            self._reported_at = time.monotonic()
        repairs.counts.clear()

    def _send(self, runs: list[SlotRun]) -> None:
        meter = self._meter
        try:
            for run in runs:
                result = self._client.push(
                    self.name,
                    run.values,
                    slot_seconds=meter.slot_seconds,
                    unit=meter.unit,
                    start_time=run.start_time,
                    source=self._source,
                )
                self._stored_to = run.start_time + len(run.values) * meter.slot_seconds
                self.pushed += result.accepted
                self._intake.track.repairs.add("already_stored", result.skipped)
                self._doubts.add(run.values)
        except Exception:
            self._start_afresh()
            raise

    def _start_afresh(self) -> None:
        self.report()
        self._intake = open_intake(self._meter, self._stored_to)

    def _doubt(self, values: Floats) -> list[str]:
        if not self._meter.counter and never_falls(values):
            return [CUMULATIVE]
        return [] if self._meter.smoothed else list(about_smoothing(values))


class Outages:
    """Says once that a side has gone, and once that all is back."""

    def __init__(self, warn: Say, note: Say) -> None:
        self._warn, self._note = warn, note
        self._causes: set[type[Exception]] = set()

    def began(self, error: Exception) -> None:
        if type(error) not in self._causes:
            self._warn(Notice("outage", f"{error}; trying again"))
        self._causes.add(type(error))

    def ended(self) -> None:
        if self._causes:
            self._note("following again")
        self._causes.clear()
