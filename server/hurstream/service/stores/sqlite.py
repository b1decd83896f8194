"""Named streams and pushed series in SQLite. `base.Store` documents the methods."""

import json
from collections.abc import Sequence
from dataclasses import astuple, replace
from sqlite3 import Connection
from typing import Any

from hurstream.service.stores import base, pages
from hurstream.service.stores.base import Claim, Overtaken, Record, SeriesNews, SeriesRecord
from hurstream.service.stores.database import Database

_NEW_EDITION = "UPDATE catalog SET edition = edition + 1"
_MOVE_CURSOR = "UPDATE cursors SET cursor = ? WHERE id = ?"
# One statement for all streams, so that no Python runs for each.
_REACH_MANY = """UPDATE cursors SET cursor = wanted.value FROM json_each(?) AS wanted
    WHERE cursors.id = wanted.key AND cursor < wanted.value"""
_REVISIONS = """SELECT json_group_array(revision)
    FROM json_each(?) AS wanted LEFT JOIN cursors ON cursors.id = wanted.value"""
_POSITIONS = """SELECT json_group_array(cursor), json_group_array(revision)
    FROM json_each(?) AS wanted LEFT JOIN cursors ON cursors.id = wanted.value"""
_SAVE_SERIES = """INSERT INTO series VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9)
    ON CONFLICT (name) DO UPDATE SET
    (samples, first, slot_seconds, unit, end_time, last_sample_seconds, stamp)
    = (?3, ?4, ?5, ?6, ?7, ?8, ?9)"""
_LONG_STREAMS, _LONG_PAGES = 500, 16  # about a millisecond of work


def _position(db: Connection, id: str) -> tuple[int, int]:
    row = db.execute("SELECT cursor, revision FROM cursors WHERE id = ?", (id,)).fetchone()
    if row is None:
        raise base.deleted()
    return row[0], row[1]


