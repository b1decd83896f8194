"""`--envelope` and `--speed`, and the flags that must keep a spec's shape."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstream.cli.specs.files import write_spec_file
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.models import parse_spec
from hurstream.models.shaping import mean_factors

GRAFANA = "Time,web,api\n" + "".join(
    f"2026-01-06 0{hour}:00:00,{web},{api}\n"
    for hour, (web, api) in enumerate([(10, 1), (20, 5), (30, 1), (20, 1)])
)


def factors(count, **flags):
    return mean_factors(parse_spec(SpecOptions("load", **flags).keys()), 0, count)


def test_points_with_their_switches():
    assert SpecOptions(envelope="0:0, 1m30s:2.5,steps,repeat").keys()["envelope"] == {
        "seconds": [0, 90],
        "factors": [0, 2.5],
        "steps": True,
        "repeat": True,
    }
    assert (
        len(SpecOptions(envelope=",".join(["1s:1"] * 2000)).keys()["envelope"]["factors"]) == 2000
    )


def test_daily_keeps_the_mean_and_speed_compresses_it():
    days = factors(48, envelope="daily", slot="1h")
    assert days[:24].mean() == pytest.approx(1)
    assert days[:24].argmin() in (3, 4)
    assert_allclose(days[24:], days[:24])
    assert_allclose(factors(48, envelope="daily", slot="1m", speed=60), days)


def test_a_file_gives_its_shape_with_a_mean_of_one(tmp_path, capsys):
    (path := tmp_path / "tuesday #2.csv").write_text(GRAFANA)
    found = factors(10, envelope=f"{path}#api", slot="0.5s", speed=3600)
    assert_allclose(found, np.repeat([0.5, 2.5, 0.5, 0.5, 0.5], 2))
    assert "4 steps of 1 h" in capsys.readouterr().err
    with pytest.raises(ValueError, match="FILE#COLUMN"):
        factors(1, envelope=str(path))


def test_a_file_without_times_is_spread_over_the_run(tmp_path):
    (path := tmp_path / "shape.txt").write_text("1\n3\n0\n4\n")
    assert_allclose(factors(4, envelope=str(path), slot="1m", duration="4m"), [0.5, 1.5, 0, 2])
    with pytest.raises(ValueError, match="--duration"):
        factors(1, envelope=str(path))


def test_a_long_file_is_averaged_and_keeps_its_end(tmp_path):
    np.save(path := tmp_path / "long.npy", np.arange(50_001.0)[::-1])
    keys = SpecOptions("load", envelope=str(path), slot="1s", count="50001").keys()
    assert len(keys["envelope"]["seconds"]) < 2**14
    assert_allclose(
        mean_factors(parse_spec(keys), 0, 50_001), np.arange(50_001)[::-1] / 25_000, atol=1e-4
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"envelope": "dialy"}, "no file 'dialy'"),
        ({"envelope": "0s:0,1m"}, "not '1m'"),
        ({"envelope": "1m:1,0s:2"}, "0 follows 60"),
        ({"envelope": "0s:-1"}, "from 0 to"),
        ({"speed": 2}, "give --envelope"),
        ({"envelope": "daily", "speed": 0}, "positive"),
        ({"exact_mean": True}, "--duration"),
        ({"model_flag": "fgn"}, "one model"),
    ],
)
def test_a_mistake_names_the_way_out(flags, message):
    with pytest.raises(ValueError, match=message):
        factors(1, **flags)


@pytest.mark.parametrize("base", [{"mean": 10}, {"model": "poisson"}])
def test_changes_of_mean_keep_their_proportions_and_times(tmp_path, base):
    changes = [{"offset": 100, "mean": 20}, {"offset": 101, "mean": 30}, {"offset": 500, "mean": 0}]
    write_spec_file(path := str(tmp_path / "spec.json"), base | {"mean_changes": changes})

    def changed(**flags):
        found = SpecOptions(spec=path, **flags).keys()["mean_changes"]
        return [(change["offset"], change["mean"]) for change in found]

    assert changed(rate="100rps") == [(100, 2), (101, 3), (500, 0)]
    assert changed(slot="1ms") == [(1000, 20), (1010, 30), (5000, 0)]
    assert changed(rate="100rps", slot="1s") == [(1, 300), (5, 0)]
    own = ['mean_changes=[{"offset": 7, "mean": 7}]']
    assert changed(rate="100rps", slot="1s", settings=own) == [(7, 7)]
