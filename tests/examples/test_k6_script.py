"""The example for k6, by k6's rules. Users run k6 itself; these tests do not."""

import json
import subprocess

import numpy as np
import pytest

from tests.needs import ROOT, program


@pytest.mark.slow
def test_the_script_sends_each_request_once_at_its_time_and_awaits_no_answer(cli, tmp_path):
    plan = tmp_path / "plan.csv"
    flags = ("--rate", "37rps", "--duration", "7s", "--exact-mean", "--seed", 1)
    cli("generate", "load", *flags, "--format", "packets", "-o", plan, check=True)
    files = (ROOT / "tests/examples/k6_rules.mjs", ROOT / "examples/k6/load.js", plan)
    command = [program("node"), "--experimental-vm-modules", "--no-warnings", *files]
    run = json.loads(subprocess.check_output(command, timeout=60))
    planned = np.loadtxt(plan, delimiter=",", skiprows=1, usecols=0)
    assert len(planned) == 259
    np.testing.assert_allclose(np.sort(run["sent"]), 500 + 1000 * planned)
    assert run["scenario"]["executor"] == "per-vu-iterations"
    assert float(run["scenario"]["maxDuration"].removesuffix("s")) > planned[-1] + 0.5
