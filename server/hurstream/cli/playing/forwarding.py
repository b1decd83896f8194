"""Pushing what a player achieved into the monitor, without ever delaying the player."""

import functools
import queue
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import typer

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.cli.output.terminal import warn
from hurstream.client import Client, HurstreamError

PUSH_SECONDS = 0.2
LAST_PUSH_SECONDS = 10.0  # how long an absent server may hold up the exit


@contextmanager
def forwarding(
    client: Client, names: Sequence[str], slot_seconds: float
) -> Iterator[list[Callable[[Floats], None]]]:
    """Yield, for each series, a function that takes its next slots' bytes."""
    push = functools.partial(client.push, slot_seconds=slot_seconds, unit="bytes")
    for name in names:
        push(name, np.empty(0))  # a bad name or an absent server fails before any traffic
    waiting: dict[str, queue.SimpleQueue[Floats]]
    waiting = {name: queue.SimpleQueue() for name in names}
    ended, failed, delivered = threading.Event(), threading.Event(), threading.Event()

    def forward() -> None:
        try:
            while not delivered.is_set():
                last = ended.wait(PUSH_SECONDS)
                for name, own in waiting.items():
                    if blocks := [own.get() for _ in range(own.qsize())]:
                        push(name, np.concatenate(blocks))
                if last:
                    delivered.set()
        except HurstreamError as error:  # for good, since after a gap the H would be wrong
            failed.set()
            if not ended.is_set():
                warn([Notice("push_failed", f"playing on without --push: {error}")])

    def add(name: str, values: Floats) -> None:
        if not failed.is_set():
            waiting[name].put(values)

    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    try:
        yield [functools.partial(add, name) for name in names]
    finally:
        ended.set()
        thread.join(LAST_PUSH_SECONDS)
        if not delivered.is_set():
            words = f"not every slot reached the series {', '.join(map(repr, names))}"
            warn([Notice("push_incomplete", words)])
    if not delivered.is_set():
        raise typer.Exit(1)
