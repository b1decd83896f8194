"""Pushing what a player achieved into the monitor, without ever delaying the player."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import typer
from numpy.typing import NDArray

from hurstream.cli.terminal import warn
from hurstream.client import Client, HurstreamError

PUSH_SECONDS = 0.2
LAST_PUSH_SECONDS = 10.0  # how long an absent server may hold up the exit


@contextmanager
def forwarding(client: Client, name: str) -> Iterator[Callable[[NDArray[np.float64]], None]]:
    """Yield a function that takes the next samples of the series `name`."""
    client.push(name, np.empty(0))  # a bad name or an absent server fails before any traffic
    waiting: queue.SimpleQueue[NDArray[np.float64]] = queue.SimpleQueue()
    ended, failed, delivered = threading.Event(), threading.Event(), threading.Event()

    def forward() -> None:
        try:
            while not (ended.wait(PUSH_SECONDS) and waiting.empty()):
                if blocks := [waiting.get() for _ in range(waiting.qsize())]:
                    client.push(name, np.concatenate(blocks))
            delivered.set()
        except HurstreamError as error:  # for good, since after a gap the H would be wrong
            failed.set()
            if not ended.is_set():
                warn([f"playing on without --push: {error}"])

    def add(values: NDArray[np.float64]) -> None:
        if not failed.is_set():
            waiting.put(values)

    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    try:
        yield add
    finally:
        ended.set()
        thread.join(LAST_PUSH_SECONDS)
        if not delivered.is_set():
            warn([f"not every slot reached the series {name!r}"])
    if not delivered.is_set():
        raise typer.Exit(1)
