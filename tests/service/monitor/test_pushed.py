"""Pushed series last, and every replica shows the same.

The quick tests give each replica a monitor that only records what it is fed.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from sqlite3 import connect

import numpy as np
import pytest

from hurstream.client import InvalidArgumentError, NotFoundError, PreconditionError
from hurstream.estimators import OnlineWavelet
from hurstream.service.errors import NotApplicable, OverLimit
from hurstream.service.memory import MemoryBudget
from hurstream.service.monitor.batches import PushedBatch
from hurstream.service.monitor.pushed import PushedSeries
from hurstream.service.settings import Settings
from hurstream.service.stores import open_store
from hurstream.service.stores.base import Record
from tests.servers import Redis, Server, wait_for
from tests.service.samples import FGN, local

WINDOW = 1000


class Recorded:
    def __init__(self):
        self.restart(0, [])

    def restart(self, offset, values):
        self.samples, self.values = offset + len(values), list(values)

    def add(self, values):
        self.samples += len(values)
        self.values.extend(values)


class Replica(dict):
    window, series_bytes = WINDOW, 2**18
    remove = dict.pop

    def __init__(self, store, memory_mib=64):
        self.memory = MemoryBudget(memory_mib)
        self.pushed = PushedSeries(store, self, self.memory, Settings())

    def add_pushed(self, name):
        self[name] = Recorded()
        return self[name]

    async def push(self, values, name="link", caller=None, **about):
        return await self.pushed.push(name, PushedBatch(np.array(values, float), **about), caller)


def with_replicas(check):
    """Run an async test on two replicas with a connection each to one file."""

    def test(tmp_path):
        async def run():
            stores = [(await open_store(str(tmp_path / "db")))[0] for _ in range(2)]
            try:
                await check(*map(Replica, stores), stores[0], tmp_path / "db")
            finally:
                for store in stores:
                    await store.close()

        asyncio.run(run())

    return test


@with_replicas
async def test_every_replica_feeds_its_estimator_the_same_samples(one, other, store, path):
    total = 0
    for turn, size in enumerate((1, 998, 1, 1, 999, 0, 1, 700, 5000, 299, 3)):
        await (one, one, other)[turn % 3].push(range(total, total + size))
        total += size
        newcomer = Replica(store)
        for replica in (one, other, newcomer) if turn % 2 else (one, newcomer):
            await replica.pushed.keep_up()
            first = max(total // WINDOW - 1, 0) * WINDOW
            assert replica["link"].values == list(range(first, total))
            assert replica["link"].samples == total


@with_replicas
async def test_storage_is_bounded_however_small_the_pushes(one, other, store, path):
    for _ in range(1500):
        await one.push(np.ones(7))
    with closing(connect(path)) as db:
        rows, size = db.execute("SELECT count(*), sum(length(data)) FROM pages").fetchone()
    assert rows <= 5
    assert 8 * WINDOW <= size <= 8 * (2 * WINDOW + 512)


@with_replicas
async def test_rival_pushes_and_their_retries_count_once_each(one, other, store, path):
    async def pusher(caller, values):
        for sequence, value in enumerate(values):
            tries = (at.push([value], caller=(caller, sequence)) for at in (one, other))
            assert sorted(len(each.values) for each in await asyncio.gather(*tries)) == [0, 1]

    await asyncio.gather(pusher("a", range(50)), pusher("b", range(50, 100)))
    values = (await other.pushed.find("link")).values
    assert sorted(values, key=lambda value: value >= 50) == list(range(100))


@with_replicas
async def test_a_deletion_reaches_every_replica_and_frees_its_memory(one, other, store, path):
    for name in ("gone", "anew"):
        await one.push([1, 2], name)
    await other.pushed.keep_up()
    for name in ("gone", "anew"):
        await one.pushed.delete(name)
    await one.push([7, 8], "anew")
    await one.push([9], "third")
    await other.pushed.keep_up()
    assert {name: series.values for name, series in other.items()} == {"anew": [7, 8], "third": [9]}
    assert other.memory.reserved == 2 * Replica.series_bytes


@with_replicas
async def test_a_refused_first_push_leaves_nothing(one, other, store, path):
    await store.create(Record("stream", "id", "{}"), 1)
    with pytest.raises(NotApplicable, match="named stream"):
        await one.push([1], "stream")
    assert (one, one.memory.reserved) == ({}, 0)
    small = Replica(store, memory_mib=1)
    with pytest.raises(OverLimit, match="max-memory-mib"):  # noqa: PT012 (whichever does not fit)
        for number in range(5):
            await small.push([1], str(number))
    assert (await store.series_since(0)).total == len(small) > 0


@with_replicas
async def test_a_damaged_series_is_named_and_stops_no_other(one, other, store, path):
    for name in ("damaged", "sound"):
        await one.push(range(600), name)
    with closing(connect(path)) as db, db:
        db.execute("DELETE FROM pages WHERE rowid = (SELECT min(rowid) FROM pages)")
    await other.pushed.keep_up()
    assert other["sound"].samples == 600
    with pytest.raises(NotApplicable, match="lost samples of 'damaged'"):
        await other.pushed.find("damaged")
    await other.pushed.delete("damaged")
    assert list(other) == ["sound"]


def test_timed_pushes_skip_what_the_series_has(client, name):
    start, values = 1_700_000_000.25, np.arange(40_000.0)  # three messages
    for first, end in ((0, 20_000), (0, 10), (19_990, 20_001), (5, 40_000)):
        timing = {"slot_seconds": 0.1, "start_time": start + first * 0.1}
        client.push(name, values[first:end], unit="bytes", **timing)
    series = client.get_estimate(name)
    assert (series.samples, series.mean) == (40_000, pytest.approx(values.mean(), rel=1e-12))
    assert (series.slot_seconds, series.unit) == (0.1, "bytes")
    assert series.end_time == pytest.approx(start + 4000, abs=1e-5)


def test_a_series_keeps_its_slot_and_unit(server, client, name):
    client.push(name, [1])
    client.push(name, [1], slot_seconds=15, unit="<b>é")
    client.push(name, [1], slot_seconds=15.01)
    for other, cause in (({"slot_seconds": 30}, "15 s, not 30 s"), ({"unit": "bytes"}, "counts")):
        with pytest.raises(PreconditionError, match=cause):
            client.push(name, [1], **other)
    assert client.get_estimate(name).samples == 3
    assert server.metric("hurstream_series_slot_seconds", series=name) == 15
    assert server.metric("hurstream_series_info", series=name, unit="<b>é") == 1


@pytest.mark.parametrize(
    "about",
    [
        {"slot_seconds": 0},
        {"slot_seconds": np.nan},
        {"unit": "a\nb"},
        {"unit": "x" * 33},
        {"start_time": 5},
        {"slot_seconds": 1, "start_time": 1.7e12},
        {"slot_seconds": 1, "start_time": np.nan},
    ],
)
def test_an_unsound_description_is_refused(client, name, about):
    with pytest.raises(InvalidArgumentError, match=list(about)[-1]):
        client.push(name, [1], **about)
    with pytest.raises(NotFoundError):
        client.get_estimate(name)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "redis"])
def test_a_series_outlasts_kills_and_two_servers_agree(tmp_path, kind):
    window, values = 2**14, local(FGN, 100_000)
    with ExitStack() as stack:
        redis = stack.enter_context(Redis()) if kind == "redis" else None
        store = redis.url if redis else tmp_path / "streams.db"
        one, other = (stack.enter_context(Server("--window", window, store=store)) for _ in "12")
        client = stack.enter_context(one.client(retry_seconds=240))
        client.push("link", [], slot_seconds=0.5, unit="bytes")
        pusher, victims = (
            stack.enter_context(ThreadPoolExecutor(1)),
            [one, redis][: 1 + bool(redis)],
        )
        for victim, share in zip(victims, np.split(values, len(victims)), strict=True):
            pushes = [pusher.submit(client.push, "link", part) for part in np.split(share, 500)]
            pushes[20].result()
            victim.restart()  # by SIGKILL, with a push under way
            for push in pushes:
                push.result()

        # A replica that was never asked shows the series by itself.
        wait_for(lambda: other.metric("hurstream_series_samples_total", series="link") == 100_000)
        expected = OnlineWavelet(window=window)
        expected.update(values[(len(values) // window - 1) * window :])
        for server in (one, other):
            with server.client() as asking:
                series = asking.get_estimate("link")
            assert (series.samples, series.slot_seconds, series.unit) == (100_000, 0.5, "bytes")
            assert series.mean == pytest.approx(expected.mean, rel=1e-9)
            assert series.hurst == pytest.approx(expected.estimate().hurst, abs=1e-6)
            assert server.metric("hurstream_hurst_estimate", series="link") == series.hurst
        client.delete_series("link")
        wait_for(lambda: "link" not in other.get("/metrics"))
