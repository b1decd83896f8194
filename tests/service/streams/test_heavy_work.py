"""Where and how often a server parses large specs and makes the pass of `exact_mean`.

The handlers run in this process, so that their threads can be watched.
"""

import asyncio
import threading
from contextlib import aclosing, asynccontextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hurstream.client import InvalidArgumentError
from hurstream.client.requests import build
from hurstream.models.contract.model import Model
from hurstream.models.exact_sampler import _Planner
from hurstream.models.fitted.splits import decoded
from hurstream.models.fitted.splits.twin_tables import pack, unpack
from hurstream.models.warm import least_keys
from hurstream.service.limits import Limits
from hurstream.service.memory import MemoryBudget
from hurstream.service.monitor.metrics import Instruments
from hurstream.service.monitor.series import Series
from hurstream.service.rpc.traffic_service import TrafficService
from hurstream.service.settings import Settings
from hurstream.service.stores import open_store
from hurstream.service.streams import definitions
from hurstream.service.streams.directory import Directory
from hurstream.service.streams.pacing import Pacing
from hurstream.service.streams.producers import Resources
from hurstream.service.workers import SMALL_SPEC_BYTES, Workers
from hurstream.v1 import traffic_pb2 as pb
from tests.service.samples import FGN

REPLAY = {"model": "replay", "seed": 1, "samples": np.arange(2.0**12).tolist()}
LONG_RUN = FGN | {"mean": 1000, "length": 10**9, "exact_mean": True}


@asynccontextmanager
async def replicas(count):
    """Handlers that share a store, with a monitor that never estimates."""
    settings, workers, instruments = Settings(), Workers(), Instruments()
    store, _ = await open_store("memory")
    monitor = SimpleNamespace(window=2**16, series_bytes=0)
    monitor.add_stream = lambda name, spec: Series(name, monitor.window, spec)
    pacing = Pacing(instruments.lateness)
    resources = Resources(Limits(settings), MemoryBudget(2048), workers, pacing, instruments)
    directories = [Directory(store, monitor, resources, settings) for _ in range(count)]
    try:
        yield [TrafficService(directory, store, resources) for directory in directories]
    finally:
        workers.close()
        await store.close()


@pytest.fixture
def calls(monkeypatch):
    """`calls(owner, name)` gives a list that gains, at each call, whether it was on the loop."""

    def watch(owner, name):
        original, seen = getattr(owner, name), []

        def watched(*arguments):
            seen.append(threading.current_thread() is threading.main_thread())
            return original(*arguments)

        monkeypatch.setattr(owner, name, watched)
        return seen

    return watch


def test_a_large_spec_is_handled_off_the_loop_and_not_again_for_an_update(calls):
    async def run():
        async with replicas(2) as (first, second):
            steps = [calls(Model, "to_dict"), calls(definitions, "spec_to_message")]
            steps.append(calls(definitions, "parse_model"))
            for service in (first, first, second):
                await service.CreateStream(build(pb.CreateStreamRequest, REPLAY, name="replay"))
            assert [set(on_the_loop) for on_the_loop in steps] == [{False}] * 3
            before = list(map(len, steps))
            await first.UpdateStream(pb.UpdateStreamRequest(name="replay", mean=0))
            pulled = await second.Pull(pb.PullRequest(name="replay", count=5))
            assert pb.PullResponse.FromString(pulled).values == [0] * 5
            described = await second.GetStream(pb.GetStreamRequest(name="replay"))
            assert described.stream.spec.replay.samples == REPLAY["samples"]
            assert [(at.offset, at.mean) for at in described.stream.spec.mean_changes] == [(0, 0)]
            assert list(map(len, steps)) == before

    asyncio.run(run())


def distinct_twin(number):
    keys = least_keys("twin")
    tables = unpack(keys["tables"])
    tables = replace(tables, tops=tables.tops + number + 0.5, levels=tables.levels * 7)
    return {"model": "twin", "seed": 1, **keys, "tables": pack(tables)}


def test_twins_that_are_used_in_turn_are_decoded_once_and_off_the_loop(calls):
    specs = {str(number): distinct_twin(number) for number in range(9)}
    assert len(specs["0"]["tables"]) > SMALL_SPEC_BYTES

    async def run():
        async with replicas(1) as (service,):
            on_the_loop = calls(decoded, "unpack")
            for name, spec in specs.items():
                await service.CreateStream(build(pb.CreateStreamRequest, spec, name=name))
            for mean in (100, 200):
                for name in specs:
                    await service.Pull(pb.PullRequest(name=name, count=5000))
                    await service.UpdateStream(pb.UpdateStreamRequest(name=name, mean=mean))
                    await service.Pull(pb.PullRequest(name=name, count=5, offset=0))
            assert on_the_loop == [False] * len(specs)

    asyncio.run(run())


async def first_of(responses):
    async with aclosing(responses):
        return await anext(responses)


def generate(service, spec):
    return first_of(service.Generate(build(pb.GenerateRequest, spec, count=1)))


def generate_packets(service, spec):
    return first_of(service.GeneratePackets(build(pb.GeneratePacketsRequest, spec, count=1)))


def generate_flows(service, spec):
    spec = spec | {"length": spec["length"] // 2}
    request = build(pb.GeneratePacketsRequest, spec, count=1, flows=2)
    return first_of(service.GeneratePackets(request))


async def pull(service, spec):
    name = str(spec["length"])
    await service.CreateStream(build(pb.CreateStreamRequest, spec, name=name))
    return await service.Pull(pb.PullRequest(name=name, count=1))


@pytest.mark.parametrize("read", [generate, generate_packets, generate_flows, pull])
def test_a_long_pass_holds_up_nobody_and_ends_with_its_call(calls, read):
    async def run():
        async with replicas(1) as (service,):
            steps = calls(_Planner, "step")
            long = asyncio.create_task(read(service, LONG_RUN))
            while not steps:
                assert not long.done(), long.exception()
                await asyncio.sleep(0.01)
            await read(service, LONG_RUN | {"length": 1000})
            long.cancel()
            with pytest.raises(asyncio.CancelledError):
                await long
            taken = len(steps)
            await asyncio.sleep(0.05)
            assert len(steps) == taken < 5000  # of over 15,000 cells
            assert not any(steps)

    asyncio.run(run())


def test_a_fit_that_cannot_have_its_exact_total_is_refused_when_it_is_created(client, name):
    """Any ten slots of this trace hold nothing, or a hundred times their share."""
    spec = REPLAY | {"samples": [1000] + [0] * 999, "rescaling": {"peak": 1000}}
    spec |= {"length": 10, "exact_mean": True}
    with pytest.raises(InvalidArgumentError, match="no stretch") as refusal:
        client.create_stream(name, spec)
    assert refusal.value.field == "exact_mean"
    assert name not in [stream.name for stream in client.list_streams()]
