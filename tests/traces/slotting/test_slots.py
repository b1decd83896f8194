"""Gaps, repeats, slots, units and counters."""

import numpy as np
import pytest

from hurstream.traces import TraceError

GAINS = np.random.default_rng(1).integers(1000, 2000, 100)


def timed(times, values, header="time,value"):
    return [header, *(f"{time},{value}" for time, value in zip(times, values, strict=True))]


@pytest.mark.parametrize("hole", ["", "NaN", "null", "n/a", "-", "#DIV/0!", "#N/A", "inf"])
def test_a_missing_value_is_filled_and_counted(read, hole):
    for lines in (timed(range(4), [5, 2, hole, 8]), [5, 2, hole or '""', 8]):
        trace = read(lines)
        assert trace.values.tolist() == [5, 2, 5, 8]
        assert trace.warnings == ("filled 1 missing value by interpolation",)


def test_a_blank_line_in_a_single_column_is_mentioned(read):
    trace = read([5, 2, "", 8, ""])
    assert trace.values.tolist() == [5, 2, 8]
    assert trace.warnings == ("skipped 1 line with no value; nan marks a missing one",)


def test_missing_steps(read):
    lines = timed([0, 10, 20, 50, 60, 70], ["", 7, 3, 9, 1, 2])
    assert read(lines).values.tolist() == [7, 3, 5, 7, 9, 1, 2]
    assert read(lines).warnings == (
        "left out 1 missing value at the start or end",
        "filled 2 missing values by interpolation",
    )
    assert read(lines, fill="zero").values.tolist() == [7, 3, 0, 0, 9, 1, 2]


@pytest.mark.parametrize("fill", ["line", "zero"])
def test_a_huge_gap_is_refused_with_advice_that_works(read, fill):
    lines = timed([0, 1, 2, 10**9, 10**9 + 1], [1, 2, 3, 4, 5])
    with pytest.raises(TraceError, match=r"gap of 31\.7 years .* --to 3s or --from 999999999s"):
        read(lines, fill=fill)
    assert read(lines, to_seconds=3).values.tolist() == [1, 2, 3]
    assert read(lines, from_seconds=999999999).values.tolist() == [4, 5]


@pytest.mark.parametrize(("again", "mean", "verb"), [(2, 2, "dropped"), (4, 3, "averaged")])
def test_a_repeated_time(read, again, mean, verb):
    trace = read(timed([0, 1, 2, 1], [7, 2, 5, again]))
    assert trace.values.tolist() == [7, mean, 5]
    assert trace.warnings == (f"{verb} 1 row with a repeated time",)


def test_jitter_and_drift_make_no_gaps(read):
    jitter = np.random.default_rng(2).uniform(-0.1, 0.1, 100)
    trace = read(timed(1.7e9 + np.arange(100) + jitter, GAINS))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (GAINS.tolist(), 1, ())
    trace = read(timed((np.arange(100) * 1.013).round(3), GAINS))
    assert (trace.values.tolist(), trace.slot_seconds) == (GAINS.tolist(), 1.013)


def test_uneven_readings_need_a_decision(read):
    lines = timed([0, 1, 1.2, 1.3, 3, 4, 4.5, 7], [1.5] * 8)
    with pytest.raises(TraceError, match="--input-format samples"):
        read(lines)
    assert set(read(lines, input_format="samples").values) == {1.5}


def test_a_longer_slot_adds_whole_steps(read):
    lines = timed(np.arange(7) / 10, [1, 9, 3, 4, 2, 6, 7])
    assert read(lines, slot_seconds=0.3).values.tolist() == [13, 12]
    for slot_seconds in (0.25, 0.01):
        with pytest.raises(TraceError, match="100 ms apart: --slot must be a multiple"):
            read(lines, slot_seconds=slot_seconds)


def test_a_slot_labels_values_without_times(read):
    trace = read([4, 1, 3, 2], slot_seconds=0.5, unit="requests", from_seconds=0.5, to_seconds=1.5)
    assert (trace.values.tolist(), trace.slot_seconds, trace.unit) == ([1, 3], 0.5, "requests")


@pytest.mark.parametrize(
    ("header", "cells", "unit", "values"),
    [
        ("eth0", ["1.5 MB/s", "800 kB/s", "2 KiB/s", "0 B/s"], None, [15e6, 8e6, 20480, 0]),
        ("eth0", ["8 Mb/s", "800 kb/s", "8 Gbps", "16 b/s"], None, [1e7, 1e6, 1e10, 20]),
        ("eth0", ["1 GiB", "1 kB", "5 B", "0"], None, [2**30, 1000, 5, 0]),
        ("eth0 (Mbit/s)", [8, 4, 16, 0], None, [1e7, 5e6, 2e7, 0]),
        ("eth0", [8, 4, 16, 0], "kbit/s", [1e4, 5e3, 2e4, 0]),
    ],
)
def test_sizes_and_rates_become_bytes_in_a_slot(read, header, cells, unit, values):
    trace = read(timed([0, 10, 20, 30], cells, f"Time,{header}"), unit=unit)
    assert (trace.values.tolist(), trace.unit) == (values, "bytes")


