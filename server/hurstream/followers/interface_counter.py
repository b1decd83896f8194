"""Follows a counter of a Linux network interface."""

import math
import threading
import time
from array import array
from pathlib import Path

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.client import Client, UnavailableError
from hurstream.followers.pusher import Outages, Pusher, Rounds, Say
from hurstream.followers.track import Meter
from hurstream.traces.trace import duration, listed, quoted

_TABLE = Path("/proc/self/net/dev")  # unlike /sys, this follows the process's network namespace
_COLUMNS = {("rx", "bytes"): 0, ("rx", "packets"): 1, ("tx", "bytes"): 8, ("tx", "packets"): 9}
_DIRECTIONS = {"rx": "receives", "tx": "sends"}
_SHORTEST_SLOT = 0.001
_PUSH_SECONDS = 1.0
_MOST_HELD = 2**21  # readings, of 16 bytes each, while the server is away


def _counters() -> dict[str, list[str]]:
    try:
        lines = _TABLE.read_text(errors="replace").splitlines()[2:]
    except FileNotFoundError:
        raise ValueError("--interface needs Linux; elsewhere, pipe a counter into push") from None
    rows = (line.rpartition(":") for line in lines)
    return {name.strip(): numbers.split() for name, _, numbers in rows}


class _Sampler:
    """Reads once a slot in a thread, so that a slow or absent server costs no reading."""

    def __init__(self, interface: str, column: int, slot_seconds: float, warn: Say) -> None:
        self._interface, self._column, self._slot = interface, column, slot_seconds
        self._warn = warn
        self._held = array("d")
        self._lock, self.stop = threading.Lock(), threading.Event()
        threading.Thread(target=self._run, name="sampler", daemon=True).start()

    def since(self, moment: float) -> tuple[Floats, Floats]:
        """The times and the values of the readings after a moment. Earlier ones are dropped."""
        with self._lock:
            readings = np.array(self._held).reshape(-1, 2)
            old = int(np.searchsorted(readings[:, 0], moment, "right"))
            del self._held[: 2 * old]
        return readings[old:, 0], readings[old:, 1]

    def _run(self) -> None:
        # The wall clock is read once, so that setting it makes neither a gap nor a repeat.
        epoch, start, present = time.time(), time.monotonic(), True
        while True:
            row, elapsed = _counters().get(self._interface), time.monotonic() - start
            if row is not None:
                with self._lock:
                    self._held.extend((epoch + elapsed, float(row[self._column])))
                    if len(self._held) > 2 * _MOST_HELD:
                        del self._held[: _MOST_HELD // 8]
            elif present:
                gone = f"the interface {quoted(self._interface)} is gone; waiting for it"
                self._warn(Notice("interface_gone", gone))
            present = row is not None
            due = (math.floor(elapsed / self._slot + 0.5) + 1) * self._slot
            if self.stop.wait(start + due - time.monotonic()):
                return


def follow_interface(
    client: Client, name: str, interface: str, direction: str, meter: Meter, warn: Say, note: Say
) -> Rounds:
    """Push for ever, and yield after each round."""
    if direction not in _DIRECTIONS:
        raise ValueError(f"--direction must be rx or tx, not {direction!r}")
    if (column := _COLUMNS.get((direction, meter.unit or ""))) is None:
        raise ValueError(f"an interface counts bytes or packets, not {meter.unit!r}")
    if meter.slot_seconds < _SHORTEST_SLOT:
        raise ValueError(f"--slot must be at least {duration(_SHORTEST_SLOT)} for an interface")
    if interface not in (names := list(_counters())):
        raise ValueError(f"there is no interface {quoted(interface)}, only {listed(names)}")
    pusher, outages = Pusher(client, name, meter, warn), Outages(warn, note)
    pusher.resume(time.time())
    what = f"the {meter.unit} that {interface} {_DIRECTIONS[direction]}"
    note(f"following {what}, in {duration(meter.slot_seconds, digits=6)} slots")
    sampler = _Sampler(interface, column, meter.slot_seconds, warn)
    try:
        while True:
            time.sleep(_PUSH_SECONDS)
            try:
                pusher.resume(time.time())
                pusher.push({(): sampler.since((pusher.read_to or 0) - meter.memory_seconds)})
                pusher.complete()
            except UnavailableError as error:
                outages.began(error)
            else:
                outages.ended()
                yield [pusher]
    finally:
        sampler.stop.set()
        pusher.report()
