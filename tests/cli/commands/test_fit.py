import json
import tomllib

import numpy as np
import pytest

from hurstream.models import open_stream
from hurstream.models.packets import open_packets
from tests.estimators.signals import fgn


@pytest.fixture
def trace(tmp_path):
    np.save(tmp_path / "trace.npy", 1000 * np.exp(fgn(0.8, 3000, seed=0)))
    return tmp_path / "trace.npy"


@pytest.mark.slow
def test_generate_and_the_server_accept_the_twin(here, client, trace, tmp_path):
    twin, samples = tmp_path / "twin.json", tmp_path / "twin.npy"
    done = here("fit", trace, "--slot", "100ms", "--unit", "packets", "-o", twin)
    assert all(word in done.stdout for word in ("queue", "outages", "likeness", "new traffic"))
    spec = json.loads(twin.read_text())
    assert (spec["version"], spec["slot_seconds"], spec["unit"]) == (1, 0.1, "packets")
    here("generate", "--spec", twin, "-o", samples)
    served = np.concatenate([chunk.values for chunk in client.generate(spec, count=3000)])
    assert np.array_equal(np.load(samples), served)


def test_without_a_file_the_spec_alone_is_on_standard_output(here, trace):
    done = here("fit", trace, "--model", "fgn")
    assert open_stream(json.loads(done.stdout)).length is None
    assert "--slot" in done.stderr


def test_the_trace_is_never_overwritten(here, trace):
    before = trace.read_bytes()
    assert "would overwrite" in here("fit", trace, "-o", trace).stderr
    assert trace.read_bytes() == before


@pytest.mark.slow
def test_a_capture_passes_on_its_sizes_and_the_scorecard_comes_as_json(here, tmp_path):
    capture, twin, plot = tmp_path / "a.pcap", tmp_path / "twin.toml", tmp_path / "twin.png"
    flags = ("--rate", "1Mbit", "--duration", "8s", "--seed", 1, "--sizes", "100:3,900:1")
    here("generate", *flags, "-o", capture)
    done = here("fit", capture, "--slot", "10ms", "-o", twin, "--json", "--plot", plot)
    assert json.loads(done.stdout)["scorecard"]["runs"] == 21
    sizes = open_packets(tomllib.loads(twin.read_text())).read(10_000).sizes
    assert set(sizes) == {100, 900}
    assert np.mean(sizes == 100) == pytest.approx(0.75, abs=0.04)  # the capture has 3,300
    assert plot.read_bytes().startswith(b"\x89PNG")
