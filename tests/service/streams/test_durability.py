"""Named streams outlive the server process."""

import signal
import sqlite3
from contextlib import closing

import grpc
import numpy as np
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from hurstream.models import parse_spec
from hurstream.models.footprint import footprint
from hurstream.models.packets import open_packets
from tests.analysis.traffic import whole_link_twin
from tests.models.packets import logs
from tests.servers import Server, wait_for
from tests.service.readers import Readers
from tests.service.samples import FGN, assert_identical, joined, local


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_kill_and_restart_changes_no_sample():
    with Server() as server, Readers(server.address) as readers:
        for _ in range(20):
            readers.wait_for_progress()
            server.restart()
        readers.wait_for_progress()
        readers.assert_nothing_lost_or_repeated()


@pytest.mark.slow
def test_sigterm_flips_the_health_check_then_hands_readers_over():
    with Server("--drain-seconds", 3) as server, Readers(server.address) as readers:
        readers.wait_for_progress()
        with server.channel() as channel:
            statuses = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
            assert next(statuses).status == health_pb2.HealthCheckResponse.SERVING
            server.process.send_signal(signal.SIGTERM)
            assert next(statuses).status == health_pb2.HealthCheckResponse.NOT_SERVING
            with pytest.raises(grpc.RpcError):
                next(statuses)
        assert server.process.wait(30) == 0
        assert {entry["level"] for entry in server.events()} == {"info"}
        assert len(server.events()) == len(server.log.read_text().splitlines())
        server.start()
        readers.wait_for_progress()
        readers.assert_nothing_lost_or_repeated()


@pytest.mark.slow
def test_a_far_stream_resumes_from_a_checkpoint_with_its_estimate():
    spec, far = FGN | {"mean": 100}, 10**9
    with Server() as server, server.client() as client:
        client.create_stream("far", spec)
        client.update_stream("far", 200)
        client.pull("far", 10, offset=far - 10)
        before = client.get_estimate("far")
        server.restart()
        after = client.get_estimate("far")
        assert (after.samples, after.hurst) == (far, pytest.approx(before.hurst, abs=1e-9))
        assert_identical(client.pull("far", 100).values, 2 * local(spec, 100, far))
        assert (server.metric("hurstream_replayed_samples_total") or 0) < 10**7


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["up", "rtt", None], ids=["amount", "level", "marks"])
def test_a_twin_of_several_columns_is_the_same_on_a_replica_and_after_a_restart(channel):
    spec = whole_link_twin().spec.to_dict() | {"channel": channel} if channel else logs.spec("twin")
    with Server() as server, Server(store=server.store) as replica:
        with server.client() as client, replica.client() as other:
            client.create_stream("twin", spec)
            pulls = [client.pull("twin", 1009, marks=True)]
            if channel != "rtt":
                other.update_stream("twin", 2.7 * pulls[0].values.mean())
            pulls += [each.pull("twin", 701, marks=True) for each in (client, other)]
            hurst = other.get_estimate("twin").hurst
            server.restart()
            assert client.get_estimate("twin").hurst == pytest.approx(hurst, abs=1e-6)
            pulls.append(client.pull("twin", 89, marks=True))
            spec = client.get_stream("twin").spec
        assert_identical(joined(pulls), local(spec, 2500))
    assert tuple(pulls[0].marks) == (() if channel else logs.NAMES)
    if not channel:
        for name, values in open_packets(spec).read(10**6, 2500 * logs.SLOT).marks.items():
            assert_identical(np.concatenate([pull.marks[name] for pull in pulls]), values)


@pytest.mark.parametrize(
    "damage",
    [
        "substr(state, 1, 500)",
        pytest.param("x'00'", marks=pytest.mark.slow),
        pytest.param("'text'", marks=pytest.mark.slow),
    ],
)
def test_an_unusable_checkpoint_means_a_replay_from_the_seed(damage):
    far = 2 * 10**7
    with Server() as server, server.client() as client:
        client.create_stream("edge", FGN)
        client.pull("edge", 10, offset=far - 10)
        server.kill()
        with closing(sqlite3.connect(server.store)) as store, store:
            assert store.execute(f"UPDATE checkpoints SET state = {damage}").rowcount
        server.flags += ["--max-replay", "1000"]  # which must not lock a stream out of its cursor
        server.start()
        assert_identical(client.pull("edge", 100).values, local(FGN, 100, far))
        assert "checkpoint unusable" in [entry["event"] for entry in server.events()]


@pytest.mark.slow
def test_an_idle_generator_is_evicted_and_rebuilt():
    with Server("--idle-seconds", 0) as server, server.client() as client:
        client.create_stream("edge", FGN)
        client.pull("edge", 100_000)
        generator = footprint(parse_spec(FGN))[0]  # the spec and the monitor take less, and stay
        wait_for(lambda: server.metric("hurstream_reserved_memory_bytes") < generator)
        assert_identical(client.pull("edge", 10).values, local(FGN, 10, 100_000))
        assert client.get_estimate("edge").samples == 100_010
