"""`hurstream play tc`, on links between the test's own network namespaces.

Nothing here depends on the machine being punctual. `benchmarks/bench_wire.py` measures the timing.
"""

import json
import re
import signal
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hurstream.models import open_stream
from tests.needs import HURSTREAM
from tests.players.here import hurstream
from tests.players.wire import FAR, MININET, Receiver, enqueue, running
from tests.servers import Server, wait_for

PLAY = (HURSTREAM, "play", "tc", "--dev", "link0")
ENDLESS = ("--rate", "10Mbit", "--seed", 1)
TBF = (
    "qdisc add dev link0 root handle 5: tbf rate 7Mbit burst 15000 latency 30ms",
    "qdisc add dev link0 parent 5:1 handle 10: pfifo limit 77",
)


def both(link):
    """The flags for both ends of a link, from outside it."""
    return ["--netns", link[0].name, "--dev", "link0", "--netns", link[1].name]


@contextmanager
def playing(link, *flags):
    """A player of both ends, once it has changed them."""
    before = [end.shaping() for end in link]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with running([*PLAY, *both(link), *flags], **pipes) as player:
        for end, old in zip(link, before, strict=True):
            wait_for(lambda: end.shaping() != old or player.poll() is not None, 120)  # noqa: B023
        yield player


def reported(label, report):
    return [int(amount) for amount in re.findall(rf"{label} .* (\d+) bytes in", report)]


@pytest.mark.parametrize(
    ("ending", "near_lines", "far_lines"),
    [
        (signal.SIGKILL, (), MININET),
        pytest.param(signal.SIGKILL, TBF, (), marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, (), MININET, marks=pytest.mark.slow),
        pytest.param(signal.SIGTERM, TBF, (), marks=pytest.mark.slow),
    ],
)
def test_the_links_are_restored_however_the_player_ends(link, ending, near_lines, far_lines):
    link[0].tc(*near_lines)
    link[1].tc(*far_lines)
    before = [end.shaping() for end in link]
    with playing(link, *ENDLESS) as player:
        player.send_signal(ending)
        errors = player.communicate(timeout=60)[1]
    if ending == signal.SIGKILL:
        assert player.returncode == -ending
        wait_for(lambda: [end.shaping() for end in link] == before)
    else:
        assert (player.returncode, "error" in errors.lower()) == (128 + ending, False)
        assert [end.shaping() for end in link] == before


@pytest.mark.slow
def test_the_links_are_restored_after_a_failure(link, cli):
    link[0].tc(*MININET)
    before = [end.shaping() for end in link]
    flags = ("--set", "marginal=normal", "--set", "std=10000")
    done = cli(*PLAY[1:], *both(link), *ENDLESS, *flags)
    assert (done.returncode, "cannot carry -" in done.stderr) == (1, True)
    assert [end.shaping() for end in link] == before


@pytest.mark.slow
@pytest.mark.parametrize("lines", [(), MININET], ids=["tbf", "htb"])
def test_each_link_follows_its_own_stream_and_reports_what_it_carried(
    link, server, client, name, lines
):
    near, far = link
    near.tc(*lines)
    spec = {"mean": 30_000, "seed": 1, "mean_changes": [{"offset": 0, "mean": 0}]}
    client.create_stream(name, spec)
    client.create_stream(f"{name}-back", {"mean": 9000, "seed": 2})
    flags = ["--stream", name, "--stream", f"{name}-back", "--server", server.address]
    flags += ["--push", f"{name}-carried", "--push", f"{name}-idle"]
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver, playing(link, *flags) as player:
        wait_for(lambda: client.get_estimate(f"{name}-carried").samples)
        silent_since = time.time()
        enqueue(near, 100)
        time.sleep(0.3)
        assert len(receiver.packets) <= 2 + (time.time() - silent_since) / 0.5
        client.update_stream(name, 30_000)
        wait_for(lambda: len(receiver.packets) == 100)
        series = lambda: client.get_estimate(f"{name}-carried")  # noqa: E731
        wait_for(lambda: (now := series()).mean * now.samples > 100 * 1514 - 1)
        player.send_signal(signal.SIGINT)
        report = player.communicate(timeout=60)[0]
    carried, idle = reported("carried", report)
    assert carried == pytest.approx(100 * 1514, abs=1514)  # and a few wake-up frames
    assert idle == 0
    totals = np.cumsum(open_stream({"mean": 9000, "seed": 2}).read(10**5))
    assert np.abs(totals - reported("allowed", report)[1]).min() <= 0.5


