import json

import numpy as np
import pytest

from hurstream.models import open_stream

SPEC = {"model": "fgn", "mean": 12500, "std": 12500, "seed": 3}


@pytest.fixture(autouse=True)
def _in_the_scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_a_trace_a_spec_and_a_model_beside_poisson(here, tmp_path):
    np.save(tmp_path / "trace.npy", open_stream(SPEC).read(4096))
    (tmp_path / "spec.json").write_text(json.dumps(SPEC))
    flags = "--count", 4096, "--replications", 1, "--load", "0.5,0.9", "--buffer", "64k", "--json"
    done = here("queue", "trace.npy", "spec.json", "cascade", *flags)
    trace, spec, model, poisson = json.loads(done.stdout)["results"]
    assert (model["name"], poisson["name"], trace["buffer"]) == ("cascade", "Poisson", 64000)
    assert trace["points"] == spec["points"]
    assert trace["points"][1]["mean_queue"]["value"] > poisson["points"][1]["mean_queue"]["value"]


def test_a_model_by_name_takes_the_scale_of_a_trace(here, tmp_path):
    np.save(tmp_path / "trace.npy", open_stream(SPEC | {"mean": 5, "std": 1}).read(4096))
    flags = "--unit", "requests", "--slot", "1s", "--count", 4096, "--load", 0.9, "--json"
    done = here("queue", "trace.npy", "onoff", *flags)
    assert json.loads(done.stdout)["results"][1]["unit"] == "requests"
    assert "first source" not in done.stderr


@pytest.mark.slow
def test_events_table_and_plot(here, tmp_path):
    flags = "--events", "--load", 0.8, "--target-loss", 1e-6, "--count", 5000
    done = here("queue", "weibull", *flags, "--plot", tmp_path / "queue.svg")
    weibull, poisson = done.stdout.splitlines()[-2:]
    assert weibull.endswith("too short")
    assert poisson.split()[-1] == "55"
    assert "weibull is too short to show a loss of 1e-06" in done.stderr
    assert "<svg" in (tmp_path / "queue.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"), [(("fgn", "--load", "80"), "under 1"), (("fgm",), "names of models")]
)
def test_a_mistake_is_one_line(here, arguments, cause):
    done = here("queue", *arguments)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert cause in line
