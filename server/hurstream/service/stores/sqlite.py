"""Named streams in SQLite. `base.Store` documents the methods."""

from sqlite3 import Connection
from typing import Any

from hurstream.service.stores import base
from hurstream.service.stores.base import Claim, Record
from hurstream.service.stores.database import Database

_NEW_EDITION = "UPDATE catalog SET edition = edition + 1"
_MOVE_CURSOR = "UPDATE cursors SET cursor = ? WHERE id = ?"


def _position(db: Connection, id: str) -> tuple[int, int]:
    row = db.execute("SELECT cursor, revision FROM cursors WHERE id = ?", (id,)).fetchone()
    if row is None:
        raise base.deleted()
    return row[0], row[1]


class SqliteStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    async def _select(self, query: str, *arguments: object) -> list[Any]:
        return await self._database.run(lambda db: db.execute(query, arguments).fetchall(), False)

    async def create(self, record: Record, most: int) -> None:
        def job(db: Connection) -> None:
            if db.execute("SELECT 1 FROM streams WHERE name = ?", (record.name,)).fetchone():
                return
            if db.execute("SELECT count(*) FROM cursors").fetchone()[0] >= most:
                raise base.too_many_streams(most)
            db.execute(
                "INSERT INTO streams VALUES (?, ?, ?)", (record.name, record.id, record.spec)
            )
            db.execute("INSERT INTO cursors VALUES (?, 0, 0)", (record.id,))
            db.execute(_NEW_EDITION)

        await self._database.run(job)

    async def get(self, name: str) -> Record | None:
        def job(db: Connection) -> Record | None:
            row = db.execute("SELECT id, spec FROM streams WHERE name = ?", (name,)).fetchone()
            if row is None:
                return None
            id, spec = row
            cursor, revision = _position(db, id)
            changes = db.execute("SELECT offset, mean FROM changes WHERE id = ? ORDER BY 1", (id,))
            return Record(name, id, spec, cursor, tuple(changes), revision)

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
            claim = Claim(cursor, min(cursor + count, end), revision)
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

    async def change_mean(self, id: str, mean: float, most: int) -> None:
        def job(db: Connection) -> None:
            cursor, _ = _position(db, id)
            db.execute("INSERT OR REPLACE INTO changes VALUES (?, ?, ?)", (id, cursor, mean))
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