@pytest.mark.slow
def test_links_on_a_streams_clock_are_not_touched_before_it_starts(link, server, client, name):
    link[0].tc(*MININET)
    before = [end.shaping() for end in link]
    start = time.time() + 4
    client.create_stream(name, {"mean": 9000, "seed": 2}, start_time=start)
    flags = ("--stream", name, "--server", server.address, "--count", 30)
    pipes = {"stdout": subprocess.PIPE}
    with running([*PLAY, *both(link), *flags], **pipes) as player:
        while player.poll() is None:
            assert [end.shaping() for end in link] == before or time.time() > start - 0.01
            time.sleep(0.1)
        assert time.time() > start + 0.3
        allowed = reported("allowed", player.communicate()[0])
    # A player that a busy machine makes late joins later, and still plays 30 slots in a row.
    so_far = open_stream({"mean": 9000, "seed": 2}).read(int((time.time() - start) / 0.01) + 1)
    sums = np.convolve(so_far, np.ones(30), "valid")
    assert allowed[0] == allowed[1]
    assert np.abs(sums - allowed[0]).min() <= 0.5


@pytest.mark.slow
@pytest.mark.parametrize("on_clock", [False, True])
def test_a_server_that_is_away_is_named_at_once_and_fails_the_play(link, name, on_clock):
    before = [end.shaping() for end in link]
    with Server() as server, server.client() as client:
        start = time.time() if on_clock else None
        client.create_stream(name, {"mean": 9000, "seed": 2}, start_time=start)
        with playing(link, "--stream", name, "--server", server.address, "--count", 1000) as player:
            server.kill()
            assert "the server has stopped sending samples" in player.stderr.readline()
            server.start()
            report, errors = player.communicate(timeout=60)
    assert float(re.search(r"the server was away for (\S+) s", errors)[1]) > 1
    assert (player.returncode, "--slot" in errors, "in 10.00 s" in report) == (1, False, True)
    assert [end.shaping() for end in link] == before


@pytest.mark.slow
def test_links_without_streams_get_independent_runs_of_the_spec(link, cli):
    done = cli(*PLAY[1:], *both(link), *ENDLESS, "--hurst", 0.5, "--count", 50)
    near, far = reported("allowed", done.stdout)
    assert near != far
    assert [near, far] == pytest.approx([625_000] * 2, rel=0.17)  # 4 × 0.3 / √50
    assert f"link0 in the namespace '{link[1].name}'\nallowed" in done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("frames", [1, 40])
def test_offloaded_packets_in_an_htb_class_draw_a_warning(link, frames):
    near, _ = link
    near.tc(*(line.replace("12.345678Mbit", "500Kbit") for line in MININET))
    enqueue(near, 4000 // frames, frames)  # over a minute's worth
    done = near.run(*PLAY, "--rate", "1Mbit", "--seed", 1, "--count", 20)
    assert ("gso_max_segs" in done.stderr) == (frames > 1)


@pytest.mark.slow
def test_a_missing_interface_is_one_line(link):
    done = link[0].run(HURSTREAM, "play", "tc", "--dev", "link9", "--rate", "1Mbit", check=False)
    assert done.stderr == "error: there is no Linux interface 'link9': see `ip link`\n"


def test_a_dry_run_changes_nothing_and_tc_accepts_its_lines(link):
    near, _ = link
    changes = json.dumps([{"offset": 20, "mean": 0}, {"offset": 30, "mean": 1e8}])
    flags = ("--count", 40, "--set", f"mean_changes={changes}", "--dry-run")
    script = hurstream(*PLAY[1:], "--netns", near.name, *ENDLESS, *flags).stdout
    assert "tbf" not in near.shaping()
    assert len(script.splitlines()) == 1 + 20 + 1 + 10 + 1
    near.tc(script)
