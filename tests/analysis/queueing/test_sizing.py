"""The capacity, against a plain simulation of its definition and against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hurstream.analysis import AnalysisError, plot_size, size
from hurstream.models import open_stream
from hurstream.traces import read_trace
from tests.estimators.test_real_series import SERIES
from tests.needs import shared_data

SPEC = {"hurst": 0.8, "mean": 1234, "std": 700, "slot_seconds": 0.003, "seed": 7}


def backlogs(values, sent):
    backlog = 0.0
    for value in values:
        backlog = max(backlog + value - sent, 0.0)
        yield backlog


def late_share(runs, slot, capacity, delay):
    """The definition, slot by slot."""
    late = 0.0
    for run in runs:
        pairs = zip(run, backlogs(run, capacity * slot), strict=True)
        late += sum(value for value, backlog in pairs if backlog > capacity * delay)
    return late / sum(map(sum, runs))


def assert_least(runs, slot, capacity, delay, late):
    assert late_share(runs, slot, capacity * (1 + 1e-7), delay) <= late * (1 + 1e-9)
    assert late_share(runs, slot, capacity * (1 - 1e-7), delay) > late


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIES)
def test_real_series_agree_with_a_plain_simulation(name):
    trace = read_trace(shared_data(f"series/{name}.csv"))
    values, slot = trace.values.tolist(), trace.slot_seconds
    for slots, late in ((0, 0.01), (7.3, 0.001), (100, 0.2)):
        sizing = size(trace, delay_seconds=slots * slot, late=late)
        assert_least([values], slot, sizing.capacity, slots * slot, late)
    for bucket in sizing.buckets:
        assert bucket.depth == pytest.approx(max(backlogs(values, bucket.rate * slot)))
    for peak in sizing.peaks:
        sums = np.convolve(values, np.ones(round(peak.seconds / slot)), "valid")
        assert peak.rate == pytest.approx(sums.max() / peak.seconds)
    assert len(sizing.buckets) == 5
    assert len(sizing.peaks) >= 4


@given(
    values=st.lists(st.sampled_from([0, 0, 1, 3, 3.7, 50, 1e4]), min_size=1, max_size=60).filter(
        any
    ),
    slots=st.sampled_from([0, 1, 2.5, 1000]),
    late=st.sampled_from([0, 0.01, 0.3, 0.99]),
)
def test_any_short_series_agrees_too(values, slots, late):
    sizing = size(values, slot_seconds=0.7, delay_seconds=slots * 0.7, late=late)
    assert_least([values], 0.7, sizing.capacity, slots * 0.7, late)
    assert sizing.low <= sizing.capacity <= sizing.high


@pytest.mark.parametrize("delay", [0, 0.03, 0.1, 0.377])
@pytest.mark.parametrize(("late", "timely"), [(0, 13), (0.01, 13), (0.25, 10)])
def test_a_periodic_source_has_a_closed_form(delay, late, timely):
    """Slot k of a burst at the rate p ends with (p − C)·k·slot, which is C·delay at most."""
    peak, slot = 9170.0, 0.03
    values = np.tile([peak * slot] * 13 + [0] * 88, 40)
    sizing = size(values, slot_seconds=slot, delay_seconds=delay, late=late)
    assert sizing.capacity == pytest.approx(peak * timely * slot / (timely * slot + delay))
    assert sizing.parts == pytest.approx([sizing.capacity] * 4)
    for bucket in sizing.buckets:
        assert bucket.depth == pytest.approx((peak - bucket.rate) * 13 * slot)


def test_the_runs_of_a_spec_count_together_and_alone():
    sizing = size(SPEC, delay_seconds=0.01, count=3001, replications=3)
    runs = [open_stream(SPEC | {"seed": seed}).read(3001).tolist() for seed in (7, 8, 9)]
    assert_least(runs, 0.003, sizing.capacity, 0.01, 0.01)
    for run, part in zip(runs, sizing.parts, strict=True):
        assert_least([run], 0.003, part, 0.01, 0.01)
    assert sizing.hurst.low < 0.8 < sizing.hurst.high + 0.05  # the marginal is skewed


def test_poisson_traffic_needs_about_its_own_quantile():
    """Weighted by its size, a Poisson count is one more than a Poisson count."""
    sizing = size(np.tile([0.0, 200.0], 2**15), slot_seconds=2)
    assert sizing.capacity == 100
    assert sizing.poisson * 2 == pytest.approx(stats.poisson.ppf(0.99, 100) + 1, abs=1.5)


def test_a_run_holds_the_whole_envelope_or_says_that_it_does_not():
    shaped = SPEC | {"envelope": {"seconds": [0, 299, 300], "factors": [1, 1, 10]}}
    whole, cut = size(shaped, replications=1), size(shaped, replications=1, count=65536)
    assert whole.capacity > 8 * cut.capacity
    assert (whole.warning_codes, cut.warning_codes) == ((), ("schedule_cut",))


def test_doubts_have_codes():
    noise = np.random.default_rng(0).exponential(size=5000)
    doubted = {
        "no_slot": size(noise),
        "too_short": size(noise, slot_seconds=1, late=1e-4),
        "below_mean": size(noise, slot_seconds=1, delay_seconds=4000),
        "smoothed": size(np.convolve(noise, np.ones(20), "valid"), slot_seconds=1),
        "cumulative": size(noise.cumsum(), slot_seconds=1),
    }
    assert [sizing.warning_codes for sizing in doubted.values()] == [(code,) for code in doubted]


@pytest.mark.parametrize(
    ("source", "arguments", "cause"),
    [
        (SPEC, {"delay_seconds": 0.001}, "slots of 0.003 s cannot show a delay of 0.001 s"),
        ([1, 2], {"delay_seconds": 5}, "give --slot"),
        (SPEC, {"slot_seconds": 1}, "has slots of 0.003 s"),
        (SPEC, {"late": 1}, "--late"),
        (SPEC, {"late": float("nan")}, "--late"),
        (SPEC, {"delay_seconds": -1}, "not negative"),
        ([0, 0], {}, "no traffic"),
        ([], {}, "no traffic"),
        ([1, float("nan")], {}, "finite"),
        ({"model": "fgn"}, {}, "negative"),
    ],
)
def test_what_cannot_be_sized_is_refused(source, arguments, cause):
    with pytest.raises(AnalysisError, match=cause):
        size(source, **arguments)


def test_the_plot_draws_capacity_against_delay_in_bits():
    sizing = size(SPEC | {"unit": "bytes"}, delay_seconds=0.02, curve=True, count=2000)
    delays, rates = plot_size(sizing).axes[0].lines[0].get_data()
    assert dict(zip(delays, rates, strict=True))[0.02] == 8 * sizing.capacity
    assert delays[0] == 0
    assert np.all(np.diff(rates) < 0)
