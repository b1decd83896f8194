"""A SQLite database that is safe to use from the event loop, and from several processes.

In write-ahead mode a commit is a few writes to the page cache, and survives the process being
killed. Only the flush to the disk is slow, and a background task does that in a thread.
"""

import asyncio
import contextlib
import shutil
import sqlite3
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from hurstream.service.errors import StoreUnavailable
from hurstream.service.stores.base import UnusableStore
from hurstream.service.stores.health import StoreHealth
from hurstream.service.stores.schema import migrate, stored_format
from hurstream.service.workers import Lane

Result = TypeVar("Result")

_FLUSH_SECONDS = 1.0
_BUSY_SECONDS = 5.0
_BUSY_PAUSE_SECONDS = 0.002
_RESTART_WAIT_MS = 20  # for another process's transaction; ours wait meanwhile
_LOG_BYTES = 2**24  # what the log shrinks to after a burst
_ROOM_BYTES = 2**22  # a disk with less is still full, though a small write may fit
_SMALL_WRITE = "UPDATE catalog SET flushes = flushes + 1"


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


def _connect(path: Path | None, migrating: bool) -> sqlite3.Connection:
    if path is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file() and Path(f"{path}-wal").exists():
            # Closing a writable connection would merge the log into a file that is not ours.
            reader = sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)
            with contextlib.closing(reader):
                stored_format(reader, path)
    connection = sqlite3.connect(
        path or ":memory:", _BUSY_SECONDS, isolation_level=None, check_same_thread=False
    )
    try:
        stored_format(connection, path)
        if migrating:
            _prepare(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _prepare(connection: sqlite3.Connection, path: Path | None) -> None:
    for pragma in ("page_size = 1024", "journal_mode = WAL", "synchronous = NORMAL"):
        connection.execute(f"PRAGMA {pragma}")
    migrate(connection, path)
    for pragma in ("foreign_keys = ON", "wal_autocheckpoint = 0", "busy_timeout = 0"):
        connection.execute(f"PRAGMA {pragma}")
    connection.execute(f"PRAGMA journal_size_limit = {_LOG_BYTES}")


def _open(path: Path | None, migrating: bool = True) -> sqlite3.Connection:
    """SQLite does not wait by itself when two processes turn a new file to write-ahead mode."""
    deadline = time.monotonic() + _BUSY_SECONDS
    while True:
        try:
            return _connect(path, migrating)
        except sqlite3.Error as error:
            if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise UnusableStore(
                    f"cannot open the store {path}: {_cause(error, path)}"
                ) from None
        time.sleep(_BUSY_PAUSE_SECONDS)


def check_file(path: Path) -> None:
    """Raise UnusableStore where opening would, but leave the file in its format."""
    _open(path, migrating=False).close()


def _disk_is_full(path: Path | None) -> bool:
    try:
        return path is not None and shutil.disk_usage(path.parent).free < _ROOM_BYTES
    except OSError:
        return False


def _cause(error: sqlite3.Error, path: Path | None) -> str:
    if _code(error) == sqlite3.SQLITE_BUSY:
        return f"another process has kept its file locked for {_BUSY_SECONDS:g} s"
    if _code(error) in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) and _disk_is_full(path):
        return "its disk is full"
    return str(error)


class Database:
    """The file at `path`, or a database in memory if that is None."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._connection = path, _open(path)
        self.health = StoreHealth()
        self._thread = Lane("store", 1)
        self._lock = asyncio.Lock()
        self._closing = asyncio.Event()
        self._flusher = None if path is None else asyncio.create_task(self._keep_flushing(path))

    async def run(
        self, job: Callable[[sqlite3.Connection], Result], write: bool = True, long: bool = False
    ) -> Result:
        """Run `job` in one transaction, waiting a while if another process has the file.

        A `long` job, of a millisecond or more, runs in a thread. SQLite releases the GIL.
        """
        deadline, transact = time.monotonic() + _BUSY_SECONDS, partial(self._transact, job, write)
        while True:
            try:
                async with self._lock:
                    return await self._thread.run(transact) if long else transact()
            except sqlite3.Error as error:
                if _code(error) != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise self.health.failed(_cause(error, self._path)) from None
            await asyncio.sleep(_BUSY_PAUSE_SECONDS)

    async def probe(self) -> None:
        """Look for the end of an outage. A healthy store is left alone, so that a disk may rest."""
        if not self.health.up and not _disk_is_full(self._path):
            with contextlib.suppress(StoreUnavailable):
                await self.run(lambda db: db.execute(_SMALL_WRITE).rowcount)
                self.health.passed()

    async def close(self) -> None:
        self._closing.set()
        if self._flusher is not None:
            await self._flusher
        async with self._lock:
            self._connection.close()
        self._thread.close()

    def _transact(self, job: Callable[[sqlite3.Connection], Result], write: bool) -> Result:
        with self._connection as connection:
            connection.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            return job(connection)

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
                    await asyncio.to_thread(_flush, second, "PASSIVE")
                    async with self._lock:
                        if await self._thread.run(self._restart_log):
                            flushed = self._connection.total_changes
                except sqlite3.Error as error:
                    if _code(error) != sqlite3.SQLITE_BUSY:
                        self.health.failed(_cause(error, path))

    def _restart_log(self) -> bool:
        self._connection.execute(f"PRAGMA busy_timeout = {_RESTART_WAIT_MS}")
        try:
            # RESTART holds off other servers' writes, or the log would never be caught up with.
            if not _flush(self._connection, "RESTART"):
                return False
            # The first write after a flush rewinds the log and waits for the disk, so make it here.
            self._connection.execute(_SMALL_WRITE)
            return True
        finally:
            self._connection.execute("PRAGMA busy_timeout = 0")


def _flush(connection: sqlite3.Connection, mode: str) -> bool:
    """False if another process was in the way."""
    return not connection.execute(f"PRAGMA wal_checkpoint({mode})").fetchall()[0][0]
