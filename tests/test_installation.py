"""The package as a user gets it, outside the checkout."""

import subprocess
import sys
import venv

import pytest

from tests.needs import ROOT, missing, program

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def wheel(folder):
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


def git_url(folder):
    program("git")
    return f"git+{ROOT.as_uri()}" if (ROOT / ".git").exists() else missing("a git checkout")


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs(tmp_path, source):
    venv.create(tmp_path / "venv", with_pip=True)
    programs = tmp_path / "venv" / "bin"
    install = [programs / "pip", "install", "-q", "-c", ROOT / "constraints.txt", source(tmp_path)]
    subprocess.run(install, check=True, cwd=tmp_path)
    demo = [programs / "hurstream", "demo", "--port", "0", "--http-port", "0", "--duration", "5s"]
    printed = subprocess.check_output(demo, cwd=tmp_path, text=True)
    last_row = [line.split() for line in printed.splitlines() if line.startswith("calm")][-1]
    assert float(last_row[3]) == pytest.approx(0.6, abs=0.25)  # a few thousand unseeded samples
    installed = next((tmp_path / "venv").glob("lib/*/site-packages/hurstream"))
    assert (installed / "service" / "stores" / "redis.lua").exists()
