import pickle

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hurstream.estimators import EstimateError, OnlineWavelet, estimate
from hurstream.estimators.pyramid import Pyramid
from hurstream.estimators.wavelet import sketch_of
from tests.estimators.signals import ar1, binomial_cascade, fgn

pytestmark = pytest.mark.filterwarnings("error")


def online(values, window=None):
    estimator = OnlineWavelet(window)
    estimator.update(values)
    return estimator


def figures(result):
    diagram = [figure for point in result.diagram for figure in vars(point).values()]
    summary = result.samples, result.mean, result.variance
    summary += result.cycle_slots or 0, result.floor_share or 0
    quality = result.quality or 0  # a line through two octaves has none
    return result.hurst, result.low, quality, *result.octaves, *summary, *diagram


def test_energies_are_those_of_pywavelets_away_from_the_borders():
    smooth = values = fgn(0.8, 5001, seed=0)
    pyramid = Pyramid(None)
    pyramid.absorb(values)
    energies = pyramid.energies()
    for octave in range(9):
        inside = slice(2, len(smooth) // 2)
        smooth, details = (part[inside] for part in pywt.dwt(smooth, "db3", mode="zero"))
        assert energies.counts[octave] == len(details)
        assert energies.squares[octave] == pytest.approx(np.mean(details**2))
        assert energies.fourths[octave] == pytest.approx(np.mean(details**4))


@pytest.mark.slow
@pytest.mark.parametrize("hurst", [0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9])
def test_bias_error_and_coverage_on_exact_fgn(hurst):
    """The bounds are the product's promise. Over 1,000 seeds coverage has an error of 0.7%."""
    results = [online(fgn(hurst, 2**15, seed)).estimate() for seed in range(1000)]
    errors = np.array([result.hurst for result in results]) - hurst
    assert abs(errors.mean()) <= 0.003
    assert np.sqrt(np.mean(errors**2)) <= 0.007
    assert 0.92 <= np.mean([result.low < hurst < result.high for result in results]) <= 0.98
    assert np.mean([bool(result.warnings) for result in results]) < 0.03


@pytest.mark.parametrize("hurst", [0.3, 0.9])
def test_the_bend_of_the_first_octaves_is_removed(hurst):
    # Uncorrected, H = 0.3 reads 0.016 low. The mean of 100 has an error of about 0.0009.
    hursts = [estimate(fgn(hurst, 2**15, seed), octaves=(3, None)).hurst for seed in range(100)]
    assert np.mean(hursts) == pytest.approx(hurst, abs=0.003)


@pytest.mark.parametrize(
    ("traffic", "hurst"),
    [
        (lambda seed: fgn(0.8, 256, seed), 0.8),
        (lambda seed: np.random.default_rng(seed).poisson(0.002, 2**14), 0.5),
        (lambda seed: np.random.default_rng(seed).pareto(1.2, 2**14), 0.5),
        (lambda seed: binomial_cascade(0.7, 14, seed), (1 - np.log2(0.7**2 + 0.3**2)) / 2),
    ],
    ids=["short", "mostly zero", "heavy-tailed", "cascade"],
)
def test_the_interval_covers_awkward_traffic(traffic, hurst):
    results = [online(traffic(seed)).estimate() for seed in range(200)]
    # 95% less three binomial errors.
    assert np.mean([result.low < hurst < result.high for result in results]) >= 0.9


def test_short_memory_reads_one_half_from_the_coarse_octaves():
    results = [estimate(ar1(0.9, 2**18, seed)) for seed in range(10)]
    assert all(result.octaves[0] >= 6 for result in results)  # the memory is 10 slots long
    assert np.mean([result.hurst for result in results]) == pytest.approx(0.5, abs=0.03)
    assert "poor fit" in estimate(ar1(0.9, 2**14, 0), octaves=(1, None)).warnings[0]


@settings(max_examples=60)
@given(cuts=st.lists(st.integers(0, 5000)), window=st.sampled_from([None, 256, 1000, 4096]))
def test_chunking_does_not_matter_and_online_equals_batch(cuts, window):
    values, estimator = np.exp(fgn(0.8, 5000, seed=1)), OnlineWavelet(window)
    for chunk in np.split(values, sorted(cuts)):
        estimator.update(chunk)
    whole = estimate(values) if window is None else online(values, window).estimate()
    assert figures(estimator.estimate()) == pytest.approx(figures(whole), rel=1e-9)
    assert estimator.samples == 5000


@pytest.mark.parametrize("window", [256, 1000, 4096])
@pytest.mark.parametrize("size", [4096, 4097, 10_007])
def test_updates_longer_than_the_window_equal_short_ones(window, size):
    long, short = OnlineWavelet(window), OnlineWavelet(window)
    for values in np.split(fgn(0.8, 2 * size + 77, seed=8), [size, 2 * size]):
        long.update(values)
        for start in range(0, len(values), 100):
            short.update(values[start : start + 100])
        assert figures(long.estimate()) == pytest.approx(figures(short.estimate()), rel=1e-9)


def test_one_sample_at_a_time():
    values, estimator = fgn(0.6, 700, seed=2), OnlineWavelet()
    for value in values:
        estimator.update([value])
    assert figures(estimator.estimate()) == pytest.approx(figures(estimate(values)), rel=1e-9)


def test_a_window_is_the_batch_estimate_of_its_samples_whatever_came_before():
    recent = 1e6 + fgn(0.8, 4096, seed=3)
    estimator = online(np.concatenate([1e50 * fgn(0.3, 8192, seed=4), recent]), window=4096)
    assert figures(estimator.estimate()) == pytest.approx(figures(estimate(recent)), rel=1e-7)
    assert (estimator.mean, estimator.variance) == pytest.approx((recent.mean(), recent.var()))


def test_follows_a_step_in_h_within_one_window():
    estimator = online(fgn(0.6, 100_003, seed=5), window=2**15)
    assert estimator.estimate().hurst == pytest.approx(0.6, abs=0.017)  # four standard errors
    estimator.update(fgn(0.9, 2**15, seed=6))
    assert estimator.estimate().hurst == pytest.approx(0.9, abs=0.017)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_a_refused_update_leaves_the_state_intact(bad):
    estimator = online(fgn(0.8, 3000, seed=7), window=1024)
    before = estimator.estimate()
    with pytest.raises(EstimateError, match="sample 5000"):
        estimator.update(np.append(np.ones(5000), bad))
    assert (estimator.estimate(), estimator.samples) == (before, 3000)


@pytest.mark.parametrize(
    "values", [[], fgn(0.8, 127, 0), np.zeros(5000), np.full(5000, 0.1), 0.1 * np.arange(5000)]
)
def test_no_estimate_without_enough_fluctuation(values):
    assert online(values, window=1024).estimate() is None


def test_a_stream_that_falls_silent_loses_its_estimate():
    estimator = online(np.append(fgn(0.8, 2000, 0), np.zeros(1024)), window=1024)
    assert (estimator.estimate(), estimator.mean, estimator.variance) == (None, 0, 0)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.floats(-1e60, 1e60), st.integers(1, 300))))
