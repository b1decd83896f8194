"""The same text gives the same samples through a pipe as from a file, however it arrives."""

import contextlib
import gzip
import io
import os
from datetime import datetime, timedelta

import numpy as np
import pytest

from hurstream.traces import TraceError, live
from hurstream.traces.trace import Reading
from tests.traces.meanings.test_request_lists import LOGS
from tests.traces.meanings.test_stacks import INFLUX, stacked
from tests.traces.tables.test_spellings import SPELLINGS

GAINS = np.random.default_rng(1).integers(1000, 2000, 36).tolist()


class Pipe(io.BytesIO):
    def __init__(self, data, by_line):
        super().__init__(data)
        self.read1 = (lambda _: self.readline()) if by_line else self.read


@pytest.fixture
def follow(monkeypatch):
    """The feed, the pipe, and the warnings."""

    def start(content, by_line=True, **options):
        if not isinstance(content, str | bytes):
            content = "".join(f"{line}\n" for line in content)
        pipe = Pipe(content.encode() if isinstance(content, str) else content, by_line)
        monkeypatch.setattr(live, "open_input", lambda _: contextlib.nullcontext(pipe))
        warnings = []
        return live.PipeFeed("-", Reading(**options), warnings.append), pipe, warnings

    return start


def timed(header, template, times=range(0, 540, 15), values=GAINS):
    return [header, *(template.format(t, v) for t, v in zip(times, values, strict=True))]


TOTALS = np.cumsum(GAINS)
NEW_YEAR = [datetime(2023, 12, 31, 22) + timedelta(minutes=10 * i) for i in range(36)]
TEXTS = {
    "rates in cells": (timed("time,rx", "{},{} kB/s"), {}),
    "a rate in the header": (timed("time,rx (Mbit/s)", "{},{}"), {}),
    "a rate by flag": (timed("", "{} {}"), {"unit": "kbit/s"}),
    "mirrored": (timed("time,tx", "{},-{} B/s"), {}),
    "missing steps": (timed("time,rx", "{},{}", [*range(20), *range(23, 39)]), {}),
    "missing values": ([5, "nan", 7, 1, "null", "null", 4, "nan"], {}),
    "zero for missing": ([5, "nan", 7], {"fill": "zero"}),
    "a counter": (
        timed("time,bytes", "{},{}", [*range(20), 20.2, *range(23, 38)], TOTALS),
        {"difference": True},
    ),
    "two counters": (
        timed("", "{} {}", TOTALS[::-1].cumsum(), TOTALS),
        {"column": "2", "difference": True},
    ),
    "a reset": ([*TOTALS[:9], *(TOTALS[9:] - TOTALS[8])], {"difference": True}),
    "stacked": (INFLUX, {"where": (("interface", "eth0"),)}),
    "stacked, by column": (stacked("time,link,in", "{t},{n},{v}"), {"column": "eth0"}),
    "thousands": (
        ["time,n_in", *(f"{t},{v:,}" for t, v in enumerate(GAINS))],
        {"decimal": "point"},
    ),
    "no year": (timed("", "{:%d-%m %H:%M},{}", NEW_YEAR), {}),
    "a date in parts": (
        timed("year,month,day,hour,minute,rx", "{:%Y,%m,%d,%H,%M},{}", NEW_YEAR),
        {},
    ),
    "a high reading": ([*TOTALS[:20], 10**9, *TOTALS[21:]], {"difference": True}),
    "packets": (timed("time,size", "{},{}", TOTALS / 1e5), {}),
    "packet times": (TOTALS / 1e6, {}),
    "a log": (LOGS["common"], {}),
    "packed": (gzip.compress(b"1\n5\n2\n"), {}),
    **{name: (lines, {}) for name, lines in SPELLINGS.items()},
}
# One number alone does not show that it is the time of a packet.
BY_LINE = [name for name in TEXTS if name not in (*SPELLINGS, "packet times")]
BY_LINE += ["bom and crlf", "title", "no header, epoch", "newest first"]
BY_LINE += ["time of day", "epoch ms", "decimal comma", "joined files", "month first"]


