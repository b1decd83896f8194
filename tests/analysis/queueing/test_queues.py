import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

from hurstream.analysis import AnalysisError, compare_queues
from hurstream.analysis.queueing.lindley import run_buffers
from hurstream.models import open_stream
from hurstream.traces import Trace

pytestmark = pytest.mark.filterwarnings("error")

FGN = {"model": "fgn", "mean": 1e4, "std": 1e4, "seed": 1}


def assert_agrees(interval, exact):
    """Within twice the 95% margin, which must itself be under a tenth of the value."""
    margin = interval.high - interval.value
    assert abs(interval.value - exact) < 2 * margin < 0.2 * exact


def plain_queue(steps, buffer):
    queue, lost, overflows, fresh = 0, 0, 0, True
    for step in steps:
        queue += step
        if queue > buffer:
            lost, overflows, fresh = lost + queue - buffer, overflows + fresh, False
        fresh = fresh or queue < 0
        queue = min(max(queue, 0), buffer)
    return lost, overflows


@given(st.lists(st.integers(-9, 9), min_size=1, max_size=200))
def test_all_buffers_at_once_equal_each_alone(steps):
    buffers = np.array([0.0, 1, 2, 5, 11, 30, 1000])
    run = run_buffers(np.array(steps, dtype=float), buffers)
    assert list(zip(run.lost, run.overflows, strict=True)) == [
        plain_queue(steps, buffer) for buffer in buffers
    ]


def test_a_slotted_queue_worked_by_hand():
    # The mean is 2, so load 0.5 sends 4 a slot, and the queue goes 4, 0, 0, 0.
    result, _ = compare_queues({"x": [8, 0, 0, 0] * 50}, loads=[0.5], buffer=3, target_loss=0.25)
    (point,) = result.points
    assert (point.mean_queue.value, point.mean_queue.low) == (1, None)
    assert point.loss.value == 1 / 8
    assert point.buffer_needed.value == pytest.approx(2)
    assert not point.too_short


def test_the_poisson_baseline_is_the_slotted_md1_queue():
    values = np.tile([0.0, 2400.0], 2**16)
    _, poisson = compare_queues({"x": Trace(values, 0.01, "bytes", "")}, loads=[0.8])
    assert_agrees(poisson.points[0].mean_queue, 1500 * 0.8**2 / (2 * (1 - 0.8)))


def test_poisson_arrivals_match_the_mm1k_closed_form():
    simulated, exact = compare_queues(
        {"arrivals": {"model": "poisson"}}, events=True, loads=[0.5, 0.8], buffer=8
    )
    for ours, theirs in zip(simulated.points, exact.points, strict=True):
        states = ours.load ** np.arange(9)
        assert_agrees(ours.loss, states[-1] / states.sum())
        assert_agrees(ours.mean_queue, ours.load / (1 - ours.load))
        assert theirs.loss.value == pytest.approx(states[-1] / states.sum())
        assert abs(ours.buffer_needed.value - theirs.buffer_needed.value) <= 1
    assert not simulated.warnings


def test_mm1k_at_load_08_needs_55_places_for_one_in_a_million_and_a_short_run_says_so():
    simulated, exact = compare_queues(
        {"arrivals": {"model": "poisson"}}, events=True, loads=[0.8], target_loss=1e-6, count=10**4
    )
    assert exact.points[0].buffer_needed.value == 55
    assert simulated.points[0].too_short
    assert "too short to show a loss of 1e-06" in simulated.warnings[0]


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "load"), [(0.4, 0.5), (0.7, 0.8)])
def test_weibull_arrivals_match_gm1(shape, load):
    """An arrival finds σ/(1 − σ) customers, where σ = E[exp(−(1 − σ)·gap/load)]."""
    gap = stats.weibull_min(shape, scale=1 / math.gamma(1 + 1 / shape))

    def excess(sigma):
        return integrate.quad(lambda u: np.exp((sigma - 1) * gap.ppf(u) / load), 0, 1)[0] - sigma

    sigma = optimize.brentq(excess, 0.01, 0.99, xtol=1e-5)
    spec = {"model": "weibull", "shape": shape}
    result, _ = compare_queues({"weibull": spec}, events=True, loads=[load])
    assert_agrees(result.points[0].mean_queue, sigma / (1 - sigma))


def test_even_packet_times_match_dm1_and_scattered_counts_mm1():
    counts = np.random.default_rng(0).poisson(3, 50_000) * 100.0
    paced = Trace(counts, 1.0, "bytes", "", packet_times=np.arange(1e5))
    slotted = Trace(counts, 1.0, "bytes", "")
    sources = {"paced": paced, "slotted": slotted}
    even, scattered, _ = compare_queues(sources, events=True, loads=[0.5], packet_bytes=100)
    sigma = optimize.brentq(lambda s: np.exp(2 * (s - 1)) - s, 0.01, 0.9)
    assert_agrees(even.points[0].mean_queue, sigma / (1 - sigma))
    assert_agrees(scattered.points[0].mean_queue, 1.0)


