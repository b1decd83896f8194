"""Send packets over UDP, each at its time."""

import errno
import itertools
import math
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.players.batches import BatchSender, can_batch
from hurstream.players.senders import Sender
from hurstream.players.tally import Tally
from hurstream.players.timekeeping import (
    TOO_LATE,
    PlayError,
    Stalls,
    Timing,
    read_ahead,
    wait_until,
)

MIN_SLOT_SECONDS = 1e-5
MAX_PORT = 65535
_HEADER_BYTES = {socket.AF_INET: 14 + 20 + 8, socket.AF_INET6: 14 + 40 + 8}


class Departures(NamedTuple):
    times: Floats
    sizes: NDArray[np.int32]  # of the frames
    flows: NDArray[np.int32]
    until: float  # no later packet leaves before this time


class UdpPlayer:
    """Payloads are zeros, cut so that each Ethernet frame has the size that the stream gives.

    A packet that is late goes out at once and none is skipped, so the volume is kept. Flow i has a
    socket of its own, and goes to `port` + i. Without `batch`, each packet is sent by itself.
    """

    def __init__(self, host: str, port: int, flows: int = 1, *, batch: bool = True) -> None:
        self._batch = batch
        if port + flows - 1 > MAX_PORT:
            raise PlayError(
                f"{flows} flows need the ports {port} to {port + flows - 1}, and the last port is "
                f"{MAX_PORT}: give --to a lower one"
            )
        try:
            choices = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)
        except (socket.gaierror, UnicodeError) as error:
            raise PlayError(f"cannot resolve {host!r}: {error}") from None
        # UDP cannot tell that nobody listens, and most receivers listen on IPv4 only.
        choices.sort(key=lambda choice: choice[0] != socket.AF_INET)
        self._family, (address, _, *scope) = choices[0][0], choices[0][4]
        self._addresses = [(address, port + flow, *scope) for flow in range(flows)]

    def play(
        self, chunks: Iterable[Departures], tally: Tally, timing: Timing, stalls: Stalls
    ) -> None:
        if tally.slot_seconds < MIN_SLOT_SECONDS:
            raise PlayError("a sender cannot follow slots under 10 µs: give a longer --slot")
        with ExitStack() as stack:
            sockets = [stack.enter_context(self._socket()) for _ in self._addresses]
            kind = BatchSender if self._batch and can_batch(sockets[0]) else Sender
            sender = kind(sockets, self._addresses)
            ready = stack.enter_context(read_ahead(chunks, stalls))
            start, joined = _join(ready, timing, tally.slot_seconds)
            tally.on_start()
            for chunk in joined:
                self._send(sender, start, chunk, tally)
                if not len(chunk.times):
                    wait_until(start + chunk.until)
                    tally.add_bytes(chunk.times, chunk.sizes, max(chunk.until, tally.seconds))
                tally.add_plan(0, chunk.until)
                stalls.due = start + chunk.until
            wait_until(start + tally.planned_seconds)
            tally.add_bytes(np.zeros(0), np.zeros(0), max(tally.planned_seconds, tally.seconds))

    def _socket(self) -> socket.socket:
        """Unconnected, so that "port unreachable" from a receiver that restarts is no error."""
        try:
            return socket.socket(self._family, socket.SOCK_DGRAM)
        except OSError as error:
            if error.errno != errno.EMFILE:
                raise
            raise PlayError(
                f"{len(self._addresses)} flows need as many sockets: raise `ulimit -n`"
            ) from None

    def _send(self, sender: Sender, start: float, chunk: Departures, tally: Tally) -> None:
        times, sizes, flows, _ = chunk
        header = _HEADER_BYTES[self._family]
        frames = np.maximum(sizes, header)
        left, lost = np.full(len(times), np.nan), np.zeros(len(times), np.bool_)
        try:
            sender.send(times + start, frames - header, flows, left, lost)
        except OSError as error:
            raise PlayError(f"cannot send to {self._addresses[0][0]}: {error.strerror}") from None
        finally:
            frames[lost] = 0
            if not (sent := ~np.isnan(left)).all():
                times, sizes, frames, left = times[sent], sizes[sent], frames[sent], left[sent]
            if len(left):
                left -= start
                tally.add_plan(float(sizes.sum()), times[-1])
                tally.add_lateness(left - times)
                tally.add_bytes(left, frames, max(left.max(), tally.seconds))


def _join(
    chunks: Iterator[Departures], timing: Timing, slot_seconds: float
) -> tuple[float, Iterator[Departures]]:
    """The `time.monotonic()` at which the first slot to be played begins, and the packets that are
    still to come, timed from there.
    """
    for first in chunks:
        now = time.monotonic()
        start = timing.start() or now
        if first.until >= (elapsed := max(now - start, 0.0)):
            zero = math.floor(elapsed / slot_seconds) * slot_seconds
            end = math.inf if timing.slots is None else zero + timing.slots * slot_seconds
            return start + zero, _between(itertools.chain([first], chunks), elapsed, end, zero)
    raise PlayError(TOO_LATE)


def _between(
    chunks: Iterable[Departures], first: float, end: float, zero: float
) -> Iterator[Departures]:
    for times, sizes, flows, until in chunks:
        kept = slice(*np.searchsorted(times, [first, end]))
        yield Departures(times[kept] - zero, sizes[kept], flows[kept], min(until, end) - zero)
        if until >= end:
            return
