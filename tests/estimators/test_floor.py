import numpy as np
import pytest
from scipy import optimize, signal

from hurstream.estimators import estimate
from hurstream.estimators.regression import least_squares
from hurstream.estimators.regression.curves import GRID, model_curves
from hurstream.models import open_stream
from tests.estimators.scores import STREAMED, WINDOW, score, streamed
from tests.estimators.signals import fgn, poisson_counts

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.slow
@pytest.mark.parametrize(("mean", "bound"), [(1, 0.05), (10, 0.02)])
def test_error_and_coverage_on_poisson_counts(mean, bound):
    """The bounds are the product's promise."""
    runs = [poisson_counts(0.8, mean, STREAMED, seed) for seed in range(100)]
    for results in ([estimate(run[:WINDOW]) for run in runs], list(map(streamed, runs))):
        error, coverage = score(results, 0.8)
        assert error <= bound
        assert coverage >= 0.85


@pytest.mark.parametrize("mean", [1, 10, 50])
def test_the_share_is_that_of_poisson_noise(mean):
    results = [streamed(poisson_counts(0.8, mean, WINDOW, seed)) for seed in range(9)]
    share = np.median([result.floor_share or 0 for result in results])
    assert share == pytest.approx(1 / (1 + 0.09 * mean), abs=0.05)
    assert np.median([result.hurst for result in results]) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("mean", [0.05, 1, 10])
def test_plain_poisson_reads_one_half(mean):
    results = [streamed(np.random.default_rng(seed).poisson(mean, 2**14)) for seed in range(100)]
    assert not any(result.floor_share for result in results)
    assert np.mean([result.hurst for result in results]) == pytest.approx(0.5, abs=0.005)


def test_clean_fgn_gets_the_plain_fit_of_every_octave():
    """A floor's price is a χ² of 13, which one run in 6,000 exceeds."""
    results = [streamed(fgn(h, 2**13, seed)) for h in (0.3, 0.55, 0.8, 0.95) for seed in range(75)]
    assert sum(result.floor_share is not None for result in results) <= 1
    assert sum(result.octaves != (1, 10) for result in results) <= 5
    assert not any(result.cycle_slots for result in results)


def test_the_bend_of_a_fractional_sum_is_not_taken_for_a_floor():
    steps = np.arange(1, WINDOW)
    weights = np.cumprod(np.append(1, (steps - 1 + 0.3) / steps))
    noises = (np.random.default_rng(seed).standard_normal(2 * WINDOW) for seed in range(20))
    results = [streamed(signal.fftconvolve(noise, weights, "valid")) for noise in noises]
    assert sum(result.floor_share is not None for result in results) <= 4
    assert score(results, 0.8)[0] < 0.02


def test_a_skewed_marginal_does_not_make_that_bend_a_floor():
    specs = ({"model": "sap", "hurst": 0.8, "mean": 100, "seed": seed} for seed in range(20))
    results = [streamed(open_stream(spec).read(WINDOW + 1)) for spec in specs]
    assert sum(result.floor_share is not None for result in results) <= 4
    assert score(results, 0.8)[0] < 0.02


@pytest.mark.parametrize("model", [{"model": "sra"}, {"model": "rmd", "classic": True}])
def test_midpoint_displacement_is_seldom_given_a_floor(model):
    """Their first octaves bend much as a floor does. A test at 5% exceeds 5 of 32 once in 200."""
    stream = open_stream(model | {"hurst": 0.8, "seed": 0, "length": 2**21})
    results = list(map(streamed, stream.read(2**21).reshape(-1, WINDOW)))
    assert sum(result.floor_share is not None for result in results) <= 5
    for result in results:
        assert result.low - 0.05 < 0.8 < result.high + 0.05  # the alert's rule


def test_a_true_floor_in_gaussian_traffic_is_still_fitted():
    noises = (np.random.default_rng([seed, 1]).standard_normal(WINDOW) for seed in range(10))
    results = [streamed(fgn(0.9, WINDOW, seed) + noise) for seed, noise in enumerate(noises)]
    assert all(result.floor_share for result in results)
    assert score(results, 0.9)[0] < 0.02


@pytest.mark.parametrize(("scale", "shift"), [(1e-200, 0), (1e50, 0), (1, 1e6), (-1, 0)])
def test_unit_and_level_do_not_matter(scale, shift):
    counts = poisson_counts(0.8, 10, WINDOW, seed=0)
    plain, moved = estimate(counts), estimate(scale * counts + shift)
    assert (moved.hurst, moved.floor_share) == pytest.approx((plain.hurst, plain.floor_share), 1e-5)


def test_a_first_octave_from_the_caller_gives_a_plain_line():
    result = estimate(poisson_counts(0.8, 10, WINDOW, seed=0), octaves=(1, None))
    assert result.floor_share is None
    assert result.hurst < 0.72


@pytest.mark.parametrize(("hurst", "floor"), [(0.7, 2.0), (0.8, -1.0), (0.95, 5.0)])
def test_the_regression_finds_scipy_s_optimum(hurst, floor):
    curves = model_curves().fgn[:, :12].copy()

    def model(hurst, floor, level):
        curve = np.array([np.interp(hurst, GRID, octave) for octave in (curves - curves[:, :1]).T])
        return np.logaddexp2(curve + level, floor)

    weights = 2.0 ** np.arange(14, 2, -1)
    heights = model(hurst, floor, 0) + np.random.default_rng(0).standard_normal(12) / weights**0.5
    best = optimize.least_squares(
        lambda at: (model(*at) - heights) * weights**0.5, (hurst, floor, 0)
    )
    out = np.empty((least_squares.OUT_ROWS, 12))
    assert least_squares.fit_floored(model_curves().fgn, heights, weights, out) == pytest.approx(
        best.x[:2], abs=1e-3
    )
    error = np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[0, 0])
    assert np.sqrt(out[least_squares.INFLUENCE] ** 2 @ (1 / weights)) == pytest.approx(
        error, rel=0.01
    )