def test_cascades_of_equal_h_lose_differently():
    cascade = {"model": "cascade", "hurst": 0.85, "mean": 1000, "length": 2**14}
    sources = {"even": cascade, "lopsided": cascade | {"asymmetry": 0.48}}
    even, lopsided, _ = compare_queues(sources, loads=[0.5], buffer=1e5, replications=100)
    ours, theirs = sorted((even.points[0].loss, lopsided.points[0].loss), key=lambda i: i.value)
    assert ours.high < theirs.low


def test_the_buffer_needed_gives_the_target_loss():
    options = {"loads": [0.7], "target_loss": 0.01, "count": 2**14}
    needed = compare_queues({"x": FGN}, **options)[0].points[0].buffer_needed
    loss = compare_queues({"x": FGN}, buffer=needed.value, **options)[0].points[0].loss
    assert loss.value == pytest.approx(0.01, rel=0.01)  # buffers are tried 9% apart
    assert needed.low < needed.value < needed.high


def test_one_run_of_a_spec_is_its_own_samples():
    sources = {"spec": FGN, "samples": open_stream(FGN).read(5000)}
    spec, samples, _ = compare_queues(sources, count=5000, replications=1)
    assert spec.points == samples.points


def test_unlike_sources_are_pointed_out():
    sources = {"a": FGN, "b": FGN | {"unit": "packets"}, "c": FGN | {"mean": 1e6}}
    sources["d"] = FGN | {"slot_seconds": 1.0}
    _, b, c, d, _ = compare_queues(sources, count=4096, replications=2, loads=[0.5])
    assert "counts packets" in b.warnings[-1]
    assert "times the first source's mean" in c.warnings[-1]
    assert "slots of another length" in d.warnings[-1]


@pytest.mark.parametrize(
    ("sources", "options", "cause"),
    [
        (FGN, {}, "map names"),
        ({}, {}, "map names"),
        ({"x": {"model": "fgn"}}, {}, "x: many samples are negative"),
        ({"x": {"model": "fgn"}}, {"events": True}, "x: many samples are negative"),
        ({"x": np.zeros(100)}, {}, "no traffic"),
        ({"x": [1, np.nan]}, {}, "finite"),
        ({"x": [1e-3] * 100}, {"events": True}, "two arrivals"),
        ({"x": [1e9] * 100}, {"events": True}, "--count"),
        ({"x": FGN}, {"loads": [1.0]}, "--load"),
        ({"x": FGN}, {"loads": [math.nan]}, "--load"),
        ({"x": FGN}, {"target_loss": 0}, "--target-loss"),
        ({"x": FGN}, {"buffer": -1}, "--buffer"),
        ({"x": FGN}, {"buffer": 0, "events": True}, "--buffer"),
        ({"x": FGN}, {"count": 10**12}, "--count"),
        ({"x": FGN}, {"replications": 0}, "--replications"),
    ],
)
def test_refusals(sources, options, cause):
    with pytest.raises(AnalysisError, match=cause):
        compare_queues(sources, **options)


def test_a_capacity_is_the_same_for_every_run_and_source():
    """Bursts of 7 slots at 300 a second, in slots of 0.1 s, leave (300 − C) × 0.7."""
    values = np.tile([30.0] * 7 + [0] * 14, 50)
    trace = Trace(values, 0.1, "requests", "")
    mine, poisson = compare_queues({"mine": trace}, capacities=[230, 90], buffer=40)
    assert [point.load for point in mine.points] == pytest.approx([10 / 23, 10 / 9])
    assert mine.points[0].loss.value == pytest.approx((49 - 40) / 210)
    assert "overloaded" in mine.warning_codes
    assert mine.capacities == poisson.capacities == (230, 90)
    at_load, _ = compare_queues({"mine": trace}, loads=[10 / 23], buffer=40)
    assert (*at_load.capacities, at_load.points[0].loss.value) == pytest.approx((230, 9 / 210))


def test_events_take_a_capacity_too():
    spec = {"model": "poisson", "mean": 3, "slot_seconds": 0.1, "unit": "packets"}
    mine, exact = compare_queues({"mine": spec}, capacities=[50], events=True, count=2**14)
    for result in (mine, exact):  # M/M/1 at a load of 0.6 holds 1.5
        assert result.points[0].mean_queue.value == pytest.approx(1.5, rel=0.05)
    with pytest.raises(AnalysisError, match=r"gives 1\.5"):
        compare_queues({"mine": spec}, capacities=[20], events=True)
    with pytest.raises(AnalysisError, match="give --slot"):
        compare_queues({"mine": [1.0, 2.0]}, capacities=[20])
