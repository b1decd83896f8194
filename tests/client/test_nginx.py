"""Clients behind a real nginx."""

import asyncio
import time
from contextlib import ExitStack

import numpy as np
import pytest

from hurstream.client import AsyncClient, LimitError, UnavailableError
from tests.client.relay import Relay
from tests.nginx import Nginx
from tests.servers import Server, closed_port, wait_for
from tests.service.readers import Readers
from tests.service.samples import FGN, assert_identical, joined, local


@pytest.mark.slow
def test_every_kind_of_reader_resumes_when_its_replica_dies():
    with ExitStack() as stack:
        first = stack.enter_context(Server())
        second = stack.enter_context(Server(store=first.store))
        proxy = stack.enter_context(Nginx(first.address, second.address))
        readers = stack.enter_context(Readers(proxy.address))
        readers.wait_for_progress()
        # nginx deals out the calls in turn, so the busier replica has several open streams.
        max(first, second, key=lambda replica: replica.metric("hurstream_open_calls")).kill()
        wait_for(lambda: "upstream prematurely closed" in proxy.log.read_text())
        for _ in range(3):  # past the chunks that were on their way
            readers.wait_for_progress()
        readers.assert_nothing_lost_or_repeated()


def test_a_stream_that_is_cut_inside_a_message_resumes(server):
    with Relay(server.address) as link, Nginx(link.address) as proxy, proxy.client() as client:
        feed = client.generate(FGN, 2**22, chunk_size=2**18)
        chunks = [next(feed)]
        link.hang_up()
        assert_identical(joined([*chunks, *feed]), local(FGN, 2**22))
        assert link.connections > 1


def test_a_paced_stream_that_is_cut_between_long_slots_is_not_early(server):
    """The proxy cuts each call after the silence that it allows, here a sixth of a slot."""
    spec = FGN | {"slot_seconds": 0.6}

    def blocking():
        with proxy.client(retry_seconds=0.3) as client:
            return [time.monotonic() for _ in client.generate(spec, 3, paced=True)]

    async def with_asyncio():
        async with AsyncClient(proxy.address, retry_seconds=0.3) as client:
            return [time.monotonic() async for _ in client.generate(spec, 3, paced=True)]

    async def both():
        return await asyncio.gather(asyncio.to_thread(blocking), with_asyncio())

    with Nginx(server.address, directives="grpc_read_timeout 100ms;") as proxy:
        began = time.monotonic()
        for arrivals in asyncio.run(both()):
            assert np.all(np.array(arrivals) - began >= [0, 0.6, 1.2])
        assert "timed out" in proxy.log.read_text()


def test_what_the_proxy_refuses_is_named(server, client, name):
    client.create_stream(name, FGN, time.time() + 3600)
    with (
        Nginx(server.address, directives="grpc_read_timeout 1s;") as proxy,
        proxy.client() as patient,
        proxy.client(retry_seconds=0) as behind,
    ):
        patient.list_models()
        # About one try in a hundred on a busy machine loses the status, and is then repeated.
        with pytest.raises(LimitError, match=r"413.*client_max_body_size"):
            next(patient.generate({"model": "replay", "samples": [1.0] * 140_000}))
        with pytest.raises(UnavailableError, match=r"504.*grpc_read_timeout"):
            next(behind.subscribe(name, paced=True))
    with (
        closed_port() as port,
        Nginx(f"127.0.0.1:{port}") as proxy,
        proxy.client(retry_seconds=0) as behind,
        pytest.raises(UnavailableError, match="no server behind it"),
    ):
        behind.list_models()


def test_a_page_without_a_telling_status_is_not_called_a_cut_off(server):
    """A 200 reaches the client as does a 413 or a 502 whose status gRPC has lost."""
    with (
        Nginx(server.address, directives='return 200 "hello";') as proxy,
        proxy.client(retry_seconds=0) as behind,
        pytest.raises(UnavailableError, match=r"web page.*client_max_body_size.*no server behind"),
    ):
        behind.list_models()
