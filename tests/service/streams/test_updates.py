"""Where a new mean begins on a stream with a clock."""

import itertools
import math
import time
from contextlib import closing

import numpy as np
import pytest

from tests.servers import Server
from tests.service.samples import FGN, assert_identical, joined, local

SLOT = 0.05
SPEC = FGN | {"mean": 1000, "slot_seconds": SLOT}


def present(stream, ahead_seconds=0):
    return math.floor((time.time() + ahead_seconds - stream.start_time) / SLOT)


def offsets(stream):
    return [change["offset"] for change in stream.spec["mean_changes"]]


def test_with_no_reader_the_past_stays(client, name):
    created = client.create_stream(name, SPEC, time.time() - 3600)
    before, (offset,) = present(created), offsets(client.update_stream(name, 0))
    assert before <= offset <= present(created) + 1
    around = client.pull(name, 20, offset - 10).values
    assert_identical(around, np.concatenate([local(SPEC, 10, offset - 10), np.zeros(10)]))


@pytest.mark.parametrize("count", [2000, 2**18], ids=["kept at hand", "hours"])
@pytest.mark.parametrize("model", ["fgn", "poisson", "load"])
def test_an_unpaced_read_does_not_put_it_off(client, name, model, count):
    spec = {"model": model, "seed": 1, "mean": 20, "unit": "requests", "slot_seconds": SLOT}
    created = client.create_stream(name, spec, time.time())
    client.pull(name, count)
    before, updated = present(created), client.update_stream(name, 5)
    (offset,) = offsets(updated)
    assert before <= offset <= present(created, 0.5)
    assert updated.cursor == count
    assert_identical(client.pull(name, 1000, 0).values, local(updated.spec, 1000))
    assert_identical(client.pull(name, 1000).values, local(updated.spec, 1000, count))


def test_the_monitor_levels_each_sample_by_the_mean_that_it_was_made_with(client, name):
    for each in (f"{name}-steady", name):
        client.create_stream(each, SPEC, time.time() - 50)
        client.pull(each, 2000)  # so few that the monitor only queues them
    client.update_stream(name, 1)
    for each in (f"{name}-steady", name):
        client.pull(each, 3000)
    steady = client.get_estimate(f"{name}-steady").hurst
    assert client.get_estimate(name).hurst == pytest.approx(steady, abs=1e-6)


def test_the_command_shows_the_new_rate_though_the_cursor_is_behind(cli, server, client, name):
    client.create_stream(name, SPEC, time.time() - 3600)
    assert (
        "8 Mbit"
        in cli("streams", "update", name, "--rate", "8Mbit", "--server", server.address).stdout
    )


def test_before_the_start_it_begins_with_the_first_sample(client, name):
    client.create_stream(name, SPEC, time.time() + 3600)
    client.pull(name, 1000)
    assert offsets(client.update_stream(name, 5)) == [0]


def test_it_cancels_what_was_scheduled_for_later_and_no_more(client, name):
    changes = [{"offset": 10, "mean": 7}, {"offset": 10**6, "mean": 8}]
    client.create_stream(name, SPEC | {"mean_changes": changes}, time.time() - 3600)
    means = [change["mean"] for change in client.update_stream(name, 5).spec["mean_changes"]]
    assert means == [7, 5]


def test_a_stream_that_has_played_out_keeps_its_samples(client, name):
    client.create_stream(name, SPEC | {"length": 100, "slot_seconds": 1e-9}, 0)
    assert offsets(client.update_stream(name, 5)) == [100]


def follow_through_an_update(reader, updater, name, lead_seconds):
    """The reader takes each frame as it comes, until the new mean of 0 reaches it."""
    with closing(reader.subscribe_many([name], 400, lead_seconds=lead_seconds)) as frames:
        seen = list(itertools.islice(frames, round(lead_seconds / 0.1)))
        updated, first = updater.update_stream(name, 0), seen[0]
        seen += itertools.takewhile(lambda frame: frame.values.any(), frames)
    values = np.hstack([frame.values[0] for frame in seen])
    assert len(values) < 400
    assert_identical(values, local(updated.spec, len(values), int(first.offsets[0])))


@pytest.mark.parametrize("pulled", [0, 2**18])
def test_what_a_paced_reader_has_been_sent_stays(client, name, pulled):
    client.create_stream(name, SPEC, time.time())
    if pulled:
        client.pull(name, pulled)
    follow_through_an_update(client, client, name, lead_seconds=5)


@pytest.mark.slow
def test_so_it_does_when_another_replica_sent_it(server, client, name):
    with Server(store=server.store) as replica, replica.client() as other:
        client.create_stream(name, SPEC, time.time())
        follow_through_an_update(other, client, name, lead_seconds=1.25)


def test_without_a_clock_it_goes_by_the_cursor(client, name):
    client.create_stream(name, SPEC)
    read = joined(client.subscribe(name, count=10**5))
    assert offsets(client.update_stream(name, 5)) == [len(read)]
