"""Where named streams and pushed series are kept: SQLite, in a file or in memory, or Redis."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from hurstream.service.settings import MEMORY_STORE, default_store
from hurstream.service.stores.base import Store, UnusableStore
from hurstream.service.stores.database import Database, check_file
from hurstream.service.stores.sqlite import SqliteStore


async def _nothing() -> None:
    pass


async def open_store(
    where: str | None, get_ready: Callable[[], Awaitable[None]] = _nothing
) -> tuple[Store, str]:
    """The store, and a description of it that holds no password.

    An unusable store is refused before `get_ready` runs. An old one is migrated only after it,
    since that shuts out the older replicas, and this one must then take over.
    """
    if where == MEMORY_STORE:
        await get_ready()
        return SqliteStore(Database(None)), MEMORY_STORE
    if where is None or "://" not in where:
        path = Path(where).expanduser() if where else default_store()
        check_file(path)
        await get_ready()
        return SqliteStore(Database(path)), str(path)
    if not where.startswith(("redis://", "rediss://")):
        raise UnusableStore("--store must be a file, redis://HOST, rediss://HOST or memory")
    try:
        from hurstream.service.stores.redis import RedisStore
    except ModuleNotFoundError:
        raise UnusableStore('a Redis store needs its extra: pip install ".[redis]"') from None
    store = RedisStore(where)
    await store.check_format_if_reachable()
    await get_ready()  # its first operation migrates it
    return store, store.description
