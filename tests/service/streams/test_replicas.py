"""Two server processes on one real Redis."""

import time

import numpy as np
import pytest

from hurstream.client import Client, UnavailableError
from tests.servers import Redis, Server, wait_for
from tests.service.readers import Readers
from tests.service.samples import FGN, assert_identical, joined, local

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with Redis() as redis, Server(store=redis.url) as one, Server(store=redis.url) as two:
        yield redis, one, two


def test_killing_either_replica_loses_and_repeats_nothing(cluster):
    _, one, two = cluster
    with Readers([one.address, two.address]) as readers:
        for victim in (one, two, one):
            wait_for(lambda at=victim: at.metric("hurstream_rpcs_total", method="Pull", code="OK"))
            victim.kill()
            readers.wait_for_progress()
            victim.start()
        readers.assert_nothing_lost_or_repeated()


def test_replicas_agree_on_samples_changes_and_estimates(cluster, name):
    _, one, two = cluster
    with one.client() as first, two.client() as second:
        first.create_stream(name, FGN | {"mean": 10})
        chunks = [first.pull(name, 9000), second.pull(name, 9000)]
        spec = second.update_stream(name, 11).spec
        chunks.append(first.pull(name, 9000))
        assert_identical(joined(chunks), local(spec, 27_000))
        assert second.get_estimate(name).hurst == pytest.approx(first.get_estimate(name).hurst)

        second.delete_stream(name)
        second.create_stream(name, FGN)
        assert_identical(first.pull(name, 5).values, local(FGN, 5))
        second.delete_stream(name)
        wait_for(lambda: name not in one.get("/metrics"))


def test_frames_go_on_by_the_same_clock_on_the_other_replica(cluster, name):
    _, one, two = cluster
    names, start_time = [name, f"{name}-older"], time.time()
    with Client([one.address, two.address]) as client:
        client.create_stream(names[0], FGN, start_time)
        client.create_stream(names[1], FGN, start_time - 100)
        feed = client.subscribe_many(names)
        frames = [next(feed)]
        victim = one if one.metric("hurstream_open_calls", method="SubscribeMany") else two
        victim.kill()
        try:
            for _ in range(20):
                frames.append(next(feed))
                assert time.time() >= frames[-1].due_time
        finally:
            victim.start()
    first, values = frames[0].offsets[0], np.hstack([frame.values for frame in frames])
    assert_identical(values[0], local(FGN, values.shape[1], first))
    assert_identical(values[1], local(FGN, values.shape[1], first + 10_000))
    assert frames[-1].due_time == pytest.approx(start_time + frames[-1].offsets[0] / 100, abs=1e-5)


def test_without_redis_only_what_is_stored_fails_and_all_recovers(cluster, name):
    redis, one, _ = cluster
    with one.client(retry_seconds=0) as impatient, one.client() as patient:
        patient.create_stream(name, FGN)
        feed = patient.subscribe(name, chunk_size=10, paced=True)
        chunks = [next(feed)]
        patient.push(f"{name}-pushed", [1.0])
        redis.kill()
        try:
            for call in (lambda: impatient.pull(name, 1), impatient.list_streams):
                with pytest.raises(UnavailableError, match="store is unavailable"):
                    call()
            assert_identical(joined(impatient.generate(FGN, count=100)), local(FGN, 100))
            with pytest.raises(UnavailableError, match="store is unavailable"):
                impatient.push(f"{name}-pushed", [1.0])
            assert impatient.get_estimate(f"{name}-pushed").samples == 1
            wait_for(lambda: one.metric("hurstream_store_up") == 0)
        finally:
            redis.start()
        chunks += [next(feed) for _ in range(20)]
        assert_identical(joined(chunks), local(FGN, 210))
        wait_for(lambda: one.metric("hurstream_store_up") == 1)
    assert "sesame" not in one.log.read_text()


def test_a_server_starts_while_redis_is_down():
    with Redis() as redis:
        redis.kill()
        with Server(store=redis.url) as server, server.client() as client:
            assert len(joined(client.generate(FGN, count=5))) == 5
            redis.start()
            assert client.create_stream("edge", FGN).cursor == 0
