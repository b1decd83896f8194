"""Start a server and stop it again, which leaves every kernel that it needs in NUMBA_CACHE_DIR."""

import asyncio

from hurstream.service.server import running
from hurstream.service.settings import MEMORY_STORE, Settings


async def main() -> None:
    async with running(Settings(port=0, http_port=0, store=MEMORY_STORE)):
        pass


asyncio.run(main())