class SqliteStore:
    def __init__(self, database: Database) -> None:
        self._database, self.health = database, database.health

    async def probe(self) -> None:
        await self._database.probe()

    async def _select(self, query: str, *arguments: object) -> list[Any]:
        return await self._database.run(lambda db: db.execute(query, arguments).fetchall(), False)

    async def create(self, record: Record, most: int) -> None:
        def job(db: Connection) -> None:
            if db.execute("SELECT 1 FROM streams WHERE name = ?", (record.name,)).fetchone():
                return
            if db.execute("SELECT 1 FROM series WHERE name = ?", (record.name,)).fetchone():
                raise base.name_of_series(record.name)
            if db.execute("SELECT count(*) FROM cursors").fetchone()[0] >= most:
                raise base.too_many_streams(most)
            row = (record.name, record.id, record.spec, record.start_time)
            db.execute("INSERT INTO streams VALUES (?, ?, ?, ?)", row)
            db.execute("INSERT INTO cursors VALUES (?, 0, 0)", (record.id,))
            db.execute(_NEW_EDITION)

        await self._database.run(job)

    async def get(self, name: str) -> Record | None:
        def job(db: Connection) -> Record | None:
            query = "SELECT id, spec, start_time FROM streams WHERE name = ?"
            if (row := db.execute(query, (name,)).fetchone()) is None:
                return None
            id, spec, start_time = row
            cursor, revision = _position(db, id)
            changes = db.execute("SELECT offset, mean FROM changes WHERE id = ? ORDER BY 1", (id,))
            return Record(name, id, spec, cursor, tuple(changes), revision, start_time)

        return await self._database.run(job, write=False)

    async def ids(self) -> dict[str, str]:
        return dict(await self._select("SELECT name, id FROM streams"))

    async def edition(self) -> str:
        return str(await self._select("SELECT edition FROM catalog"))

    async def delete(self, name: str) -> bool:
        def job(db: Connection) -> bool:
            db.execute(_NEW_EDITION)
            return db.execute("DELETE FROM streams WHERE name = ?", (name,)).rowcount > 0

        return await self._database.run(job)

    async def claim(self, id: str, count: int, end: int, caller: tuple[str, int] | None) -> Claim:
        def job(db: Connection) -> Claim:
            cursor, revision = _position(db, id)
            claim = Claim(cursor, max(min(cursor + count, end), cursor), revision)
            if caller is not None and (earlier := _remember(db, id, *caller, claim)):
                return earlier
            db.execute(_MOVE_CURSOR, (claim.end, id))
            return claim

        return await self._database.run(job)

    async def reach(self, id: str, offset: int) -> int:
        def job(db: Connection) -> int:
            cursor, revision = _position(db, id)
            if offset > cursor:
                db.execute(_MOVE_CURSOR, (offset, id))
            return revision

        return await self._database.run(job)

    async def reach_many(self, ids: Sequence[str], offsets: Sequence[int]) -> list[int | None]:
        furthest = dict(zip(ids, offsets, strict=True))
        if len(furthest) < len(ids):  # an UPDATE would take any one of an id's offsets
            furthest = dict(sorted(zip(ids, offsets, strict=True)))
        moves, listed = json.dumps(furthest), json.dumps(list(ids))

        def job(db: Connection) -> list[int | None]:
            db.execute(_REACH_MANY, (moves,))
            return list(json.loads(db.execute(_REVISIONS, (listed,)).fetchone()[0]))

        return await self._database.run(job, long=len(ids) > _LONG_STREAMS)

    async def positions(self, ids: Sequence[str]) -> list[tuple[int, int] | None]:
        def job(db: Connection) -> Any:
            return db.execute(_POSITIONS, (json.dumps(list(ids)),)).fetchone()

        lists = await self._database.run(job, write=False, long=len(ids) > _LONG_STREAMS)
        return base.paired_positions(*lists)

    async def change_mean(
        self, id: str, mean: float, most: int, bounds: tuple[int, int] | None = None
    ) -> None:
        def job(db: Connection) -> None:
            cursor, _ = _position(db, id)
            offset = min(max(cursor, bounds[0]), bounds[1]) if bounds else cursor
            db.execute("DELETE FROM changes WHERE id = ? AND offset >= ?", (id, offset))
            db.execute("INSERT INTO changes VALUES (?, ?, ?)", (id, offset, mean))
            if db.execute("SELECT count(*) FROM changes WHERE id = ?", (id,)).fetchone()[0] > most:
                raise base.too_many_changes(most)
            db.execute("UPDATE cursors SET revision = revision + 1 WHERE id = ?", (id,))

        await self._database.run(job)

    async def checkpoints(self, id: str) -> list[int]:
        rows = await self._select("SELECT offset FROM checkpoints WHERE id = ? ORDER BY 1", id)
        return [offset for (offset,) in rows]

    async def load_checkpoint(self, id: str, offset: int) -> bytes | None:
        query = "SELECT CAST(state AS BLOB) FROM checkpoints WHERE id = ? AND offset = ?"
        return next((state for (state,) in await self._select(query, id, offset)), None)

    async def save_checkpoint(self, id: str, offset: int, state: bytes, drop: list[int]) -> None:
        def job(db: Connection) -> None:
            _position(db, id)
            db.execute("INSERT OR REPLACE INTO checkpoints VALUES (?, ?, ?)", (id, offset, state))
            dropped = [(id, old) for old in drop]
            db.executemany("DELETE FROM checkpoints WHERE id = ? AND offset = ?", dropped)

        await self._database.run(job)

    async def get_series(self, name: str) -> SeriesRecord | None:
        rows = await self._select("SELECT * FROM series WHERE name = ?", name)
        return SeriesRecord(*rows[0]) if rows else None

    async def series_since(self, stamp: int) -> SeriesNews:
        def job(db: Connection) -> SeriesNews:
            query = "SELECT stamp, (SELECT count(*) FROM series) FROM catalog"
            latest, total = db.execute(query).fetchone()
            rows = db.execute("SELECT * FROM series WHERE stamp > ?", (stamp,))
            return SeriesNews(latest, total, [SeriesRecord(*row) for row in rows])

        return await self._database.run(job, write=False)

    async def append(
        self, record: SeriesRecord, data: bytes, caller: tuple[str, int] | None, most: int
    ) -> SeriesRecord | None:
        parts = pages.split_pages(record, data)

        def job(db: Connection) -> SeriesRecord | None:
            _check_append(db, record, most)
            if caller is not None and _is_repeat(db, record.id, *caller):
                return None
            db.execute("UPDATE catalog SET stamp = stamp + 1")
            saved = replace(record, stamp=db.execute("SELECT stamp FROM catalog").fetchone()[0])
            db.execute(_SAVE_SERIES, astuple(saved))
            if caller is not None:
                _remember_pusher(db, saved, *caller)
            _write_pages(db, saved, parts)
            return saved

        return await self._database.run(job, long=len(parts) > _LONG_PAGES)

    async def read_series(self, id: str, start: int, end: int) -> bytes | None:
        wanted = pages.page_range(start, end)

        def job(db: Connection) -> bytes | None:
            query = "SELECT data FROM pages WHERE id = ? AND page >= ? AND page < ? ORDER BY page"
            rows = db.execute(query, (id, wanted.start, wanted.stop))
            return pages.join_pages((data for (data,) in rows), start, end)

        return await self._database.run(job, write=False, long=len(wanted) > _LONG_PAGES)

    async def delete_series(self, name: str) -> bool:
        def job(db: Connection) -> bool:
            return db.execute("DELETE FROM series WHERE name = ?", (name,)).rowcount > 0

        return await self._database.run(job, long=True)

    async def close(self) -> None:
        await self._database.close()


