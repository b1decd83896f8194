"""A load shape whose number of users follows a stream."""

import numpy as np

from hurstream.client import HurstreamError
from hurstream.locust.counts import Requests, StreamReader
from hurstream.locust.dealer import report_failure
from locust import LoadTestShape

TICK_SECONDS = 1.0  # how often Locust asks
AT_ONCE = 10**6  # a spawn rate; a slower ramp would hold up the next tick


class StreamShape(StreamReader, LoadTestShape):
    """Each second, as many users as it takes to send the stream's rate in that second.

        class Shape(StreamShape):
            stream = "shop"

    This is a closed loop: a slow target lowers the load. `ArrivalUser` is the open one.
    """

    abstract = True

    user_rate: float = 1.0
    """The requests that one user sends in a second, as in `constant_throughput(1)`."""

    duration_seconds: float | None = None
    """When to end the test. By default, when the stream does."""

    _requests: Requests | None = None
    _covered = 0.0  # the run time that the slots read so far reach
    _latest = 0.0  # their latest rate
    _carry = 0.0  # the part of a user lost to rounding

    def reset_time(self) -> None:
        super().reset_time()  # type: ignore[no-untyped-call]
        if self._requests is not None:
            self._requests.close()
        self._requests = None

    def tick(self) -> tuple[int, float] | None:
        now: float = self.get_run_time()  # type: ignore[no-untyped-call]
        if self.duration_seconds is not None and now >= self.duration_seconds:
            return None
        try:
            if not self.user_rate > 0:
                raise ValueError(f"user_rate must be positive, not {self.user_rate}")
            rate = self._rate(now)
        except (HurstreamError, ValueError, OSError) as error:
            assert self.runner is not None
            report_failure(self.runner.environment, error)
            return None
        if rate is None:
            return None
        wanted = rate / self.user_rate + self._carry
        self._carry = wanted - round(wanted)
        return round(wanted), AT_ONCE

    def _rate(self, now: float) -> float | None:
        """The stream's mean rate over the coming tick, or None at its end."""
        if self._requests is None:
            self._requests = Requests(type(self))
            self._covered = self._latest = self._carry = 0.0
        slot_seconds = self._requests.slot_seconds
        # Ticks come a little more than a second apart, so the run time decides how much is read.
        if self._covered < now + min(slot_seconds, TICK_SECONDS) / 2:
            values = self._requests.pull(now + TICK_SECONDS - self._covered).values
            if not len(values):
                return None
            self._covered += len(values) * slot_seconds
            self._latest = float(np.mean(values)) / slot_seconds
        return self._latest
