"""Twins of several columns keep each column, and how the columns move together."""

import json
from unittest import mock

import numpy as np
import pytest
from scipy.stats import spearmanr

from hurstream.analysis import AnalysisError, fit, plot_twin
from hurstream.analysis.fitting.growing.levels import measure_channels
from hurstream.analysis.fitting.growing.parents import Ancestry
from hurstream.analysis.fitting.seasons import find_seasons, shared_seasons
from hurstream.models import open_stream
from hurstream.models.fitted.splits.joint import Joint
from hurstream.models.fitted.splits.twin_tables import Guide
from tests.analysis.traffic import column, mean_queue, runs, whole_link, whole_link_twin
from tests.estimators.signals import fgn

VARYING = ("down", "up", "rtt", "loss", "signal")


def tables(spec, names, slots):
    """A table for each run, with a column for each channel."""
    return np.stack([runs(spec, slots, channel=name) for name in names], axis=2)


@pytest.fixture(scope="module")
def twin():
    return fit(whole_link())


@pytest.mark.slow
def test_the_ties_are_the_traces_and_the_scorecard_says_so(twin):
    trace = np.transpose([each.values for each in whole_link() if each.name in VARYING])
    wanted = spearmanr(trace)[0]
    found = np.median([spearmanr(run)[0] for run in tables(twin.spec, VARYING, len(trace))], axis=0)
    assert np.abs(wanted).min() > 0.25  # so that independent channels would fail
    assert found == pytest.approx(wanted, abs=0.16)  # where the scorecard calls ties poor
    pairs = np.triu_indices(len(VARYING), 1)
    assert [tie.trace[0] for tie in twin.ties.pairs] == pytest.approx(wanted[pairs])
    assert [tie.twin[0] for tie in twin.ties.pairs] == pytest.approx(found[pairs], abs=0.05)
    assert twin.ties.pairs[1].names == ("down", "rtt")
    assert twin.ties.error < 0.07
    assert [name for name, card in twin.channels.items() if card] == list(VARYING)


@pytest.mark.slow
def test_peaks_coincide(twin):
    down, up = (each.values for each in whole_link()[:2])
    scales = 1 / np.array([down.mean(), up.mean()])
    made = tables(twin.spec, ("down", "up"), len(down)) @ scales
    wanted = mean_queue(scales @ [down, up], 2 / 0.8)
    found = np.median([mean_queue(run, run.mean() / 0.8) for run in made])
    assert 1 / 1.4 < found / wanted < 1.4


def test_channels_keep_one_period_and_so_never_drift_apart():
    slots = np.arange(3000)
    columns = [
        np.exp(0.3 * np.sin(2 * np.pi * slots / 211.3 + at) + 0.2 * fgn(0.85, len(slots), at))
        for at in range(3)
    ]
    assert len({find_seasons(each, 1.0).periods[-1] for each in columns}) == 3
    *cycles, none = shared_seasons([*columns, np.exp(fgn(0.7, len(slots), 9))], 1.0)
    assert len({each.envelope["seconds"][-1] for each in cycles}) == 1
    assert cycles[0].periods[-1] == pytest.approx(211.3, rel=0.01)
    assert none is None


def test_a_few_days_give_all_channels_the_day():
    slots = np.arange(1100)
    columns = [1.5 + np.sin(2 * np.pi * slots / period) for period in (278, 299)]
    alone = [find_seasons(each, 300.0).periods[-1] for each in columns]
    assert alone[1] > 1.05 * alone[0]
    assert [each.periods for each in shared_seasons(columns, 300.0)] == [(288,)] * 2


def test_a_channel_takes_a_cycle_that_another_shows_more_clearly():
    busy = np.arange(300) % 50 < 20
    delay = (30 + 5 * np.exp(-fgn(0.8, len(busy), 1))) * (1 + busy)
    requests = np.random.default_rng(0).poisson(20 * busy).astype(float)
    assert find_seasons(delay, 1.0) is None
    assert [each.periods for each in shared_seasons([requests, delay], 1.0)] == [(50,)] * 2


def test_a_loss_that_comes_with_each_handover_keeps_its_mean():
    rng, handover = np.random.default_rng(0), np.arange(900) % 30 == 0
    loss = np.where(handover, rng.uniform(0.3, 1, 900), 0.2 * (rng.random(900) < 0.04))
    assert find_seasons(loss, 0.1) is not None
    values = open_stream(fit(column("loss", loss, "share")).spec).read(90_000)
    assert values.mean() == pytest.approx(loss.mean(), rel=0.05)


def test_ties_that_are_lost_draw_a_warning():
    with mock.patch.object(Ancestry, "guides", lambda _, evidence: [Guide()] * len(evidence)):
        assert "ties_missed" in fit(whole_link(130)[:2]).warning_codes


