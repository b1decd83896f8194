"""Keeping time while the input is computed or fetched."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

Item = TypeVar("Item")

TOO_LATE = "the play was over before the player was ready: give a later --start-at"
OUTAGE_SECONDS = 1.0
# Taking an item wakes the thread that makes the next. If that began at once, it would take the GIL
# just as the player needs it to get going, and keep it for milliseconds.
HANDOVER_SECONDS = 0.002


class PlayError(ValueError):
    """The player cannot start or go on."""


class Timing(NamedTuple):
    """When to play. What was due before the player is ready is left out."""

    origin: float | None = None  # the Unix time at which the input begins; by default, at once
    slots: int | None = None  # how many to play once it has joined; by default, all

    def start(self) -> float | None:
        """The origin on `time.monotonic()`."""
        return None if self.origin is None else self.origin - time.time() + time.monotonic()


def wait_until(deadline: float) -> float:
    """Sleep until `time.monotonic()` reaches `deadline`, and return the time of waking."""
    now = time.monotonic()
    if now >= deadline:
        return now
    time.sleep(deadline - now)
    return time.monotonic()


class Stalls:
    """The times that a player stood still for want of input. A long one is an outage."""

    def __init__(self, on_outage: Callable[[], None] = lambda: None) -> None:
        self.due = math.inf  # when the player needs more, on `time.monotonic()`
        self.longest = 0.0
        self.outage_seconds = 0.0
        self._on_outage = on_outage

    def take(self, ready: "queue.Queue[Item]") -> Item:
        if self.due == math.inf:
            return ready.get()
        since = max(self.due, time.monotonic())
        try:
            with suppress(queue.Empty):
                return ready.get(timeout=max(since + OUTAGE_SECONDS - time.monotonic(), 0))
            self._on_outage()
            try:
                return ready.get()
            finally:
                self.outage_seconds += time.monotonic() - since
        finally:
            self.longest = max(self.longest, time.monotonic() - since)


@contextmanager
def read_ahead(items: Iterable[Item], stalls: Stalls, depth: int = 4) -> Iterator[Iterator[Item]]:
    """The same items, which a thread keeps `depth` ahead, so that a slow one delays nothing."""
    ready: queue.Queue[tuple[Item] | Exception | None] = queue.Queue(depth)
    stopped = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                ahead = ready.full()
                ready.put((item,))
                if stopped.wait(HANDOVER_SECONDS * ahead):
                    return
        except Exception as error:
            ready.put(error)
        else:
            ready.put(None)

    def consume() -> Iterator[Item]:
        while (entry := stalls.take(ready)) is not None:
            if isinstance(entry, Exception):
                raise entry
            yield entry[0]

    threading.Thread(target=produce, daemon=True).start()
    try:
        yield consume()
    finally:
        stopped.set()
        with suppress(queue.Empty):
            while True:  # make room, so that a waiting producer wakes and sees the stop
                ready.get_nowait()
