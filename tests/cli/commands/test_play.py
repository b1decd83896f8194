"""`hurstream play udp` on loopback, and the flags that both players share.

A busy machine makes packets late, so these tests check volume, order and that none is early. Each
sends no more than a socket holds unread. `benchmarks/bench_wire.py` measures the timing.
"""

import json
import math
import re
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from hurstream.models.runs import flow_specs
from tests.needs import HURSTREAM, missing
from tests.players.here import hurstream
from tests.players.wire import Receiver, receivers, running
from tests.servers import Server, wait_for
from tests.traces.exports import traffic

SPEC = {"mean": 1200, "seed": 1}


@pytest.mark.slow
def test_udp_sends_every_packet_never_early_and_pushes_each_slot(cli, server, client, name):
    with Receiver() as receiver:
        launched = time.time()
        done = cli(
            *("play", "udp", "--to", receiver.address, "--spec", "-", "--sizes", "imix"),
            *("--server", server.address, "--push", name),
            input=json.dumps(traffic.spec(2000)),
        )
    planned = traffic.packets({"mean": 2000}, sizes="imix")
    total = planned.sizes.sum()
    assert done.returncode == 0, done.stderr
    assert np.array_equal(receiver.sizes, planned.sizes)
    assert (receiver.unix_times - launched >= planned.times).all()
    assert re.match(rf"planned .* {total} bytes in 2.00 s\nsent .* {total} bytes in", done.stdout)
    series = client.get_estimate(name)
    assert series.samples >= traffic.SLOTS
    assert (series.slot_seconds, series.unit) == (traffic.SLOT, "bytes")
    assert series.mean * series.samples == pytest.approx(total)


def test_udp_plays_a_named_stream_from_its_cursor(server, client, name):
    client.create_stream(name, SPEC)
    client.pull(name, 1000)
    with Receiver() as receiver:
        flags = ("--to", receiver.address, "--stream", name, "--server", server.address)
        hurstream("play", "udp", *flags, "--duration", "0.55s")
    expected = open_stream(SPEC).read(1055)[1000:].sum()
    assert receiver.sizes.sum() == pytest.approx(expected, abs=600)
    assert client.get_stream(name).cursor == 1055


def test_udp_flows_go_to_their_own_ports_with_their_own_volumes():
    spec = {"mean": 6000, "std": 6000, "length": 40, "seed": 1}
    with receivers(5) as ports:
        flags = [f"--set={key}={value}" for key, value in spec.items()]
        hurstream("play", "udp", "--to", ports[0].address, "--flows", 5, *flags)
    volumes = [open_stream(flow).read(40).sum() for flow in flow_specs(spec, 5)]
    assert [port.sizes.sum() for port in ports] == pytest.approx(volumes, abs=1200)
    assert [len(port.senders) for port in ports] == [1] * 5
    assert len(set.union(*(port.senders for port in ports))) == 5


def test_udp_warns_of_an_old_twin_by_what_its_flows_do(tmp_path):
    keys = {"model": "replay", "unit": "packets", "quantum": 1, "samples": [3, 0, 1, 4] * 64}
    (spec := tmp_path / "old.json").write_text(json.dumps(keys))
    with receivers(2) as ports:
        flags = ("play", "udp", "--to", ports[0].address, "--spec", spec, "--count", 5)
        said = [hurstream(*flags, "--flows", flows).stderr for flows in (1, 2)]
    assert ["to mend that" in text for text in said] == [False, True]


def assert_on_the_clock(receiver, planned, start):
    """What arrived is a run of the planned packets, none of them early. Returns its first.

    Sizes from a mix tell where the run lies.
    """
    runs = np.lib.stride_tricks.sliding_window_view(planned.sizes, len(receiver.sizes))
    [first] = np.flatnonzero((runs == receiver.sizes).all(axis=1))
    due = start + planned.times[first : first + len(receiver.sizes)]
    assert (receiver.unix_times > due - 0.001).all()
    return first


