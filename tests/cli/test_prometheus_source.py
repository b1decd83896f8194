"""From a real Prometheus to a capacity, a twin, an H or a queue, each in one command."""

import json
import time

import numpy as np
import pytest

from hurstream.estimators import estimate
from hurstream.models import open_stream
from tests.analysis.queueing.test_sizing import backlogs, late_share
from tests.followers.programs import Prometheus

pytestmark = pytest.mark.slow

SLOT, SLOTS = 15, 3000
AMOUNTS = open_stream({"hurst": 0.8, "mean": 7e7, "std": 4e7, "seed": 5}).read(SLOTS).round()


@pytest.fixture(scope="module")
def query():
    """Scraped on the slots' own edges, so that the slots hold just these amounts."""
    times = (time.time() // SLOT - SLOTS - 20 + np.arange(SLOTS + 1)) * SLOT
    history = {"link_bytes_total": (times, np.append(0, AMOUNTS.cumsum()))}
    with Prometheus(history) as prometheus:
        yield "--prometheus", prometheus.url, "--query", "link_bytes_total", "--history", "1d"


def run(cli, *arguments):
    done = cli(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_a_capacity_in_one_command(cli, query):
    sizing = run(cli, "size", *query, "--delay", "30s", "--late", "2%")
    assert (sizing["unit"], sizing["slot_seconds"], sizing["count"]) == ("bytes", SLOT, SLOTS)
    above, below = (
        late_share([AMOUNTS.tolist()], SLOT, sizing["capacity"] * factor, 30)
        for factor in (1.0001, 0.9999)
    )
    assert above <= 0.02 < below


def test_a_twin_in_one_command_which_needs_about_as_much(cli, query, tmp_path):
    run(cli, "fit", *query, "-o", tmp_path / "twin.json")
    sizing = run(cli, "size", tmp_path / "twin.json")
    assert (sizing["unit"], sizing["slot_seconds"], sizing["runs"]) == ("bytes", SLOT, 10)
    assert sizing["mean"] == pytest.approx(AMOUNTS.mean() / SLOT, rel=0.1)
    assert late_share([AMOUNTS.tolist()], SLOT, sizing["high"], 0) < 0.01
    assert late_share([AMOUNTS.tolist()], SLOT, sizing["low"] * 0.9, 0) > 0.01


def test_h_and_a_queue_beside_a_model(cli, query):
    assert run(cli, "estimate", *query)["hurst"] == pytest.approx(estimate(AMOUNTS).hurst)
    link, model, _ = run(cli, "queue", "onoff", *query, "--capacity", "50Mbit")["results"]
    assert (link["name"], model["unit"]) == ("link_bytes_total", "bytes")
    waiting = np.mean(list(backlogs(AMOUNTS, 50e6 / 8 * SLOT)))
    assert link["points"][0]["mean_queue"]["value"] == pytest.approx(waiting)


@pytest.mark.parametrize("command", ["size", "queue", "estimate"])
def test_a_query_needs_its_prometheus(cli, command):
    done = cli(command, "--query", "link_bytes_total")
    assert done.returncode
    assert "--prometheus and --query" in done.stderr
