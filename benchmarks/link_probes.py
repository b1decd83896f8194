"""What iperf3 and probes find on a link that is being played, beside what was to be played."""

import re
import signal
import subprocess
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np

from hurstream.players.links.interface import Interface, Target, open_interface
from tests.needs import program
from tests.players.wire import FAR, NEAR, Namespace, Receiver, running

Ends = tuple[Namespace, Namespace]

PROBE_SECONDS, INTERVAL = 0.01, 0.5
_REPORT = re.compile(r"([\d.]+)-([\d.]+) +sec .* ([\d.]+) Kbits/sec")


class Way(NamedTuple):
    """One direction's bytes, delay in seconds and loss, in each slot from the time `start` on."""

    start: float
    slot: float
    capacity: np.ndarray
    delay: np.ndarray
    loss: np.ndarray

    def slots(self, times: np.ndarray) -> np.ndarray:
        return ((times - self.start) / self.slot).astype(int)

    def allowed(self, begin: np.ndarray, end: np.ndarray) -> np.ndarray:
        """Bytes a second."""
        edges = self.start + self.slot * np.arange(len(self.capacity) + 1)
        totals = np.r_[0, np.cumsum(self.capacity)]
        return (np.interp(end, edges, totals) - np.interp(begin, edges, totals)) / (end - begin)


class Found(NamedTuple):
    rate_correlation: float
    rate_share: float  # of the capacity, with headers
    delay_correlation: float
    delay_excess: float  # the median, in seconds
    lost: int
    expected_lost: float
    lost_deviation: float  # the standard deviation that chance gives
    reordered: int


def measure(
    link: Ends, player_command: list, ways: list[Way], seconds: float, tcp: bool
) -> list[Found]:
    """iperf3 fills each direction, and afterwards probes have the link to themselves.

    UDP fills both at once, and connects before the play, since iperf3 does not repeat a first
    datagram that is lost. TCP takes them in turn, or its ACKs would wait in a full queue.
    """
    directions = list(zip((link, link[::-1]), (FAR, NEAR), ways, strict=True))
    with ExitStack() as stack:
        ends = [stack.enter_context(open_interface(Target("link0", end.name))) for end in link]
        player, reports = None, []
        for turn in [directions[:1], directions[1:]] if tcp else [directions]:
            if tcp:
                player = player or _start(stack, player_command, ends[1])
            with ThreadPoolExecutor(2) as readers, ExitStack() as load:
                reading = [
                    readers.submit(_reports, load.enter_context(_iperf3(*pair, address, way, tcp)))
                    for pair, address, way in turn
                ]
                player = player or _start(stack, player_command, ends[1])
                began = time.time() + 1  # once the queues have filled
                time.sleep(1 + seconds)
            reports += [(reader.result(), began) for reader in reading]
        while any(node.counters.queued_bytes for end in ends for node in end.nodes()):
            time.sleep(0.2)
        probes = _probe(link, seconds)
        player.send_signal(signal.SIGINT)
        assert player.wait(60) == 130
    return [
        Found(*_rates(way, *report, tcp), *_levels(way, *own))
        for way, report, own in zip(ways, reports, probes, strict=True)
    ]


def _start(stack: ExitStack, command: list, last: Interface) -> subprocess.Popen:
    """A player, once it has changed its last interface."""

    def netems() -> list[bytes]:
        return [node.options for node in last.nodes() if node.kind == "netem"]

    before = netems()
    player = stack.enter_context(running(command, stdout=subprocess.DEVNULL))
    while netems() == before:
        assert player.poll() is None
        time.sleep(0.2)
    return player


@contextmanager
def _iperf3(
    sender: Namespace, receiver: Namespace, address: str, way: Way, tcp: bool
) -> Iterator[subprocess.Popen]:
    iperf3 = program("iperf3")
    listen = [iperf3, "--server", "--one-off", "--interval", INTERVAL, "--format", "k"]
    with running(receiver.command(*listen, "--forceflush"), stdout=subprocess.PIPE) as server:
        assert server.stdout.readline()  # once it listens
        bits = round(1.2 * 8 * np.quantile(way.capacity, 0.99) / way.slot)
        load = ["--congestion", "cubic"] if tcp else ["--udp", "--length", 1448, "--bitrate", bits]
        send = sender.command(iperf3, "--client", address, "--time", 600, *load)
        with running(send, stdout=subprocess.DEVNULL):
            while "Interval" not in (line := server.stdout.readline()):
                assert line
            yield server
            server.kill()
            server.wait()


def _reports(server: subprocess.Popen) -> np.ndarray:
    """Each interval's start and end in Unix time, and its bytes a second."""
    intervals, began = [], np.inf
    for line in server.stdout:
        if found := _REPORT.search(line):
            start, end, kilobits = map(float, found.groups())
            began = min(began, time.time() - end)  # iperf3 counts from its own start
            intervals.append((start, end, kilobits * 125))
    return np.array(intervals) + np.array([began, began, 0])


def _rates(way: Way, reports: np.ndarray, began: float, tcp: bool) -> tuple[float, float]:
    starts, ends, rates = reports[reports[:, 0] > began].T
    allowed, got = way.allowed(starts, ends), rates * (1514 if tcp else 1490) / 1448
    return np.corrcoef(allowed, got)[0, 1], got.sum() / allowed.sum()


def _probe(link: Ends, seconds: float) -> list[tuple[np.ndarray, Receiver]]:
    """For each direction, when each probe was sent, and its receiver."""
    with ExitStack() as stack:
        senders = [stack.enter_context(end.udp_socket()) for end in link]
        receivers = [
            stack.enter_context(Receiver(end.udp_socket(), (address, 9), pause=0.1))
            for end, address in zip(link[::-1], (FAR, NEAR), strict=True)
        ]
        sent = [[], []]
        for number in range(round(seconds / PROBE_SECONDS)):
            for sender, receiver, times in zip(senders, receivers, sent, strict=True):
                times.append(time.time())
                sender.sendto(number.to_bytes(4), (receiver.host, 9))
            time.sleep(PROBE_SECONDS)
        time.sleep(1)
    return list(zip(np.array(sent), receivers, strict=True))


def _levels(way: Way, sent: np.ndarray, receiver: Receiver) -> tuple[float, ...]:
    numbers = np.array([int.from_bytes(head) for head in receiver.heads])
    delays, played = receiver.unix_times - sent[numbers], way.delay[way.slots(sent[numbers])]
    chances = way.loss[way.slots(sent)]
    return (
        np.corrcoef(delays, played)[0, 1],
        np.median(delays - played),
        len(sent) - len(numbers),
        chances.sum(),
        np.sqrt(np.sum(chances * (1 - chances))),
        int(np.sum(np.diff(numbers) < 0)),
    )
