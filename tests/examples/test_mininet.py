"""`play tc` in real Mininet. `benchmarks/bench_mininet.py` measures how closely iperf3 follows."""

import re
import subprocess

import pytest

from tests.examples.emulation import SYSTEM_PYTHON, emulate, need_mininet, record_a_link
from tests.needs import HURSTREAM, program
from tests.players.kernel import has_netem
from tests.players.recorded import fit_a_link
from tests.players.wire import link, running
from tests.servers import wait_for

pytestmark = pytest.mark.slow

# Two hosts that last until standard input closes. Mininet gives one end htb, and the other tbf.
PAIR = """
import sys
from mininet.link import TCIntf
from mininet.net import Mininet

Mininet.inited = True
net = Mininet(controller=None, build=False)
a, b = net.addHost("a"), net.addHost("b")
net.addLink(a, b, intf=TCIntf, params1={"bw": 12.3}, params2={"bw": 7, "use_tbf": True})
print(a.pid, b.pid, flush=True)
sys.stdin.read()
net.stop()
"""


def test_mininets_qdiscs_are_as_before_after_kill_9():
    need_mininet()

    def shaping(host, name):
        show = f"tc -d -r qdisc show dev {name}; tc -d -r class show dev {name}"
        command = [program("nsenter"), "--target", host, "--net", "sh", "-c", show]
        shown = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        return re.sub(r"direct_packets_stat \d+", "", shown)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with (
        link() as (near, _),
        subprocess.Popen(near.command(SYSTEM_PYTHON, "-c", PAIR), **pipes) as net,
    ):
        ends = list(zip(net.stdout.readline().split(), ("a-eth0", "b-eth0"), strict=True))
        before = [shaping(*end) for end in ends]
        assert ("class htb 5:1" in before[0], "qdisc tbf 5:" in before[1]) == (True, True)
        flags = [word for host, name in ends for word in ("--netns", host, "--dev", name)]
        with running([HURSTREAM, "play", "tc", "--rate", "3Mbit", *flags]):
            wait_for(lambda: not {shaping(*end) for end in ends} & set(before), 120)
        wait_for(lambda: [shaping(*end) for end in ends] == before)


def test_the_example_goes_from_a_recording_to_downloads_over_twins(tmp_path):
    recording = record_a_link(tmp_path / "link.down")
    with link() as (near, _):
        phones = emulate(near, recording, tmp_path, "twin", "--phones", 2, "--seconds", 4)
        assert not near.run("ss", "-Hltn").stdout  # its server has gone
    capacity, throughput, _ = phones.T
    assert len(set(capacity)) == 2
    assert (throughput > 0).all()


def test_the_example_plays_both_directions_of_a_twin_with_channels(tmp_path):
    """With delay and loss only where the kernel has netem: user-mode-linux would take minutes."""
    table = fit_a_link(tmp_path, "replay").with_suffix(".csv")
    columns = ["all"] if has_netem() else ["down_mbps", "up_mbps"]
    with link() as (near, _):
        flags = ("--phones", 1, "--seconds", 4)
        [[capacity, throughput, _]] = emulate(
            near, table, tmp_path, "replay", *flags, columns=columns
        )
    assert 0 < throughput < 1.2 * capacity
