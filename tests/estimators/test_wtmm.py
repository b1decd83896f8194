import numpy as np
import pytest

from hurstream.estimators import EstimateError, estimate_tau
from tests.estimators.signals import binomial_cascade, fgn

pytestmark = pytest.mark.filterwarnings("error")

Q = np.arange(0, 4.5, 0.5)


@pytest.mark.parametrize("levels", [14, 16])
@pytest.mark.parametrize("weight", [0.3, 0.6, 0.7, 0.8])
def test_recovers_the_binomial_cascade(weight, levels):
    result = estimate_tau(binomial_cascade(weight, levels))
    assert result.q == tuple(Q)
    assert result.tau == pytest.approx(-np.log2(weight**Q + (1 - weight) ** Q), abs=0.05)
    assert not result.warnings


def test_recovers_a_shuffled_cascade_on_average():
    # τ(4) of one such cascade varies by 0.07, and so the mean of 16 by 0.02.
    taus = [estimate_tau(binomial_cascade(0.7, 16, seed)).tau for seed in range(16)]
    assert np.mean(taus, axis=0) == pytest.approx(-np.log2(0.7**Q + 0.3**Q), abs=0.05)


@pytest.mark.parametrize("hurst", [0.3, 0.5, 0.8])
def test_fgn_gives_a_straight_line(hurst):
    taus = [estimate_tau(fgn(hurst, 2**16, seed)).tau for seed in range(8)]
    assert np.mean(taus, axis=0) == pytest.approx(Q * hurst - 1, abs=0.05)


def test_a_flat_run_neither_distorts_negative_orders_nor_passes_in_silence():
    values = fgn(0.5, 16384, seed=0)
    clean = estimate_tau(values, [-4, -2, 2])
    values[5000:5032] = values[5000]
    flat = estimate_tau(values, [-4, -2, 2])
    assert flat.tau == pytest.approx(clean.tau, abs=0.05)
    assert "run of 32 equal values" in flat.warnings[0]
    assert "equal values" not in " ".join(clean.warnings)
    assert not estimate_tau(values).warnings


def test_unit_and_level_do_not_matter():
    values = fgn(0.8, 3001, seed=1)
    for moved in (1e-9 * values, 1e9 * values, values + 1e6):
        assert estimate_tau(moved).tau == pytest.approx(estimate_tau(values).tau, abs=1e-6)


def test_a_cycle_is_a_poor_fit():
    values = fgn(0.5, 2**14, seed=2) + 5 * np.sin(np.arange(2**14) / 40)
    assert "poor fit" in estimate_tau(values).warnings[0]


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (1000, {}, "at least 1024"),
        (2048, {"q": []}, "q must be"),
        (2048, {"q": [np.nan]}, "q must be"),
        (2048, {"octaves": (1, 3)}, "reach past 3"),
    ],
)
def test_refusals(count, options, cause):
    with pytest.raises(EstimateError, match=cause):
        estimate_tau(fgn(0.5, count, 0), **options)
