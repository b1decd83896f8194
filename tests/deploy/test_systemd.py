"""The unit under systemd's own checks, and its command and variables on a real server."""

import re
import subprocess

import pytest

from tests.deploy.manifests import DEPLOY, DeployedServer, server_variables
from tests.needs import HURSTREAM, program

UNIT = (DEPLOY / "systemd" / "hurstream.service").read_text()
UNIT_HERE = UNIT.replace("/opt/hurstream/bin/hurstream", HURSTREAM)


def analyze(folder, *arguments):
    unit = folder / "hurstream.service"
    unit.write_text(UNIT_HERE)
    command = [program("systemd-analyze"), *arguments, unit]
    return subprocess.run(command, capture_output=True, text=True)


def test_systemd_accepts_every_line(tmp_path):
    done = analyze(tmp_path, "verify")
    assert done.returncode == 0, done.stderr
    assert "hurstream" not in done.stderr  # a misspelt key is only a warning


def test_systemd_rates_the_exposure_at_most_2_of_10(tmp_path):
    done = analyze(tmp_path, "security", "--offline=true", "--threshold=20")
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_the_settings_start_a_server_that_stops_cleanly(tmp_path):
    unit = UNIT_HERE.replace("%S", str(tmp_path))
    variables = server_variables(dict(re.findall(r"^Environment=(\w+)=(.*)", unit, re.MULTILINE)))
    settings = dict(re.findall(r"^(\w+)=(.*)", unit, re.MULTILINE))
    state = tmp_path / settings["StateDirectory"]
    state.mkdir()
    with DeployedServer(variables, settings["ExecStart"].split()) as server:
        assert (state / "streams.db").exists()
        server.process.terminate()
        assert server.process.wait(60) == 0
