"""A process that calls functions for the server, so that they do not take the server's GIL.

It holds no state, so a new one replaces it without loss. It ends when its socket closes, which the
kernel sees to however the server ends.
"""

import contextlib
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

from hurstream.estimators.warm import warm_up
from hurstream.service.json_log import start_logging

Result = TypeVar("Result")

_START_SECONDS = 300.0  # the very first start compiles kernels
_ANSWER_SECONDS = 20.0  # for work of some milliseconds
_RETRY_SECONDS = 5.0  # after a start that failed
_NICENESS = 5
_LOST = (OSError, EOFError, pickle.UnpicklingError)  # the last from half a message

log = logging.getLogger(__name__)


class HelperFailed(RuntimeError):
    """The helper gave no answer, and neither did a new one."""


class Helper:
    """Started when made. One thread at a time calls it, and any thread may close it."""

    def __init__(self, answer_seconds: float = _ANSWER_SECONDS) -> None:
        self._answer_seconds = answer_seconds
        self._changing = threading.Lock()
        self._no_start_before = 0.0
        self._closed = False
        self._start()

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """`function(*arguments)`, all of which must pickle. A lost helper is replaced once."""
        for _ in range(2):
            try:
                self._make_ready()
                _send(self._socket, (function, arguments))
                done, result = _receive(self._socket)
            except _LOST as error:
                self._give_up(error)
                continue
            if not done:
                raise HelperFailed(f"the helper process failed: {result}")
            return cast(Result, result)
        raise HelperFailed("the helper process keeps ending; the server's log has the cause")

    def close(self) -> None:
        with self._changing:
            self._closed = True
            self._process.kill()
        self._process.wait()
        self._socket.close()

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with ours, theirs, self._changing:
            if self._closed or time.monotonic() < self._no_start_before:
                raise HelperFailed("the helper process is not running; see the server's log")
            environment = {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
            # In a group of its own, Ctrl-C does not reach it; and if it is stopped when the server
            # dies, the kernel hangs it up.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                env=os.environ | environment,
                process_group=0,
            )
            self._socket, self._ready = ours.dup(), False

    def _make_ready(self) -> None:
        if self._socket.fileno() < 0:
            self._start()
        if not self._ready:
            self._socket.settimeout(_START_SECONDS)
            _receive(self._socket)
            self._socket.settimeout(self._answer_seconds)
            self._ready = True
            log.info("helper process ready", extra={"pid": self._process.pid})

    def _give_up(self, error: Exception) -> None:
        self._socket.close()
        self._process.kill()
        details = {"cause": str(error), "status": self._process.wait()}
        if not self._ready:
            self._no_start_before = time.monotonic() + _RETRY_SECONDS
        if not self._closed:
            log.error("helper process lost", extra=details)


def _send(peer: socket.socket, message: object) -> None:
    peer.sendall(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))


def _receive(peer: socket.socket) -> Any:
    """The two sides take turns, so the buffer never swallows a later message."""
    with peer.makefile("rb", 2**16) as stream:
        return pickle.load(stream)


def _serve(server: socket.socket) -> None:
    # systemd signals every process of a unit, and a draining server is still scraped.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    start_logging("warning")
    warm_up()
    with contextlib.suppress(OSError, AttributeError):  # where it may not, or not on Linux
        os.nice(_NICENESS)
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # waking preempts nobody
    answer: tuple[bool, object] = (True, None)
    with contextlib.suppress(*_LOST):
        while True:
            _send(server, answer)
            function, arguments = _receive(server)
            try:
                answer = (True, function(*arguments))
            except Exception as error:
                log.exception("estimating failed")
                answer = (False, repr(error))


if __name__ == "__main__":
    _serve(socket.socket(fileno=sys.stdin.fileno()))