def test_a_response_time_is_not_the_clock(read):
    for lines in (["response time", *GAINS], timed(range(100), GAINS, "time,response time")):
        assert read(lines).values.tolist() == GAINS.tolist()


def test_an_export_saved_twice_is_read_once(read):
    assert read(timed(range(100), GAINS, "time,bytes") * 2).values.tolist() == GAINS.tolist()


def test_a_counter_is_noticed_and_differenced(read):
    totals = GAINS.cumsum()
    for lines in (
        totals,
        timed(range(100), totals),
        [f"{5 * i} {t}" for i, t in enumerate(totals)],
    ):
        (warning,) = read(lines).warnings
        assert "cumulative: give --difference" in warning
        trace = read(lines, difference=True)
        assert (trace.values.tolist(), trace.warnings) == (GAINS[1:].tolist(), ())


def test_a_counter_that_wraps(read):
    trace = read((GAINS * 10**6).cumsum() // 2 % 2**32, difference=True)
    assert trace.values.tolist() == (GAINS[1:] * 10**6 // 2).tolist()
    assert "wrapped" in trace.warnings[0]


def test_a_counter_that_is_reset_or_misses_a_reading(read):
    trace = read([1000, 1010, 1030, 5, 45, "nan", 65], difference=True)
    assert trace.values.tolist() == [10, 20, 30, 40, 10, 10]
    assert trace.warnings == (
        "the counter was reset 1 time",
        "filled 1 missing reading evenly",
        "filled 1 missing value by interpolation",
    )


@pytest.mark.parametrize("low", [0, -1, 5 * 10**10 + 10**4, "stale"])
def test_one_low_reading_of_a_counter_is_a_bad_reading(read, low):
    totals, expected = 5 * 10**10 + GAINS.cumsum(), GAINS[1:].astype(float)
    totals[50] = totals[48] if low == "stale" else low
    expected[49:51] = expected[49:51].mean()
    trace = read(timed(range(100), totals), difference=True)
    assert (trace.values.tolist(), trace.warning_codes) == (expected.tolist(), ("low_reading",))


def test_a_counter_that_drops_out_for_several_readings_makes_no_burst(read):
    totals = 5 * 10**10 + GAINS.cumsum()
    totals[50:54] = 0
    assert read(totals, difference=True).values.max() < 2000


def test_a_young_counter_that_is_reset_may_soon_pass_its_old_total(read):
    assert read([0, 100, 200, 90, 210, 310], difference=True).values.tolist() == [
        100,
        100,
        110,
        120,
        100,
    ]


def test_a_total_with_some_negative_parts_is_differenced_plainly(read):
    steps = np.random.default_rng(3).normal(1, 1, 200)
    assert read(100 + steps.cumsum(), difference=True).values == pytest.approx(steps[1:])


@pytest.mark.parametrize("row", [0, 40, 99])
@pytest.mark.parametrize("error", [-3600, 3600, 1e9])
@pytest.mark.parametrize("order", [1, -1])
def test_a_lone_jump_in_time_is_not_trusted(read, row, error, order):
    times, expected = 1.7e9 + np.arange(100), GAINS.astype(float)
    times[row] += error
    expected[40] = (GAINS[39] + GAINS[41]) / 2 if row == 40 else GAINS[40]
    trace = read(timed(times[::order], GAINS[::order]))
    assert trace.values.tolist() == expected[(row == 0) : 100 - (row == 99)].tolist()
    assert trace.warning_codes[0] == "stray_time"


@pytest.mark.parametrize(
    "order", [[*range(10), *range(11, 90), 10, *range(90, 100)], np.argsort(GAINS, kind="stable")]
)
def test_rows_that_are_only_misplaced_are_sorted(read, order):
    trace = read(timed(1.7e9 + np.array(order), GAINS[order]))
    assert (trace.values.tolist(), trace.warnings) == (GAINS.tolist(), ())


def test_a_counter_read_late_gives_the_same_rate(read):
    times = [0, 1, 2, 3.2, 4, 5, 6]
    trace = read(timed(times, np.array(times) * 500), difference=True)
    assert trace.values == pytest.approx([500] * 6)


def test_a_random_walk_is_differenced_plainly(read):
    steps = np.random.default_rng(3).standard_normal(200)
    for start in (0, 100):
        assert read(start + steps.cumsum(), difference=True).values == pytest.approx(steps[1:])


@pytest.mark.parametrize("high", [2**32 - 1, 10**10, 10**9 + 10**6])
def test_one_high_reading_of_a_counter_is_a_bad_reading(read, high):
    totals, expected = 10**9 + GAINS.cumsum(), GAINS[1:].astype(float)
    totals[50], expected[49:51] = high, expected[49:51].mean()
    trace = read(timed(range(100), totals), difference=True)
    assert (trace.values.tolist(), trace.warning_codes) == (expected.tolist(), ("high_reading",))


@pytest.mark.parametrize("row", [1, 50])
def test_a_leap_that_lasts_is_kept_with_a_warning(read, row):
    gains = GAINS.copy()
    gains[row] = 10**9
    trace = read(timed(range(100), gains.cumsum()), difference=True)
    assert (trace.values.tolist(), trace.warning_codes) == (gains[1:].tolist(), ("counter_leapt",))
