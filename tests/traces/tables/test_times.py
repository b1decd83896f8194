"""Time is never lost without a word, and a unit in a column's name counts."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from hurstream.traces import read_traces

RNG = np.random.default_rng(4)
VALUES = RNG.integers(100, 900, 60).tolist()


def table(header, stamps, separator=","):
    return [header, *(f"{t}{separator}{v}" for t, v in zip(stamps, VALUES, strict=True))]


@pytest.mark.parametrize("start", ["2023-12-30 20:00", "2023-02-27 20:00", "2024-02-27 20:00"])
@pytest.mark.parametrize(
    "style",
    [
        *("%d-%m %H:%M:%S", "%m/%d %H:%M", "%d.%m. %H:%M", "%d-%b %H:%M:%S", "%b %d %H:%M:%S"),
        *(
            "%m-%d,%H:%M",
            "%Y%m%d%H",
            "%Y%m%d%H%M",
            "%y%m%d%H%M",
            "%Y%m%d%H%M%S000",
            "%Y-%m-%dT%H",
            "%d %b %H:%M",
        ),
    ],
)
def test_dates_without_a_year_or_without_marks(read, start, style):
    times = [datetime.fromisoformat(start) + timedelta(hours=2 * i) for i in range(60)]
    trace = read(table("", (time.strftime(style) for time in times)))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 7200, ())


def test_days_without_marks(read):
    days = [f"{datetime(2024, 1, 20) + timedelta(i):%Y%m%d}" for i in range(60)]
    trace = read(table("day,views", days))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 86400, ())


@pytest.mark.parametrize(
    ("summer", "winter"),
    [("WEST", "WET"), ("NZDT", "NZST"), ("ACDT", "ACST"), ("+0200", "+0100"), ("-04:00", "-05:00")],
)
@pytest.mark.parametrize("style", ["%F %T {}", "%F %T,{}", "%F,%T,{}"])
@pytest.mark.parametrize("separator", [",", " "])
def test_the_end_of_summer_time(read, summer, winter, style, separator):
    times = [datetime(2024, 10, 27) + timedelta(minutes=5 * i - 60 * (i >= 36)) for i in range(60)]
    stamps = [f"{t:{style}}".format(winter if i >= 36 else summer) for i, t in enumerate(times)]
    trace = read([line.replace(",", separator) for line in table("", stamps)])
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 300, ())


def test_an_unknown_zone_is_named(read):
    trace = read(table("", (f"2024-06-03 09:{minute:02}:00 PYST" for minute in range(60))))
    assert trace.warning_codes == ("unknown_zone",)


@pytest.mark.parametrize("digits", [6, 10])
def test_requests_in_serial_days(read, digits):
    seconds = np.sort(RNG.integers(0, 100, 300))
    lines = [f"{45446.375 + second / 86400:.{digits}f},/a" for second in seconds]
    trace = read(["timestamp,url", *lines])
    assert (trace.values.tolist(), trace.slot_seconds) == (
        np.bincount(seconds - seconds[0]).tolist(),
        1,
    )


def test_what_may_be_serial_days_draws_a_warning(read):
    lines = [f"{45446.375 + part:.9f},/a" for part in np.sort(RNG.uniform(0, 0.1, 50))]
    assert "guessed_time_unit" in read(["timestamp,url", *lines]).warning_codes


@pytest.mark.parametrize(
    ("name", "first", "step"),
    [("elapsedMillis", 0, 0.005), ("ts_usec", 0, 5e-6), ("minutes", 0, 300), ("msec", 1.7e9, 5)],
)
def test_the_unit_of_times_in_their_name(read, name, first, step):
    trace = read(table(f"{name},eth0", (int(first) + 5 * i for i in range(60))))
    assert trace.slot_seconds == pytest.approx(step)


def test_a_rate_in_a_name_yields_to_the_flag_and_needs_times(read):
    lines = table("time,rx_kbps", range(0, 120, 2))
    assert read(lines).values.tolist() == [250 * value for value in VALUES]
    assert read(lines, unit="B/s").values.tolist() == [2 * value for value in VALUES]
    untimed = read(["rx_kbps", *VALUES])
    assert (untimed.values.tolist(), untimed.warning_codes) == (VALUES, ("rates_without_times",))


@pytest.mark.parametrize(
    ("name", "cell"),
    [("duration_ms", 500), ("Interval (s)", 0.5), ("dt", "500ms"), ("duration_ms", "500 ms")],
)
def test_equal_durations_are_the_slot(read, name, cell):
    trace = read(table(f"{name},bytes", [cell] * 60))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 0.5, ())


def test_rates_over_unequal_durations(read, tmp_path):
    seconds = [1, 2, 1] * 20
    rows = zip(seconds, VALUES, strict=True)
    text = json.dumps([{"duration_ms": 1000 * s, "bw_kbps": v, "rtt_ms": v / 4} for s, v in rows])
    held = np.repeat(VALUES, seconds)
    assert read(text, "a.json", column="bw").values == pytest.approx(125 * held)
    rate, delay = read_traces(tmp_path / "a.json")
    assert np.array([rate.values / 125, delay.values * 4]) == pytest.approx(np.array([held, held]))


def test_unequal_durations_of_amounts_need_the_flag(read):
    lines = table("duration_s,bytes", [1, 2, 1] * 20)
    unasked = read(lines)
    assert (unasked.values.tolist(), unasked.warning_codes) == (VALUES, ("unread_times",))
    trace = read(lines, time_column="duration_s")
    assert (len(trace.values), trace.values.sum()) == (80, pytest.approx(sum(VALUES)))


def test_seconds_from_zero_before_rates(read):
    for lines, options in (
        (table("", range(60), "\t"), {}),
        (table("", range(60)), {"unit": "B/s"}),
    ):
        trace = read(lines, **options)
        assert (trace.values.tolist(), trace.slot_seconds) == (VALUES, 1)
        assert trace.warning_codes == ("guessed_time_column",)


@pytest.mark.parametrize(
    ("header", "style", "step"),
    [
        ("Year,Month,Day", "%Y,%m,%d", 86400),
        ("day,month,year,hour,minute", "%d,%m,%Y,%H,%M", 300),
        ("year,month,day,hour,min,sec", "%Y,%m,%d,%H,%M,%S", 10),
        ("date.year,date.month,date.day,time.hour,time.minute", "%Y,%m,%d,%H,0", 3600),
        ("year,month,day,hour", "%Y.0,%m.0,%d.0,%H.0", 3600),
        ("dteday,hr", "%F,%H", 3600),
        ("date,hour", "%Y%m%d,%H", 3600),
        ("date,time", "%Y%m%d,%H%M%S", 20),
        ("date,time", "%F,%H%M", 600),
        ("time", "%H%M%S", 10),
    ],
)
def test_a_date_in_parts(read, header, style, step):
    times = (datetime(2023, 12, 31, 23, 55) + timedelta(seconds=step * i) for i in range(60))
    trace = read(table(f"{header},bytes", (f"{time:{style}}" for time in times)))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, step, ())


@pytest.mark.parametrize(
    ("header", "row", "step"),
    [
        ("date,time", lambda i: f"20240603,{1717400000 + 2 * i}", 2),
        ("year,month,day,x", lambda i: f"2024,6,3,{i / 2}", 0.5),
        ("date,hour", lambda i: f"{datetime(2024, 1, 1) + timedelta(i):%F},{i * 7 % 24}", 86400),
        ("time", lambda i: 10_000 + 100 * i, 100),
        ("time,offset", lambda i: f"2024-06-03 09:{i:02}:00,{900 * i}", 60),
    ],
)
def test_what_only_looks_like_the_part_of_a_date(read, header, row, step):
    trace = read(table(f"{header},bytes", map(row, range(60))))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, step, ())


@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize(
    ("name", "summer", "winter"),
    [
        ("utc_offset", 2, 1),
        ("offset", "+02", "+01"),
        ("tz_offset_minutes", -120, -60),  # JavaScript counts to the west
        ("gmtoff", 7200, 3600),
        ("zone", "GMT+2", "GMT+1"),
        ("zone", "CEST", "CET"),
    ],
)
def test_an_offset_counts_unless_the_times_are_in_utc(read, name, summer, winter, is_local):
    hours = (i - (is_local and i >= 30) for i in range(60))
    times = (datetime(2024, 10, 25, 21) + timedelta(hours=hour) for hour in hours)
    zones = [summer] * 9 + [""] + [summer] * 20 + [winter] * 30
    stamps = map("{:%m/%d/%Y %H:%M},{}".format, times, zones)
    trace = read(table(f"time,{name},eth0", stamps))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 3600, ())


@pytest.mark.parametrize("stamp", ["[2024-06-03 09:00:{:02}]", "[17174052{:02}.25]"])
def test_times_in_brackets(read, stamp):
    trace = read(table("", map(stamp.format, range(60)), " "))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 1, ())


def test_seconds_and_microseconds_apart(read):
    stamps = (f"{1717400000 + i // 4},{i % 4 * 250_000}" for i in range(60))
    trace = read(table("tv_sec,tv_usec,size", stamps), slot_seconds=0.25)
    assert trace.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("name", "step", "factor", "unit"),
    [
        ("req_per_min", 60, 1, "requests"),
        ("req_per_min", 30, 0.5, "requests"),
        ("bytes_per_day", 86400, 1, "bytes"),
        ("MB/h", 1800, 500_000, "bytes"),
    ],
)
def test_rates_over_other_periods(read, name, step, factor, unit):
    trace = read(table(f"time,{name}", range(0, 60 * step, step)))
    assert (trace.values.tolist(), trace.unit) == ([factor * value for value in VALUES], unit)


def test_an_amount_under_the_name_of_a_rate_is_a_rate(read):
    trace = read(["time,rx (kB/s)", *(f"{10 * i},{value} kB" for i, value in enumerate(VALUES))])
    assert trace.values.tolist() == [10_000 * value for value in VALUES]
