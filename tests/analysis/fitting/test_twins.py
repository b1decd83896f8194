import numpy as np
import pytest

from hurstream.analysis import AnalysisError, fit
from hurstream.estimators import estimate
from hurstream.models import open_stream, parse_spec
from hurstream.traces import read_trace
from tests.analysis.traffic import mean_queue, runs
from tests.estimators.signals import binomial_cascade, fgn
from tests.needs import shared_data

pytestmark = pytest.mark.filterwarnings("error")

TRAFFIC = 1000 * np.exp(0.8 * fgn(0.8, 2**14, seed=0))


@pytest.mark.slow
@pytest.mark.parametrize("slots", [None, 16384])
def test_the_bellcore_twin_queues_like_the_trace(slots):
    values = read_trace(shared_data("BC-pAug89-first100k.TL"), slot_seconds=0.01).values[:slots]
    twins = runs(fit(values).spec, len(values))
    for load in (0.5, 0.7, 0.9):
        real = mean_queue(values, values.mean() / load)
        on_the_same_link = np.median([mean_queue(twin, values.mean() / load) for twin in twins])
        at_its_own_load = np.median([mean_queue(twin, twin.mean() / load) for twin in twins])
        assert 1 / 1.5 < on_the_same_link / real < 1.5
        assert 1 / 1.5 < at_its_own_load / real < 1.5


@pytest.mark.parametrize("model", ["fgn", "cascade-levels"])
def test_a_twin_has_the_mean_h_and_burstiness(model):
    twins, trace = runs(fit(TRAFFIC, model).spec, len(TRAFFIC)), estimate(TRAFFIC)
    # One run's mean varies by 12%, so that of 31 by 2%.
    assert np.mean(twins) == pytest.approx(trace.mean, rel=0.07)
    assert np.median(np.std(twins, axis=1)) == pytest.approx(TRAFFIC.std(), rel=0.1)
    assert (
        trace.low
        < np.median([estimate(t, octaves=trace.octaves).hurst for t in twins])
        < trace.high
    )


def test_the_closest_candidate_is_chosen():
    twin = fit(TRAFFIC, "cascade", slot_seconds=0.5, unit="requests", seed=7)
    assert {c.name for c in twin.candidates} == {"cascade-levels", "cascade-beta"}
    real = [mean_queue(TRAFFIC, TRAFFIC.mean() / load) for load in twin.loads]
    assert twin.trace.mean_queues == pytest.approx(real)
    misses = [
        np.linalg.norm(np.log(np.divide(c.profile.mean_queues, real))) for c in twin.candidates
    ]
    assert twin.spec == twin.candidates[np.argmin(misses)].spec
    assert (twin.spec.slot_seconds, twin.spec.unit, twin.spec.seed) == (0.5, "requests", 7)
    assert parse_spec(twin.spec.to_dict()) == twin.spec


def test_the_fgn_twin_is_endless_and_not_ruled_by_one_peak():
    values = np.append(TRAFFIC, 1e6)
    spec = fit(values, "fgn").spec
    assert spec.length is None
    assert np.trapezoid(spec.quantiles, dx=1 / 1024) == pytest.approx(values.mean(), rel=1e-4)
    assert spec.quantiles[512] == pytest.approx(np.median(values), rel=1e-4)


def test_level_shapes_of_a_known_cascade():
    # Every split is 0.7 to 0.3, so 1/(2a + 1) = 0.4².
    shapes = fit(binomial_cascade(0.7, 14, seed=0), "cascade-levels").spec.level_shapes
    assert shapes[-11:] == pytest.approx([(1 / 0.16 - 1) / 2] * 11)


def test_the_beta_cascade_follows_tau():
    """A fixed weight is the limit of the greatest asymmetry, here 0.4."""
    spec = fit(binomial_cascade(0.7, 16), "cascade-beta").spec
    assert spec.hurst == pytest.approx((1 - np.log2(0.58)) / 2, abs=0.03)
    assert spec.asymmetry > 0.3


def test_a_longer_twin_keeps_its_long_memory():
    twins = runs(fit(TRAFFIC[:1024], "cascade-levels").spec, 2**18, range(10))
    assert np.median([estimate(twin, octaves=(11, None)).hurst for twin in twins]) > 0.65


@pytest.mark.parametrize(
    "values",
    [
        TRAFFIC[:128],
        np.random.default_rng(0).poisson(0.002, 5000),
        1e6 + fgn(0.2, 3000, 0),
        100 + 40 * fgn(0.7, 3000, 0),
        np.where(np.arange(3000) == 9, np.nan, TRAFFIC[:3000]),
        np.arange(3000) == 1500,
    ],
    ids=["short", "sparse", "smooth", "some negative", "a hole", "one packet"],
)
def test_awkward_traces_give_usable_specs(values):
    for candidate in (*fit(values, "fgn").candidates, *fit(values, "cascade").candidates):
        assert open_stream(candidate.spec).read(100).min() >= 0
        assert candidate.spec.mean == pytest.approx(np.nanmean(values), rel=0.01)


def test_a_poor_twin_is_called_so():
    assert "misses the trace's" in " ".join(fit(TRAFFIC, "cascade-beta").warnings)


def test_refusals():
    with pytest.raises(AnalysisError, match="fgn, cascade"):
        fit(TRAFFIC, "fft")
    with pytest.raises(AnalysisError, match="negative"):
        fit(fgn(0.8, 1000, 0))
