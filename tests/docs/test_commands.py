"""The README and the walk-throughs, run as written but for their ports."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from hurstream.client import NotFoundError
from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from tests.followers.programs import Prometheus
from tests.needs import HURSTREAM, ROOT
from tests.servers import Server, wait_for

pytestmark = pytest.mark.slow

COUNTER = 'node_network_receive_bytes_total{device="eth0"}'


def traffic(count, seed, mean):
    return open_stream({"mean": mean, "std": mean / 2, "seed": seed}).read(count)


@pytest.fixture(scope="module")
def prometheus():
    """Two days of 100 Mbit/s, scraped once a minute."""
    times = (time.time() // 60 - 2880 + np.arange(2880)) * 60
    with Prometheus({COUNTER: (times, traffic(2880, 1, 7.5e8).cumsum())}) as running:
        yield running


@pytest.fixture
def folder(tmp_path):
    """With the files that the pages take as the reader's own."""
    down = traffic(4000, 2, 50)
    columns = [
        np.arange(4000) / 10,
        down,
        traffic(4000, 3, 10),
        30 + 500 / down,
        0.02 * (down < 20),
    ]
    header = "time,down_mbps,up_mbps,rtt_ms,loss"
    np.savetxt(
        tmp_path / "link.csv", np.transpose(columns), "%.3f", ",", header=header, comments=""
    )
    load = {"model": "load", "mean": 5, "slot_seconds": 1, "seed": 4, "length": 1200}
    times = open_packets(load | {"exact_mean": True}).read(10**4).times + 1_717_405_200
    with (tmp_path / "production.jsonl").open("w") as log:
        for at, prompt, answer in zip(
            times, traffic(6000, 5, 900), traffic(6000, 6, 200), strict=True
        ):
            stamp = datetime.fromtimestamp(at, UTC).isoformat(timespec="milliseconds")
            sizes = {"input_tokens": round(prompt), "output_tokens": round(answer)}
            print(json.dumps({"timestamp": stamp, **sizes}), file=log)
    return tmp_path


def script_of(page):
    """Its shell and Python blocks as one script. CI itself runs the lines that call make."""
    blocks = re.findall(r"^```(sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    return "".join(
        f"{sys.executable} - <<'END'\n{text}END\n" if kind == "python" else text
        for kind, text in blocks
        if not text.startswith("make ")
    )


@pytest.fixture
def run(folder, prometheus):
    """Gives what a page's commands print, and a client of the server that they used."""
    shells = []

    def run(page):
        script = script_of(page).replace("127.0.0.1:50051", server.address)
        script = script.replace("127.0.0.1:9090", prometheus.address)
        script = script.replace("127.0.0.1:5000", "{}:{}".format(*sink.getsockname()))
        path = f"{Path(HURSTREAM).parent}{os.pathsep}{os.environ['PATH']}"
        variables = os.environ | {"PATH": path, "HURSTREAM_SERVER": server.address}
        with (folder / "printed").open("w") as printed:
            options = {"cwd": folder, "env": variables, "stdout": printed}
            shells.append(subprocess.Popen(["bash", "-exc", script], process_group=0, **options))
        assert shells[-1].wait() == 0
        return (folder / "printed").read_text(), client

    with (
        Server() as server,
        server.client() as client,
        socket.socket(type=socket.SOCK_DGRAM) as sink,
    ):
        sink.bind(("127.0.0.1", 0))
        yield run
        for shell in shells:
            with suppress(ProcessLookupError):  # what the page left in the background
                os.killpg(shell.pid, signal.SIGKILL)


def requests_in(folder):
    return [json.loads(line) for line in (folder / "requests.jsonl").read_text().splitlines()]


def test_the_readme(run, folder):
    printed, _ = run("README.md")
    assert "times its mean" in printed
    assert float(printed.splitlines()[-1]) == pytest.approx(0.8, abs=0.03)
    assert len(requests_in(folder)) == pytest.approx(10 * 5 * 300, rel=0.001)
    assert json.loads((folder / "uplink.json").read_text())["slot_seconds"] == 60


def test_emulators(run, folder):
    printed, client = run("docs/start/emulators.md")
    assert printed.count("qdisc change dev veth1 root") == 10
    assert len(client.list_streams()) == 4
    recorded = np.loadtxt(folder / "link.csv", delimiter=",", skiprows=1)[:, 1].mean()
    played = len((folder / "half.down").read_text().split()) * 1504 * 8 / 60e6
    assert played == pytest.approx(recorded / 2, rel=0.001)


def test_load_rigs(run, folder):
    _, client = run("docs/start/load-rigs.md")
    assert len(requests_in(folder)) == pytest.approx(10 * 5 * 300, rel=0.002)
    assert len((folder / "plan.csv").read_text().split()) == 1 + 50 * 300
    spec = client.get_stream("chat").spec
    assert spec["mean_changes"][-1]["mean"] == pytest.approx(5 * spec["mean"])


def test_ops(run):
    printed, client = run("docs/start/ops.md")
    assert printed.count("times its mean") == 2

    def has_a_capacity():
        with suppress(NotFoundError):
            return client.get_estimate("uplink").capacity

    wait_for(has_a_capacity, 60, "the pushed series' capacity")
