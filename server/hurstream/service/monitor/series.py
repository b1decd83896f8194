"""One monitored series: its sums, its latest reading, and the past that the live page draws."""

import threading
import time
from array import array
from collections import deque
from collections.abc import Callable

import numpy as np

from hurstream._arrays import Floats
from hurstream.estimators.checks import MIN_SAMPLES
from hurstream.models import Spec
from hurstream.models.registry import parse_model
from hurstream.service.monitor.needs import Goal
from hurstream.service.monitor.readings import Readout, Snapshot
from hurstream.service.monitor.targets import target_of
from hurstream.service.monitor.traffic import RecentTraffic
from hurstream.service.monitor.window import Window

_HISTORY_POINTS = 120
_HISTORY_SECONDS = 1.0
_HISTORY_COLUMNS = 4
# What may wait to be absorbed, counted in samples. An array's own header weighs as much as 16.
_PART_WEIGHT = 16
_BATCH = 2048
_MOST_WAITING = 3 * _BATCH
_SIZED_IN_AN_ESTIMATE = 2**14  # samples whose capacity takes as long as an estimate of H


class Series:
    """Safe to use from any thread, with one writer at a time.

    Its owner keeps `spec` up to date with changes of mean, and describes a pushed series in the
    other attributes. `on_batch` is told when enough small parts wait to be worth absorbing.
    With a `goal`, its readings have the capacity that it needs.
    """

    def __init__(
        self,
        name: str,
        window: int | None,
        spec: Spec | None = None,
        on_batch: Callable[["Series"], None] = lambda _series: None,
        goal: Goal | None = None,
    ) -> None:
        self.name, self.spec, self._length, self._on_batch = name, spec, window, on_batch
        self._goal = goal
        self.model = spec.model if spec else None
        self.target_hurst = spec.target_hurst if spec else None
        self._target = target_of(spec) if spec else None
        self.slot_seconds = spec.slot_seconds if spec else None
        self.unit: str | None = spec.unit if spec else None
        self.is_level = spec is not None and parse_model(spec).is_level
        self.end_time: float | None = None  # of the last slot, where a pusher gave times
        self.source = ""  # what a pusher named as its origin
        self.last_sample_seconds: float | None = None
        self.reading: Readout | None = None
        self.read_at = time.monotonic()  # when the reading was last known to be up to date
        self._lock = threading.Lock()
        self._waiting: deque[Floats] = deque()
        self._history = array("d")
        self._restarts = self._weight = 0
        self.restart(0)
        self._read = (self._restarts, 0, self.slot_seconds)

    def restart(self, offset: int, values: Floats | None = None) -> None:
        """Forget the samples so far, and go on from number `offset`.

        Nobody sees the series without `values`, its new first samples.
        """
        with self._lock:
            self._absorbed = offset
            self.samples = offset if values is None else offset + len(values)
            self._window: Window | None = None  # an unread stream costs next to nothing
            self._waiting.clear()
            if values is not None:
                self._waiting.append(values)
            self._restarts += 1
            self._absorb()

    def add(self, values: Floats) -> None:
        """Take the next samples, which must be finite and never change afterwards.

        A small part is only queued, without a lock, unless `absorb` has fallen far behind.
        """
        count, before = len(values), self._weight
        self._waiting.append(values)
        self.samples += count
        self._weight = weight = before + count + _PART_WEIGHT
        if weight < _BATCH:
            return
        if count >= _BATCH or weight >= _MOST_WAITING:
            self.absorb()
        elif before < _BATCH:
            self._on_batch(self)

    def absorb(self) -> None:
        """Add the waiting parts to the sums."""
        with self._lock:
            self._absorb()

    @property
    def stale(self) -> bool:
        """Whether a new reading could differ from the last."""
        return self._read != (self._restarts, self.samples, self.slot_seconds)

    @property
    def effort(self) -> float:
        """What a reading costs, in estimates of H."""
        sized = min(self.samples, self._goal.samples) if self._goal else 0
        return 1 + sized / _SIZED_IN_AN_ESTIMATE

    @property
    def new(self) -> bool:
        """Whether it still waits for its first estimate."""
        return not self.reading or self.reading.samples < MIN_SAMPLES <= self.samples

    def snapshot(self) -> tuple[Snapshot, Callable[[Readout], None]]:
        """A copy of the sums, and the function that takes the reading of it."""
        with self._lock:
            self._absorb()
            state, window = (self._restarts, self._absorbed, self.slot_seconds), self._window
            level, sent = window.sketches() if window else (None, None)
            faint = window.faint_share if window else 0.0
            recent = window.recent.copy(state[2]) if window and window.recent else None
        taken_at = time.monotonic()

        def keep(reading: Readout) -> None:
            self.reading, self._read, self.read_at = reading, state, taken_at
            if reading.hurst is not None:
                self._note_in_history(reading.hurst)

        return Snapshot(self.name, self._target, state[1], level, sent, faint, recent), keep

    def traffic(self) -> dict[int, Floats]:
        """The latest mean amounts per slot, at each scale."""
        with self._lock:
            self._absorb()
            return (self._window.traffic if self._window else RecentTraffic(0)).means()

    def history(self) -> Floats:
        """A row for each of the latest estimates: Unix time, H, and its interval."""
        return np.array(self._history[:]).reshape(-1, _HISTORY_COLUMNS)

    def _absorb(self) -> None:
        self._weight = 0  # if the writer undoes this, the next batch only comes early
        parts = [self._waiting.popleft() for _ in range(len(self._waiting))]
        if parts:
            values = parts[0] if len(parts) == 1 else np.concatenate(parts)
            offset, self._absorbed = self._absorbed, self._absorbed + len(values)
            self._window = self._window or Window(self._length, offset, self._goal)
            self._window.update(values, offset, self.spec)

    def _note_in_history(self, hurst: tuple[float, float, float]) -> None:
        now, history = time.time(), self._history
        if not history or now - history[-_HISTORY_COLUMNS] >= _HISTORY_SECONDS:
            kept = history[-_HISTORY_COLUMNS * (_HISTORY_POINTS - 1) :]
            self._history = kept + array("d", (now, *hurst))
