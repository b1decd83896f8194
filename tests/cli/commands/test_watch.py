"""`hurstream watch`: what it says below its table, and what it keeps when the screen is full."""

import re

import numpy as np
from rich.console import Console

from hurstream.cli.commands.watch import _screenful
from hurstream.client import SeriesEstimate
from tests.dashboards.streams import bumpy, daily_counts


def test_notes_give_the_rate_the_cycle_the_floor_and_the_doubts(cli, server, client, name):
    counts = daily_counts()
    client.push(f"{name}-a", 10**6 * counts, slot_seconds=15, unit="bytes")
    client.push(f"{name}-b", bumpy())
    client.push(f"{name}-c", np.random.default_rng(1).standard_normal(2**14).cumsum())
    names = [f"{name}-{letter}" for letter in "abc"]
    text = cli("watch", *names, "--once", "--server", server.address).stdout

    rate = f"{counts.mean() * 8 / 15:.3g} Mbit/s in slots of 15 s"
    kept_out = r"a cycle of 2(4|3\.[6-9]|4\.[1-4]) h; a noise floor with \d+% of the variance"
    assert re.search(f"^{name}-a: {rate}; {kept_out}$", text, re.MULTILINE)
    needs = client.get_estimate(names[0]).capacity
    assert text.split()[:4] == ["series", "needs", "×", "mean"]
    assert re.search(f"^{name}-a +{needs * 8 / 1e6:.3g} Mbit/s ", text, re.MULTILINE)
    assert f"{name}-a: peaks of {counts.max() * 8 / 15:.3g} Mbit/s over 15 s, " in text
    assert f"{name}-a: warning: a cycle" not in text
    assert f"{name}-b: no range scales" in text
    assert f"{name}-c: not stationary" in text
    assert f"{name}-c: warning: {client.get_estimate(names[2]).warnings[0]}\n" in text


def test_a_full_screen_keeps_the_series_that_need_a_look():
    hursts = dict.fromkeys(range(5000), 0.8) | {4321: 0.6, 4999: 0.81}
    all_series = [
        SeriesEstimate(
            f"[b]{at}", "fgn", 0.8, 9, 1, 1, None, hurst, hurst, hurst, float(at != 4999)
        )
        for at, hurst in hursts.items()
    ]
    screen = Console(width=80)
    with screen.capture() as captured:
        screen.print(_screenful(all_series, 24, warnings=False))
    lines = captured.get().splitlines()
    assert len(lines) < 24
    assert [line.split()[0] for line in lines[2:5]] == ["[b]4999", "[b]4321", "[b]0"]
    assert lines[-2] == "[b]4999: no range scales"
    assert lines[-1].startswith(f"{5000 - (len(lines) - 4):,} more")
