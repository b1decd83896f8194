"""The loop closed on the wire: what `play udp` and `play tc` deliver, measured at the receiver.

Both run between two new network namespaces, so this needs root, iproute2 and iperf3.
"""

import json
import subprocess
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from hurstream.estimators import estimate
from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from tests.needs import HURSTREAM
from tests.players.wire import FAR, Namespace, Receiver, lag, link, running
from tests.servers import wait_for

SLOT = 0.01
SPEC = {"model": "fgn", "hurst": 0.8, "mean": 25_000, "slot_seconds": SLOT, "seed": 1}
FLAGS = ("--hurst", 0.8, "--rate", "20Mbit", "--slot", "10ms", "--seed", 1)
UDP_SLOTS = 8192
TCP_SECONDS = 30
TCP_PAYLOAD_SHARE = 1448 / 1514  # of a full frame, with timestamps


def run() -> Iterator[Figure]:
    with link() as (near, far):
        yield from _udp(near, far)
        yield from _tc(near, far)


def _udp(near: Namespace, far: Namespace) -> Iterator[Figure]:
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver:
        near.run(HURSTREAM, "play", "udp", "--to", receiver.address, *FLAGS, "--count", UDP_SLOTS)
    samples = open_stream(SPEC).read(UDP_SLOTS)
    planned = open_packets(SPEC).read(len(receiver.times)).times
    lateness = lag(receiver.times, planned)
    slots = ((planned + lateness) / SLOT).astype(int)
    received = np.bincount(slots, receiver.sizes, UDP_SLOTS)[:UDP_SLOTS]

    error = abs(receiver.sizes.sum() / samples.sum() - 1)
    yield Figure("play udp: volume error", 100 * error, "%", at_most=1)
    sent, seen = estimate(samples).hurst, estimate(received).hurst
    detail = f"{seen:.3f} received, {sent:.3f} sent"
    yield Figure("play udp: H error", abs(seen - sent), "", at_most=0.05, detail=detail)
    yield Figure("play udp: p99 lateness", 1000 * np.quantile(lateness, 0.99), "ms")


def _tc(near: Namespace, far: Namespace) -> Iterator[Figure]:
    server = far.command("iperf3", "--server", "--one-off", "--interval", 0.1, "--json")
    player = near.command(HURSTREAM, "play", "tc", "--dev", "link0", *FLAGS)
    with running(server, stdout=subprocess.PIPE) as receiver, running(player):
        wait_for(lambda: "tbf" in near.run("tc", "qdisc").stdout)
        shaping_since = time.monotonic()
        wait_for(lambda: far.listens(5201))
        head_start = time.monotonic() - shaping_since
        near.run("iperf3", "--client", FAR, "--time", TCP_SECONDS)
        report = json.loads(receiver.communicate()[0])
    intervals = [interval["sum"] for interval in report["intervals"]][1:-1]
    starts, ends, received = (
        np.array([interval[key] for interval in intervals]) for key in ("start", "end", "bytes")
    )
    samples = open_stream(SPEC).read(round((head_start + TCP_SECONDS + 2) / SLOT))
    edges, totals = np.arange(len(samples) + 1) * SLOT, np.cumsum(np.append(0, samples))

    def allowed(shift: float) -> np.ndarray:
        return np.interp(ends + shift, edges, totals) - np.interp(starts + shift, edges, totals)

    def correlation(shift: float) -> float:
        seconds = ends - starts
        return np.corrcoef(allowed(shift) / seconds, received / seconds)[0, 1]

    # iperf3 does not say when its clock started, so that one number is fitted.
    shift = max(head_start + np.arange(0, 0.5, 0.002), key=correlation)
    detail = f"{len(intervals)} intervals of 100 ms"
    yield Figure("play tc: iperf3's correlation", correlation(shift), "", 0.9, detail=detail)
    share = received.sum() / TCP_PAYLOAD_SHARE / allowed(shift).sum()
    yield Figure("play tc: iperf3's share of the capacity", share)
