"""Real Locust runs. Locust is never imported here, because it would patch the whole process."""

import collections
import re
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from hurstream.models import open_stream
from tests.locust.site import Site, locust_command, run_locust
from tests.players.wire import running
from tests.servers import free_port

pytestmark = pytest.mark.slow

SLOT, SLOTS = 1.0, 16  # slots that are long beside a stall of the machine
SPEC = {"unit": "requests", "mean": 20, "std": 16, "slot_seconds": SLOT, "length": SLOTS, "seed": 1}
SPEC["mean_changes"] = [{"offset": 6, "mean": 0}, {"offset": 9, "mean": 20}]
SAMPLES = open_stream(SPEC).read(SLOTS)

USER = """
import os
from locust import FastHttpUser, HttpUser, task
from hurstream.locust import ArrivalUser

class Visitor(ArrivalUser, {base}):
    stream = "{name}"
    {setting}

    @task
    def visit(self):
        self.client.get(f"/{{os.getpid()}}", name="/")
"""

SHAPE = """
from locust import HttpUser, constant_throughput, task
from hurstream.locust import StreamShape

class Visitor(HttpUser):
    wait_time = constant_throughput(2)

    @task
    def visit(self):
        self.client.get("/")

class Shape(StreamShape):
    stream = "{name}"
    user_rate = 2
"""


@pytest.fixture
def locustfile(tmp_path, name):
    def write(template=USER, base="HttpUser", setting=""):
        path = tmp_path / "locustfile.py"
        path.write_text(template.format(name=name, base=base, setting=setting))
        return path

    return write


def assert_follows_the_stream(site):
    assert len(site.requests) == round(SAMPLES.sum())
    counts = site.per_slot(SLOT, first=SLOT / 2 / round(SAMPLES[0]))
    # A busy machine moves a few requests into the next slot. Shuffled slots would give about 0.
    assert np.corrcoef(np.append(counts, np.zeros(SLOTS))[:SLOTS], SAMPLES)[0, 1] > 0.9
    assert counts[7] == 0


@pytest.mark.parametrize(("base", "delay"), [("FastHttpUser", 0), ("HttpUser", 2)])
def test_requests_follow_the_stream_however_slow_the_site(
    server, client, name, locustfile, base, delay
):
    client.create_stream(name, SPEC)
    with Site(delay) as site:
        done = run_locust(locustfile(base=base), site, server, "--stop-timeout", 30)
    assert done.returncode == 0, done.stderr
    assert re.search(rf"Aggregated +{len(site.requests)} ", done.stderr)  # none was cut short
    assert_follows_the_stream(site)


def test_workers_take_turns_and_add_up_to_the_stream(server, client, name, locustfile):
    client.create_stream(name, SPEC)
    path, port = locustfile(), free_port()
    worker = locust_command(path, "--worker", "--master-host", "127.0.0.1", "--master-port", port)
    master = ("--master", "--master-bind-host", "127.0.0.1", "--master-bind-port", port)
    with Site(0.3) as site, ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(running(worker, stderr=subprocess.DEVNULL))
        done = run_locust(path, site, server, *master, "--expect-workers", 3)
    assert done.returncode == 0, done.stderr
    assert_follows_the_stream(site)
    shares = collections.Counter(worker for _, worker in site.requests).values()
    assert (len(shares), max(shares) - min(shares) <= 1) == (3, True)
    # No gap is planned under 10 ms. If the workers fired together, two gaps in three would be 0.
    assert np.median(np.diff(np.sort([at for at, _ in site.requests]))) > 0.008


def test_an_arrival_without_a_free_user_is_a_failure(server, client, name, locustfile):
    spec = SPEC | {"length": 2}
    client.create_stream(name, spec)
    with Site(30) as site:
        path = locustfile(setting='max_users = 3; spacing = "random"')
        done = run_locust(path, site, server)
    dropped = round(open_stream(spec).read(2).sum()) - 3
    assert (done.returncode, len(site.requests)) == (1, 3)
    assert re.search(rf"{dropped} +DROPPED Visitor: .*raise max_users", done.stderr)


@pytest.mark.parametrize("template", [USER, SHAPE], ids=["user", "shape"])
@pytest.mark.parametrize(("spec", "message"), [(None, "no stream"), ({"mean": 9}, "--rate 50rps")])
def test_an_unusable_stream_ends_the_run(server, client, name, locustfile, template, spec, message):
    if spec:
        client.create_stream(name, spec)
    with Site() as site:
        done = run_locust(locustfile(template), site, server)
    assert (done.returncode, site.requests) == (1, [])
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_the_shape_sets_the_users_that_each_second_needs(server, client, name, locustfile):
    spec = SPEC | {"slot_seconds": 2.0, "mean": 60, "std": 1, "length": 4}
    spec["mean_changes"] = [{"offset": at, "mean": mean} for at, mean in enumerate([60, 0, 20, 99])]
    client.create_stream(name, spec)
    with Site() as site:
        done = run_locust(locustfile(SHAPE), site, server)
    samples = open_stream(spec).read(4)
    wanted = samples / 2.0 / 2
    users = np.array(re.findall(r"Shape test updating to (\d+) users", done.stderr), int)
    assert done.returncode == 0, done.stderr
    slots = np.abs(users[:, None] - wanted).argmin(axis=1)
    assert np.abs(users - wanted[slots]).max() <= 1
    assert list(dict.fromkeys(slots)) == [0, 1, 2, 3]
    # Users start and stop on whole seconds, and each sends at once on starting.
    assert len(site.requests) == pytest.approx(samples.sum(), rel=0.4)
