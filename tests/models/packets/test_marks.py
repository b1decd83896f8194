"""The sizes that the requests of a log's twin or replay carry, judged by the log itself."""

import base64
import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.packets import open_packets
from hurstream.models.packets.flows import open_flows
from hurstream.models.runs import flow_specs
from tests.estimators.signals import fgn
from tests.models.golden import PACKED, spec_of
from tests.models.packets import logs
from tests.models.packets.logs import SLOT, SLOTS

SECONDS = SLOT * SLOTS
FITTED = spec_of({"file": "requests.json"})  # a twin whose counts and prompts have a cycle
PERIOD = FITTED["envelope"]["seconds"][-1]


def rows_of(packets):
    return np.column_stack([*packets.marks.values()])


def changed(spec, rate=1, slot=1, **keys):
    return spec | {"mean": spec["mean"] * rate * slot, "slot_seconds": SLOT * slot} | keys


@pytest.mark.parametrize("model", logs.MODELS)
@pytest.mark.parametrize("mean", [0.013, 40_001])  # many slots a batch, and many batches a slot
def test_marks_depend_on_neither_the_reads_nor_the_spacing(model, mean):
    spec = logs.spec(model) | {"mean": mean}
    count = int(min(30_000 * mean, 90_001))
    whole, stream = open_packets(spec).read(count), open_packets(spec, spacing="even")
    parts = [stream.read(size) for size in (0, 1, count // 3, count - 1 - count // 3)]
    assert np.array_equal(np.concatenate(list(map(rows_of, parts))), rows_of(whole))
    assert tuple(parts[0].marks) == tuple(whole.marks)


@pytest.mark.parametrize("slot", [1, 7])
def test_a_replay_gives_the_logs_own_rows_again_and_again(slot):
    _, rows = logs.log()
    packets = open_packets(changed(logs.spec("replay"), slot=slot)).read(2 * len(rows))
    assert np.array_equal(rows_of(packets), np.tile(rows, (2, 1)))
    assert [values.dtype.kind for values in packets.marks.values()] == ["i", "i", "f"]


def test_a_thinned_replay_favours_no_place_in_the_slot():
    """Each slot has a page of 9 bytes, and then 19 images of 1."""
    sizes = np.tile([9.0] + [1.0] * 19, 300)
    spec = logs.fit_log(np.full(300, 20.0), {"bytes": sizes}, "replay").spec.to_dict()
    pages = open_packets(changed(spec, 0.1)).read(20_000).marks["bytes"] == 9
    assert stats.binomtest(pages.sum(), len(pages), 1 / 20).pvalue > 1e-3


@pytest.mark.parametrize("slot", [1, 2 / 3, 2.3])
def test_each_flow_keeps_its_own_marks_in_the_merge(slot):
    """Flows compute their mean sizes in shorter blocks."""
    spec = changed(FITTED, slot=slot)
    merged = open_flows(spec, 3).read(60_000)
    for number, flow in enumerate(flow_specs(spec, 3)):
        own = rows_of(merged)[merged.flows == number]
        assert np.array_equal(own, rows_of(open_packets(flow).read(len(own))))


def test_playing_faster_takes_the_cycles_of_the_marks_along():
    usual, faster = (
        open_packets(SpecOptions(spec=str(PACKED / "requests.json"), faster=times).keys())
        for times in (None, 60.0)
    )
    # The same rate in shorter slots thins the requests, so compare the mean sizes by slot.
    means = [
        np.bincount(phases, run.marks["input_tokens"]) / np.bincount(phases)
        for run, period in ((usual.read(20_000), PERIOD), (faster.read(20_000), PERIOD / 60))
        for phases in [(run.times / period % 1 * 4).astype(int)]
    ]
    assert np.ptp(means[0]) > 0.4 * means[0].mean()
    assert means[1] == pytest.approx(means[0], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=str)
def test_the_cycle_of_a_mark_keeps_in_step_with_that_of_the_counts(order):
    """Found alone, the periods of these two series differ a little."""
    day, rng = np.sin(2 * np.pi * np.arange(3000) / 211.3), np.random.default_rng(0)
    load, size = (np.exp(0.3 * day + 0.2 * fgn(0.85, len(day), seed)) for seed in order)
    counts = rng.poisson(9 * load)
    spec = logs.fit_log(counts, {"bytes": np.ceil(500 * size).repeat(counts)}).spec
    assert spec.mark_means[0].envelope.seconds[-1] == pytest.approx(spec.envelope.seconds[-1], 1e-9)


def test_new_requests_fall_at_random_unless_told_otherwise():
    spec = logs.spec("replay")
    released = {key: value for key, value in spec.items() if key != "spacing"}
    places = open_packets(spec).read(5000).times / SLOT % 1
    assert stats.kstest(places, "uniform").pvalue > 1e-3
    counts = logs.log()[0][:50]
    even = np.concatenate(
        [slot + (np.arange(n) + 0.5) / max(n, 1) for slot, n in enumerate(counts)]
    )
    for stream in (open_packets(spec, spacing="even"), open_packets(released)):
        assert stream.read(len(even)).times / SLOT == pytest.approx(even)


def test_packets_that_are_cut_from_bytes_have_no_marks():
    assert open_packets(logs.spec("replay") | {"unit": "bytes", "mean": 9000}).read(9).marks == {}


def figures(times, rows, span=32 * SLOT):
    """The correlations over spans: of each mean size with the load, and with the span before."""
    spans = (times / span).astype(int)
    counts = np.bincount(spans)[:-1]
    means = [np.bincount(spans, at)[:-1] / np.maximum(counts, 1) for at in rows.T[:2]]
    pairs = [(counts, at) for at in means] + [(at[1:], at[:-1]) for at in means]
    return np.array([stats.spearmanr(*pair).statistic for pair in pairs])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["twin", "replay"])
@pytest.mark.parametrize(
    ("change", "flows"),
    [
        ({}, 1),
        ({"rate": 9.7}, 1),
        ({"rate": 0.13}, 1),
        ({"slot": 7}, 1),
        ({"slot": 2.3, "rate": 3.1}, 1),
        ({"slot": 1 / 7}, 1),
        ({"envelope": {"seconds": [0, 97], "factors": [0.5, 3]}}, 1),
        ({"exact_mean": True, "length": SLOTS}, 1),
        ({"exact_mean": True, "length": SLOTS, "rate": 7.1}, 1),
        ({"rate": 3}, 3),
    ],
    ids=str,
)
def test_sizes_keep_their_distribution_ties_and_memory(model, change, flows):
    counts, log = logs.log()
    spec = changed(logs.spec(model), **change)
    # One run's mean sizes are off by about a tenth, so those of all by about 1.3%.
    runs = [open_flows(spec | {"seed": seed}, flows).read(10**6, SECONDS) for seed in range(60)]
    rows = np.concatenate(list(map(rows_of, runs)))
    rows = rows[:: len(rows) // 100_000 + 1]
    assert set(map(tuple, np.unique(rows, axis=0))) <= set(map(tuple, log))
    places = np.linspace(0.005, 0.995, 100)
    misses = np.abs(np.quantile(rows, places, axis=0) - np.quantile(log, places, axis=0))
    assert (misses.mean(axis=0) / log.mean(axis=0) < 0.05).all()  # the scorecard's "good"
    assert np.mean(rows[:, 1] == 512) == pytest.approx(np.mean(log[:, 1] == 512), rel=0.1)
    assert np.corrcoef(rows.T) == pytest.approx(np.corrcoef(log.T), abs=0.03)
    # The log's are about ±0.8. Sizes that ignored the load would give 0 ± 0.04, and with a seventh
    # of the requests, or with independent flows, the noise of counting hides up to half.
    wanted = figures(np.repeat(np.arange(SLOTS) * SLOT, counts), log)
    found = np.median([figures(run.times, rows_of(run)) for run in runs[:15]], axis=0)
    assert (found / wanted > (0.4 if change.get("rate", 1) < 1 or flows > 1 else 0.8)).all()


@pytest.mark.slow
def test_ten_times_the_requests_scatter_ten_times_less():
    """Sizes without memory, so a slot's mean has the variance σ²/n at any rate."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(3, 4001)
    sizes = np.ceil(rng.exponential(1000, counts.sum()))
    spec = logs.fit_log(counts, {"bytes": sizes}).spec.to_dict()
    packets = open_packets(spec := changed(spec, 10)).read(10**6, 8000 * SLOT)
    counts = open_stream(spec).read(8000).astype(int)
    sums = np.bincount(np.repeat(np.arange(8000), counts), packets.marks["bytes"] - sizes.mean())
    # Ten copies of each request would give 10.
    assert np.sum(sums**2) / counts.sum() / sizes.var() == pytest.approx(1, abs=0.25)


@pytest.mark.slow
def test_rare_giants_and_constant_sizes_are_kept():
    rng = np.random.default_rng(2)
    counts = rng.poisson(9 * open_stream({"mean": 1, "seed": 1}).read(1500))
    sizes = np.ceil(rng.lognormal(8, 1, counts.sum()) * np.sqrt(counts.repeat(counts)))
    sizes[rng.choice(len(sizes), 3)] = 5_000_000_001
    marks = {"bytes": sizes, "none": 0 * sizes, "same": 0 * sizes + 7}
    found = open_packets(logs.fit_log(counts, marks).spec).read(200 * len(sizes)).marks
    assert np.sum(found["bytes"] == 5_000_000_001) == pytest.approx(600, rel=0.2)  # 5 σ
    assert (set(found["none"]), set(found["same"])) == ({0}, {7})


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"mark_tables": None}, "go together"),
        ({"marks": [{"name": "a"}]}, "hold 3 marks"),
        ({"marks": [{"name": "a"}] * 3}, "same name"),
        ({"marks": [{"name": name} for name in ("a", "b", "c\n")]}, "printable"),
        ({"quantum": None}, "whole requests"),
        ({"mark_tables": "Ag=="}, "have layout 2"),
        ({"mark_tables": "?"}, "base64"),
    ],
)
def test_marks_that_do_not_go_together_are_refused(keys, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(logs.spec("replay") | keys)


def test_mean_sizes_that_do_not_go_with_the_marks_are_refused():
    first, second = FITTED["mark_means"]
    link = spec_of({"file": "link.json"})
    for keys in (
        FITTED | {"mark_means": [second, first]},
        FITTED | {"mark_means": [first]},
        FITTED | {"mark_means": [first, second | {"least": -1.0}]},
        FITTED | {"mark_means": [first, second | {"tables": None}]},
        link | {"channels": link["channels"][:1], "mark_means": [first] * 8},
    ):
        with pytest.raises(SpecError, match="mark_means must"):
            parse_spec(keys)


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 75), st.integers(0, 255)), max_size=4), st.integers(0, 1))
def test_damaged_tables_are_refused_or_give_their_own_rows(damage, cut):
    spec = logs.spec("stand-in")
    data = bytearray(base64.b64decode(spec["mark_tables"]))
    for place, byte in damage:
        data[place % len(data)] = byte
    text = base64.b64encode(data[: len(data) - cut]).decode()
    with contextlib.suppress(SpecError):
        sizes = open_packets(spec | {"mark_tables": text}).read(200).marks["bytes"]
        assert set(sizes) <= set(np.frombuffer(data, "<u4", 2, 8))


@pytest.mark.parametrize("octave", [1, 3])
def test_a_steady_mean_size_is_that_of_its_cells_requests(octave):
    model = parse_spec(logs.spec("stand-in"))
    cascades = model.mark_cascades(model.mark_means)
    first, (counts, fine, steady) = 160 - cascades.phase(7), np.empty((3, 800))
    cascades.steps(0, 7)(first, counts)
    cascades.mark_means(7, [0])(first, fine[None])
    cascades.mark_means(7, [octave])(first + 1, steady[None, 1:])
    sums, requests = (at.reshape(-1, 2**octave).sum(axis=1) for at in (counts * fine, counts))
    assert steady[1:] == pytest.approx((sums / requests).repeat(2**octave)[1:], rel=1e-5)


@pytest.mark.slow
def test_a_replay_of_too_many_rows_says_that_it_repeats_them():
    sizes = np.arange(600_000.0)
    replay = logs.fit_log(np.full(300, 2000), {"bytes": sizes}, "replay")
    assert any("262,144 of 600,000" in warning for warning in replay.warnings)
    assert np.abs(open_packets(replay.spec).read(len(sizes)).marks["bytes"] - sizes).max() <= 2
