"""The sockets of `play udp`, and the way of sending that every system has."""

import errno
import socket
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Flags, Floats
from hurstream.players.timekeeping import wait_until

ZEROS = memoryview(bytes(65535))


class Sender:
    """Sends each packet in a call of its own. Flow i goes from `sockets[i]` to `addresses[i]`."""

    def __init__(
        self, sockets: Sequence[socket.socket], addresses: Sequence[tuple[Any, ...]]
    ) -> None:
        self._sockets = sockets
        self._addresses = addresses

    def send(
        self,
        due: Floats,
        payloads: NDArray[np.int32],
        flows: NDArray[np.int32],
        left: Floats,
        lost: Flags,
    ) -> None:
        """Send zeros at the times `due`, on `time.monotonic()`.

        `left` comes as NaN, and gets each packet's time as it leaves, so it is right after an
        error or Ctrl-C too. `lost` is set for those that met a full queue.
        """
        packets = zip(due.tolist(), payloads.tolist(), flows.tolist(), strict=True)
        for index, (moment, payload, flow) in enumerate(packets):
            now = wait_until(moment)
            try:
                self._sockets[flow].sendto(ZEROS[:payload], self._addresses[flow])
            except OSError as error:
                if error.errno != errno.ENOBUFS:
                    raise
                lost[index] = True
            left[index] = now
