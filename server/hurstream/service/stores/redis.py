"""Named streams in Redis, shared by replicas. `base.Store` documents the methods."""

import asyncio
import contextlib
from importlib.resources import files
from typing import Any
from urllib.parse import urlsplit

import redis.asyncio as redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from hurstream.service.errors import Refusal, StoreUnavailable
from hurstream.service.stores import base
from hurstream.service.stores.base import Claim, Record, UnusableStore

_TIMEOUT_SECONDS = 2.0
_CONNECTIONS = 32


def _pairs(flat: list[bytes]) -> list[tuple[str, str]]:
    texts = [item.decode() for item in flat]
    return list(zip(texts[::2], texts[1::2], strict=True))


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
        self._redis = redis.Redis.from_pool(pool)
        self._script = self._redis.register_script((files(__package__) / "redis.lua").read_text())

    async def check_format_if_reachable(self) -> None:
        """A server may start while Redis is down, but not on a store that it cannot read."""
        with contextlib.suppress(StoreUnavailable):
            status, version = await self._evaluate("edition")
            if status == b"format":
                await self.close()
                raise base.newer_format(self.description, version.decode())

    async def _evaluate(self, *arguments: Any) -> Any:
        try:
            async with asyncio.timeout(_TIMEOUT_SECONDS):
                return await self._script(args=[base.FORMAT_VERSION, *arguments])
        except (redis.RedisError, OSError) as error:
            # After a restart every pooled connection is dead; find that out once, not for each.
            with contextlib.suppress(redis.RedisError, OSError):
                await self._redis.connection_pool.disconnect(inuse_connections=False)
            raise StoreUnavailable(str(error) or "Redis does not answer") from None

    async def _run(self, *arguments: Any, full: Refusal | None = None) -> Any:
        status, result = await self._evaluate(*arguments)
        if status == b"ok":
            return result
        if status == b"format":
            raise StoreUnavailable(base.newer_format(self.description, result.decode()))
        if status == b"full" and full is not None:
            raise full
        raise base.stale_sequence() if status == b"stale" else base.deleted()

    async def create(self, record: Record, most: int) -> None:
        full = base.too_many_streams(most)
        await self._run("create", record.name, record.id, record.spec, most, full=full)

    async def get(self, name: str) -> Record | None:
        if not (found := await self._run("get", name)):
            return None
        id, spec, cursor, revision, flat = found
        changes = sorted((int(offset), float(mean)) for offset, mean in _pairs(flat))
        return Record(name, id.decode(), spec.decode(), cursor, tuple(changes), revision)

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

    async def change_mean(self, id: str, mean: float, most: int) -> None:
        await self._run("change_mean", id, repr(mean), most, full=base.too_many_changes(most))

    async def checkpoints(self, id: str) -> list[int]:
        return sorted(map(int, await self._run("checkpoints", id)))

    async def load_checkpoint(self, id: str, offset: int) -> bytes | None:
        return await self._run("load_checkpoint", id, offset) or None

    async def save_checkpoint(self, id: str, offset: int, state: bytes, drop: list[int]) -> None:
        await self._run("save_checkpoint", id, offset, state, *drop)

    async def close(self) -> None:
        await self._redis.aclose()
