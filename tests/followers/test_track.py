"""Readings to slots. The expected slots are the increases that the readings were made from."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from hurstream.followers.intakes import open_intake
from hurstream.followers.track import Meter, Track
from hurstream.traces import read_trace
from hurstream.traces.slotting.slotter import LONGEST_GAP

START = 1_700_000_007.123
COUNTER = Meter(15, 15, counter=True)
GAINS = np.random.default_rng(1).integers(100, 200, 120).astype(float)
TOTALS = 1e6 + np.append(0, GAINS.cumsum())
TIMES = START + 15 * np.arange(len(TOTALS))


def joined(runs):
    return np.concatenate([[], *(run.values for run in runs)])


def slots(track, times, values):
    return joined(track.add(np.array(times, float), np.array(values, float)))


@settings(max_examples=50)
@given(
    merged=st.sampled_from([1, 4]),
    counter=st.booleans(),
    cuts=st.lists(st.tuples(st.integers(1, len(TIMES)), st.booleans()), max_size=8),
)
def test_neither_pages_nor_restarts_make_a_gap_or_a_repeat(merged, counter, cuts):
    meter = Meter(15 * merged, 15, counter)
    times = TIMES + np.random.default_rng(2).uniform(-0.05, 0.05, len(TIMES))
    readings = TOTALS if counter else np.append(np.nan, GAINS)
    intake, parts = open_intake(meter), []
    for end, restart in [*sorted(cuts), (len(times), False)]:
        intake = open_intake(meter, intake.track.end_time) if restart else intake
        parts.append(joined(intake.add({(): (times[:end], readings[:end])})))
    track = intake.track
    sums = GAINS.reshape(-1, merged).sum(axis=1)
    assert_array_equal(np.concatenate(parts), sums if counter else sums / merged)
    assert track.end_time == pytest.approx(TIMES[-1], abs=0.05)
    assert not track.repairs.counts


@pytest.mark.parametrize("size", [1, 200])
def test_a_reset_is_filled_and_an_outage_keeps_its_total(size):
    totals = np.concatenate([TOTALS[:30], TOTALS[30:] - TOTALS[30] + 3])
    totals[60:70] = np.nan
    track = Track(COUNTER)
    parts = [slots(track, TIMES[at:][:size], totals[at:][:size]) for at in range(0, 121, size)]
    expected = GAINS.copy()
    expected[29], expected[59:70] = (GAINS[28] + GAINS[30]) / 2, GAINS[59:70].mean()
    assert_allclose(np.concatenate(parts), expected)
    assert track.repairs.counts == {"counter_reset": 1, "filled_values": 1, "filled_readings": 10}


def test_any_fall_is_a_reset_but_a_32_bit_wrap_is_undone():
    assert_array_equal(slots(Track(COUNTER), TIMES[:5], [0, 50, 100, 90, 140]), [50] * 4)
    assert_array_equal(slots(Track(COUNTER), TIMES, (TOTALS - TOTALS[50]) % 2**32), GAINS)


@pytest.mark.parametrize("restart", [False, True])
def test_a_wrap_is_undone_when_readings_come_one_by_one(restart):
    totals, intake, parts = (TOTALS - TOTALS[50] + 7) % 2**32, open_intake(COUNTER), []
    for end in range(1, len(TIMES) + 1):
        intake = open_intake(COUNTER, intake.track.end_time) if restart else intake
        parts.append(joined(intake.add({(): (TIMES[:end], totals[:end])})))
    assert_array_equal(np.concatenate(parts), GAINS)


@pytest.mark.parametrize("earlier", [5, 10, 20, 30])
def test_a_history_scraped_at_another_interval_keeps_its_length(earlier):
    times = START + np.append(np.arange(0, 3000, earlier), np.arange(3000, 3601, 15))
    assert_allclose(slots(Track(COUNTER), times, 2 * (times - START)), np.full(240, 30))


@pytest.mark.parametrize("interval", [14.9, 15.1])
def test_the_series_ends_where_its_readings_do_though_their_clock_drifts(interval):
    times, track = START + interval * np.arange(400), Track(COUNTER)
    assert sum(len(slots(track, [time], [time])) for time in times) == 399
    assert track.end_time == pytest.approx(times[-1], abs=7)  # so the same reading is resumed from


def test_a_late_reading_is_scaled_to_its_slot():
    times = TIMES[:5] + np.array([0, 0, 3, 0, 0])
    assert_allclose(slots(Track(COUNTER), times, 2 * (times - START)), [30] * 4)


@pytest.mark.parametrize(("fill", "expected"), [("line", [1, 2, 3, 4]), ("zero", [1, 0, 0, 4])])
def test_a_gauges_holes_are_filled(fill, expected):
    track = Track(Meter(15, 15, counter=False, factor=10, fill=fill))
    found = [slots(track, [TIMES[at]], [value]) for at, value in ((0, 1), (3, 4))]
    assert_allclose(np.concatenate(found), 10 * np.array(expected))


@pytest.mark.parametrize("restart", [False, True])
def test_a_gap_too_long_to_fill_is_left_out(restart):
    later, track = 15 * (LONGEST_GAP + 200), Track(COUNTER)
    assert_array_equal(slots(track, TIMES, TOTALS), GAINS)
    track = Track(COUNTER, track.end_time) if restart else track
    times, totals = np.append(TIMES, TIMES + later), np.append(TOTALS, TOTALS + 1e9)
    (run,) = track.add(times, totals) if restart else track.add(TIMES + later, TOTALS + 1e9)
    assert_array_equal(run.values, GAINS)
    assert run.start_time == START + later
    assert track.repairs.counts == {"closed_gap": LONGEST_GAP + 80}


@settings(max_examples=300)
@given(
    gaps=st.lists(st.sampled_from([0.001, 4, 7.5, 15, 22.5, 40, 1e6]), min_size=1, max_size=20),
    slot=st.sampled_from([15, 20, 60]),
    counter=st.booleans(),
    size=st.integers(1, 20),
)
def test_a_steady_rate_stays_steady_whatever_the_times(gaps, slot, counter, size):
    times, track, end = START + np.cumsum(gaps), Track(Meter(slot, 15, counter)), 0
    readings = times - START if counter else np.full(len(times), slot)
    for at in range(0, len(times), size):
        for run in track.add(times[at : at + size], readings[at : at + size]):
            assert_allclose(run.values, slot, rtol=0.011)  # within 1%, a length counts as exact
            assert run.start_time > end - slot / 2  # or the server would skip a slot
            end = run.start_time + slot * len(run.values)


def test_a_file_undoes_many_wraps_at_once_as_a_follower_does_one_by_one(tmp_path):
    gains = np.random.default_rng(5).integers(10**8, 10**9, 600)  # a wrap every eighth reading
    times, totals = 1.7e9 + 15 * np.arange(600), gains.cumsum() % 2**32
    np.savetxt(path := tmp_path / "counter", np.c_[times, totals], "%d")
    runs = Track(Meter(15, 15, counter=True)).add(times, totals.astype(float), last=True)
    assert read_trace(path, difference=True).values.tolist() == gains[1:].tolist()
    assert np.concatenate([run.values for run in runs]).tolist() == gains[1:].tolist()
