"""Releases 1.0 and 1.1, installed from git history, beside today's code.

These bear out the upgrade procedures in docs/upgrading.md.
"""

import json
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from threading import Event

import numpy as np
import pytest

from hurstream.client import Client, NotFoundError
from tests.installs import Environment, git_url
from tests.needs import ROOT, missing, program
from tests.release.test_stored_data import FORMAT_2
from tests.servers import START_SECONDS, Redis, Server, free_port, wait_for
from tests.service.readers import Readers
from tests.service.samples import assert_identical

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]

COMMITS = {"1.0": "7f6afdf", "1.1": "07b3fe8"}

# Every method of the first client, and what it gave. It can be run again on the same store.
PROGRAM = """
import json, sys
from hurstream.client import Client, NotFoundError

def first(chunks):
    return next(iter(chunks))

spec = {"model": "onoff", "seed": 7, "mean": 500, "slot_seconds": 0.001}
with Client(sys.argv[1]) as client:
    cursor = client.create_stream("kept", spec).cursor
    client.pull("kept", 3_000_000 // 16)
    client.update_stream("kept", mean=cursor + 900)
    told = {
        "pulled": client.pull("kept", 5).values.tolist(),
        "again": client.pull("kept", 5, offset=100).values.tolist(),
        "paced": first(client.subscribe("kept", count=5, paced=True)).values.tolist(),
        "streams": [(at.name, at.cursor, at.spec) for at in client.list_streams()],
        "generated": first(client.generate({"seed": 1}, 5, offset=9)).values.tolist(),
        "packets": first(client.generate_packets(spec, 5, sizes="imix")).times.tolist(),
        "fgn": "fgn" in [model.name for model in client.list_models()],
    }
    client.push("tap", first(client.generate({"seed": 1}, 2**14)).values)
    told["hurst"] = round(client.get_estimate("tap").hurst, 9)
    told["watched"] = first(client.watch_estimates(["tap"]))[0].samples
    told["series"] = [series.name for series in client.list_series()]
    client.delete_series("tap")
    try:
        client.delete_stream("absent")
    except NotFoundError as error:
        told["refused"] = error.field
"""

# What 1.1 added. Its pushed series grows with each run.
PROGRAM_1_1 = """
import tomllib
from pathlib import Path

twin = json.loads(Path(sys.argv[2], "twin.json").read_text())
replay = tomllib.loads(Path(sys.argv[2], "replay.toml").read_text())
with Client(sys.argv[1]) as client:
    client.create_stream("twin", twin)
    client.create_stream("replay", replay)
    client.create_stream("clocked", twin, start_time=1.7e9)
    told["twin"] = client.pull("twin", 2000).values.tolist()
    told["replay"] = client.pull("replay", 700).values.tolist()
    frame = first(client.subscribe_many(["twin", "clocked"], 50, paced=False))
    told["frame"] = [frame.offsets.tolist(), frame.values.tolist(), frame.due_time]
    told["fitted"] = [(at.name, at.cursor, at.start_time, at.spec) for at in client.list_streams()]
    start_time = 1.7e9 + client.get_stream("twin").cursor
    client.push("stored", told["twin"], slot_seconds=1, unit="requests", start_time=start_time)
    stored = client.get_estimate("stored")
    told["stored"] = [stored.samples, stored.end_time, stored.unit, round(stored.mean, 9)]
"""
PROGRAMS = {"1.0": PROGRAM, "1.1": PROGRAM + PROGRAM_1_1}


class Release(Environment):
    def __init__(self, folder, version):
        command = [program("git"), "-C", ROOT, "rev-parse", "--verify", "-q", COMMITS[version]]
        found = subprocess.run(command, capture_output=True, text=True)
        if found.returncode:
            missing(f"commit {COMMITS[version]} in the checkout's history")
        url = git_url(f"@{found.stdout.strip()}")
        super().__init__(folder, "--no-compile", "-c", ROOT / "constraints.txt", url, "redis")
        assert self.run("hurstream", "--version") == f"hurstream {version}.0\n"

    def server(self, **options):
        return Server(program=self.programs / "hurstream", env={"PYTHONPATH": ""}, **options)


@pytest.fixture(scope="module")
def releases(tmp_path_factory):
    return {version: Release(tmp_path_factory.mktemp("release"), version) for version in COMMITS}


