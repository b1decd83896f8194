"""A whole link through real netem: how closely probes and iperf3 follow a twin, in both directions.

It needs root and iperf3, and user-mode-linux if this kernel has no netem.
"""

import tempfile
from collections.abc import Iterator

from benchmarks.harness import Figure
from benchmarks.link_probes import Found
from benchmarks.whole_link import follow
from tests.players.recorded import fit_a_link

SECONDS = 20


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec = fit_a_link(folder)
        for setup, load in (("bare", "udp"), ("mininet", "udp"), ("bare", "tcp")):
            yield from _figures(f"{setup}, {load}", follow(spec, SECONDS, setup, load))


def _figures(name: str, ways: list[Found]) -> Iterator[Figure]:
    """Of the worse direction."""
    least, most = (Found(*map(pick, *ways)) for pick in (min, max))
    yield Figure(f"{name}: iperf3's correlation", least.rate_correlation, "", 0.9)
    yield Figure(f"{name}: iperf3's share of the capacity", least.rate_share, "×", 0.9, 1.05)
    yield Figure(f"{name}: the delays' correlation", least.delay_correlation, "", 0.9)
    yield Figure(f"{name}: median excess of a delay", 1e3 * most.delay_excess, "ms")
    yield Figure(f"{name}: probes out of order", most.reordered, "", at_most=0)
    if least.lost_deviation:
        misses = [abs(way.lost - way.expected_lost) / way.lost_deviation for way in ways]
        detail = ", ".join(f"{way.lost} lost for {way.expected_lost:.0f}" for way in ways)
        yield Figure(f"{name}: error of the loss", max(misses), "σ", at_most=3, detail=detail)
