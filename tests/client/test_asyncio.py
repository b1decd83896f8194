"""The asyncio client is the blocking client's twin."""

import asyncio
import inspect
import subprocess
import sys

import pytest

from hurstream.client import AsyncClient, Client, InvalidArgumentError, NotFoundError
from tests.service.samples import FGN, assert_identical, joined, local


def test_both_clients_take_the_same_arguments():
    def methods(kind):
        public = (name for name in vars(kind) if not name.startswith("_"))
        return {
            name: list(inspect.signature(getattr(kind, name)).parameters.values())
            for name in public
        }

    assert methods(AsyncClient) == methods(Client)


def test_every_call(server, client, name):
    spec = FGN | {"mean": 5000}

    async def run():
        async with AsyncClient(server.address) as twin:
            assert await twin.list_models() == client.list_models()
            chunks = [chunk async for chunk in twin.generate(spec, 500, offset=7, chunk_size=99)]
            assert_identical(joined(chunks, 7), local(spec, 500, 7))
            (packets,) = [chunk async for chunk in twin.generate_packets(spec, 50)]
            assert_identical(packets.times, next(client.generate_packets(spec, 50)).times)

            await twin.create_stream(name, spec)
            pulls = await asyncio.gather(*(twin.pull(name, 500) for _ in range(10)))
            assert_identical(joined(sorted(pulls, key=lambda at: at.offset)), local(spec, 5000))
            assert await twin.update_stream(name, 1) == await twin.get_stream(name)
            assert client.get_stream(name) in await twin.list_streams()
            assert await twin.get_estimate(name) in await twin.list_series()
            assert await anext(twin.watch_estimates([name])) == [client.get_estimate(name)]
            await twin.delete_stream(name)

            await twin.push(name, [1, 2, 3])
            await twin.delete_series(name)
            with pytest.raises(NotFoundError):
                await twin.get_estimate(name)
            with pytest.raises(InvalidArgumentError, match="hurst"):
                await anext(twin.generate({"hurst": 2}))

    asyncio.run(run())


def test_the_client_loads_none_of_the_servers_libraries():
    heavy = "{'numba', 'scipy', 'pydantic', 'matplotlib', 'prometheus_client', 'typer'}"
    script = f"import sys, hurstream.client; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
