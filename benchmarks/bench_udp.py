"""`play udp` at full speed beside iperf3, and how well it follows a stream at gigabits a second.

It runs in two new network namespaces, so it needs root, iproute2 and iperf3.
"""

import ctypes
import json
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np

from benchmarks.harness import Figure, speed_ratio
from hurstream.models import open_stream
from tests.needs import HURSTREAM
from tests.players.wire import FAR, HEADER_BYTES, Namespace, link, running
from tests.servers import wait_for

FRAME, PORT, SLOT = 1200, 5000, 0.01
ROUNDS = 3
GIGABITS, FOLLOWED_SLOTS, START_UP_SECONDS = 3, 1000, 4
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35


def run() -> Iterator[Figure]:
    with link() as (near, far):
        rounds = [(_flat_out(near, 2_000_000), _iperf3(near)) for _ in range(ROUNDS)]
        ours, peer = np.median(rounds, axis=0)
        yield speed_ratio("1,200-byte frames, over iperf3", ours, peer, 4)
        yield speed_ratio("100 flows", _flat_out(near, 2_000_000, flows=100), peer, 3)
        yield speed_ratio("imix", _flat_out(near, 700_000, "--sizes=imix"), peer, 1)
        yield speed_ratio("--no-batch", _flat_out(near, 300_000, "--no-batch"), peer, 0.6)
        errors, correlations, peaks = np.transpose([_followed(near, far) for _ in range(ROUNDS)])
    name = f"{GIGABITS} Gbit/s"
    yield Figure(f"{name}: worst error of the volume", 100 * errors.max(), "%", at_most=1)
    detail = ", ".join(f"{each:.4f}" for each in correlations)
    detail += f"; the busiest slot has {peaks[0]:.1f} Gbit/s"
    yield Figure(
        f"{name}: median correlation of the slots", np.median(correlations), "", 0.99, 1, detail
    )


def _iperf3(namespace: Namespace) -> float:
    """The packets that it sends in a second, whether or not its server gets them all."""
    server = namespace.command("iperf3", "--server", "--one-off", "--bind", "127.0.0.1")
    with running(server, stdout=subprocess.DEVNULL):
        wait_for(lambda: namespace.listens(5201))
        flags = ("--udp", "--bitrate", 0, "--length", FRAME - HEADER_BYTES, "--time", 2, "--json")
        done = namespace.run("iperf3", "--client", "127.0.0.1", *flags)
    total = json.loads(done.stdout)["end"]["sum"]
    return total["packets"] / total["seconds"]


def _flat_out(namespace: Namespace, packets: int, *flags: str, flows: int = 1) -> float:
    """The packets that arrive in a second on loopback, when far more are due than can be sent."""
    flags += (f"--rate={packets * 5}pps", "--count=20", "--exact-mean", "--seed=1")
    times, _ = _received(namespace, namespace, "127.0.0.1", flags, flows)
    return len(times) / np.ptp(times)


def _followed(near: Namespace, far: Namespace) -> tuple[float, float, float]:
    """The error of the volume, the correlation of the slots, and the busiest one's Gbit/s."""
    spec = {"hurst": 0.8, "mean": GIGABITS * 1e9 / 8 * SLOT, "slot_seconds": SLOT, "seed": 1}
    start = time.time() + START_UP_SECONDS
    flags = [f"--set={key}={value}" for key, value in spec.items()]
    flags += [f"--count={FOLLOWED_SLOTS}", f"--start-at={start:.6f}"]
    times, sizes = _received(near, far, FAR, flags)
    samples = open_stream(spec).read(FOLLOWED_SLOTS)
    received = np.bincount(((times - start) / SLOT).astype(int), sizes, FOLLOWED_SLOTS)
    error = abs(sizes.sum() / samples.sum() - 1)
    correlation = np.corrcoef(received[:FOLLOWED_SLOTS], samples)[0, 1]
    return error, correlation, samples.max() * 8e-9 / SLOT


def _received(
    near: Namespace, far: Namespace, host: str, flags: list[str] | tuple[str, ...], flows: int = 1
) -> tuple[np.ndarray, np.ndarray]:
    """The Unix time and the frame size of each datagram that a play delivers."""
    with ExitStack() as stack:
        ports = [stack.enter_context(far.udp_socket()) for _ in range(flows)]
        for flow, port in enumerate(ports):
            port.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 26)
            port.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            port.bind((host, PORT + flow))
        words = ("play", "udp", f"--to={host}:{PORT}", f"--flows={flows}", *flags)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
        player = stack.enter_context(running(near.command(HURSTREAM, *words), **quiet))
        reader, parts, over = _Reader(), [], False
        while not over:
            over = player.poll() is not None
            parts += [part for port in ports for part in reader.drain(port)]
            time.sleep(0.001)
        assert not player.returncode, player.stderr.read()
    times, sizes = map(np.concatenate, zip(*parts, strict=True))
    return times, sizes


class _Reader:
    """recvmmsg, since Python's calls cannot keep up. It takes each datagram's stamp and length."""

    COUNT = 1024

    def __init__(self) -> None:
        self._recvmmsg = ctypes.CDLL(None).recvmmsg
        self._controls = np.zeros((self.COUNT, 4), np.int64)  # a cmsghdr and a timespec
        self._messages = np.zeros((self.COUNT, 8), np.int64)  # a msghdr and the length
        self._messages[:, 4] = self._controls.ctypes.data + 32 * np.arange(self.COUNT)
        self._messages[:, 5] = 32

    def drain(self, port: socket.socket) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        messages = ctypes.c_void_p(self._messages.ctypes.data)
        flags, count = int(socket.MSG_DONTWAIT | socket.MSG_TRUNC), self.COUNT
        while count == self.COUNT:
            if (count := self._recvmmsg(port.fileno(), messages, self.COUNT, flags, None)) > 0:
                seconds, nanoseconds = self._controls[:count, 2:].T
                yield seconds + nanoseconds / 1e9, self._messages[:count, 7] + HEADER_BYTES
