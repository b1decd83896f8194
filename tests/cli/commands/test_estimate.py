import json
import re

import numpy as np
import pytest

from hurstream.cli.output.reports import amount, parse_octaves
from hurstream.estimators import METHODS, estimate, estimate_tau
from tests.estimators.signals import OFFICE_DAY, fgn, poisson_counts, under_profile
from tests.needs import shared_data

VALUES = np.round(1000 * np.exp(0.3 * fgn(0.8, 4096, seed=0)))


def lines(values):
    return "".join(f"{value}\n" for value in values)


def test_json_is_the_library_s_answer(cli):
    arguments = "--method", "all", "--octaves", "3:8", "--orders", "-1,2", "--json"
    document = json.loads(cli("estimate", "-", *arguments, input=lines(VALUES)).stdout)
    wavelet = estimate(VALUES, octaves=(3, 8))
    for key in ("hurst", "low", "high", "samples", "mean"):
        assert document[key] == getattr(wavelet, key)
    assert {name: result["hurst"] for name, result in document["methods"].items()} == {
        method: estimate(VALUES, method, octaves=(3, 8)).hurst for method in METHODS
    }
    assert tuple(document["scaling"]["tau"]) == estimate_tau(VALUES, [-1, 2], octaves=(3, 8)).tau


@pytest.mark.slow
def test_table_and_plot(cli, tmp_path):
    path = tmp_path / r"$\a$ [red] 流.txt"
    path.write_text(lines(VALUES))
    done = cli("estimate", path, "--tau", "--plot", tmp_path / "h.png")
    assert f"{estimate(VALUES).hurst:.3f}" in done.stdout
    assert "τ(q)" in done.stdout
    assert "Warning" not in done.stderr
    assert (tmp_path / "h.png").read_bytes().startswith(b"\x89PNG")


def test_a_cycle_is_given_in_slots_and_in_time(cli):
    values = under_profile(OFFICE_DAY, 288, 0.8, 8192, seed=0)
    text = "time,bytes\n" + lines(f"{300 * slot},{value}" for slot, value in enumerate(values))
    document = json.loads(cli("estimate", "-", "--json", input=text).stdout)
    assert document["cycle_slots"] == pytest.approx(288, rel=0.002)
    assert document["cycle_seconds"] == pytest.approx(86400, rel=0.002)
    assert document["floor_share"] is None
    assert re.search(
        r"cycle: 288 slots \((1[.0-9]* d|2[34][.0-9]* h)\)", cli("estimate", "-", input=text).stdout
    )


def test_a_floor_is_given_as_a_share(cli):
    counts = poisson_counts(0.8, 10, 2**16, seed=0)
    share = estimate(counts).floor_share
    assert f"white floor: {share:.0%}" in cli("estimate", "-", input=lines(counts)).stdout


def test_the_flag_that_a_counter_s_warning_names_mends_it(cli):
    counter = lines(np.cumsum(np.append(0, VALUES)))
    warned = json.loads(cli("estimate", "-", "--json", input=counter).stdout)
    assert "--difference" in " ".join(warned["warnings"])
    mended = json.loads(cli("estimate", "-", "--json", "--difference", input=counter).stdout)
    assert (mended["hurst"], mended["warnings"]) == (estimate(VALUES).hurst, [])


@pytest.mark.slow
def test_the_reader_s_warnings_are_in_the_json(cli):
    text = lines([*VALUES[:99], "null", *VALUES[100:]])
    (warning,) = json.loads(cli("estimate", "-", "--json", input=text).stdout)["warnings"]
    assert "1 " in warning


@pytest.mark.slow
def test_bellcore(cli):
    done = cli("estimate", shared_data("BC-pAug89-first100k.TL"), "--method", "all", "--json")
    document = json.loads(done.stdout)
    assert document["mean"] == pytest.approx(1841, abs=0.5)
    assert document["hurst"] == pytest.approx(0.83, abs=0.005)
    assert document["methods"]["whittle"]["hurst"] == pytest.approx(0.802, abs=0.001)


@pytest.mark.slow
def test_iperf3_is_read_and_then_too_short(cli):
    done = cli("estimate", shared_data("iperf3_tcp.json"))
    assert done.returncode == 1
    assert "at least 128 samples are needed, and it has 13" in done.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("--method", "wtmm"), "--tau"), (("--plot", "h.txt"), ".png"), (("--octaves", "x"), "4:10")],
)
def test_a_mistake_is_one_line_before_any_reading(cli, arguments, cause):
    done = cli("estimate", "-", *arguments, input=lines(VALUES))
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1
    assert cause in line


def test_spellings_of_octaves():
    spellings = "6", "6:", "4:10", "4-10", ":9"
    assert list(map(parse_octaves, spellings)) == [
        (6, None),
        (6, None),
        (4, 10),
        (4, 10),
        (None, 9),
    ]


def test_amounts():
    written = list(map(amount, (0, 0.01234, 1.5, 1841.3, 2e15)))
    assert written == ["0", "0.0123", "1.50", "1,840", "2e+15"]
