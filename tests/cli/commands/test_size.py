import json

import numpy as np
import pytest

from hurstream.analysis import fit, size
from hurstream.cli.output import reports
from tests.analysis.traffic import whole_link


@pytest.fixture
def bursts(tmp_path):
    """412 Mbit/s for 10 slots of 10 ms in every 23."""
    rows = (f"{at / 100},{515_000 * (at % 23 < 10)}\n" for at in range(2300))
    (tmp_path / "bursts.csv").write_text("time,bytes\n" + "".join(rows))
    return tmp_path / "bursts.csv"


def test_it_leads_with_one_sentence(here, bursts):
    lead, *rest = here("size", bursts).stdout.splitlines()
    assert lead.startswith("bursts.csv needs 412 Mbit/s, 2.3 times its mean")
    for words in ("quarters", "Poisson", "shorter than a slot of 10 ms", "peak rate", "bucket"):
        assert words in "\n".join(rest)


@pytest.mark.slow
def test_json_and_the_plot(here, bursts, tmp_path):
    flags = "--delay", "25ms", "--late", "0.7%", "--json", "--plot", tmp_path / "size.svg"
    document = json.loads(here("size", bursts, *flags).stdout)
    assert document["capacity"] == pytest.approx(51_500_000 * 100 / 125)
    assert (document["late"], document["unit"], document["warning_codes"]) == (0.007, "bytes", [])
    assert "<svg" in (tmp_path / "size.svg").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("command", ["size", "queue"])
def test_a_spec_file_takes_its_slot_as_generate_does(here, monkeypatch, tmp_path, command):
    monkeypatch.chdir(tmp_path)
    spec = {"mean": 1234, "std": 600, "slot_seconds": 0.01, "seed": 3, "unit": "requests"}
    (tmp_path / "spec.json").write_text(json.dumps(spec | {"model": "fgn"}))
    flags = "--slot", "70ms", "--count", 3000
    here("generate", "--spec", "spec.json", *flags, "-o", "run.npy")
    flags += "--replications", 1, "--json"
    of_spec = json.loads(here(command, "spec.json", *flags).stdout)
    mean = np.load(tmp_path / "run.npy").mean() / 0.07
    if command == "size":
        assert (of_spec["slot_seconds"], of_spec["mean"]) == pytest.approx((0.07, mean))
    else:
        assert of_spec["results"][0]["capacities"][0] == pytest.approx(mean / 0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--delay", "1ms"), "cannot show a delay"),
        (("--late", "few"), "such as 1%"),
        (("--late", "5"), "under 1 (100%)"),
        (("--rate", "1Gbit"), "not traces"),
    ],
)
def test_a_mistake_is_one_line(here, bursts, flags, cause):
    done = here("size", bursts, *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr.splitlines()[-1]


@pytest.mark.slow
def test_queue_takes_a_capacity_and_writes_sizes_and_delays(here, bursts):
    """At 312 Mbit/s a burst leaves 100 Mbit/s × 0.1 s."""
    done = here("queue", bursts, "--capacity", "312Mbit", "--buffer", "1MB", "--target-loss", 1e-9)
    row = " ".join(done.stdout.splitlines()[-2].split())
    assert row.startswith("bursts.csv 0.574 312 Mbit/s")
    assert "4.9e-02" in row  # 0.25 MB of each 5.15 MB
    assert "loss at 1 MB" in done.stdout
    assert "is a rate of requests" in here("queue", bursts, "--capacity", "50rps").stderr


@pytest.mark.slow
def test_a_channel_is_sized_at_any_rate_and_a_level_is_refused(here, tmp_path):
    link, path = whole_link(), tmp_path / "link.json"
    path.write_text(json.dumps(fit(link, "replay").spec.to_dict()))
    sizing = json.loads(here("size", path, "--channel", "up", "--rate", "3x", "--json").stdout)
    assert sizing["capacity"] == pytest.approx(3 * size(link[1]).capacity, rel=0.02)
    for command in ("size", "queue"):
        assert "needs no capacity" in here(command, path, "--channel", "rtt").stderr
    assert "several channels" in here("size", "fgn", "--channel", "up").stderr


@pytest.mark.slow
def test_a_column_that_sounds_like_a_level_draws_a_warning(here, tmp_path):
    rows = "".join(f"{at},{at % 7},{20 + at % 5}\n" for at in range(600))
    (tmp_path / "link.csv").write_text(f"time,bytes,rtt_ms\n{rows}")
    done = here("size", tmp_path / "link.csv", "--column", "rtt_ms", "--json")
    assert "level_column" in json.loads(done.stdout)["warning_codes"]


def test_numbers_are_written_as_people_write_them():
    assert reports.size(47_200_000_000, "bytes") == "47.2 GB"
    assert reports.size(999_999, "bytes") == "1 MB"
    assert reports.size(0.004, "bytes") == "0 B"
    assert reports.size(1234, "requests") == "1,230 requests"
    assert reports.rate(3.1e6, None, timed=False) == "3.1M a slot"
    spans = [reports.span(seconds) for seconds in (0, 0.0226, 90, 86400, 7 * 86400)]
    assert spans == ["0 s", "22.6 ms", "1.5 min", "24 h", "7 days"]