@pytest.mark.parametrize("version", COMMITS)
def test_its_client_and_its_store_work_with_todays_server(releases, version, tmp_path):
    release, text = releases[version], PROGRAMS[version] + "print(json.dumps(told))"

    def told(server, folder):
        with server(store=tmp_path / folder / "streams.db") as running:
            return json.loads(release.run("python", "-c", text, running.address, FORMAT_2))

    first = told(release.server, "upgraded")
    shutil.copytree(tmp_path / "upgraded", tmp_path / "never upgraded")
    after_the_upgrade = told(Server, "upgraded")
    assert after_the_upgrade == told(release.server, "never upgraded")
    assert after_the_upgrade["pulled"] != first["pulled"]
    if version == "1.1":
        assert (first["stored"][0], after_the_upgrade["stored"][0]) == (2000, 4000)
    assert told(Server, "new") == first


@contextmanager
def pushing(addresses):
    """Pushes one sample after another to "tap". Gives a list that grows with each answer."""
    answered, stop = [], Event()

    def push():
        with Client(addresses, retry_seconds=START_SECONDS) as client:
            while not stop.wait(0.01):
                answered.append(client.push("tap", [len(answered)]))

    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(push)
        try:
            yield answered
        finally:
            stop.set()
        job.result()


def wait_for_more(answered):
    before = len(answered)
    wait_for(lambda: len(answered) > before + 5, what="the pusher's progress")


def drain(server):
    server.process.terminate()
    assert server.process.wait(60) == 0


def assert_kept(server, count, total):
    """The store has the last `count` of the `total` pushes."""
    server.restart()
    with server.client() as client:
        kept = client.get_estimate("tap")
    assert (kept.samples, kept.mean) == (count, pytest.approx(np.arange(total)[-count:].mean()))


def test_1_0_is_stopped_before_its_successor_starts(releases):
    with ExitStack() as stack:
        redis = stack.enter_context(Redis())
        old = stack.enter_context(releases["1.0"].server(store=redis.url))
        readers = stack.enter_context(Readers(old.address))
        with pushing(old.address) as answered:
            readers.wait_for_progress()
            wait_for_more(answered)
            drain(old)
            in_memory = len(answered)
            new = stack.enter_context(Server(store=redis.url, ports=old.ports))
            readers.wait_for_progress()
            wait_for_more(answered)
        readers.assert_nothing_lost_or_repeated()
        assert_kept(new, len(answered) - in_memory, len(answered))


def test_1_0_beside_a_newer_replica_takes_pushes_that_nobody_keeps(releases):
    with Redis() as redis, releases["1.0"].server(store=redis.url) as old, old.client() as client:
        client.create_stream("any", {})
        client.push("tap", [1.0])
        with Server(store=redis.url) as new, new.client() as on_new:
            client.push("tap", [2.0])
            with pytest.raises(NotFoundError):
                on_new.get_estimate("tap")


def test_1_1_is_replaced_while_it_runs(releases):
    with ExitStack() as stack:
        redis = stack.enter_context(Redis())
        old = stack.enter_context(releases["1.1"].server(store=redis.url))
        new = Server(store=redis.url, ports=(free_port(), 0))
        addresses = [old.address, f"127.0.0.1:{new.ports[0]}"]
        readers = stack.enter_context(Readers(addresses))
        with pushing(addresses) as answered:
            wait_for_more(answered)
            stack.enter_context(new)
            wait_for(lambda: new.metric("hurstream_sent_samples_total"), what="the new one's use")
            readers.wait_for_progress()
            with old.client() as on_old, new.client() as on_new:
                on_old.create_stream("clocked", {"mean": 5}, start_time=time.time() - 60)
                assert on_new.update_stream("clocked", 9) == on_old.get_stream("clocked")
                on_new.create_stream("twin", json.loads((FORMAT_2 / "twin.json").read_text()))
                assert_identical(on_old.pull("twin", 99).values, on_new.pull("twin", 99, 0).values)
                for client in (on_new, on_old):  # which knows nothing of sources, and keeps them
                    client.push("sourced", [1.0], source="pod-a")
                sourced = on_new.get_estimate("sourced")
                assert (sourced.samples, sourced.source) == (2, "pod-a")
            drain(old)
            readers.wait_for_progress()
            wait_for_more(answered)
        readers.assert_nothing_lost_or_repeated()
        assert_kept(new, len(answered), len(answered))
