"""The parts of a fitted model at another rate or slot, against closed forms."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hurstream.analysis.fitting.rescaling import count_keys, cycle_keys
from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.fitted.rescaling.rate_draws import CLASSES, draw_rates
from hurstream.models.fitted.rescaling.recounting import recount
from hurstream.models.fitted.rescaling.reslotting import flow, scatter, window
from hurstream.models.registry import with_mean_changes
from hurstream.models.stream import follow_changes, prepare
from tests.models.variants import COUNTED, CYCLIC, MIN_P_VALUE, VARIANTS, assert_mean, sized

DRAWS = 100_000


def recounted(count, rate, factor):
    counts = np.full(DRAWS, float(count))
    recount(counts, np.full(DRAWS, float(rate)), np.full(DRAWS, factor), 5, 2**63 - DRAWS)
    return counts


@pytest.mark.parametrize(
    ("count", "rate", "factor"),
    [
        *((n, 0, f) for n, f in [(1, 0.37), (13, 0.1), (19, 0.5), (9, 0.93), (4001, 0.001)]),
        *((n, 0, f) for n, f in [(57, 0.1), (21, 0.5), (701, 0.83), (10**12, 0.3)]),
        *((3, r, f) for r, f in [(0.003, 1.7), (2.9, 2.7), (0.57, 10), (31.7, 1000)]),
    ],
)
def test_counts_are_thinned_or_joined_by_their_laws(count, rate, factor):
    law = stats.binom(count, factor) if factor < 1 else stats.poisson((factor - 1) * rate, count)
    counts = recounted(count, rate, factor)
    assert_mean(counts, law.mean())
    assert_mean((counts - law.mean()) ** 2, law.var())
    points = law.ppf(np.linspace(0.001, 0.999, 50))
    # Chance gives 0.008 once in 200,000 times. The expansion is allowed 0.003 more.
    assert_allclose(
        np.searchsorted(np.sort(counts), points, "right") / DRAWS, law.cdf(points), atol=0.011
    )


def test_a_factor_of_one_or_none_changes_nothing_or_all():
    assert set(recounted(7, 7, 1.0)) == {7}
    assert set(recounted(7, 7, 0.0)) == {0}


def test_rates_keep_the_swings_of_the_rate_and_lose_those_of_counting():
    rate = open_stream({"hurst": 0.85, "mean": 0.7, "std": 0.35, "seed": 1}).read(2**16)
    counts = np.random.default_rng(0).poisson(rate).astype(float)
    keys = count_keys(counts)
    edges = np.reshape(keys["count_edges"], (-1, CLASSES - 1))
    drawn = draw_rates(counts, 0, edges, np.reshape(keys["count_weights"], (-1, CLASSES)), 3)
    assert drawn.min() >= 0
    assert drawn.sum() == pytest.approx(counts.sum())
    assert counts.var() > 6 * rate.var()
    for span in (1, 16, 256):
        ours, true = (at.reshape(-1, span).sum(axis=1).var() for at in (drawn, rate))
        assert ours == pytest.approx(true, rel=0.2)


def test_sparse_counts_lose_their_noise_at_long_spans_too():
    counts = np.random.default_rng(0).poisson(0.004, 2**18).astype(float)
    keys = {"model": "replay", "samples": counts, "quantum": 1, "seed": 1}
    keys |= {"rescaling": {"peak": 3, **count_keys(counts)}, "mean": 100 * counts.mean()}
    stream = open_stream(keys)
    raised = np.concatenate([stream.read(at) for at in (5, 70_001, 2**18 - 70_006)])
    assert_array_equal(raised, open_stream(keys).read(2**18))
    before, after = (at.reshape(-1, 8192).sum(axis=1) for at in (counts, raised))
    assert after.std() / after.mean() < 0.6 * before.std() / before.mean()


def test_the_gains_give_each_factor_its_mean_under_the_peak():
    own = np.random.default_rng(0).gamma(3, 1 / 3, 50_000)
    gains = cycle_keys(own, 2.3, 0.0, 1.7)["cycle_gains"]
    factors = np.linspace(0, 1.7, len(gains))
    means = [
        np.minimum(own * at * gain, 2.3).mean() for at, gain in zip(factors, gains, strict=True)
    ]
    assert_allclose(means, factors * own.mean(), rtol=1e-3)
    assert gains[-1] > 1.1


@pytest.mark.parametrize(
    "ratio", ["7", "1/7", "5/3", "3/1000"], ids=lambda at: at.replace("/", ":")
)
def test_slots_are_merged_and_spread_without_loss_in_any_pieces(ratio):
    ratio = Fraction(ratio)
    own = np.random.default_rng(1).poisson(np.geomspace(0.1, 5000, 21 * ratio.numerator)) * 1.0
    count = int(len(own) / ratio)

    def read(offset, count):
        at, ones = window(ratio, offset, count), np.ones(count)
        part = own[at.first :][: at.slots]
        return np.array(
            [scatter(part, at, count, 9), flow(part, at, ones, 1.0, 9), flow(part, at, ones)]
        )

    whole = read(0, count)
    assert_array_equal(np.hstack([read(0, 5), read(5, 1), read(6, count - 6)]), whole)
    exact = np.interp(
        np.arange(count + 1) * float(ratio), np.arange(len(own) + 1), [0, *own.cumsum()]
    )
    assert_allclose(whole[2], np.diff(exact), atol=1e-6)
    assert np.abs(whole[1].cumsum() - exact[1:]).max() < 1
    edges = np.arange(0, count, ratio.denominator)
    for counts in whole[:2]:
        assert_array_equal(counts, np.abs(counts.round()))
        assert_array_equal(np.add.reduceat(counts, edges), own.reshape(21, -1).sum(axis=1))


@pytest.mark.parametrize("count", [11, 333, 5003])
def test_a_slots_counts_fall_at_random_within_it(count):
    at = window(Fraction(1, 7), 0, 7 * 2000)
    parts = scatter(np.full(2000, float(count)), at, 7 * 2000, 4).reshape(-1, 7)
    assert stats.chisquare(parts.sum(axis=0)).pvalue > MIN_P_VALUE
    assert_mean((parts[:, 3] - count / 7) ** 2, count * 6 / 49)


def test_a_change_of_mean_leaves_the_past_and_reaches_a_running_stream():
    spec = parse_spec(sized({"model": "twin", "rescaling": COUNTED}, 0))
    changed = with_mean_changes(spec, [(1237, 9.7 * spec.mean)])
    expected, stream = open_stream(changed).read(3000), open_stream(spec)
    assert_array_equal(stream.read(1237), expected[:1237])
    follow_changes(stream, changed)
    assert_array_equal(stream.read(1763), expected[1237:])


@pytest.mark.parametrize("name", ["twin-recounted", "twin-thinned-spread", "twin-merged"])
def test_the_last_samples_are_reached_at_once(name):
    stream = open_stream(sized(VARIANTS[name], 0))
    stream.seek(2**63 - 5001)
    expected = stream.read(5000)
    stream.seek(2**63 - 18)
    assert_array_equal(stream.read(99), expected[-17:])


def test_an_exact_total_is_refused_where_no_stretch_is_near():
    keys = {
        "model": "replay",
        "samples": [0] * 50 + [977],
        "quantum": 1,
        "rescaling": {"peak": 977},
    }
    stream = open_stream(keys | {"length": 7, "exact_mean": True})
    assert not prepare(stream)
    for _ in range(2):
        with pytest.raises(SpecError, match="no stretch of 7 samples near a total of 134 bytes"):
            stream.read(1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"rescaling": {"cycle_gains": [1, 1]}}, "needs peak"),
        ({"rescaling": CYCLIC | {"cycle_gains": [1]}}, "two gains"),
        ({"rescaling": CYCLIC | {"cycle_range": [2, 2]}}, "a larger one"),
        ({"rescaling": COUNTED | {"count_edges": [1]}}, "each level needs"),
        ({"rescaling": COUNTED | {"count_weights": [float("nan")] * 18}}, "count_weights must"),
        ({"trace_slot_seconds": 1}, "goes with rescaling"),
        ({"rescaling": CYCLIC, "trace_slot_seconds": 1e-8}, "merge up to 100,000"),
    ],
)
def test_keys_that_would_lead_a_kernel_astray_are_refused(keys, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(sized({"model": "twin"}, 0) | keys)
