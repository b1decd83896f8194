"""`hurstream play tc`, on a link between the test's own network namespaces."""

import json
import re
import signal
import socket
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hurstream.models import open_stream
from tests.needs import HURSTREAM
from tests.players.wire import FAR, Receiver, running
from tests.servers import wait_for

PLAY = (HURSTREAM, "play", "tc", "--dev", "link0")
ENDLESS = ("--rate", "10Mbit", "--seed", 1)
SO_SNDBUFFORCE, UDP_SEGMENT = 32, 103


def qdiscs(namespace):
    return namespace.run("tc", "qdisc", "show", "dev", "link0").stdout


def is_open(namespace):
    return re.search(r" rate (\d+[KM]|\d{4,})bit", qdiscs(namespace))


@contextmanager
def playing(namespace, *flags):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running(namespace.command(*PLAY, *flags), **pipes) as player:
        wait_for(lambda: "tbf" in qdiscs(namespace) or player.poll() is not None, 120)
        yield player


def drain_a_backlog(link, folder, means, meanwhile=lambda player: None):
    """Play 6 s of these means over a full queue. Returns the allowance, receiver and report."""
    near, far = link
    spec = {"mean": max(means.values()), "slot_seconds": 0.05, "length": 120, "seed": 1}
    spec["mean_changes"] = [{"offset": offset, "mean": new} for offset, new in means.items()]
    (folder / "spec.json").write_text(json.dumps(spec))
    allowed = open_stream(spec).read(120).sum()
    with (
        Receiver(far.udp_socket(), (FAR, 9)) as receiver,
        near.udp_socket() as sender,
        playing(near, "--spec", folder / "spec.json", "--buffer", "60s") as player,
    ):
        # Everything is queued during the first silence, so no later packet wakes the qdisc.
        sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 26)
        for _ in range(int(1.5 * allowed / 1514)):
            sender.sendto(bytes(1472), (FAR, 9))
        meanwhile(player)
        report = player.communicate(timeout=60)[0]
    # One frame passes before the first slot. The rest of the tolerance is for a stall of the
    # machine so near the end that it cannot be made up.
    assert receiver.sizes.sum() == pytest.approx(allowed, abs=0.1 * allowed + 2 * 1514), report
    return allowed, receiver, report


@pytest.mark.slow
@pytest.mark.parametrize("mean", [60_000, 1000], ids=["10Mbit", "under-a-frame-a-slot"])
def test_a_backlog_drains_at_the_streams_rate_and_waits_through_silence(link, tmp_path, mean):
    means = {0: 0, 30: mean, 45: 0, 65: mean, 115: 0}
    allowed, receiver, report = drain_a_backlog(link, tmp_path, means)
    assert np.diff(receiver.times[1:]).max() > 0.55
    reported = dict(re.findall(r"(\w+) .* (\d+) bytes in 6.00 s", report))
    assert int(reported["allowed"]) == round(allowed)
    assert int(reported["carried"]) == pytest.approx(receiver.sizes.sum(), abs=2 * 1514)


@pytest.mark.slow
def test_capacity_lost_while_the_player_was_stalled_is_made_up(link, tmp_path):
    def stall(player):  # for the first second or so in which the link should be open
        time.sleep(0.5)
        player.send_signal(signal.SIGSTOP)
        time.sleep(2)
        player.send_signal(signal.SIGCONT)

    *_, report = drain_a_backlog(link, tmp_path, {0: 0, 30: 60_000}, stall)
    assert float(re.search(r"max ([\d.]+) ms", report)[1]) > 1000


@pytest.mark.slow
def test_offloaded_packets_do_not_block_the_link_when_the_rate_falls(link):
    near, far = link
    flags = ("--rate", "60Mbit", "--slot", "100ms", "--count", 40, "--buffer", "9s", "--seed", 1)
    fall = ("--set", 'mean_changes=[{"offset": 15, "mean": 10000}]', "--set", "std=1000")
    with (
        Receiver(far.udp_socket(), (FAR, 9)) as receiver,
        near.udp_socket() as sender,
        playing(near, *flags, *fall) as player,
    ):
        sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 28)
        sender.setsockopt(socket.SOL_UDP, UDP_SEGMENT, 1472)
        wait_for(lambda: is_open(near))
        for _ in range(2500):  # 15 MB, in packets that fit the first burst but not the second
            sender.sendto(bytes(4 * 1472), (FAR, 9))
        player.communicate(timeout=60)
    assert receiver.times[-1] > 2  # the rate falls after 1.5 s


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_interface_is_restored_however_the_player_ends(link, ending):
    near, _ = link
    before = qdiscs(near)
    with playing(near, *ENDLESS) as player:
        wait_for(lambda: is_open(near))
        player.send_signal(ending)
        errors = player.communicate(timeout=60)[1]
    if ending == signal.SIGKILL:
        wait_for(lambda: "tbf" not in qdiscs(near))
    else:
        assert (player.returncode, errors) == (128 + ending, "")
    assert qdiscs(near) == before


@pytest.mark.slow
def test_the_interface_is_restored_after_a_failure(link):
    near, _ = link
    flags = ("--set", "marginal=normal", "--set", "std=10000")
    done = near.run(*PLAY, *ENDLESS, *flags, check=False)
    assert (done.returncode, "cannot carry -" in done.stderr) == (1, True)
    assert "tbf" not in qdiscs(near)


def test_somebody_elses_qdisc_is_refused_and_left_alone(link):
    near, _ = link
    near.run("tc", "qdisc", "add", "dev", "link0", "root", "handle", "7:", "htb")
    before = qdiscs(near)
    done = near.run(*PLAY, *ENDLESS, check=False)
    assert (done.returncode, "already has the qdisc htb 7:" in done.stderr) == (1, True)
    assert qdiscs(near) == before


@pytest.mark.slow
def test_a_qdisc_that_replaces_ours_ends_the_play_and_stays(link):
    near, _ = link
    with playing(near, *ENDLESS) as player:
        near.run("tc", "qdisc", "replace", "dev", "link0", "root", "handle", "7:", "htb")
        errors = player.communicate(timeout=60)[1]
    assert (player.returncode, errors.count("\n")) == (1, 1)
    assert "htb 7:" in qdiscs(near)


def test_a_missing_interface_is_one_line(link):
    done = link[0].run(HURSTREAM, "play", "tc", "--dev", "link9", "--rate", "1Mbit", check=False)
    assert done.stderr == "error: there is no Linux interface 'link9': see `ip link`\n"


def test_a_dry_run_changes_nothing_and_tc_accepts_its_lines(link, tmp_path):
    near, _ = link
    silence = 'mean_changes=[{"offset": 20, "mean": 0}, {"offset": 30, "mean": 1e8}]'
    script = near.run(*PLAY, *ENDLESS, "--count", 40, "--set", silence, "--dry-run").stdout
    assert "tbf" not in qdiscs(near)
    assert len(script.splitlines()) == 1 + 20 + 1 + 10 + 1
    (tmp_path / "script").write_text(script)
    assert near.run("tc", "-batch", tmp_path / "script").stderr == ""
