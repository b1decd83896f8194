"""A worker's part: give each arrival to an idle user, and add a user when there is none."""

import time
from collections.abc import Callable, Mapping, Sequence

import gevent
from gevent.pool import Group
from gevent.queue import Empty, Queue

from locust import User
from locust.env import Environment
from locust.exception import StopUser

POLL_SECONDS = 0.2  # an idle user returns to Locust this often, to hear whether it should stop

Marks = dict[str, float]  # the sizes of one request


class Pool:
    """The users of one class in one process, for one test."""

    def __init__(self, environment: Environment, user_class: type[User], max_users: int) -> None:
        self._environment = environment
        self._user_class = user_class
        self._max_users = max_users
        self._waiting: Queue[Marks] = Queue()
        self._users = 0
        self._unfinished = 0  # arrivals that are waiting or being served
        self._schedules = Group()
        self._added_users = Group()
        self._closed = False

    def enrol(self, greenlet: gevent.Greenlet) -> None:
        """Count a user for as long as its greenlet runs."""
        self._users += 1
        greenlet.link(self._leave)

    def _leave(self, _: gevent.Greenlet) -> None:
        self._users -= 1

    def schedule(self, delays: Sequence[float], marks: Mapping[str, Sequence[float]]) -> None:
        self._schedules.spawn(self._follow, time.monotonic(), delays, marks)

    def serve(self, task: Callable[[Marks], object]) -> None:
        """Run `task` if an arrival comes soon."""
        if self._closed:
            raise StopUser
        try:
            marks = self._waiting.get(timeout=POLL_SECONDS)
        except Empty:
            return
        try:
            task(marks)
        finally:
            self._unfinished -= 1

    def close(self) -> None:
        """Stop the added users, whose tasks get Locust's `--stop-timeout` to finish."""
        self._closed = True
        self._schedules.kill()
        # A task may itself have stopped the test, and must live to see that through.
        others = [user for user in self._added_users if user is not gevent.getcurrent()]
        gevent.joinall(others, timeout=self._environment.stop_timeout or 0)
        gevent.killall(others)

    def _follow(
        self, start: float, delays: Sequence[float], marks: Mapping[str, Sequence[float]]
    ) -> None:
        for index, delay in enumerate(delays):
            gevent.sleep(start + delay - time.monotonic())
            self._arrive({name: values[index] for name, values in marks.items()})

    def _arrive(self, marks: Marks) -> None:
        if self._unfinished >= max(self._users, self._max_users):
            # To queue it would let the target's speed shape the load.
            self._environment.events.request.fire(  # type: ignore[no-untyped-call]
                request_type="DROPPED",
                name=self._user_class.__name__,
                response_time=None,
                response_length=0,
                exception=RuntimeError(f"all {self._users} users were busy: raise max_users"),
                context={},
            )
            return
        self._unfinished += 1
        if self._unfinished > self._users:
            self._user_class(self._environment).start(self._added_users)
        self._waiting.put(marks)
