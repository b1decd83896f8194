"""Our samplers against numpy's bits and scipy's distributions."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from hurstream.models.numerics import rng as random
from hurstream.models.numerics import variates
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.keyed import draw_poisson_by_offset, key_rng
from hurstream.models.numerics.rng import exponential
from hurstream.models.numerics.variates import poisson
from tests.models.variants import MIN_P_VALUE


def assert_counts_fit(observed, probabilities):
    assert stats.chisquare(observed, probabilities * observed.sum()).pvalue > MIN_P_VALUE


def assert_fits_into_the_tails(values, law):
    """A χ² test whose bins narrow towards both ends, where the ziggurat has its special cases."""
    tail = np.geomspace(30 / len(values), 0.004, 12)
    levels = np.concatenate([tail, np.linspace(0.005, 0.995, 199), 1 - tail[::-1]])
    edges = np.unique(law.ppf(levels))
    observed = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    assert_counts_fit(observed, np.diff(law.cdf(edges), prepend=0, append=1))


def test_the_bits_are_numpys():
    rng = random.seed_rng(7, child=2)
    peer = np.random.SFC64(np.random.SeedSequence(7).spawn(3)[2])
    assert [random.bits(rng) for _ in range(100)] == peer.random_raw(100).tolist()
    assert_array_equal(random.uniforms(rng, 100), np.random.Generator(peer).random(100))


def test_normal():
    values = random.normals(random.seed_rng(1), 4_000_000)
    assert_fits_into_the_tails(values, stats.norm)
    rng = random.seed_rng(1)
    assert_array_equal([random.normal(rng) for _ in range(2000)], values[:2000])


def test_exponential():
    @kernel
    def fill(rng, out):
        for index in range(len(out)):
            out[index] = exponential(rng)

    values = np.empty(4_000_000)
    fill(random.seed_rng(1), values)
    assert_fits_into_the_tails(values, stats.expon)


@pytest.mark.parametrize("mean", [0.02, 3, 9.99, 10, 17, 1000, 1e6])
def test_poisson(mean):
    values = np.full(500_000, float(mean))
    variates.draw_poisson_counts(random.seed_rng(1), values)
    assert_fits_into_the_tails(values, stats.poisson(mean))


def test_poisson_keeps_its_shape_at_the_largest_mean():
    values = np.full(500_000, 2e12)
    variates.draw_poisson_counts(random.seed_rng(1), values)
    assert_fits_into_the_tails(values, stats.norm(2e12, np.sqrt(2e12)))


@pytest.mark.parametrize(("a", "b"), [(0.3, 0.5), (0.5, 4), (1, 1), (2.3, 2.5), (1e6, 1e6)])
def test_beta(a, b):
    rng = random.seed_rng(1)
    values = [variates.beta(rng, float(a), float(b)) for _ in range(50_000)]
    assert stats.kstest(values, stats.beta(a, b).cdf).pvalue > MIN_P_VALUE


def test_a_table_gives_rare_and_common_indices_their_probabilities():
    probabilities = np.array([0.5, 0.0001, 0.2999, 0.1997, 0.0002, 0.0001])
    table, rng = variates.tabulate(1 - probabilities.cumsum()[:-1]), random.seed_rng(1)
    indices = [variates.draw_index(rng, table) for _ in range(100_000)]
    assert_counts_fit(np.bincount(indices), probabilities)


@pytest.mark.parametrize(
    ("trials", "chance"), [(5, 0.3), (40, 0.9), (33, 0.5), (1000, 0.02), (10**12, 0.6)]
)
def test_binomial(trials, chance):
    rng, law = random.seed_rng(1), stats.binom(trials, chance)
    draws = np.array([variates.binomial(rng, float(trials), chance) for _ in range(20_000)])
    # A uniform place within each count's probability makes the law continuous.
    spread = law.cdf(draws - 1) + law.pmf(draws) * np.random.default_rng(0).random(len(draws))
    assert stats.kstest(spread, "uniform").pvalue > MIN_P_VALUE
    assert [variates.binomial(rng, 7.0, sure) for sure in (0.0, 1.0)] == [0, 7]


def test_poisson_counts_by_offset_are_those_of_each_offsets_generator():
    means = np.concatenate([np.geomspace(1e-9, 300, 3000), np.full(3000, 0.5), [0, 8, 10]])
    counts, rng = 7 * means, np.empty(4, np.uint64)
    draw_poisson_by_offset(counts, 7, 5, 2**62)
    for offset, mean in enumerate(7 * means / 7):
        key_rng(rng, np.uint64(5), np.uint64(2**62 + offset))
        assert counts[offset] == 7 * poisson(rng, mean)