@pytest.mark.slow
@pytest.mark.parametrize("delay", [3, -1000], ids=["waits", "joins-late"])
def test_udp_starts_at_a_given_time(delay):
    with Receiver() as receiver:
        launched = time.time()
        flags = ["--to", receiver.address, "--set", "mean=400", "--seed", 1, "--sizes", "imix"]
        flags += ["--start-at", f"{launched + delay:.6f}"]
        with running([HURSTREAM, "play", "udp", *flags]):
            wait_for(lambda: len(receiver.packets) > 60, 120)
    planned = open_packets({"mean": 400, "seed": 1}, sizes="imix").read(10**6, 1200)
    first = assert_on_the_clock(receiver, planned, launched + delay)
    assert planned.times[first] + delay >= 0  # what was due before the launch is left out


@pytest.mark.slow
def test_udp_joins_a_streams_clock_at_the_present(cli, server, client, name):
    spec, start = {"mean": 2400, "std": 2400, "seed": 1}, time.time() - 1000
    spec["mean_changes"] = [{"offset": 0, "mean": 0}, {"offset": 100_000, "mean": 2400}]
    client.create_stream(name, spec, start_time=start)
    with Receiver() as receiver:
        flags = ("--to", receiver.address, "--stream", name, "--server", server.address)
        done = cli("play", "udp", *flags, "--count", 50)
    assert re.match(r"planned .* in 0.50 s", done.stdout), done.stderr
    samples = open_stream(spec).read(math.ceil((time.time() - start) / 0.01))[100_000:]
    # The first slot is joined in progress, so only a part of it is sent.
    later = np.convolve(samples, np.ones(49), "valid")[1:]
    sent = receiver.sizes.sum()
    assert ((later - 1200 <= sent) & (sent <= later + samples[: len(later)] + 1200)).any()


@pytest.mark.slow
def test_udp_follows_a_new_mean_and_reports_after_ctrl_c(server, client, name):
    client.create_stream(name, SPEC)
    with Receiver() as receiver:
        flags = ("--to", receiver.address, "--stream", name, "--server", server.address)
        with running([HURSTREAM, "play", "udp", *flags], stdout=subprocess.PIPE) as player:
            wait_for(lambda: receiver.packets, 120)
            [change] = client.update_stream(name, 0).spec["mean_changes"]
            wait_for(lambda: client.get_stream(name).cursor > change["offset"] + 100)
            player.send_signal(signal.SIGINT)
            report = player.communicate(timeout=60)[0]
    expected = open_stream(SPEC).read(change["offset"]).sum()
    assert receiver.sizes.sum() == pytest.approx(expected, abs=600)
    assert player.returncode == 130
    assert re.search(rf"sent .* {receiver.sizes.sum()} bytes", report)


@pytest.mark.slow
def test_the_play_goes_on_when_the_monitor_is_lost(name):
    with Server() as server, Receiver() as receiver:
        flags = ["--to", receiver.address, "--rate", "0.96Mbit", "--seed", 1, "--duration", "3s"]
        flags += ["--server", server.address, "--push", name]
        with running([HURSTREAM, "play", "udp", *flags], stderr=subprocess.PIPE) as player:
            wait_for(lambda: receiver.packets, 120)
            player.send_signal(signal.SIGSTOP)  # so that it cannot finish first
            server.kill()
            player.send_signal(signal.SIGCONT)
            errors = player.communicate(timeout=60)[1]
    assert receiver.sizes.sum() == pytest.approx(open_stream(SPEC).read(300).sum(), abs=600)
    assert (player.returncode, "not every slot reached" in errors) == (1, True)


