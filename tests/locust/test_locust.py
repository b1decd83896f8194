"""Real Locust runs. Locust is never imported here, because it would patch the whole process.

These check how many requests come, and in what order. `benchmarks/bench_wire.py` measures when.
"""

import collections
import math
import re

import pytest

from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from tests.locust.site import MARKED, SHAPE, USER, Site, headless, run_locust, run_with_workers
from tests.models.packets import logs
from tests.players.wire import running
from tests.servers import wait_for

pytestmark = pytest.mark.slow

# A run ends soon after its stream, so the silence at the end lets a stalled worker catch up.
SPEC = {"unit": "requests", "mean": 10, "std": 8, "slot_seconds": 0.25, "length": 24, "seed": 1}
SPEC["mean_changes"] = [{"offset": 8, "mean": 0}]
REQUESTS = round(open_stream(SPEC).read(24).sum())


@pytest.fixture
def locustfile(tmp_path, name):
    def write(template=USER, base="HttpUser", setting=""):
        path = tmp_path / "locustfile.py"
        path.write_text(template.format(name=name, base=base, setting=setting))
        return path

    return write


@pytest.mark.parametrize(("base", "held"), [("FastHttpUser", 0), ("HttpUser", REQUESTS)])
def test_every_request_is_sent_even_if_none_is_answered_until_then(
    server, client, name, locustfile, base, held
):
    client.create_stream(name, SPEC)
    with Site(hold_until=held) as site:
        done = run_locust(locustfile(base=base), site, server, "--stop-timeout", 30)
    assert done.returncode == 0, done.stderr
    assert len(site.requests) == REQUESTS
    assert re.search(rf"Aggregated +{REQUESTS} ", done.stderr)  # none was cut short


def test_workers_take_turns_and_add_up_to_the_stream(server, client, name, locustfile):
    client.create_stream(name, SPEC)
    with Site() as site:
        done = run_with_workers(locustfile(), site, server, 3)
    assert done.returncode == 0, done.stderr
    assert len(site.requests) == REQUESTS
    shares = collections.Counter(worker for _, worker in site.requests).values()
    assert (len(shares), max(shares) - min(shares) <= 1) == (3, True)


@pytest.mark.parametrize("workers", [0, 2])
def test_the_site_receives_the_sizes_of_a_logs_twin(server, client, name, locustfile, workers):
    spec = logs.spec("twin") | {
        "mean": 17,
        "length": 20,
        "mean_changes": [{"offset": 7, "mean": 0}],
    }
    client.create_stream(name, spec)
    with Site() as site:
        if workers:
            done = run_with_workers(locustfile(MARKED), site, server, workers)
        else:
            done = run_locust(locustfile(MARKED), site, server, "--stop-timeout", 30)
    assert done.returncode == 0, done.stderr
    prompts, answers, _ = open_packets(spec).read(10**4).marks.values()
    assert len(prompts) > 30
    planned = [f"/{prompt}/{answer}" for prompt, answer in zip(prompts, answers, strict=True)]
    assert sorted(path for _, path in site.requests) == sorted(planned)


def test_an_arrival_without_a_free_user_is_a_failure(server, client, name, locustfile):
    client.create_stream(name, SPEC)
    with Site(hold_until=math.inf) as site:
        path = locustfile(setting='max_users = 3; spacing = "random"')
        done = run_locust(path, site, server)
    assert (done.returncode, len(site.requests)) == (1, 3)
    assert re.search(rf"{REQUESTS - 3} +DROPPED Visitor: .*raise max_users", done.stderr)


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


def test_the_shape_sets_the_users_that_each_rate_needs(server, client, name, locustfile, tmp_path):
    client.create_stream(
        name, {"unit": "requests", "mean": 30, "std": 0.03, "slot_seconds": 1, "seed": 1}
    )
    log = tmp_path / "log"

    def users():
        found = re.findall(r"Shape test updating to (\d+) users", log.read_text())
        return list(map(int, found))

    with Site() as site, log.open("w") as errors:
        command, environment = headless(locustfile(SHAPE), site, server)
        with running(command, env=environment, stderr=errors):
            wait_for(lambda: site.requests and users() == [15], 120)
            for mean in (0, 10, 50):  # each holds until Locust has followed it
                client.update_stream(name, mean)
                wait_for(lambda: users()[-1] == mean / 2, 60)  # noqa: B023
    assert users() == [15, 0, 5, 25]


def test_the_shape_ends_with_its_stream(server, client, name, locustfile):
    client.create_stream(name, SPEC | {"length": 4})
    with Site() as site:
        done = run_locust(locustfile(SHAPE), site, server)
    assert (done.returncode, client.get_stream(name).cursor) == (0, 4)
