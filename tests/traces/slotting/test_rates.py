"""Rates at uneven times, and mirrored ones."""

import numpy as np
import pytest

from hurstream.traces import TraceError

_random = np.random.default_rng(1)
TENTHS = _random.integers(2, 25, 60)  # how long each rate holds
RATES = _random.uniform(0.2, 9, 60).round(2)
ROWS = [(0, 5.5), *zip(TENTHS.cumsum() / 10, RATES, strict=True)]
_each_tenth = np.repeat(RATES, TENTHS) / 10
MEGABITS = _each_tenth[: len(_each_tenth) // 10 * 10].reshape(-1, 10).sum(axis=1)


@pytest.mark.parametrize(
    ("header", "row", "options", "factor"),
    [
        ("", "{}\t{}", {"unit": "Mbit/s"}, 125_000),
        ("time,rx (Mbit/s)", "{},{}", {}, 125_000),
        ("time,rx", "{},-{} Mb/s", {}, 125_000),
        ("time,throughput", "{},{}", {}, 1),
        ("", "{} {}", {"input_format": "samples"}, 1),
        ("", "{} {}", {}, 1),
    ],
)
def test_uneven_rates_are_integrated(read, header, row, options, factor):
    trace = read([header, *(row.format(*pair) for pair in ROWS)], slot_seconds=1, **options)
    assert trace.values == pytest.approx(MEGABITS * factor)
    assert "integrated" in trace.description


def test_the_default_slot_the_window_and_a_guess(read):
    trace = read([f"{time} {rate}" for time, rate in ROWS], from_seconds=5, to_seconds=9)
    assert (trace.values, trace.slot_seconds) == (pytest.approx(MEGABITS[5:9]), 1)
    assert "took the values for rates" in trace.warnings[0]


def test_a_long_silence_is_named(read):
    lines = ["time,rate", *(f"{time},{rate}" for time, rate in ROWS)]
    assert "one rate is held for long" in read([*lines, "500,1"]).warnings[0]
    with pytest.raises(TraceError, match="limit is 50,000,000: a gap of"):
        read([*lines, "2e8,1"])


def test_only_a_series_that_is_never_positive_is_turned_over(read):
    trace = read(["time,sent", "0,-3", "1,0", "2,-5"])
    assert trace.values.tolist() == [3, 0, 5]
    assert "magnitudes" in trace.warnings[0]
    assert read(["time,sent", "0,-3", "1,1", "2,-5"]).values.tolist() == [-3, 1, -5]
    assert read([-3, 0, -5]).values.tolist() == [-3, 0, -5]  # nothing says that this is traffic


@pytest.mark.parametrize(("name", "factor"), [("kB/s", 1000), ("kb/s", 125), ("rxkB/s", 1024)])
def test_a_unit_for_a_name_keeps_its_case(read, name, factor):
    assert read([f"time,{name}", "0,2", "1,1"]).values.tolist() == [2 * factor, factor]
