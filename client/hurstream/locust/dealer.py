"""The master's part: pull the stream, and deal its arrivals to the workers in turn.

If each worker pulled for itself, n workers would send n times the rate, and their bursts would
average out. Dealt like cards, the arrivals add up to the stream in every slot.
"""

import logging
import time
from contextlib import closing
from typing import Any

import gevent
import numpy as np
from numpy.typing import NDArray

from hurstream.locust.arrivals import ArrivalTimes
from hurstream.locust.counts import Requests, StreamReader
from locust.env import Environment
from locust.runners import MasterRunner, Runner

MESSAGE = "hurstream.arrivals"
BLOCK_SECONDS = 0.25
LEAD_SECONDS = 0.5  # how long before its first arrival a block is pulled and sent

logger = logging.getLogger(__name__)


def deal(runner: Runner, user_class: type[StreamReader], spacing: str | None) -> None:
    """Returns when a stream that has an end is over."""
    with closing(Requests(user_class)) as requests:
        spacing = requests.spacing if spacing is None else spacing
        arrivals = ArrivalTimes(requests.slot_seconds, spacing, requests.seed)
        start, slots, dealt = None, 0, 0
        while len(values := (chunk := requests.pull(BLOCK_SECONDS, marks=True)).values):
            now = time.monotonic()
            start = start or now + LEAD_SECONDS
            ahead = start + slots * requests.slot_seconds - now
            if ahead < -LEAD_SECONDS:  # catching up would be a burst that the stream does not have
                logger.warning("The stream came %.1f s late, and goes on from here", -ahead)
                start, ahead = start - ahead, 0.0
            delays = ahead + arrivals.next(values)
            _send(runner, user_class.__name__, delays, chunk.marks, dealt)
            slots, dealt = slots + len(values), dealt + len(delays)
            gevent.sleep(start + slots * requests.slot_seconds - LEAD_SECONDS - time.monotonic())
        gevent.sleep(2 * LEAD_SECONDS)


def _send(
    runner: Runner,
    user: str,
    delays: NDArray[np.float64],
    marks: dict[str, NDArray[Any]],
    dealt: int,
) -> None:
    """Times go out as delays from now, so that the machines' clocks need not agree."""
    workers: list[str | None] = [None]
    if isinstance(runner, MasterRunner):
        nodes = runner.clients.ready + runner.clients.spawning + runner.clients.running
        workers = [*sorted(node.id for node in nodes)]
    for index, worker in enumerate(workers):
        share = slice((index - dealt) % len(workers), None, len(workers))
        if times := delays[share].tolist():
            sizes = {name: values[share].tolist() for name, values in marks.items()}
            runner.send_message(MESSAGE, {"user": user, "delays": times, "marks": sizes}, worker)


def report_failure(environment: Environment, error: Exception) -> None:
    logger.error("Hurstream: %s", error)
    environment.process_exit_code = 1
