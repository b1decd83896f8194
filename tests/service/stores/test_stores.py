"""One contract for every store, and what each does with data that it must not touch."""

import asyncio
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from hurstream.service.errors import NameTaken, NotApplicable, NotFound, OverLimit, StoreUnavailable
from hurstream.service.stores import open_store
from hurstream.service.stores.base import (
    REMEMBERED_CALLERS,
    Overtaken,
    Record,
    SeriesRecord,
    UnusableStore,
)
from hurstream.service.streams.checkpoints import thin_out
from tests.servers import Redis

EDGE = Record("edge <é>", "id-1", '{"model": "fgn"}')
END = 2**53


@pytest.fixture(scope="module")
def shared_redis():
    with Redis() as redis, redis.connect() as connection:
        connection.config_set("appendfsync", "no")
        yield redis.url, connection


@pytest.fixture(params=["memory", "sqlite", "redis"])
def where(request, tmp_path):
    if request.param == "redis":
        url, connection = request.getfixturevalue("shared_redis")
        connection.flushdb()
        return url
    return "memory" if request.param == "memory" else str(tmp_path / "new" / "streams.db")


def with_store(check):
    """Run an async test on each store, which holds EDGE."""

    def test(where):
        async def run():
            store, _ = await open_store(where)
            try:
                await store.create(EDGE, 10)
                await check(store)
            finally:
                await store.close()

        asyncio.run(run())

    return test


@with_store
async def test_the_first_to_create_a_name_keeps_it(store):
    await store.create(Record(EDGE.name, "id-2", "{}"), 1)
    assert await store.get(EDGE.name) == EDGE
    assert await store.get("other") is None
    with pytest.raises(OverLimit):
        await store.create(Record("other", "id-3", "{}"), 1)
    assert await store.ids() == {EDGE.name: EDGE.id}


@with_store
async def test_claims_are_disjoint_and_stop_at_the_end(store):
    claims = await asyncio.gather(*(store.claim(EDGE.id, 7, 300, None) for _ in range(50)))
    covered = [at for claim in sorted(claims) for at in range(claim.start, claim.end)]
    assert covered == list(range(300))


@with_store
async def test_a_repeated_claim_gets_its_range_again(store):
    assert await store.claim(EDGE.id, 5, END, ("a", 1)) == (0, 5, 0)
    assert await store.claim(EDGE.id, 5, END, ("b", 1)) == (5, 10, 0)
    assert await store.claim(EDGE.id, 5, END, ("a", 1)) == (0, 5, 0)
    assert await store.claim(EDGE.id, 5, END, ("a", 2)) == (10, 15, 0)
    with pytest.raises(NotApplicable):
        await store.claim(EDGE.id, 5, END, ("a", 1))


@with_store
async def test_only_the_latest_callers_are_remembered(store):
    for number in range(REMEMBERED_CALLERS + 1):
        await store.claim(EDGE.id, 1, END, (str(number), 1))
    assert (await store.claim(EDGE.id, 1, END, ("1", 1))).start == 1
    assert (await store.claim(EDGE.id, 1, END, ("0", 1))).start == REMEMBERED_CALLERS + 1


@with_store
async def test_the_cursor_only_rises_and_keeps_every_digit(store):
    await store.reach(EDGE.id, END - 9)
    await store.reach(EDGE.id, 5)
    for _ in range(2):
        assert await store.claim(EDGE.id, 2, END, ("a", END - 1)) == (END - 9, END - 7, 0)
    assert (await store.get(EDGE.name)).cursor == END - 7


@with_store
async def test_changes_are_recorded_at_the_cursor(store):
    for offset, mean in ((9, 5.0), (9, 0.1 + 0.2), (100, 0.0)):
        await store.reach(EDGE.id, offset)
        await store.change_mean(EDGE.id, mean, 2)
    assert await store.reach(EDGE.id, 101) == 3
    with pytest.raises(OverLimit):
        await store.change_mean(EDGE.id, 1.0, 2)
    record = await store.get(EDGE.name)
    assert (record.changes, record.revision) == (((9, 0.1 + 0.2), (100, 0.0)), 3)