def test_any_accepted_samples_give_finite_figures_or_none(runs):
    estimator = OnlineWavelet(512)
    for value, count in runs:
        estimator.update(np.full(count, value))
        if result := estimator.estimate():
            assert np.isfinite(np.array(figures(result), dtype=float)).all()


@pytest.mark.parametrize("window", [None, 2**16, 2**48])
def test_memory_is_small_and_flat(window):
    estimator = online(fgn(0.8, 1000, 0), window)
    before = len(pickle.dumps(estimator))
    estimator.update(np.random.default_rng(0).random(2**21))
    assert len(pickle.dumps(estimator)) <= before + 8 < 40_000  # the count takes a few bytes more


def test_a_sketch_is_a_small_copy_that_estimates_alone():
    estimator = online(fgn(0.8, 70_000, 0) + np.sin(np.arange(70_000) / 50), 2**16)
    sketch, expected = sketch_of(estimator), estimator.estimate()
    estimator.update(fgn(0.5, 2**16, 1))
    assert pickle.loads(pickle.dumps(sketch)).estimate() == expected
    assert len(pickle.dumps(sketch)) < 8000


def test_a_sketch_keeps_to_given_octaves_once_it_has_them():
    assert sketch_of(online(fgn(0.8, 4096, 0))).estimate((5, 8)).octaves == (5, 8)
    assert sketch_of(online(fgn(0.8, 256, 0))).estimate((5, 8)).octaves[0] == 1


def test_skewness_is_pooled_over_the_buckets():
    values, pyramid = 1e6 + np.exp(fgn(0.9, 4096, 0)), Pyramid(4096)
    pyramid.absorb(values)
    assert pyramid.energies().skewness == pytest.approx(stats.skew(values))


def test_a_window_of_pareto_gaps_without_a_long_silence_still_reads_their_h():
    """Such a window sags in the coarse octaves. Gaps of shape 1.4 have H = 0.8."""
    for seed in range(60):
        times = np.cumsum(np.random.default_rng(seed).pareto(1.4, 2**20) + 1) / 35
        result = online(np.bincount(times[times < 2**16].astype(int), minlength=2**16)).estimate()
        assert result.low - 0.05 < 0.8 < result.high + 0.05  # the alert's rule


@pytest.mark.parametrize("window", [0, 255, -1, 1e4, 2**49])
def test_a_bad_window_is_refused(window):
    with pytest.raises(EstimateError, match="window must be"):
        OnlineWavelet(window)
