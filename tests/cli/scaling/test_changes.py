"""What users do to a twin, here and through a server."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hurstream.models import open_stream
from tests.analysis.traffic import mean_queue
from tests.cli.scaling.conftest import CEILING, hurstream
from tests.needs import ROOT


def roughness(values):
    return np.mean(np.diff(values) ** 2) / values.mean() ** 2


def assert_counted_afresh(counts, twins, times):
    """As Poisson counts of so many times the rate that the trace was drawn from."""
    truth = np.random.default_rng(1).poisson(times * twins.requests.rate)
    assert_array_equal(counts, counts.round())
    assert {0, 1, 2} <= set(counts)
    assert counts.mean() == pytest.approx(times * twins.requests.values.mean(), rel=0.1)
    assert roughness(counts) == pytest.approx(roughness(truth), rel=0.35)
    queues = [mean_queue(at / at.mean(), 1 / 0.5) for at in (counts, truth)]
    assert 1 / 1.8 < queues[0] / queues[1] < 1.8


@pytest.mark.parametrize(
    ("flags", "times"), [("--rate 9.7x", 9.7), ("--envelope 0s:11.3", 11.3), ("--rate 0.13x", 0.13)]
)
def test_another_rate_is_counted_afresh(twins, generate, flags, times):
    assert_counted_afresh(generate(twins.requests, f"{flags} --count 100003"), twins, times)
    assert generate.said == ""


def test_an_update_is_counted_afresh(twins, server, client, name, capsys):
    hurstream("streams", "create", name, "--spec", twins.requests.file, "--server", server.address)
    before = client.pull(name, 1237).values
    for _ in range(2):  # a multiple is of the spec's own rate, so it does not build up
        hurstream("streams", "update", name, "--rate", "9.7x", "--server", server.address)
    after = client.pull(name, 100_003).values
    assert_counted_afresh(after, twins, 9.7)
    assert_array_equal(before, open_stream(twins.requests.keys).read(1237))
    assert_array_equal([*before, *after], open_stream(client.get_stream(name).spec).read(101_240))


def test_more_users_are_smoother_than_busier_ones(twins, generate):
    def counts(flags):
        lines = generate(twins.requests, f"--rate 7x --duration 1000s {flags}", "mooncake")
        times = [json.loads(line)["timestamp"] for line in lines]
        assert times == sorted(times)
        return np.bincount(np.array(times, int) // 4000)

    busier, more = counts(""), counts("--flows 7")
    assert more.sum() == pytest.approx(7 * twins.requests.values.sum(), rel=0.1)
    assert more.std() / more.mean() == pytest.approx(busier.std() / busier.mean() / 7**0.5, rel=0.3)


@pytest.mark.parametrize(
    ("twin", "longer", "shorter"), [("requests", "1.75s", "50ms"), ("link", "105s", "3s")]
)
def test_another_slot_keeps_the_rate_and_the_timing(twins, generate, twin, longer, shorter):
    twin = getattr(twins, twin)
    own = generate(twin, "--count 2100")
    close = {"rtol": 1e-6 if twin is twins.link else 0}  # its bytes are rounded once, at the end
    merged = generate(twin, f"--slot {longer} --count 300")
    assert_allclose(merged, own.reshape(-1, 7).sum(axis=1), **close)
    assert "spread" not in generate.said
    spread = generate(twin, f"--slot {shorter}")
    assert len(spread) == 5 * len(twin.values)
    assert "the trace knew nothing finer" in generate.said
    assert_array_equal(spread, spread.round())
    assert_allclose(spread.reshape(-1, 5).sum(axis=1)[:2100], own, rtol=20_000 * close["rtol"])


def test_a_slot_that_divides_nothing_keeps_the_rate_and_the_ceiling(twins, generate):
    own, samples = (
        generate(twins.link, "--count 7"),
        generate(twins.link, "--slot 7ms --duration 105s"),
    )
    assert samples.sum() == pytest.approx(own.sum(), rel=0.002)
    assert samples.max() <= np.ceil(CEILING * 0.007 / 15)


def test_faster_plays_the_same_shape_at_the_same_rate(twins, generate):
    own = generate(twins.link)
    assert_allclose(
        generate(twins.link, "--faster 1300 --duration 20s") * 1300, own[:1734], atol=1301
    )


def test_queue_takes_the_slot(twins, capsys):
    hurstream("queue", twins.requests.file, "--slot", "750ms", "--load", 0.7, "--json")
    result = json.loads(capsys.readouterr().out)["results"][0]
    assert result["count"] == round(len(twins.requests.values) / 3)
    assert result["capacities"][0] == pytest.approx(twins.requests.values.mean() * 4 / 0.7, rel=0.1)


def test_an_exact_minute_is_a_stretch_of_the_twin(twins, generate):
    total, trace = round(twins.requests.keys["mean"] * 244), twins.requests.values
    runs = [
        generate(twins.requests, f"--duration 61s --exact-mean --seed {at}") for at in range(12)
    ]
    assert {run.sum() for run in runs} == {total}
    assert len({run.tobytes() for run in runs}) == len(runs)
    assert max(run.max() for run in runs) <= trace.max()
    assert min(run.var() / run.mean() for run in runs) > 1
    assert np.mean(np.equal(runs, 0)) == pytest.approx(np.mean(trace == 0), abs=0.05)


@pytest.mark.parametrize(
    ("model", "flows"), [("twin", 7), ("twin", 61), ("load", 7), ("load", 1009)]
)
def test_flows_share_an_exact_total(twins, generate, model, flows):
    spec = twins.requests if model == "twin" else {"model": "load", "seed": 1}
    flags = f"--rate 10rps --duration 1m --exact-mean --flows {flows}"
    assert len(generate(spec, flags, "packets")) == 1 + 600


def test_without_its_envelope_a_cyclic_twin_keeps_its_mean_and_ceiling(twins, generate):
    samples = generate(twins.link.keys | {"envelope": None}, "--count 100003")
    assert samples.max() == CEILING
    assert samples.mean() == pytest.approx(twins.link.values.mean(), rel=0.015)


@pytest.mark.parametrize("times", [1, 0.37])
def test_an_exact_cyclic_twin_has_the_mean_and_the_ceiling(twins, generate, times):
    samples = generate(twins.link, f"--exact-mean --rate {times}x")
    assert samples.sum() == pytest.approx(times * twins.link.values.sum(), rel=1e-8)
    assert 0.99 * times * CEILING < samples.max() <= times * CEILING


def test_a_multiple_is_of_any_specs_own_rate(generate):
    keys = {"model": "fgn", "mean": 1000, "std": 70, "seed": 1}
    own = generate(keys, "--count 99")
    assert_allclose(generate(keys, "--count 99 --rate 2.5x"), 2.5 * own)
    assert_allclose(generate(keys, "--count 99 --rate 1x --slot 70ms"), 7 * own)
    assert_array_equal(generate(keys, "--count 99 --slot 70ms"), own)
    assert "make it 114 kbit/s; --rate 1x keeps" in generate.said
    with pytest.raises(ValueError, match="this noise has none"):
        generate({"model": "fgn"}, "--count 9 --rate 2x")


@pytest.mark.parametrize(
    ("flags", "words", "keys"),
    [
        ("--slot 70ms", "runs 7 times slower, at 4.29 requests/s", {"slot_seconds": 0.07}),
        ("--rate 10x", "300 requests/s by multiplying each count", {"mean": 3}),
        ("--exact-mean", "bends it into other traffic", {"exact_mean": True, "length": 11}),
    ],
)
def test_a_spec_of_1_1_keeps_its_samples_with_a_warning(generate, flags, words, keys):
    old = {"model": "replay", "samples": [1] + [0] * 16 + [2, 0, 3], "quantum": 1, "mean": 0.3}
    old |= {"unit": "requests", "seed": 1}
    samples = generate(old, f"{flags} --count 11")
    assert words in generate.said
    assert "fit the trace again" in generate.said
    assert_array_equal(samples, open_stream(old | keys).read(11))


def test_a_spec_of_1_1_is_warned_of_by_what_its_flows_do(generate):
    old = {"model": "replay", "samples": [1, 0, 0, 2, 0, 0, 0], "quantum": 1, "unit": "requests"}
    generate(old, "--rate 7x --flows 7")
    assert "again" not in generate.said
    generate(old, "--flows 7")
    assert "multiplying each count" in generate.said
    assert generate(old, "--flows 7 --exact-mean").sum() == 0
    assert "came to 0 requests and not 3" in generate.said


def test_a_twin_of_1_1_as_fitted_draws_no_warning(generate):
    generate(json.loads((ROOT / "tests/release/format-2/twin.json").read_text()))
    assert "again" not in generate.said
