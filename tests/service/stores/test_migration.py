"""Format 1 becomes format 2 wholly or not at all. tests/release serves the result."""

import asyncio
import shutil
import sqlite3
from contextlib import closing

import pytest

from hurstream.service.errors import StoreUnavailable
from hurstream.service.stores import open_store, schema
from hurstream.service.stores.base import UnusableStore
from tests.release.test_stored_data import FORMAT_1, load_redis
from tests.servers import Redis
from tests.service.stores.test_faults import full, read_only

POSITIONS = {"edge é": (6_000_010, 1), "counts": (10, 0), "block": (100, 0)}


async def positions(where):
    store, _ = await open_store(str(where))
    try:
        ids = await store.ids()
        return dict(zip(ids, await store.positions(list(ids.values())), strict=True))
    finally:
        await store.close()


def contents(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("PRAGMA user_version").fetchone()[0], list(db.iterdump())


def test_a_migration_that_fails_at_its_end_leaves_the_file_in_format_1(tmp_path, monkeypatch):
    path = shutil.copy(FORMAT_1 / "streams.db", tmp_path)
    before = contents(path)
    first, second = schema._STEPS
    with monkeypatch.context() as patch:
        patch.setattr(schema, "_STEPS", (first, (*second, "SELECT * FROM nowhere")))
        with pytest.raises(UnusableStore, match="nowhere"):
            asyncio.run(positions(path))
    assert contents(path) == before
    assert asyncio.run(positions(path)) == POSITIONS
    assert (before[0], contents(path)[0]) == (1, 2)


def test_redis_migrates_when_it_is_full_and_waits_while_it_is_read_only():
    with Redis() as redis, redis.connect() as connection:
        load_redis(redis, FORMAT_1)
        before = {key: connection.dump(key) for key in connection.scan_iter()}
        with read_only(redis), pytest.raises(StoreUnavailable, match="read-only"):
            asyncio.run(positions(redis.url))
        assert {key: connection.dump(key) for key in connection.scan_iter()} == before
        with full(redis):
            assert asyncio.run(positions(redis.url)) == POSITIONS
        assert connection.get("hurstream:format") == b"2"
        assert asyncio.run(positions(redis.url)) == POSITIONS


def test_a_store_is_migrated_only_once_the_server_is_ready(tmp_path):
    path = shutil.copy(FORMAT_1 / "streams.db", tmp_path)

    async def formats(where, stored_format):
        async def get_ready():
            seen.append(stored_format())

        seen = []
        store, _ = await open_store(str(where), get_ready)
        await store.ids()
        await store.close()
        return [*seen, stored_format()]

    assert asyncio.run(formats(path, lambda: contents(path)[0])) == [1, 2]
    with Redis() as redis, redis.connect() as connection:
        url = load_redis(redis, FORMAT_1)
        assert asyncio.run(formats(url, lambda: int(connection.get("hurstream:format")))) == [1, 2]
