import json
import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hurstream.analysis import AnalysisError, compare_queues, fit, plot_twin
from hurstream.analysis.fitting.growing.levels import measure_tables
from hurstream.analysis.fitting.keys import trace_keys
from hurstream.analysis.fitting.scorecard import runs_of
from hurstream.estimators import EstimateError, estimate
from hurstream.models import open_stream, parse_spec
from hurstream.models.fitted.splits.twin_tables import pack
from hurstream.traces import read_trace
from tests.analysis.traffic import (
    MOST_PACKETS,
    PACKET,
    link,
    link_twin,
    mean_queue,
    outage_share,
    runs,
)
from tests.estimators.signals import fgn
from tests.needs import shared_data

pytestmark = pytest.mark.filterwarnings("error")

NOISE = np.exp(0.3 * fgn(0.75, 3000, seed=0))


def queue_ratios(trace, twins, floor=0.1):
    def queues(run):
        return [mean_queue(run / run.mean(), 1 / load) + floor for load in (0.5, 0.7, 0.9)]

    return np.median([queues(twin) for twin in twins], axis=0) / queues(trace)


def test_a_twin_keeps_whole_packets_the_ceiling_outages_and_queues():
    trace, spec = link(), link_twin().spec
    twins = runs(spec, len(trace))
    assert (spec.length, spec.envelope, spec.target_hurst) == (
        None,
        None,
        pytest.approx(estimate(trace).hurst, abs=1e-3),
    )
    assert not (np.array(twins) % PACKET).any()
    assert np.max(twins) == PACKET * MOST_PACKETS
    # The project's bars for the worst of its real traces.
    assert 1 / 1.4 < np.median([outage_share(twin) for twin in twins]) / outage_share(trace) < 1.4
    assert np.abs(np.log(queue_ratios(trace, twins))).max() < math.log(1.6)
    assert np.median(np.abs(np.mean(twins, axis=1) / trace.mean() - 1)) < 0.1


def test_no_run_repeats_a_stretch_of_the_trace():
    def stretches(values):
        windows = np.lib.stride_tricks.sliding_window_view(values, 16)
        return {window.tobytes() for window in windows if len(set(window)) > 4}

    assert not stretches(link()) & stretches(open_stream(link_twin().spec).read(30_000))


def test_the_scorecard_agrees_with_plain_formulas():
    trace, twin = link(), link_twin()
    card, twins = twin.scorecard, list(runs_of(twin.spec, len(trace)))
    assert card.queue_ratios == pytest.approx(queue_ratios(trace, twins))
    shares = outage_share(trace), np.median([outage_share(run) for run in twins])
    assert card.outage_shares == pytest.approx(shares)
    assert card.likeness < 0.1


def test_a_replay_is_the_trace_and_scores_perfectly():
    twin = fit(NOISE, "replay")
    assert_array_equal(open_stream(twin.spec).read(6000), np.tile(NOISE, 2))
    card = twin.scorecard
    assert (card.queue, card.energy, card.outages, card.likeness) == pytest.approx((1, 1, 1, 1))
    assert (card.marginal, card.mean) == pytest.approx((0, 0))


@pytest.mark.parametrize("values", [[5.0] * 200, [3, 0, 1], [2]], ids=["constant", "short", "one"])
def test_a_replay_needs_no_h_where_a_twin_does(values):
    assert open_stream(fit(values, "replay").spec).read(len(values)).tolist() == values
    with pytest.raises(EstimateError, match=r"constant|too short"):
        fit(values)


def test_a_replay_has_a_longest_trace():
    with pytest.raises(AnalysisError, match="at most 262,144"):
        fit(np.resize(NOISE, 2**18 + 1), "replay")


def test_a_cycle_becomes_the_envelope_and_a_trend_is_divided_out():
    slots = np.arange(len(NOISE))
    cycle = 1 + 0.7 * np.sin(2 * np.pi * slots / 96)
    trace = np.rint(200 * NOISE * cycle * np.linspace(1, 3, len(slots)))
    twin = fit(trace, slot_seconds=900, unit="requests")
    assert (twin.cycle_slots, twin.trend) == ((96,), pytest.approx(3, rel=0.2))
    assert "cycle" in estimate(trace).warning_codes
    assert "cycle" not in twin.warning_codes
    twins = np.array(runs(twin.spec, len(trace)))
    assert twins.max() <= trace.max()
    assert_array_equal(twins, twins.round())
    assert np.abs(twins.mean(axis=0) / trace.mean() - cycle).mean() < 0.08
    level = np.mean(runs(twin.spec, len(trace), envelope=None), axis=0)
    assert np.abs(level / trace.mean() - 1).mean() < 0.08