@with_store
async def test_a_change_keeps_within_its_bounds_and_cancels_later_ones(store):
    await store.reach(EDGE.id, 100)
    for mean, bounds, changes in (
        (1.0, (5, 500), ((100, 1.0),)),
        (2.0, (END - 1, END), ((100, 1.0), (END - 1, 2.0))),
        (3.0, (200, 500), ((100, 1.0), (200, 3.0))),
        (4.0, (7, 7), ((7, 4.0),)),
    ):
        await store.change_mean(EDGE.id, mean, 2, bounds)
        record = await store.get(EDGE.name)
        assert (record.changes, record.cursor) == (changes, 100)


@with_store
async def test_a_cursor_past_the_end_claims_nothing_and_stays(store):
    await store.reach(EDGE.id, 100)
    assert await store.claim(EDGE.id, 5, 90, None) == (100, 100, 0)
    assert (await store.get(EDGE.name)).cursor == 100


@with_store
async def test_checkpoints_are_bytes_by_offset(store):
    for offset, drop in ((9, []), (20, []), (100, [20])):
        await store.save_checkpoint(EDGE.id, offset, bytes([offset, 0, 255]), drop)
    assert await store.checkpoints(EDGE.id) == [9, 100]
    assert await store.load_checkpoint(EDGE.id, 100) == bytes([100, 0, 255])
    assert await store.load_checkpoint(EDGE.id, 20) is None


@with_store
async def test_deleting_leaves_nothing(store):
    await store.save_checkpoint(EDGE.id, 1, b"state", [])
    edition = await store.edition()
    assert [await store.delete(EDGE.name) for _ in range(2)] == [True, False]
    assert await store.edition() != edition
    assert await store.checkpoints(EDGE.id) == []
    for late in (
        store.claim(EDGE.id, 1, END, None),
        store.reach(EDGE.id, 1),
        store.change_mean(EDGE.id, 1.0, 9),
        store.save_checkpoint(EDGE.id, 1, b"", []),
    ):
        with pytest.raises(NotFound):
            await late


@with_store
async def test_a_start_time_keeps_every_digit(store):
    for start_time in (1_797_820_064.123456, 0.0):
        timed = Record(str(start_time), f"id {start_time}", "{}", start_time=start_time)
        await store.create(timed, 10)
        assert await store.get(timed.name) == timed


@with_store
async def test_many_cursors_move_at_once(store):
    ids = [f"{number * 7919 % 1100:x}" for number in range(1100)]  # past a batch, and unsorted
    for id in ids:
        await store.create(Record(id, id, "{}"), 2000)
    await store.change_mean(ids[1050], 1.0, 9)
    await store.reach(ids[3], END)
    await store.delete(ids[5])
    offsets = {id: END - 2000 + place for place, id in enumerate(ids)}
    expected = [{5: None, 1050: 1}.get(place, 0) for place in range(1100)]
    assert await store.reach_many(ids, list(offsets.values())) == expected
    assert await store.get(ids[5]) is None
    del offsets[ids[5]]
    assert {id: (await store.get(id)).cursor for id in offsets} == offsets | {ids[3]: END}
    assert await store.positions([ids[1050], ids[5], ids[3]]) == [(END - 950, 1), None, (END, 0)]
    assert await store.reach_many([], []) == await store.positions([]) == []
    assert await store.reach_many([EDGE.id] * 3, [5, 9, 7]) == [0, 0, 0]
    assert await store.positions([EDGE.id] * 2) == [(9, 0)] * 2


LINK = SeriesRecord('link "é"', "id-s", 0, 0, 0.1 + 0.2, "bytes", 1_797_820_064.123456, 5.5)


def counting(start, end):
    return np.arange(start, end, dtype="<f8").tobytes()


async def grow(store, record, count, caller=None, first=0):
    grown = replace(record, samples=record.samples + count, first=first)
    return await store.append(grown, counting(record.samples, grown.samples), caller, 10)


@with_store
async def test_any_range_of_a_series_reads_back_however_it_was_pushed(store):
    record = LINK
    for count in (0, 1, 510, 1, 1, 0, 1023, 20_000, 7):
        record = await grow(store, record, count)
    assert await store.get_series(LINK.name) == record
    assert record == replace(LINK, samples=21_543, stamp=9)
    for start, end in ((0, 21_543), (511, 513), (512, 1024), (21_542, 21_543), (5, 5)):
        assert await store.read_series(LINK.id, start, end) == counting(start, end)
    assert await store.read_series(LINK.id, 0, 21_544) is None