def _remember(db: Connection, id: str, caller: str, sequence: int, claim: Claim) -> Claim | None:
    """Note a caller's claim, or return the one that it made before under this sequence number."""
    query = "SELECT sequence, start, end FROM claims WHERE id = ? AND caller = ?"
    last = db.execute(query, (id, caller)).fetchone()
    if last is not None and sequence < last[0]:
        raise base.stale_sequence()
    if last is not None and sequence == last[0]:
        return Claim(last[1], last[2], claim.revision)
    if last is None:
        db.execute(
            """DELETE FROM claims WHERE id = :id AND caller IN (
                SELECT caller FROM claims WHERE id = :id
                ORDER BY start DESC LIMIT -1 OFFSET :kept)""",
            {"id": id, "kept": base.REMEMBERED_CALLERS - 1},
        )
    row = (id, caller, sequence, claim.start, claim.end)
    db.execute("INSERT OR REPLACE INTO claims VALUES (?, ?, ?, ?, ?)", row)
    return None


def _check_append(db: Connection, record: SeriesRecord, most: int) -> None:
    stored = db.execute("SELECT id, stamp FROM series WHERE name = ?", (record.name,)).fetchone()
    if stored != ((record.id, record.stamp) if record.stamp else None):
        raise Overtaken
    if stored is None:
        if db.execute("SELECT 1 FROM streams WHERE name = ?", (record.name,)).fetchone():
            raise base.name_of_stream(record.name)
        if db.execute("SELECT count(*) FROM series").fetchone()[0] >= most:
            raise base.too_many_series(most)


def _is_repeat(db: Connection, id: str, caller: str, sequence: int) -> bool:
    query = "SELECT 1 FROM pushers WHERE id = ? AND caller = ? AND sequence >= ?"
    return db.execute(query, (id, caller, sequence)).fetchone() is not None


def _remember_pusher(db: Connection, record: SeriesRecord, caller: str, sequence: int) -> None:
    row = (sequence, record.stamp, record.id, caller)
    query = "UPDATE pushers SET sequence = ?, stamp = ? WHERE id = ? AND caller = ?"
    if not db.execute(query, row).rowcount:
        db.execute("INSERT INTO pushers (sequence, stamp, id, caller) VALUES (?, ?, ?, ?)", row)
        db.execute(
            """DELETE FROM pushers WHERE id = :id AND caller IN (
                SELECT caller FROM pushers WHERE id = :id
                ORDER BY stamp DESC LIMIT -1 OFFSET :kept)""",
            {"id": record.id, "kept": base.REMEMBERED_CALLERS},
        )


def _write_pages(db: Connection, record: SeriesRecord, parts: list[tuple[int, bytes]]) -> None:
    db.execute("DELETE FROM pages WHERE id = ? AND page < ?", (record.id, pages.first_page(record)))
    rows = [(record.id, page, data) for page, data in parts]
    if rows:  # only the first page can be there already
        id, page, data = rows[0]
        begun = db.execute(
            "SELECT data FROM pages WHERE id = ? AND page = ?", (id, page)
        ).fetchone()
        rows[0] = (id, page, begun[0] + data if begun else data)
    db.executemany("INSERT OR REPLACE INTO pages VALUES (?, ?, ?)", rows)
