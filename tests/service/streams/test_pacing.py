"""Pacing, on a simulated clock where the schedule must be exact, and on a real server."""

import asyncio
import time
from types import SimpleNamespace

import pytest

from hurstream.service.streams import pacing
from tests.servers import wait_for
from tests.service.samples import FGN


@pytest.fixture
def clock(monkeypatch):
    """A clock whose sleeps run over: by 3 ms, with the pacer's own half millisecond."""
    clock = SimpleNamespace(now=50.0, lateness=[])
    clock.pacing = pacing.Pacing(SimpleNamespace(observe=clock.lateness.append))

    async def sleep(seconds):
        clock.now += seconds + 0.0025

    times = SimpleNamespace(monotonic=lambda: clock.now, time=lambda: clock.now + 1000)
    monkeypatch.setattr(pacing, "time", times)
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    return clock


def send_times(clock, chunks, period=0.1, late_seconds=0.0, write=lambda number: (0, 0), **more):
    """`write` gives the seconds that a chunk's write takes, and the event loop's beats in them."""

    async def run():
        pacer, times = pacing.Pacer(True, late_seconds, clock.pacing, **more), []
        for number in range(chunks):
            await pacer.before_making(number * period)
            clock.now += 0.02
            await pacer.before_sending(number * period)
            times.append(clock.now)
            seconds, beats = write(number)
            clock.now += seconds
            clock.pacing.beats += beats
            pacer.after_sending()
        return [moment - times[0] for moment in times]

    return asyncio.run(run())


@pytest.mark.parametrize("period", [0.1, 5.0])
def test_errors_do_not_add_up(clock, period):
    times = send_times(clock, 2_000, period)
    assert times[1:] == pytest.approx([number * period + 0.003 for number in range(1, 2_000)])


def test_a_slow_reader_catches_up_and_is_not_counted_as_lateness(clock):
    times = send_times(clock, 30, write=lambda number: (1, 200) if number == 2 else (0, 0))
    assert times[3] > 1.2
    assert times[-1] == pytest.approx(2.903)
    assert max(clock.lateness) == pytest.approx(0.003)


def test_a_stalled_event_loop_is_counted_from_each_due_time(clock):
    times = send_times(clock, 30, write=lambda number: (1, 1) if number == 2 else (0, 0))
    assert clock.lateness == pytest.approx([at - n / 10 for n, at in enumerate(times)], abs=1e-9)
    assert max(clock.lateness) > 0.9


def test_a_backlog_excuses_no_ground_that_is_lost_later(clock):
    send_times(clock, 30, late_seconds=60, write=lambda number: (0.18 * (number >= 20), 1))
    assert clock.lateness == pytest.approx([number / 10 for number in range(1, 10)])


def test_a_resumed_call_keeps_its_old_schedule(clock):
    assert send_times(clock, 30, late_seconds=1.0)[-1] == pytest.approx(2.9 - 1.0 - 0.02 + 0.003)
    assert max(clock.lateness) == pytest.approx(0.003)


@pytest.mark.parametrize("lead", [0, 0.8])
def test_a_shared_clock_is_the_wall_clock(clock, lead):
    send_times(clock, 30, late_seconds=9, due_time=1060.0, lead_seconds=lead)
    assert clock.now == pytest.approx(60 + 2.9 - lead + 0.003)


@pytest.mark.parametrize(
    ("seconds", "overloaded"),
    [
        ([[[1, 2]] * 4] * 3, True),
        ([[[1, 2]] * 4] * 3 + [[[1, 0]] * 4], False),  # it has caught up
        ([[[1, 2]] * 4] * 2 + [[[9, 0.001]] * 4] + [[[1]] * 4] * 2, False),  # stalls that pass
        ([[[5, 6]]] * 9, False),  # one call asks for the impossible
        ([[[5]] * 2 + [[0]] * 8] * 9, False),
    ],
)
@pytest.mark.parametrize("rows", [1, 1000])
def test_only_lateness_that_lasts_and_is_general_is_overload(clock, seconds, overloaded, rows):
    """For each second, for each call, the lateness of its chunks. The first call has `rows`."""
    for calls in seconds:
        for number, chunks in enumerate(calls):
            pacer = pacing.Pacer(True, 0, clock.pacing, streams=1 if number else rows)
            for lateness in chunks:
                clock.pacing.note(pacer, lateness)
        asyncio.run(clock.pacing.review())
    assert clock.pacing.overloaded == overloaded


@pytest.mark.parametrize(("slot", "size"), [(0.001, 100), (0.01, 10), (0.03, 3), (0.2, 1)])
def test_paced_chunks_are_short_and_never_early(client, slot, size):
    start, arrivals = time.monotonic(), []
    for chunk in client.generate(FGN | {"slot_seconds": slot}, count=3 * size, paced=True):
        arrivals.append((len(chunk.values), time.monotonic() - start >= chunk.offset * slot))
    assert arrivals == [(size, True)] * 3


def test_a_stalled_reader_gets_back_pressure(client, name):
    client.create_stream(name, FGN)
    feed = client.subscribe(name)
    next(feed)

    def cursor_rests():
        before = client.get_stream(name).cursor
        time.sleep(0.3)
        return client.get_stream(name).cursor == before

    wait_for(cursor_rests)
    assert client.get_stream(name).cursor < 10**7
    assert len(client.pull(name, 10).values) == 10
    feed.close()