@pytest.mark.slow
def test_cycles_come_back_within_each_channels_bounds():
    slots = np.arange(2880)
    day = np.sin(2 * np.pi * slots / 288)
    load = np.random.default_rng(0).poisson(np.maximum(30 * (day + 0.6), 0))
    delay = 17.3 + np.maximum(9 * day + 4 * fgn(0.8, len(slots), 1), 0)
    twin = fit([column("load", load, "requests", 300.0), column("delay", delay, "ms", 300.0)])
    assert twin.cycle_slots == pytest.approx([288])
    loads, delays = tables(twin.spec, ("load", "delay"), len(slots)).transpose(2, 0, 1)
    assert (loads == np.rint(loads)).all()
    assert loads.max() <= load.max()
    assert delay.min() <= delays.min() <= delays.max() <= delay.max()
    for made, trace in ((loads, load), (delays, delay)):
        assert made.mean() == pytest.approx(trace.mean(), rel=0.01)
        hours = [each.reshape(-1, 24, 12).mean(axis=(0, 2)) for each in (made, trace)]
        assert hours[0] == pytest.approx(hours[1], abs=0.1 * np.ptp(hours[1]))


@pytest.mark.slow
def test_the_most_channels_fit_one_message_and_keep_their_ties():
    shared = fgn(0.8, 256, 99)
    columns = [column(f"link{at}", np.exp(0.3 * (shared + fgn(0.8, 256, at)))) for at in range(32)]
    twin = fit(columns)
    assert len(json.dumps(twin.spec.to_dict())) < 2**21
    # A half between any two. Channels that followed each other would have about a quarter.
    made = tables(twin.spec, [each.name for each in columns[::5]], 256)
    wanted = spearmanr(np.transpose([each.values for each in columns[::5]]))[0]
    assert np.median([spearmanr(run)[0] for run in made], axis=0).mean() == pytest.approx(
        wanted.mean(), abs=0.07
    )
    assert twin.ties.error < 0.07


@pytest.mark.parametrize("first", [2, 6], ids=["a level", "a constant"])
def test_any_column_may_lead(first):
    link = whole_link(130)
    spec = fit([link[first], link[1]]).spec.to_dict()
    assert open_stream(spec).read(5000).min() >= link[first].values.min()
    assert spec["mean"] == pytest.approx(link[1].values.mean(), rel=1e-3)


def test_counts_are_counted_afresh_at_another_rate():
    counts = np.random.default_rng(0).poisson(3.3, (2, 500))
    columns = [column("a", counts[0], "requests"), column("b", counts[1], "requests")]
    keys = fit(columns, "replay").spec.to_dict()
    stream = open_stream(keys | {"channel": "b", "mean": 10 * keys["mean"]})
    assert stream.spec.spacing == "random"
    assert len(set(stream.read(500) % 10)) == 10


def test_a_level_alone_stays_a_level():
    signal = whole_link(130)[-1]
    spec = fit(signal).spec.to_dict()
    values = open_stream(spec | {"mean": 5.0}).read(5000)
    assert values.mean() == pytest.approx(signal.values.mean(), abs=0.1)


def test_a_few_negative_amounts_count_as_0_and_are_reported():
    twin = fit([GOOD, column("b", np.arange(200) - 2)], "replay")
    assert twin.warnings == ("b: 2 negative samples count as 0",)


GOOD = column("a", np.arange(200))
REFUSED = {
    "a has 200 slots and b 199": [GOOD, column("b", np.arange(199))],
    "two channels are named a": [GOOD, GOOD],
    "slots of different lengths": [GOOD, column("b", np.arange(200), slot_seconds=1.0)],
    "at most 32 channels": [column(f"c{at}", np.arange(200)) for at in range(33)],
    "every column is constant": [column("a", np.ones(200)), column("b", np.zeros(200))],
    "at least 128 slots": [column("a", np.arange(99)), column("b", np.arange(99))],
    "b: .* a number": [GOOD, column("b", np.full(200, np.nan))],
    "b: many samples are negative": [GOOD, column("b", np.arange(200) - 150)],
    "a trace with a name": [GOOD, column(None, np.arange(200))],
}


@pytest.mark.parametrize("words", REFUSED)
def test_each_refusal_names_its_cause(words):
    with pytest.raises(AnalysisError, match=words):
        fit(REFUSED[words])


def test_other_models_and_long_replays_are_refused():
    with pytest.raises(AnalysisError, match="only twin and replay take channels"):
        fit(whole_link(), "fgn")
    with pytest.raises(AnalysisError, match="the channels have 262,146"):
        fit([column(name, np.arange(2**17 + 1)) for name in "ab"], "replay")


@pytest.mark.slow
def test_the_plot_has_a_row_for_each_channel():
    link = whole_link()
    rows = np.reshape(plot_twin(link, whole_link_twin()).axes, (-1, 3))
    assert [row[0].get_ylabel().split()[0] for row in rows] == [each.name for each in link]
    shown = rows[-1][0].patches[1].get_data().values
    assert shown == pytest.approx(link[-1].values.reshape(-1, 2).mean(axis=1))


def test_a_close_pair_does_not_lose_its_tie_to_a_third():
    first, near, nearer = np.random.default_rng(0).standard_normal((3, 1024))
    logs = first, first + 0.3 * near, first + 0.3 * near + 0.1 * nearer
    measured = measure_channels(list(np.exp(0.3 * np.array(logs))), [1.0] * 3, [False] * 3)
    joint, made = Joint([tables for tables, _ in measured]), np.empty((3, 20_000))
    for number, out in enumerate(made):
        joint.fill_steps(number, 1, 0, out)
    assert spearmanr(made.T)[0] == pytest.approx(spearmanr(np.transpose(logs))[0], abs=0.16)