@pytest.mark.slow
def test_udp_over_ipv6_keeps_the_frame_size(cli):
    try:
        receiver = Receiver(socket.socket(socket.AF_INET6, socket.SOCK_DGRAM), ("::1", 0))
    except OSError:
        missing("IPv6 on loopback")
    with receiver:
        cli("play", "udp", "--to", f"[::1]:{receiver.port}", "--rate", "1000pps", "--count", 5)
    assert set(receiver.sizes + 20) == {1200}  # the receiver assumes IPv4's shorter header


@pytest.mark.slow
def test_a_dry_run_of_a_named_stream_leaves_its_cursor(cli, server, client, name):
    spec = SPEC | {"mean": 12_000}
    client.create_stream(name, spec)
    flags = ("play", "tc", "--dev", "link0", "--dry-run", "--count", 30)
    named = cli(*flags, "--stream", name, "--server", server.address)
    assert named.stdout == cli(*flags, "--spec", "-", input=json.dumps(spec)).stdout
    assert named.stdout.count("qdisc change") == 30
    assert client.get_stream(name).cursor == 0


WITHOUT_LINUX = """
import socket, sys
import hurstream.models.packets.flows
from hurstream.cli import main
sys.platform = "win32"
sys.modules.update(fcntl=None, resource=None)
del socket.AF_NETLINK, socket.AF_PACKET, socket.AF_UNIX, socket.SOCK_NONBLOCK
main()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it takes away what Linux has")
def test_only_shaping_needs_linux():
    def play(*flags):
        command = [sys.executable, "-c", WITHOUT_LINUX, "play", *flags, "--rate=1Mbit", "--count=5"]
        return subprocess.run(command, capture_output=True, text=True, timeout=240)

    with Receiver() as receiver:
        assert play("udp", "--to", receiver.address).returncode == 0
    assert receiver.packets
    assert "class change" in play("tc", "--dev", "link0", "--class", "5:1", "--dry-run").stdout
    assert "needs Linux" in play("tc", "--dev", "link0").stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("udp --rate 1Mbit", "--to"),
        ("udp --rate 1Mbit --to 127.0.0.1", "HOST:PORT"),
        ("udp --rate 1Mbit --to 127.0.0.1:70000", "HOST:PORT"),
        ("udp --to TO", "--rate"),
        ("udp --to TO --rate 1Mbit --slot 1us", "--slot"),
        ("udp --to TO --stream edge --hurst 0.7", "its own spec"),
        ("udp --to TO --stream edge --push edge", "name of its own"),
        ("udp --to TO --rate 1Mbit --server SERVER", "--stream NAME or --push NAME"),
        ("udp --to TO --stream absent --server SERVER", "absent"),
        ("udp --to 127.0.0.1:65535 --rate 1Mbit --flows 2", "the last port is 65535"),
        ("udp --to TO --stream edge --flows 2", "a --stream is one flow"),
        ("udp --to TO --rate 1Mbit --start-at 2020-01-01T00:00Z", "this play ended at 20"),
        ("tc --dev link0 --dry-run", "--rate"),
        ("tc --dev link0 --dry-run --rate 1Mbit --class five", "such as 5:1"),
        ("tc --dev link0 --dev link0 --dry-run --rate 1Mbit", "link0 is given twice"),
        ("tc --dev link0 --dry-run --stream a --stream b", "once for each --dev"),
        ("tc --dev link0 --dry-run --rate 50pps", "in bytes, not in packets"),
        ("tc --dev link0 --dry-run --rate 1Mbit --slot 100us", "--slot"),
        ("tc --dev link0 --dry-run --rate 1Mbit --push x", "leave --push out"),
    ],
)
def test_a_mistake_is_one_line_and_sends_nothing(cli, server, flags, message):
    with Receiver() as receiver:
        words = flags.replace("TO", receiver.address).replace("SERVER", server.address).split()
        done = cli("play", *words, "--count", 5)
    assert (done.returncode > 0, done.stdout, done.stderr.count("\n")) == (True, "", 1)
    assert message in done.stderr
    assert not receiver.packets
