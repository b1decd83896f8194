"""The first run after an install says that it compiles, and gives what later runs give."""

import json
import os

import numpy as np
import pytest

from hurstream.estimators import estimate
from hurstream.models import open_stream


@pytest.mark.slow
def test_an_estimate_compiles_once_and_interpreting_changes_no_bit(cli, tmp_path):
    rate = open_stream({"hurst": 0.85, "mean": 9, "seed": 1}).read(20_000)
    cycle = 1 + 0.5 * np.sin(np.arange(len(rate)) / 300)
    np.save(tmp_path / "x.npy", counts := np.random.default_rng(0).poisson(rate * cycle))
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (cli("estimate", tmp_path / "x.npy", "--json", env=env) for _ in range(2))
    assert first.stderr.count("that is done once after an install") == 1
    assert "compiling" not in second.stderr
    assert first.stdout == second.stdout
    assert not list((tmp_path / "cache").rglob("ranges.*"))

    found, compiled = json.loads(first.stdout), estimate(counts)
    assert compiled.floor_share
    assert compiled.cycle_slots
    for name in ("hurst", "low", "high", "floor_share", "cycle_slots"):
        assert found[name] == getattr(compiled, name)
