"""The Dockerfile's build stage and entrypoint, run without Docker under a temporary folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hurstream.models import open_stream
from tests.deploy.manifests import DEPLOY, DeployedServer, dockerfile, image_variables
from tests.needs import ROOT

INSTALLED = "/opt/hurstream"


def first(keyword):
    return next(rest for key, rest in dockerfile() if key == keyword)


def copy_context(folder):
    """What .dockerignore lets through: it shuts out everything, and then names exceptions."""
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in lines
    folder.mkdir()
    for path in (line[1:] for line in lines if line.startswith("!")):
        if (ROOT / path).is_dir():
            shutil.copytree(
                ROOT / path, folder / path, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / path, folder)
    return folder


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_the_image_starts_without_compiling_and_gives_the_same_samples(tmp_path):
    installed, source = tmp_path / "installed", copy_context(tmp_path / "source")
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    build = first("RUN").replace(INSTALLED, str(installed))
    subprocess.run(["sh", "-c", build], cwd=source, env=os.environ | {"PATH": path}, check=True)
    shutil.rmtree(source)  # the final stage has only what was installed

    command = [*json.loads(first("ENTRYPOINT")), *json.loads(first("CMD"))]
    variables = {
        "HURSTREAM_STORE": f"{tmp_path}{image_variables()['HURSTREAM_STORE']}",
        "NUMBA_CACHE_DIR": f"{tmp_path}{image_variables()['NUMBA_CACHE_DIR']}",
        "NUMBA_DEBUG_CACHE": "1",
        "PYTHONUNBUFFERED": "1",
    }
    spec = {"model": "fgn", "hurst": 0.8, "seed": 1, "mean": 100}
    with (
        DeployedServer(
            variables, [word.replace(INSTALLED, str(installed)) for word in command]
        ) as server,
        server.client() as client,
    ):
        client.create_stream("edge", spec)
        # The image's kernels are for a family of CPUs, and this process's for its own CPU.
        assert client.pull("edge", 2**16).values.tolist() == open_stream(spec).read(2**16).tolist()
        assert client.get_estimate("edge").hurst is not None
        assert "<title>Hurstream</title>" in server.get("/")
        server.process.terminate()  # the entrypoint's shell must not be in the signal's way
        assert server.process.wait(60) == 0
        assert "data loaded from" in server.output.read_text()
        assert "data saved to" not in server.output.read_text()


def test_the_entrypoint_says_what_to_do_without_a_place_to_write(tmp_path):
    (tmp_path / "file").touch()
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "kernels")}
    command = [DEPLOY / "docker" / "entrypoint", "serve"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 1
    assert "--tmpfs /tmp" in done.stderr


@pytest.mark.parametrize(
    ("asked", "told"),
    [("", {"x86-64-v3,", "generic,"}), ("znver3", {"znver3,"}), ("native", {"unset,unset"})],
)
def test_numba_is_told_a_family_of_cpus_unless_one_is_asked_for(asked, told):
    show = 'printf %s "${NUMBA_CPU_NAME-unset},${NUMBA_CPU_FEATURES-unset}"'
    variables = {"PATH": os.environ["PATH"], "NUMBA_CPU_NAME": asked}
    command = [DEPLOY / "docker" / "portable-cpu", "sh", "-c", show]
    assert subprocess.check_output(command, env=variables, text=True) in told
