"""A total without a label is no sample, above the rows or below them, in one column or several."""

import numpy as np
import pytest

from hurstream.traces import read_traces

RX, TX, DELAYS = np.random.default_rng(3).integers(100, 900, (3, 40)).tolist()
# The first column's name, its cell in each row and in the total's, and the flags that it needs.
CLOCKS = {
    "none": ("port", "eth0", "eth0", {}),
    "same time": ("time", "2024-06-03 09:00:{0:02}", "2024-06-03 09:00:00", {}),
    "next time": ("time", "2024-06-03 09:00:{0:02}", "2024-06-03 09:00:40", {}),
    "interval": ("interval", "{0}.0-{1}.0", "0.0-40.0", {}),
    "duration": ("duration_ms", "1000", "40000", {"time_column": "duration_ms"}),
}


@pytest.mark.parametrize("place", [0, 40])
@pytest.mark.parametrize("clock", CLOCKS)
def test_in_one_column_and_in_channels(read, tmp_path, clock, place):
    name, cell, whole, flags = CLOCKS[clock]
    rows = [f"{cell.format(at, at + 1)},{RX[at]},{TX[at]},{DELAYS[at]}" for at in range(40)]
    rows.insert(place, f"{whole},{sum(RX)},{sum(TX)},{np.mean(DELAYS)}")
    alone = read([f"{name},rx,tx,rtt_ms", *rows], name="a.csv", column="rx", **flags)
    traces = [alone, *read_traces(tmp_path / "a.csv", ["rtt_ms", "tx"], **flags)]
    for trace, values in zip(traces, (RX, DELAYS, TX), strict=True):
        assert trace.values.tolist() == values
        assert (trace.lines_used, trace.lines_skipped) == (40, {"header": 1, "summary": 1})
        assert "summary_rows" in trace.warning_codes


@pytest.mark.parametrize("place", [0, 41])
def test_beside_a_missing_value(read, place):
    lines = [*RX[:9], "nan", *RX[9:]]
    lines.insert(place, sum(RX))
    assert read(lines, fill="zero").values.tolist() == [*RX[:9], 0, *RX[9:]]


@pytest.mark.parametrize("place", [0, 40])
def test_a_burst_at_either_end_is_traffic(read, place):
    values = [*RX[:place], round(1.1 * sum(RX)), *RX[place:]]
    trace = read(values)
    assert (trace.values.tolist(), trace.warnings) == (values, ())


def test_a_long_interval_on_top_of_rows_that_run_backwards_is_traffic(read):
    rows = [f"{at}.0-{at + 1}.0,{RX[at]}" for at in reversed(range(39))]
    trace = read(["interval,rx", f"39.0-42.0,{RX[39]}", *rows], column="rx")
    assert (trace.values.tolist(), trace.lines_used) == (RX, 40)


def test_the_last_of_two_elapsed_times_is_no_total(read):
    trace = read(["duration_ms,rx", "0,5", "1000,7"], column="rx", time_column="duration_ms")
    assert (trace.values.tolist(), trace.slot_seconds) == ([5, 7], 1)