ODD = {
    "128 slots": 100 * NOISE[:128],
    "fractions": 1e-6 * NOISE[:500],
    "huge": np.rint(1e14 * NOISE[:500]),
    "nearly silent": np.random.default_rng(0).poisson(0.004, 2000),
    "one packet": np.arange(500) == 250,
    "one spike": NOISE[:500] + 1e4 * (np.arange(500) == 250),
    "nearly constant": 1e6 + fgn(0.2, 500, 0),
    "some negative": 100 + 40 * fgn(0.7, 500, 0),
    "a hole": np.where(np.arange(500) == 9, np.nan, NOISE[:500]),
    "strictly periodic": np.tile([0.0, 0, 9, 0, 1], 100),
}


@pytest.mark.parametrize(
    "name",
    [name if name == "one packet" else pytest.param(name, marks=pytest.mark.slow) for name in ODD],
)
def test_odd_traces_give_sound_twins(name):
    trace = ODD[name]
    twin = fit(trace)
    values = open_stream(json.loads(json.dumps(twin.spec.to_dict()))).read(400 * len(trace))
    assert values.min() >= 0
    assert values.max() <= np.nanmax(trace) * (1 + 1e-9)
    assert values.mean() == pytest.approx(np.nanmean(trace), rel=0.1)
    assert np.isfinite([twin.scorecard.queue, twin.scorecard.energy]).all()
    told = {
        "nearly silent": "too little",
        "one packet": "too little",
        "one spike": "one slot holds",
    }
    assert told.get(name, "") in " ".join(twin.warnings)
    plot_twin(trace, twin).canvas.draw()


@pytest.mark.slow
def test_the_tables_of_a_long_trace_leave_room_for_an_envelope():
    """From 19 levels on, they share one budget of leaves."""
    tables, _ = measure_tables(np.random.default_rng(0).random(2**21), 1.0, whole=False)
    assert 200_000 < len(pack(tables)) < 230_000


def test_many_packet_sizes_keep_their_mean_and_their_modes():
    rng = np.random.default_rng(0)
    sizes = np.concatenate([rng.integers(60, 1515, 20_000), [60] * 9000, [1514] * 11_000])
    keys = trace_keys(NOISE, None, "bytes", None, sizes)
    mix = dict(zip(keys["packet_sizes"], keys["packet_shares"], strict=True))
    assert len(mix) <= 256
    assert (mix[60], mix[1514]) == pytest.approx((0.225, 0.275), abs=0.002)
    spec = parse_spec({"model": "replay", "samples": [1], **keys})
    assert spec.mean_size == pytest.approx(sizes.mean(), rel=0.001)


def test_queue_runs_a_twin_for_its_traces_length():
    assert compare_queues({"twin": link_twin().spec}, loads=[0.7])[0].count == len(link())


def test_an_fgn_twin_whose_runs_stray_is_called_so():
    bursts = np.repeat(np.random.default_rng(0).random(40) < 0.3, 75) * NOISE
    assert "runs stray" in " ".join(fit(bursts, "fgn").warnings)
    assert "runs stray" not in " ".join(fit(NOISE, "fgn").warnings)


def test_fit_and_queue_warn_of_a_smoothed_series():
    smoothed = np.convolve(NOISE, np.ones(8) / 8, "valid")
    assert "smoothed" in " ".join(fit(smoothed, "replay").warnings)
    assert "smoothed" in " ".join(compare_queues({"trace": smoothed}, loads=[0.7])[0].warnings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lte-att-driving", "llm-azure-code", "isp-a", "video"])
def test_real_traces_meet_the_bars(name):
    trace = read_trace(shared_data(f"series/{name}.csv"))
    twin = fit(trace)
    ratios = queue_ratios(trace.values, runs(twin.spec, len(trace.values), range(101)))
    assert np.abs(np.log(ratios)).max() < math.log(1.6)
    assert twin.scorecard.energy < 1.5
    assert len(twin.cycle_slots) == (2 if name == "isp-a" else 0)
    assert len(json.dumps(twin.spec.to_dict(), indent=2)) < 300_000


@pytest.mark.slow
def test_a_link_that_is_full_each_day_keeps_its_ceiling_and_its_mean():
    cycle = 1 + 0.6 * np.sin(2 * np.pi * np.arange(len(NOISE)) / 100)
    trace = np.minimum(np.rint(1000 * NOISE * cycle), 1400)
    spec = fit(trace).spec
    values = open_stream(spec).read(10**6)
    assert values.max() == 1400
    assert values.mean() == pytest.approx(trace.mean(), rel=0.005)  # the ceiling cuts off 3%
    doubled = spec.to_dict() | {"envelope": {"seconds": [0], "factors": [4]}}
    assert open_stream(doubled).read(1000).max() > 2800
