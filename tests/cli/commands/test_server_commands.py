"""serve, demo, models, streams and watch, as a user runs them."""

import json
import os
import signal
import socket
import subprocess
import urllib.request

import pytest

from hurstream.models import list_models
from tests.needs import HURSTREAM
from tests.servers import Server
from tests.service.samples import local


def assert_one_line_error(result, hint):
    assert result.returncode != 0
    assert result.stderr.startswith("error: ")
    assert result.stderr.count("\n") == 1
    assert hint in result.stderr


def test_a_streams_life(here, server, name):
    def streams(*arguments):
        result = here("streams", *arguments, "--server", server.address)
        assert result.returncode == 0, result.stderr
        return result.stdout

    name += "[bold]:smile:"
    creation = ("create", name, "srp-fgn", "--hurst", 0.7, "--rate", "100Mbit", "--slot", "10ms")
    assert streams(*creation) == streams(*creation)
    printed = streams("tail", name, "--count", 3000, "--no-paced")
    assert "50 Mbit/s" in streams("update", name, "--rate", "50Mbit")
    printed += streams("tail", name, "--count", 5)
    spec = json.loads(streams("show", name))
    assert (spec["mean"], spec["mean_changes"]) == (125_000, [{"offset": 3000, "mean": 62_500}])
    assert list(map(float, printed.split())) == local(spec, 3005).tolist()
    assert name in streams("list")
    row = here("watch", name, "--once", "--server", server.address).stdout.splitlines()[2].split()
    assert (row[:3], row[6]) == ([name, "srp-fgn", "0.70"], "3,005")
    streams("delete", name)
    assert_one_line_error(here("streams", "delete", name, "--server", server.address), "no stream")


def test_models(here, server):
    listing = here("models").stdout
    assert [line.split()[0] for line in listing.splitlines()[2:]] == [
        at.name for at in list_models()
    ]
    keys = here("models", "srp-fgn").stdout
    assert "sources" in keys
    assert here("models", "srp-fgn", "--server", server.address).stdout == keys


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (["models", "fng"], "fgn"),
        (["strems"], "streams"),
        (["serve", "--port", "70000"], "--port"),
        (["serve", "--log-level", "loud"], "--log-level"),
        (["streams", "create", "x", "--rate", "100"], "100Mbit"),
        (["streams", "create", "x", "fft"], "--count"),
        (["streams", "create", "x", "--spec", "absent.json"], "absent.json: No such file"),
        (["streams", "update", "x"], "--rate or --mean"),
        (["watch", "--server", "127.0.0.1"], "HOST:PORT"),
        (["watch", "--interval", "soon"], "--interval"),
    ],
)
def test_a_mistake_is_one_line(here, arguments, hint):
    assert_one_line_error(here(*arguments), hint)


@pytest.mark.parametrize(
    ("flag", "value", "hint"),
    [("--store", "mysql://x", "--store"), ("--tls-cert", "absent.pem", "--tls-key")],
)
def test_so_is_one_that_a_starting_server_finds(cli, flag, value, hint):
    assert_one_line_error(cli("serve", "--port", 0, "--http-port", 0, flag, value), hint)


@pytest.mark.parametrize("flag", ["--port", "--http-port"])
def test_a_port_in_use_is_a_clear_error(cli, flag):
    with socket.create_server(("127.0.0.1", 0), reuse_port=True) as taken:
        port = taken.getsockname()[1]
        result = cli("serve", "--port", 0, "--http-port", 0, "--store", "memory", flag, port)
    assert_one_line_error(result, f"{port}: Address already in use; choose another with {flag}")


def test_variables_set_flags_and_the_store_defaults_to_the_state_directory(tmp_path):
    variables = {"XDG_STATE_HOME": str(tmp_path), "HURSTREAM_MAX_NAME_LENGTH": "3"}
    with Server("--store", "", env=variables) as server, server.client() as client:
        assert server.address.startswith("127.0.0.1:")
        with pytest.raises(ValueError, match="1 to 3"):
            client.create_stream("four", {})
    assert (tmp_path / "hurstream" / "streams.db").exists()


def test_the_demo_shows_estimates_serves_its_page_and_stops_cleanly(tmp_path):
    command = [HURSTREAM, "demo", "--port", "0", "--http-port", "0", "--duration", "60s"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, env=os.environ | {"XDG_STATE_HOME": str(tmp_path)}, **pipes
    ) as demo:
        try:
            page = demo.stdout.readline().split()[-1]
            rows = (line.split() for line in demo.stdout if line.startswith("backbone"))
            assert next(row for row in rows if row[3] != "-")[:3] == ["backbone", "fgn", "0.90"]
            assert urllib.request.urlopen(page).status == 200
        finally:
            demo.send_signal(signal.SIGINT)
        assert "Traceback" not in demo.communicate(timeout=30)[1]
    assert demo.returncode == 0
    assert list(tmp_path.iterdir()) == []


def test_help_loads_no_heavy_library():
    result = subprocess.run(
        [HURSTREAM, "--help"],
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
        capture_output=True,
        text=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "grpc", "numba", "scipy", "matplotlib"}
