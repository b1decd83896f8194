"""The open-loop user class, and its ties to Locust's events."""

import gc
import random
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import gevent
from gevent.pool import Group

from hurstream.client import HurstreamError
from hurstream.locust.counts import StreamReader
from hurstream.locust.dealer import MESSAGE, deal, report_failure
from hurstream.locust.pool import Marks, Pool
from locust import TaskSet, User, events
from locust.env import Environment
from locust.event import EventHook
from locust.rpc.protocol import Message
from locust.runners import MasterRunner, Runner, WorkerRunner


class ArrivalUser(StreamReader, User):
    """Runs one of its tasks for each request in a stream, however slowly the target answers.

        class Shopper(ArrivalUser, HttpUser):
            stream = "shop"

            @task
            def browse(self):
                self.client.get("/")

    `--users` only says how many are ready at the start. More are added when all are busy.
    """

    abstract = True

    spacing: str | None = None
    """Where arrivals fall within a slot: "even" or "random". By default the spec's own; or
    random for the models `load`, `twin` and `replay`, and else even."""

    max_users: int = 1000
    """In each worker. An arrival that finds this many busy is dropped, and counts as a failure."""

    marks: Mapping[str, Any] = MappingProxyType({})
    """In a task, for the twin of a log: this request's sizes, as in `self.marks["bytes"]`."""

    def __init__(self, environment: Environment) -> None:
        super().__init__(environment)
        if environment not in _drivers:
            raise RuntimeError("ArrivalUser needs Locust's init event: run it with `locust -f`")
        self._pool = _drivers[environment].pools[type(self).__name__]
        # Locust picks from the instance's tasks, which leaves the class's as they were written.
        self.tasks = [ArrivalUser._serve]

    def start(self, group: Group) -> gevent.Greenlet:
        greenlet = super().start(group)
        self._pool.enrol(greenlet)
        return greenlet

    def _serve(self) -> None:
        task: Any = random.choice(type(self).tasks)

        def run(marks: Marks) -> None:
            self.marks = marks
            task(self)

        self._pool.serve(run)


class _Driver:
    """A master's dealers, or a worker's pools. Without workers, the one process has both."""

    def __init__(self, environment: Environment, runner: Runner) -> None:
        self.pools: dict[str, Pool] = {}
        self._dealers = Group()
        _listen(environment.events.test_start, self._start)
        _listen(environment.events.test_stopping, self._stop)
        if not isinstance(runner, MasterRunner):
            runner.register_message(MESSAGE, self._receive)

    def _start(self, environment: Environment, **_: Any) -> None:
        classes = [kind for kind in environment.user_classes if issubclass(kind, ArrivalUser)]
        self.pools = {kind.__name__: Pool(environment, kind, kind.max_users) for kind in classes}
        if classes and not isinstance(environment.runner, WorkerRunner):
            self._dealers.spawn(self._deal_all, environment, classes)

    def _stop(self, **_: Any) -> None:
        self._dealers.kill()
        for pool in self.pools.values():
            pool.close()
        self.pools = {}

    def _receive(self, msg: Message, **_: Any) -> None:
        if pool := self.pools.get(msg.data["user"]):
            pool.schedule(msg.data["delays"], msg.data.get("marks", {}))

    def _deal_all(self, environment: Environment, classes: list[type[ArrivalUser]]) -> None:
        """Ends the test when every stream has ended, or one has failed."""
        dealers = [self._dealers.spawn(_deal_one, environment, kind) for kind in classes]
        all(dealer.value for dealer in gevent.iwait(dealers))
        runner, options = environment.runner, environment.parsed_options
        assert runner is not None
        gevent.spawn(runner.quit if options and options.headless else runner.stop)


def _deal_one(environment: Environment, user_class: type[ArrivalUser]) -> bool:
    assert environment.runner is not None
    try:
        tasks: list[object] = [*user_class.tasks]
        if not tasks or any(isinstance(task, type) and issubclass(task, TaskSet) for task in tasks):
            raise ValueError(f"{user_class.__name__} needs @task methods, and can run no TaskSet")
        deal(environment.runner, user_class, user_class.spacing)
    except (HurstreamError, ValueError, OSError) as error:
        report_failure(environment, error)
        return False
    return True


_drivers: dict[Environment, _Driver] = {}


def _on_init(environment: Environment, runner: Runner, **_: Any) -> None:
    _drivers[environment] = _Driver(environment, runner)
    # Adding users sets off full collections. Over all that is imported, each would hold arrivals
    # up for a tenth of a second.
    gc.freeze()


def _listen(hook: EventHook, listener: Callable[..., None]) -> None:
    hook.add_listener(listener)  # type: ignore[no-untyped-call]


_listen(events.init, _on_init)
