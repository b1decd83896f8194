"""Named streams and pushed series in Redis, for replicas. `base.Store` documents the methods."""

import asyncio
import contextlib
import itertools
import json
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

import redis.asyncio as redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff
from redis.exceptions import OutOfMemoryError, ReadOnlyError

from hurstream.service.errors import StoreUnavailable
from hurstream.service.stores import base, pages
from hurstream.service.stores.base import (
    Claim,
    Overtaken,
    Record,
    SeriesNews,
    SeriesRecord,
    UnusableStore,
)
from hurstream.service.stores.health import StoreHealth

_TIMEOUT_SECONDS = 2.0
_CONNECTIONS = 32


def _pairs(flat: list[bytes]) -> list[tuple[str, str]]:
    texts = [item.decode() for item in flat]
    return list(zip(texts[::2], texts[1::2], strict=True))


def _series(fields: dict[str, Any], stamp: int) -> SeriesRecord:
    return SeriesRecord(**fields, stamp=stamp)


def _cause(error: Exception) -> str:
    # Redis 6 wraps the error of a command in that of its script, so the type is not enough.
    if isinstance(error, OutOfMemoryError) or "OOM " in str(error):
        return "Redis is full: raise its maxmemory, or delete streams or series"
    if isinstance(error, ReadOnlyError) or "READONLY " in str(error):
        return "Redis is a read-only replica: --store must name the primary"
    return str(error).partition(" script: ")[0] or "Redis does not answer"


class RedisStore:
    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url)
            self.description = f"{parts.scheme}://{parts.hostname}:{parts.port or 6379}"
            # No retries here: a claim that was carried out but not answered must not run twice.
            pool = redis.BlockingConnectionPool.from_url(
                url, max_connections=_CONNECTIONS, retry=Retry(NoBackoff(), 0)
            )
            pool.connection_class(**pool.connection_kwargs)  # checks the options; does not connect
        except (ValueError, TypeError, redis.RedisError):
            # The library's own message may quote the password.
            raise UnusableStore("--store must read redis://[:PASSWORD@]HOST[:PORT][/DB]") from None
        self.health = StoreHealth()
        self._redis = redis.Redis.from_pool(pool)
        self._script = self._redis.register_script((files(__package__) / "redis.lua").read_text())

    async def check_format_if_reachable(self) -> None:
        """A server may start while Redis is down, but not on a store that it cannot read."""
        version: Any = None
        with contextlib.suppress(redis.RedisError, OSError):
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                version = await self._redis.get("hurstream:format")  # the script would migrate
        if version not in (None, *(b"%d" % known for known in range(1, base.FORMAT_VERSION + 1))):
            await self.close()
            raise base.newer_format(self.description, version.decode())

    async def _evaluate(self, *arguments: Any) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                return await self._script(args=[base.FORMAT_VERSION, *arguments])
        except (redis.RedisError, OSError) as error:
            # After a restart every pooled connection is dead; find that out once, not for each.
            # After a failover they lead to a replica, while the name leads to the new primary.
            if not isinstance(error, OutOfMemoryError):
                with contextlib.suppress(redis.RedisError, OSError):
                    await self._redis.connection_pool.disconnect(inuse_connections=False)
            raise self.health.failed(_cause(error)) from None

    async def _run(self, *arguments: Any, **refusals: Exception) -> Any:
        status, result = await self._evaluate(*arguments)
        if status == b"ok":
            return result
        if status == b"format":
            raise self.health.failed(base.newer_format(self.description, result.decode()))
        if status.decode() in refusals:
            raise refusals[status.decode()]
        raise base.stale_sequence() if status == b"stale" else base.deleted()

    async def probe(self) -> None:
        with contextlib.suppress(StoreUnavailable):
            await self._run("probe")
            self.health.passed()

    async def create(self, record: Record, most: int) -> None:
        start = () if record.start_time is None else (repr(float(record.start_time)),)
        refusals = {"full": base.too_many_streams(most), "taken": base.name_of_series(record.name)}
        await self._run("create", record.name, record.id, record.spec, most, *start, **refusals)

    async def get(self, name: str) -> Record | None:
        if not (found := await self._run("get", name)):
            return None
        id, spec, cursor, revision, flat, start = found
        changes = sorted((int(offset), float(mean)) for offset, mean in _pairs(flat))
        start = float(start) if start else None
        return Record(name, id.decode(), spec.decode(), cursor, tuple(changes), revision, start)

    async def ids(self) -> dict[str, str]:
        return dict(_pairs(await self._run("ids")))

    async def edition(self) -> str:
        return str(await self._run("edition"))

    async def delete(self, name: str) -> bool:
        return bool(await self._run("delete", name))

    async def claim(self, id: str, count: int, end: int, caller: tuple[str, int] | None) -> Claim:
        kept = base.REMEMBERED_CALLERS
        return Claim(*await self._run("claim", id, count, end, kept, *(caller or ())))

    async def reach(self, id: str, offset: int) -> int:
        return int(await self._run("reach", id, offset))

    async def reach_many(self, ids: Sequence[str], offsets: Sequence[int]) -> list[int | None]:
        texts = list(map(str, offsets))  # Lua would write a large number inexactly
        found = await self._run("reach_many", json.dumps(list(ids)), json.dumps(texts))
        return list(json.loads(found))

    async def positions(self, ids: Sequence[str]) -> list[tuple[int, int] | None]:
        return base.paired_positions(*await self._run("positions", json.dumps(list(ids))))

    async def change_mean(
        self, id: str, mean: float, most: int, bounds: tuple[int, int] | None = None
    ) -> None:
        full = base.too_many_changes(most)
        await self._run("change_mean", id, repr(mean), most, *(bounds or ()), full=full)

    async def checkpoints(self, id: str) -> list[int]:
        return sorted(map(int, await self._run("checkpoints", id)))

    async def load_checkpoint(self, id: str, offset: int) -> bytes | None:
        return await self._run("load_checkpoint", id, offset) or None

    async def save_checkpoint(self, id: str, offset: int, state: bytes, drop: list[int]) -> None:
        await self._run("save_checkpoint", id, offset, state, *drop)

    async def get_series(self, name: str) -> SeriesRecord | None:
        found = await self._run("get_series", name)
        return _series(*json.loads(found)) if found else None

    async def series_since(self, stamp: int) -> SeriesNews:
        latest, total, changed = await self._run("series_since", stamp)
        return SeriesNews(latest, total, list(itertools.starmap(_series, json.loads(changed))))

    async def append(
        self, record: SeriesRecord, data: bytes, caller: tuple[str, int] | None, most: int
    ) -> SeriesRecord | None:
        fields = {key: value for key, value in vars(record).items() if key != "stamp"}
        stamp = await self._run(
            "append",
            *(record.name, record.id, json.dumps(fields), record.stamp, most),
            *(base.REMEMBERED_CALLERS, *(caller or ("", 0))),
            pages.first_page(record),
            *itertools.chain(*pages.split_pages(record, data)),
            full=base.too_many_series(most),
            taken=base.name_of_stream(record.name),
            overtaken=Overtaken(),
        )
        return replace(record, stamp=stamp) if stamp else None

    async def read_series(self, id: str, start: int, end: int) -> bytes | None:
        wanted = pages.page_range(start, end)
        found = await self._run("read_series", id, wanted.start, wanted.stop)
        return pages.join_pages((page or None for page in found), start, end)

    async def delete_series(self, name: str) -> bool:
        return bool(await self._run("delete_series", name))

    async def close(self) -> None:
        await self._redis.aclose()
