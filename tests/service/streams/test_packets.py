"""Flows and marks through a real server, in both clients and in the command."""

import asyncio
import json

import numpy as np
import pytest

from hurstream.client import AsyncClient, InvalidArgumentError, LimitError, PreconditionError
from hurstream.client.feeds import PacketFeed
from hurstream.models.packets import open_packets
from hurstream.models.packets.flows import open_flows
from hurstream.v1 import traffic_pb2
from tests.models.packets import logs

BYTES = {"mean": 9100, "seed": 3}


def assert_same(chunks, local, start):
    assert np.array_equal(np.concatenate([at.times for at in chunks]), local.times[start:])
    assert np.array_equal(np.concatenate([at.sizes for at in chunks]), local.sizes[start:])
    assert {tuple(at.marks) for at in chunks} == {tuple(local.marks)}
    for name, values in local.marks.items():
        served = np.concatenate([at.marks[name] for at in chunks])
        assert served.dtype == values.dtype
        assert np.array_equal(served, values[start:])


@pytest.mark.parametrize("model", logs.MODELS)
@pytest.mark.parametrize("offset", [0, 7919])
def test_marks_are_the_same_from_any_offset(client, model, offset):
    spec = logs.spec(model)
    chunks = list(client.generate_packets(spec, 2003, offset, chunk_size=331))
    assert_same(chunks, open_packets(spec).read(offset + 2003), offset)
    assert chunks[0].flows is None


@pytest.mark.parametrize("model", ["fgn", *logs.MODELS])
def test_flows_are_the_same_in_the_asyncio_client(server, model):
    spec = BYTES if model == "fgn" else logs.spec(model)

    async def read():
        async with AsyncClient(server.address) as client:
            return [at async for at in client.generate_packets(spec, 3001, 577, 700, flows=7)]

    chunks, local = asyncio.run(read()), open_flows(spec, 7).read(3578)
    assert_same(chunks, local, 577)
    assert np.array_equal(np.concatenate([at.flows for at in chunks]), local.flows[577:])


def test_the_largest_chunk_with_marks_still_fits_a_message(client):
    spec = logs.spec("replay") | {"mean": 1000}
    chunks = client.generate_packets(spec, 300_000, chunk_size=2**18)
    assert sum(len(at.marks["seconds"]) for at in chunks) == 300_000


@pytest.mark.slow
@pytest.mark.parametrize("form", ["packets", "mooncake", "csv"])
def test_the_command_writes_the_same_flows_through_a_server(cli, server, form):
    flags = ("generate", "--spec", "-", "--count", 211, "--flows", 3, "--format", form)
    given = {"input": json.dumps(logs.spec("replay")).encode(), "text": False}
    local, served = cli(*flags, **given), cli(*flags, "--server", server.address, **given)
    assert len(local.stdout) > 1000
    assert served.stdout == local.stdout


@pytest.mark.parametrize(
    ("spec", "flows", "error", "words"),
    [
        (BYTES, 4097, InvalidArgumentError, "4,?096"),
        (BYTES, 4096, LimitError, "--max-memory-mib"),
        (BYTES | {"exact_mean": True, "length": 10**8}, 99, LimitError, "--max-replay"),
    ],
)
def test_flows_that_cost_too_much_are_refused(client, spec, flows, error, words):
    with pytest.raises(error, match=words) as refusal:
        next(client.generate_packets(spec, 1, flows=flows))
    assert refusal.value.field == "flows"


def test_a_server_that_ignores_flows_is_found_out():
    feed = PacketFeed(traffic_pb2.GeneratePacketsRequest(flows=3))
    with pytest.raises(PreconditionError, match="older than"):
        feed.receive(traffic_pb2.GeneratePacketsResponse(times_seconds=[0.1], sizes_bytes=[60]))


@pytest.mark.parametrize("model", logs.MODELS)
def test_pulls_have_the_marks_of_the_packets_across_a_change_of_mean(client, name, model):
    client.create_stream(name, logs.spec(model))
    pulls = [client.pull(name, 37, marks=True)]
    spec = client.update_stream(name, 41.3).spec
    pulls += [client.pull(name, count, marks=True) for count in (1, 113)]
    local = open_packets(spec).read(10**6, 151 * logs.SLOT)
    for mark, values in local.marks.items():
        assert np.array_equal(np.concatenate([at.marks[mark] for at in pulls]), values)
    assert client.pull(name, 5).marks == {}


def test_a_pull_of_too_many_marks_says_where_to_read_them_again(client, name):
    client.create_stream(name, logs.spec("replay") | {"mean": 1000})
    client.pull(name, 3)
    with pytest.raises(LimitError, match="fewer at a time, from offset 3"):
        client.pull(name, 1000, marks=True)
    assert [client.pull(name, 5, at, marks=True).offset for at in (3, None)] == [3, 1003]