@with_store
async def test_samples_before_the_first_are_dropped(store):
    record = await grow(store, await grow(store, LINK, 2000), 100, first=1100)
    assert await store.read_series(LINK.id, 1100, 2100) == counting(1100, 2100)
    assert await store.read_series(LINK.id, 1023, 1024) is None
    await grow(store, record, 9000, first=10_000)
    assert await store.read_series(LINK.id, 10_000, 11_100) == counting(10_000, 11_100)
    for start in (1100, 2048, 9000):
        assert await store.read_series(LINK.id, start, start + 1) is None


@with_store
async def test_an_append_to_a_series_that_has_changed_is_refused(store):
    first = await grow(store, LINK, 1)
    second = await grow(store, first, 1)
    for stale in (LINK, first, replace(second, id="other")):
        with pytest.raises(Overtaken):
            await grow(store, stale, 1)
    assert await store.get_series(LINK.name) == second
    assert [await store.delete_series(LINK.name) for _ in range(2)] == [True, False]
    assert await store.read_series(LINK.id, 0, 1) is None
    with pytest.raises(Overtaken):
        await grow(store, second, 1)


@with_store
async def test_the_latest_pushers_repeat_nothing(store):
    record = await grow(store, LINK, 1, ("a", END))
    for sequence in (END, 0):
        assert await grow(store, record, 1, ("a", sequence)) is None
    for number in range(REMEMBERED_CALLERS):
        record = await grow(store, record, 1, (str(number), 0))
    assert await grow(store, record, 1, ("0", 0)) is None
    assert (await grow(store, record, 1, ("a", 1))).samples == REMEMBERED_CALLERS + 2


@with_store
async def test_streams_and_series_share_their_names_but_not_their_limits(store):
    await store.append(LINK, b"", None, 1)
    with pytest.raises(NameTaken):
        await store.create(Record(LINK.name, "id-2", "{}"), 10)
    with pytest.raises(NotApplicable):
        await store.append(SeriesRecord(EDGE.name, "id-3"), b"", None, 10)
    with pytest.raises(OverLimit, match="max-series"):
        await store.append(SeriesRecord("other", "id-4"), b"", None, 1)


@with_store
async def test_a_reader_learns_which_series_have_changed(store):
    assert await store.series_since(0) == (0, 0, [])
    await grow(store, LINK, 1)
    other = await grow(store, SeriesRecord("other", "id-2"), 1)
    assert await store.series_since(1) == (2, 2, [other])
    await store.delete_series(LINK.name)
    assert await store.series_since(2) == (2, 1, [])


async def open_and_close(where):
    store, _ = await open_store(str(where))
    await store.close()


@pytest.mark.parametrize(
    ("change", "cause"),
    [("PRAGMA user_version = 3", "has format 3"), ("PRAGMA application_id = 7", "another program")],
)
def test_a_newer_or_foreign_file_is_refused_untouched(tmp_path, change, cause):
    path = tmp_path / "streams.db"
    asyncio.run(open_and_close(path))
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(change)
    before = path.read_bytes()
    with pytest.raises(UnusableStore, match=cause):
        asyncio.run(open_and_close(path))
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_file_that_is_no_database_is_refused_untouched(tmp_path):
    path = tmp_path / "notes.txt"
    path.write_text("precious\n" * 100)
    with pytest.raises(UnusableStore, match="not a database"):
        asyncio.run(open_and_close(path))
    assert path.read_text() == "precious\n" * 100


def test_a_newer_redis_is_refused_untouched_also_while_serving():
    async def upgraded_under_us(redis, connection):
        store, description = await open_store(redis.url)
        assert "sesame" not in description
        connection.set("hurstream:format", 3)
        with pytest.raises(StoreUnavailable, match="has format 3"):
            await store.create(EDGE, 10)
        await store.close()

    with Redis() as redis, redis.connect() as connection:
        asyncio.run(upgraded_under_us(redis, connection))
        with pytest.raises(UnusableStore, match="has format 3"):
            asyncio.run(open_and_close(redis.url))
        assert connection.keys() == [b"hurstream:format"]


def test_checkpoints_stay_few_and_near_every_reader():
    kept = []
    for offset in range(1, 20_001):
        kept.append(offset)
        kept = sorted(set(kept) - set(thin_out(kept)))
    assert len(kept) < 50
    for reader in range(0, 20_000, 7):
        replay = reader - max(offset for offset in [0, *kept] if offset <= reader)
        assert replay <= (20_000 - reader) / 2