@pytest.mark.parametrize(
    ("name", "by_line"), [*((name, False) for name in TEXTS), *((name, True) for name in BY_LINE)]
)
def test_a_pipe_gives_what_a_file_gives(read, follow, name, by_line):
    content, options = TEXTS[name]
    trace = read(content, **options | {"where": dict(options.get("where", ()))})
    feed, _, _ = follow(content, by_line, **options)
    assert np.concatenate(list(feed)) == pytest.approx(trace.values, rel=1e-12)
    assert (feed.slot_seconds, feed.unit) == (trace.slot_seconds, trace.unit)


@pytest.mark.parametrize(("lines", "needed"), [(GAINS, 1), (timed("time,rx", "{},{} B/s"), 5)])
def test_samples_come_as_soon_as_their_lines(follow, lines, needed):
    feed, pipe, _ = follow(lines)
    arrived = [pipe.getvalue().count(b"\n", 0, pipe.tell()) for _ in feed]
    assert arrived == list(range(needed, len(lines) + 1))


@pytest.mark.parametrize("by_line", [False, True])
def test_a_hiccup_does_not_end_the_feed(follow, by_line):
    feed, _, warnings = follow(["1", "oops", "3", "no such file", "7"], by_line)
    assert np.concatenate(list(feed)).tolist() == [1, 2, 3, 5, 7]
    assert warnings[0] == "line 2: 'oops' is not a number, so the line is skipped"
    assert "in all, skipped 2 lines" in warnings


@pytest.mark.parametrize("by_line", [False, True])
@pytest.mark.parametrize("row", [2, 20])
def test_one_row_an_hour_ahead_costs_only_itself(follow, by_line, row):
    times, expected = 1_700_000_000 + np.arange(36), GAINS.copy()
    times[row], expected[row] = times[row] + 3600, (GAINS[row - 1] + GAINS[row + 1]) / 2
    feed, _, warnings = follow(timed("time,rx", "{},{}", times), by_line)
    assert np.concatenate(list(feed)).tolist() == expected
    assert {warning.code for warning in warnings} == {"stray_time", "filled_values"}


def test_rows_after_a_clock_is_set_back_are_counted(follow):
    times = 1_700_000_000 + np.array([*range(20), *range(10, 26)])
    feed, _, warnings = follow(timed("time,rx", "{},{}", times))
    assert np.concatenate(list(feed)).tolist() == GAINS[:20] + GAINS[30:]
    assert warnings[-1].startswith("in all, left out 10 rows whose time had passed")


def test_a_real_pipe_gives_its_last_row_when_it_pauses():
    source, sink = os.pipe()
    with os.fdopen(sink, "w") as writer, os.fdopen(source, "rb"):
        print(*timed("time,rx", "{:.1f},{}", np.arange(36) / 10), sep="\n", file=writer, flush=True)
        with contextlib.closing(iter(live.PipeFeed(f"/dev/fd/{source}", Reading(), print))) as feed:
            assert next(feed).tolist() == GAINS


def test_stamps_coarser_than_the_lines_are_ignored(follow):
    feed, _, warnings = follow(timed("time,rx", "{},{}", np.arange(36) // 10))
    assert np.concatenate(list(feed)).tolist() == GAINS
    assert "the times are ignored" in warnings[0]


def test_a_counter_without_the_flag_is_noticed(follow):
    feed, _, warnings = follow(TOTALS)
    list(feed)
    assert "cumulative: give --difference" in warnings[0]


@pytest.mark.parametrize("by_line", [False, True])
@pytest.mark.parametrize(
    ("lines", "message"),
    [([], "before any value"), (["in,out", "5,1"], "give --column"), (INFLUX, "2 series")],
)
def test_a_pipe_that_cannot_be_followed(follow, lines, message, by_line):
    with pytest.raises(TraceError, match=message):
        list(follow(lines, by_line)[0])
