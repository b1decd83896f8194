"""Sending on Linux: a compiled loop that hands the kernel several packets in a call.

Nearly all the cost of a packet is its way through the network stack. With UDP_SEGMENT, a batch of
equal payloads, of which the last may be shorter, goes that way once and is cut up at the end.
sendmmsg would save only the entry to the kernel, and cannot span the sockets of several flows.

The loop holds no GIL, so the next packets are made meanwhile.
"""

import errno
import os
import socket
import struct
import sys
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numba import types
from numba.extending import is_jitted
from numpy.typing import NDArray

from hurstream._arrays import Flags, Floats, Integers
from hurstream._compiler import compile_cached
from hurstream.players.senders import ZEROS, Sender

MAX_EARLY_SECONDS = 50e-6
# A qdisc or a capture takes a batch for one packet, so there are none where single sends do well.
MIN_BATCHED_RATE = 50_000  # packets a second, of all flows
_RATE_PACKETS = 64  # over which that rate is taken
_MAX_SEGMENTS, _MAX_BYTES = 64, 65507  # of a batch, on every kernel that has them
_TURN_SECONDS = 0.2  # after which Python gets to handle signals

_SOL_UDP, _UDP_SEGMENT, _CLOCK_MONOTONIC, _TIMER_ABSTIME = 17, 103, 1, 1
_EINTR, _ENOBUFS = errno.EINTR, errno.ENOBUFS

# A msghdr, its iovec and its cmsghdr, in 64-bit words.
_NAME, _NAME_BYTES, _IOV, _IOV_COUNT, _CONTROL, _CONTROL_BYTES, _FLAGS = range(7)
_DATA, _DATA_BYTES, _OPTION_BYTES, _OPTION, _SEGMENT_BYTES, _WORDS = range(7, 13)
_CMSG_LEN, _CMSG_SPACE = 18, 24  # for a 16-bit value

_int, _pointer = types.intc, types.uintp
_c_function: Any = types.ExternalFunction
_sendmsg = _c_function("sendmsg", types.intp(_int, _pointer, _int))
_clock_gettime = _c_function("clock_gettime", _int(_int, _pointer))
_clock_nanosleep = _c_function("clock_nanosleep", _int(_int, _int, _pointer, _pointer))
_errno_location = _c_function("__errno_location", types.CPointer(_int)())


def can_batch(udp_socket: socket.socket) -> bool:
    """It has to be asked: Linux before 4.18 would send a batch as one long datagram."""
    if (sys.platform, sys.byteorder, struct.calcsize("P")) != ("linux", "little", 8):
        return False
    try:
        udp_socket.getsockopt(_SOL_UDP, _UDP_SEGMENT)
    except OSError:
        return False
    return bool(is_jitted(_send))  # not under NUMBA_DISABLE_JIT


class BatchSender(Sender):
    """Each call sends the packet that is due first, and with it the next ones of its flow that are
    due within `MAX_EARLY_SECONDS`.
    """

    def __init__(
        self, sockets: Sequence[socket.socket], addresses: Sequence[tuple[Any, ...]]
    ) -> None:
        super().__init__(sockets, addresses)
        self._descriptors = np.array([each.fileno() for each in sockets], np.int32)
        self._names = np.array([list(_sockaddr(*address)) for address in addresses], np.uint8)
        self._longest = np.array([_MAX_BYTES])  # payload that the route may take in batches
        self._message = message = np.zeros(_WORDS, np.int64)
        message[_NAME_BYTES] = self._names.shape[1]
        message[_IOV], message[_IOV_COUNT] = message[_DATA:].ctypes.data, 1
        message[_CONTROL] = message[_OPTION_BYTES:].ctypes.data
        message[_DATA] = np.frombuffer(ZEROS, np.uint8).ctypes.data
        message[_OPTION_BYTES], message[_OPTION] = _CMSG_LEN, _SOL_UDP | _UDP_SEGMENT << 32
        # Compile now, before the play's clock starts.
        none = np.zeros(0, np.int32)
        self.send(np.zeros(0), none, none, np.zeros(0), np.zeros(0, np.bool_))

    def send(
        self,
        due: Floats,
        payloads: NDArray[np.int32],
        flows: NDArray[np.int32],
        left: Floats,
        lost: Flags,
    ) -> None:
        following, timespec = np.empty(len(due), np.int64), np.zeros(2, np.int64)
        _link(flows, following, np.full(len(self._sockets), -1))
        route = self._descriptors, self._names, self._longest, self._message
        while code := _send(due, payloads, flows, following, left, lost, *route, timespec):
            if code != _EINTR:
                raise OSError(code, os.strerror(code))


