"""`hurstream play tc` with channels: its commands, and what they do through real netem."""

import re

import numpy as np
import pytest

from tests.needs import HURSTREAM
from tests.players.kernel import has_netem, run_with_netem
from tests.players.netem.whole_link import follow
from tests.players.recorded import SLOT, channels, fit_a_link

pytestmark = pytest.mark.slow

DRY = ("play", "tc", "--dry-run", "--count", 20, "--dev", "end0", "--dev", "end1")


@pytest.fixture(scope="module")
def pinged(tmp_path_factory):
    return fit_a_link(tmp_path_factory.mktemp("pinged"), "replay", round_trip=True)


def settings(script, device):
    """Each slot's bytes, delay in ms and loss, from a dry run's lines."""
    slots = np.full((3, 20), np.nan)
    for line in script.splitlines():
        if found := re.fullmatch(rf"qdisc change dev {device} .* # (\S+) s", line):
            later = slice(round(float(found[1]) / SLOT), None)
            if tbf := re.search(r"tbf rate (\d+)bit burst (\d+)", line):
                slots[0, later] = int(tbf[1]) / 8 * SLOT + int(tbf[2])
            else:
                delay, loss = re.search(r"delay (\d+)us(?: loss (\S+)%)?", line).groups(0)
                slots[1:, later] = [[int(delay) / 1e3], [float(loss) / 100]]
    return slots


def test_a_round_trip_has_the_recordings_delay_and_loss(cli, pinged):
    done = cli(*DRY, "--spec", pinged)
    assert "end1: rate up_mbps, delay half of rtt_ms, loss half of loss\n" in done.stderr
    table = np.loadtxt(pinged.with_suffix(".csv"), delimiter=",", skiprows=1)[:20].T
    down, up = settings(done.stdout, "end0"), settings(done.stdout, "end1")
    assert [down[0], up[0]] == pytest.approx(table[1:3] * 125e3 * SLOT, abs=1.5 * 1514)
    assert down[1] + up[1] == pytest.approx(table[3], abs=0.002)
    assert 1 - (1 - down[2]) * (1 - up[2]) == pytest.approx(table[4], abs=1e-6)
    assert table[4].any()


def test_chosen_channels_are_played_alone_and_a_rate_leaves_the_delay(cli, pinged):
    flags = ("--channel", "up_mbps,rtt_ms", "--channel", "down_mbps", "--rate", "10x")
    script = cli(*DRY, "--spec", pinged, *flags).stdout
    up, rtt = channels(pinged, 20, "up_mbps", "rtt_ms")
    assert settings(script, "end0")[0] == pytest.approx(10 * up, abs=1.5 * 1514)
    assert settings(script, "end0")[1] == pytest.approx(rtt, abs=0.001)
    assert ("loss" in script, np.isnan(settings(script, "end1")[1:]).all()) == (False, True)


def test_named_streams_play_as_their_spec_does(cli, pinged, server, name):
    flags, later = ("--server", server.address), ("--start-at", "+1h")
    assert not cli(
        "streams", "create", name, "--spec", pinged, "--channel", "all", *later, *flags
    ).returncode
    script = cli(*DRY, "--stream", name, *flags).stdout
    assert script == cli(*DRY, "--spec", pinged).stdout
    assert script.count("netem") > 30
    assert "rtt_ms is a level" in cli(*DRY, "--stream", f"{name}.rtt_ms", *flags).stderr


def test_a_kernel_without_netem_is_named_and_no_link_is_touched(link, pinged):
    before = link[0].shaping()
    play = (HURSTREAM, "play", "tc", "--dev", "link0", "--spec", pinged, "--count", 1)
    done = link[0].run(*play, check=False)
    refused = (done.returncode, "error: this kernel has no netem" in done.stderr)
    assert refused == ((0, False) if has_netem() else (1, True))
    assert link[0].shaping() == before


def test_real_netem_is_changed_and_restored():
    checks = "tests/players/netem/check_qdiscs.py"
    status, output = run_with_netem("-m", "pytest", "-q", "-p", "no:cacheprovider", checks)
    assert (status, "skipped" in output) == (0, False), output


def test_traffic_through_real_netem_follows_a_twin_in_both_directions(tmp_path):
    for way in follow(fit_a_link(tmp_path), 8):
        assert min(way.delay_correlation, way.rate_correlation) >= 0.9, way
        assert abs(way.lost - way.expected_lost) <= 4 * way.lost_deviation, way
        assert (way.rate_share, way.reordered) == (pytest.approx(1, abs=0.1), 0), way
