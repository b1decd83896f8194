"""Twins of made-up traces, and `hurstream` run in this process, which is far quicker."""

import contextlib
import io
import json
from types import SimpleNamespace

import numpy as np
import pytest

from hurstream.analysis import fit
from hurstream.cli.app import _run
from hurstream.models import open_stream

CEILING = 301_000_000.0  # bytes in 15 s


def _requests():
    """The rate behind a log: bursts between silences, in slots of 250 ms."""
    rate = open_stream({"hurst": 0.85, "mean": 1, "std": 1.2, "seed": 3}).read(4001)
    return np.maximum(rate - 0.4, 0)


def _link():
    """A link that is often full at the top of its cycle, in slots of 15 s."""
    cycle = 1 + 0.6 * np.sin(2 * np.pi * np.arange(2400) / 240)
    noise = open_stream({"hurst": 0.7, "mean": 2e8, "std": 7e7, "seed": 4}).read(2400)
    return np.minimum(np.rint(noise * cycle), CEILING)


@pytest.fixture(scope="session")
def twins(tmp_path_factory):
    """Each has its trace's `values`, its spec's `keys` and its spec's `file`."""
    folder, counts = tmp_path_factory.mktemp("twins"), np.random.default_rng(0).poisson(_requests())
    traces = {
        "requests": (counts, "twin", 0.25, "requests"),
        "replay": (counts, "replay", 0.25, "requests"),
        "link": (_link(), "twin", 15.0, "bytes"),
    }
    made = {}
    for name, (values, model, slot, unit) in traces.items():
        keys = fit(values, model, slot_seconds=slot, unit=unit).spec.to_dict()
        (file := folder / f"{name}.json").write_text(json.dumps(keys))
        made[name] = SimpleNamespace(values=values, keys=keys, file=file)
    made["requests"].rate = _requests()
    return SimpleNamespace(**made)


def hurstream(*arguments):
    """What the command says. A refusal is raised."""
    with contextlib.redirect_stderr(said := io.StringIO()):
        _run(list(map(str, arguments)))
    return " ".join(said.getvalue().split())


@pytest.fixture(params=["here", "served"])
def generate(request, tmp_path):
    """Gives a spec's samples, or with a format its lines. `generate.said` has its notes."""
    served = request.param == "served"
    where = ("--server", request.getfixturevalue("server").address) if served else ()

    def run(spec, flags="", form="npy"):
        if isinstance(spec, dict):
            (file := tmp_path / "spec.json").write_text(json.dumps(spec))
        else:
            file = spec.file
        output = tmp_path / "output"
        arguments = ("--spec", file, *flags.split(), "--format", form, "-o", output, *where)
        run.said = hurstream("generate", *arguments)
        return np.load(output) if form == "npy" else output.read_text().splitlines()

    return run
