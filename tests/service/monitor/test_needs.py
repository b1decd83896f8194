"""A pushed series' capacity and peaks."""

import re

import numpy as np
import pytest

from hurstream.service.monitor.needs import Goal, goal_of
from hurstream.service.monitor.series import Series
from hurstream.service.settings import Settings
from tests.analysis.queueing.test_sizing import assert_least
from tests.servers import Server
from tests.service.monitor.feeding import read

COUNTS = np.random.default_rng(3).geometric(0.01, 5000).astype(float)


def needs(parts, goal, slot=0.3):
    series = Series("a", 1024, goal=goal)
    series.slot_seconds = slot
    for part in parts:
        series.add(np.array(part, float))
        series.absorb()
    read(series)
    return series.reading.needs


@pytest.mark.parametrize("parts", [1, 3, 700])
@pytest.mark.parametrize("delay", [0, 0.7])
def test_it_is_that_of_the_latest_window_however_the_samples_came(parts, delay):
    values = np.append(1e9, COUNTS)
    found = needs(np.array_split(values, parts), Goal(delay, 0.03, 1024))
    assert_least([COUNTS[-1024:].tolist()], 0.3, found.capacity, delay, 0.03)
    assert found.peaks[0].rate == pytest.approx(COUNTS[-1024:].max() / 0.3)


def test_what_cannot_be_sized_has_no_capacity():
    goal = Goal(0, 0.01, 1024)
    assert needs([COUNTS - 100], goal) == needs([[1e50, 1]], goal) == (None, ())
    for slot in (0.3, None):
        unseen = needs([COUNTS], goal._replace(delay_seconds=0.1), slot)
        assert (unseen.capacity, bool(unseen.peaks)) == (None, True)
    assert needs([[0, 0]], goal).capacity == 0


def test_a_slot_that_is_learnt_later_makes_a_new_reading():
    series = Series("a", 1024, goal=Goal(0, 0.01, 1024))
    series.add(COUNTS)
    read(series)
    series.slot_seconds = 15
    assert series.stale


def test_the_samples_kept_fit_in_a_quarter_of_the_memory():
    assert goal_of(Settings()) == (0, 0.01, Settings.window)
    assert goal_of(Settings(max_memory_mib=1024)).samples == Settings.window
    assert goal_of(Settings(max_series=2**14)).samples * 4 * 2**14 == 512 * 2**20
    assert goal_of(Settings(window=0, max_series=10)).samples == 2**20


def test_the_client_and_the_metrics_have_it(server, client, name):
    client.push(name, COUNTS, slot_seconds=15, unit="requests")
    series, text = client.get_estimate(name), server.get("/metrics")
    assert_least([COUNTS.tolist()], 15, series.capacity, 0, 0.01)
    assert f'hurstream_capacity_needed{{series="{name}"}} {series.capacity!r}\n' in text
    peaks = re.findall(
        rf'^hurstream_peak_rate{{series="{name}",span_seconds="(.*)"}} (.*)', text, re.M
    )
    assert [tuple(map(float, peak)) for peak in peaks] == list(series.peaks)
    assert dict(series.peaks)[3600] == np.convolve(COUNTS, np.ones(240), "valid").max() / 3600


@pytest.mark.slow
def test_the_flags_set_the_goal_and_a_restart_keeps_the_figure():
    flags = "--window", 1024, "--capacity-delay-seconds", 2.5, "--capacity-late-percent", 7
    with Server(*flags) as server:
        with server.client() as client:
            for part in np.array_split(COUNTS, 7):
                client.push("a", part, slot_seconds=2)
            capacity = client.get_estimate("a").capacity
        assert_least([COUNTS[-1024:].tolist()], 2, capacity, 2.5, 0.07)
        server.kill()
        server.start()
        with server.client() as client:
            assert client.get_estimate("a").capacity == capacity
