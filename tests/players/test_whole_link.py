"""`hurstream play tc` with channels: its commands, and what they do through real netem."""

import re

import numpy as np
import pytest

from tests.needs import HURSTREAM
from tests.players.here import hurstream
from tests.players.kernel import LONGEST_SECONDS, has_netem, run_with_netem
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


def test_a_round_trip_has_the_recordings_delay_and_loss(pinged):
    done = hurstream(*DRY, "--spec", pinged)
    assert "end1: rate up_mbps, delay half of rtt_ms, loss half of loss\n" in done.stderr
    table = np.loadtxt(pinged.with_suffix(".csv"), delimiter=",", skiprows=1)[:20].T
    down, up = settings(done.stdout, "end0"), settings(done.stdout, "end1")
    assert [down[0], up[0]] == pytest.approx(table[1:3] * 125e3 * SLOT, abs=1.5 * 1514)
    assert down[1] + up[1] == pytest.approx(table[3], abs=0.002)
    assert 1 - (1 - down[2]) * (1 - up[2]) == pytest.approx(table[4], abs=1e-6)
    assert table[4].any()


def test_chosen_channels_are_played_alone_and_a_rate_leaves_the_delay(pinged):
    flags = ("--channel", "up_mbps,rtt_ms", "--channel", "down_mbps", "--rate", "10x")
    script = hurstream(*DRY, "--spec", pinged, *flags).stdout
    up, rtt = channels(pinged, 20, "up_mbps", "rtt_ms")
    assert settings(script, "end0")[0] == pytest.approx(10 * up, abs=1.5 * 1514)
    assert settings(script, "end0")[1] == pytest.approx(rtt, abs=0.001)
    assert ("loss" in script, np.isnan(settings(script, "end1")[1:]).all()) == (False, True)


def test_a_rate_and_its_changes_are_those_of_the_first_channel_chosen(pinged):
    changes = ("--set", 'mean_changes=[{"offset": 0, "mean": 0}]')
    script = hurstream(*DRY, "--spec", pinged, "--channel", "up_mbps,down_mbps", *changes).stdout
    [down] = channels(pinged, 20, "down_mbps")
    assert "qdisc change dev end0" not in script
    assert settings(script, "end1")[0] == pytest.approx(down, abs=1.5 * 1514)
    with pytest.raises(ValueError, match="must begin with a rate"):
        hurstream(*DRY, "--spec", pinged, "--channel", "rtt_ms,up_mbps", "--rate", "5Mbit")


def test_named_streams_play_as_their_spec_does(pinged, server, name):
    flags, later = ("--server", server.address), ("--start-at", "+1h")
    hurstream("streams", "create", name, "--spec", pinged, "--channel", "all", *later, *flags)
    script = hurstream(*DRY, "--stream", name, *flags).stdout
    assert script == hurstream(*DRY, "--spec", pinged).stdout
    assert script.count("netem") > 30
    with pytest.raises(ValueError, match="rtt_ms is a level"):
        hurstream(*DRY, "--stream", f"{name}.rtt_ms", *flags)


def test_a_kernel_without_netem_is_named_and_no_link_is_touched(link, pinged):
    before = link[0].shaping()
    play = (HURSTREAM, "play", "tc", "--dev", "link0", "--spec", pinged, "--count", 1)
    done = link[0].run(*play, check=False)
    refused = (done.returncode, "error: this kernel has no netem" in done.stderr)
    assert refused == ((0, False) if has_netem() else (1, True))
    assert link[0].shaping() == before


def check(name):
    checks = f"tests/players/netem/check_{name}.py"
    status, output = run_with_netem("-m", "pytest", "-q", "-p", "no:cacheprovider", checks)
    assert (status, "skipped" in output) == (0, False), output


@pytest.mark.timeout(LONGEST_SECONDS + 60)
def test_real_netem_is_changed_and_restored():
    check("qdiscs")


@pytest.mark.timeout(LONGEST_SECONDS + 300)
def test_probes_through_real_netem_follow_a_twin_in_both_directions(tmp_path, monkeypatch):
    spec, slots = fit_a_link(tmp_path), round(LONGEST_SECONDS / SLOT)
    levels = [channels(spec, slots, f"{w}_delay_ms", f"{w}_loss", seed=1) for w in ("down", "up")]
    np.save(spec.with_suffix(".npy"), levels)
    monkeypatch.setenv("HURSTREAM_TESTS_LINK", str(spec))
    check("play")
