"""A SQLite database that is safe to use from the event loop.

In write-ahead mode a commit is a few writes to the page cache, and survives the process being
killed. Only the flush to the disk is slow, and a background task does that in a thread.
"""

import asyncio
import contextlib
import logging
import sqlite3
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from hurstream.service.errors import StoreUnavailable
from hurstream.service.stores.base import FORMAT_VERSION, UnusableStore, newer_format

Result = TypeVar("Result")

_APPLICATION_ID = int.from_bytes(b"HURS")
_FLUSH_SECONDS = 1.0
_BUSY_SECONDS = 5.0
_SCHEMA = (
    "CREATE TABLE streams (name TEXT PRIMARY KEY, id TEXT NOT NULL UNIQUE, spec TEXT NOT NULL)",
    # Apart from the spec, so that moving a cursor rewrites one small row.
    """CREATE TABLE cursors (
        id TEXT PRIMARY KEY REFERENCES streams (id) ON DELETE CASCADE,
        cursor INTEGER NOT NULL, revision INTEGER NOT NULL) WITHOUT ROWID""",
    """CREATE TABLE changes (
        id TEXT REFERENCES streams (id) ON DELETE CASCADE, offset INTEGER, mean REAL NOT NULL,
        PRIMARY KEY (id, offset)) WITHOUT ROWID""",
    """CREATE TABLE claims (
        id TEXT REFERENCES streams (id) ON DELETE CASCADE, caller TEXT, sequence INTEGER NOT NULL,
        start INTEGER NOT NULL, end INTEGER NOT NULL, PRIMARY KEY (id, caller)) WITHOUT ROWID""",
    """CREATE TABLE checkpoints (
        id TEXT REFERENCES streams (id) ON DELETE CASCADE, offset INTEGER, state BLOB NOT NULL,
        PRIMARY KEY (id, offset))""",
    "CREATE TABLE catalog (edition INTEGER NOT NULL, flushes INTEGER NOT NULL)",
    "INSERT INTO catalog VALUES (0, 0)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT_VERSION}",
)

log = logging.getLogger(__name__)


def _is_new(connection: sqlite3.Connection, path: Path | None) -> bool:
    """Whether the database is empty. Raises if it is anything but that or a store of our format."""
    owner, version, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (owner or version or tables):
        return True
    if owner != _APPLICATION_ID:
        raise UnusableStore(f"{path} is another program's database: choose a new file with --store")
    if version != FORMAT_VERSION:
        raise newer_format(path, version)
    return False


def _connect(path: Path | None) -> sqlite3.Connection:
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and Path(f"{path}-wal").exists():
            # Closing a writable connection would merge the log into a file that is not ours.
            reader = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            with contextlib.closing(reader):
                _is_new(reader, path)
    connection = sqlite3.connect(
        path or ":memory:", _BUSY_SECONDS, isolation_level=None, check_same_thread=False
    )
    try:
        _prepare(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _prepare(connection: sqlite3.Connection, path: Path | None) -> None:
    _is_new(connection, path)
    for pragma in ("page_size = 1024", "journal_mode = WAL", "synchronous = NORMAL"):
        connection.execute(f"PRAGMA {pragma}")
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        for statement in _SCHEMA if _is_new(connection, path) else ():
            connection.execute(statement)
    for pragma in ("foreign_keys = ON", "wal_autocheckpoint = 0", "busy_timeout = 0"):
        connection.execute(f"PRAGMA {pragma}")


class Database:
    """The file at `path`, or a database in memory if that is None."""

    def __init__(self, path: Path | None) -> None:
        try:
            self._connection = _connect(path)
        except sqlite3.Error as error:
            raise UnusableStore(f"cannot open the store {path}: {error}") from None
        self._lock = asyncio.Lock()
        self._closing = asyncio.Event()
        self._flusher = None if path is None else asyncio.create_task(self._keep_flushing(path))

    async def run(self, job: Callable[[sqlite3.Connection], Result], write: bool = True) -> Result:
        """Run `job` in one transaction, waiting a while if another process has the file."""
        deadline = time.monotonic() + _BUSY_SECONDS
        while True:
            try:
                async with self._lock:
                    with self._connection as connection:
                        connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                        return job(connection)
            except sqlite3.Error as error:
                busy = getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY
                if not busy or time.monotonic() > deadline:
                    raise StoreUnavailable(error) from None
            await asyncio.sleep(0.002)

    async def close(self) -> None:
        self._closing.set()
        if self._flusher is not None:
            await self._flusher
        self._connection.close()

    async def _keep_flushing(self, path: Path) -> None:
        flushed = self._connection.total_changes
        with contextlib.closing(sqlite3.connect(path, check_same_thread=False)) as second:
            while not self._closing.is_set():
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self._closing.wait(), _FLUSH_SECONDS)
                if self._connection.total_changes == flushed:
                    continue
                try:
                    # Most of the log goes while writers carry on; they wait only for its tail.
                    await asyncio.to_thread(_flush, second)
                    async with self._lock:
                        await asyncio.to_thread(self._restart_log)
                        flushed = self._connection.total_changes
                except sqlite3.Error as error:
                    log.warning("store not flushed", extra={"cause": str(error)})

    def _restart_log(self) -> None:
        _flush(self._connection)
        # The first write after a flush rewinds the log and waits for the disk, so make it here.
        self._connection.execute("UPDATE catalog SET flushes = flushes + 1")


def _flush(connection: sqlite3.Connection) -> None:
    connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