def _sockaddr(host: str, port: int, label: int = 0, scope: int | None = None) -> bytes:
    if scope is None:
        return struct.pack("<HH4s8x", socket.AF_INET, socket.htons(port), socket.inet_aton(host))
    address = socket.inet_pton(socket.AF_INET6, host.partition("%")[0])
    fields = socket.AF_INET6, socket.htons(port), socket.htonl(label), address, scope
    return struct.pack("<HHI16sI", *fields)


_kernel = partial(compile_cached, nogil=True, error_model="numpy")


@_kernel
def _link(flows: NDArray[np.int32], following: Integers, first: Integers) -> None:
    """Give each packet the index of the next one in its flow, or -1."""
    for index in range(len(flows) - 1, -1, -1):
        following[index] = first[flows[index]]
        first[flows[index]] = index


@_kernel
def _now(timespec: Integers) -> float:
    _clock_gettime(_CLOCK_MONOTONIC, timespec.ctypes.data)
    seconds: float = timespec[0] + timespec[1] / 1e9
    return seconds


@_kernel
def _send(
    due: Floats,
    payloads: NDArray[np.int32],
    flows: NDArray[np.int32],
    following: Integers,
    left: Floats,
    lost: Flags,
    descriptors: NDArray[np.int32],
    names: NDArray[np.uint8],
    longest: Integers,
    message: Integers,
    timespec: Integers,
) -> int:
    """Send the packets that have not left. Returns 0, an errno, or EINTR to be called again."""
    turn_ends, head = _now(timespec) + _TURN_SECONDS, 0
    while head < len(due):
        if not np.isnan(left[head]):
            head += 1
            continue
        now = _now(timespec)
        if now >= turn_ends:
            return _EINTR
        if now < due[head]:
            wake = min(due[head], turn_ends)
            timespec[0], timespec[1] = int(wake), int((wake - int(wake)) * 1e9)
            if _clock_nanosleep(_CLOCK_MONOTONIC, _TIMER_ABSTIME, timespec.ctypes.data, 0):
                return _EINTR
            continue

        size = total = payloads[head]
        count, index = 1, following[head]
        near = min(head, len(due) - 1 - _RATE_PACKETS)
        dense = (
            near >= 0 and due[near + _RATE_PACKETS] - due[near] < _RATE_PACKETS / MIN_BATCHED_RATE
        )
        while (
            dense
            and size <= longest[0]
            and index >= 0
            and due[index] <= now + MAX_EARLY_SECONDS
            and 0 < payloads[index] <= min(size, _MAX_BYTES - total)
            and total == count * size  # a shorter one ends the batch
            and count < _MAX_SEGMENTS
        ):
            count, total, index = count + 1, total + payloads[index], following[index]

        message[_NAME] = names[flows[head]].ctypes.data
        message[_DATA_BYTES], message[_SEGMENT_BYTES] = total, size
        message[_CONTROL_BYTES] = _CMSG_SPACE if count > 1 else 0
        if _sendmsg(descriptors[flows[head]], message.ctypes.data, 0) < 0:
            code: int = _errno_location()[0]
            if count > 1 and code != _EINTR:
                # None has left. Payloads over the MTU are refused, and on some routes all are.
                longest[0] = size - 1
                continue
            if code != _ENOBUFS:
                return code
            lost[head] = True
        index = head
        for _ in range(count):
            left[index], index = now, following[index]
    return 0
