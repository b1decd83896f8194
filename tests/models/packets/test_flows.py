"""Flows: independent shares of a spec, merged in time order."""

import itertools

import numpy as np
import pytest
from scipy import stats

from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.packets import open_packets
from hurstream.models.packets.flows import open_flows
from hurstream.models.runs import flow_specs
from tests.models.variants import VARIANTS, each, sized

SPEC = {"mean": 60_000, "std": 30_000, "seed": 1, "length": 2500}
ALL = 10**8


def per_slot(packets, flow, slots, slot_seconds=0.01):
    own = packets.flows == flow
    return np.bincount((packets.times[own] / slot_seconds).astype(int), packets.sizes[own], slots)


@each(VARIANTS)
def test_every_model_shares_its_mean_between_flows_that_differ(keys):
    keys = sized(keys, 64) | {"length": 64}
    if parse_spec(keys).shifts:
        keys["mean"] = 5000
    flows = flow_specs(keys, 3)
    assert [parse_spec(flow.to_dict()).to_dict() for flow in flows] == [
        flow.to_dict() for flow in flows
    ]
    assert sum(flow.expected_mean for flow in flows) == pytest.approx(
        parse_spec(keys).expected_mean
    )
    assert {flow.target_hurst for flow in flows} == {parse_spec(keys).target_hurst}
    assert len({flow.seed for flow in flows} | {1}) == 4
    assert len({open_stream(flow).read(64).tobytes() for flow in flows}) == 3


@pytest.mark.parametrize("mean", [6000, 600_000], ids=["sparse", "several-batches-a-block"])
@pytest.mark.parametrize("spacing", ["even", "random"])
def test_each_flow_keeps_within_a_packet_of_its_own_samples(mean, spacing):
    spec = SPEC | {"mean": mean, "std": mean, "mean_changes": [{"offset": 2000, "mean": 2 * mean}]}
    stream = open_flows(spec, 5, spacing=spacing)
    packets = stream.read(ALL)
    assert stream.finished
    assert (np.diff(packets.times) >= 0).all()
    for number, flow in enumerate(flow_specs(spec, 5)):
        share = {"mean": mean / 5, "std": mean / 5, "seed": flow.seed}
        share["mean_changes"] = [{"offset": 2000, "mean": 2 * mean / 5}]
        samples = open_stream(spec | share).read(2500)
        assert np.abs(np.cumsum(per_slot(packets, number, 2500) - samples)).max() <= 1200


def test_flows_of_events_keep_their_own_times():
    spec = {"model": "poisson", "unit": "packets", "mean": 6, "length": 3000, "seed": 1}
    packets = open_flows(spec, 3).read(ALL)
    for number, flow in enumerate(flow_specs(spec, 3)):
        alone = open_packets(spec | {"mean": 2, "seed": flow.seed}).read(ALL)
        assert np.array_equal(packets.times[packets.flows == number], alone.times)


def test_flows_of_a_replay_start_at_equally_spaced_places():
    spec = {"model": "replay", "samples": [3, 6, 9, 12, 15, 18], "start": 1}
    runs = [open_stream(flow).read(6) for flow in flow_specs(spec, 3)]
    assert np.allclose(runs, [[2, 3, 4, 5, 6, 1], [4, 5, 6, 1, 2, 3], [6, 1, 2, 3, 4, 5]])


def test_flows_of_requests_follow_the_envelope_and_keep_an_exact_total():
    spec = {"model": "load", "mean": 8, "length": 1000, "exact_mean": True, "seed": 1}
    spec["envelope"] = {"seconds": [0, 5], "factors": [0, 1], "steps": True}
    packets = open_flows(spec, 4).read(ALL)
    assert packets.times.min() >= 5
    assert np.bincount(packets.flows).tolist() == [1000] * 4


def test_flows_are_uncorrelated():
    packets = open_flows(SPEC | {"hurst": 0.5}, 4).read(ALL)
    matrix = np.corrcoef([per_slot(packets, flow, 2500) for flow in range(4)])
    assert np.abs(matrix - np.eye(4)).max() < 4 / np.sqrt(2500)  # four standard errors


@pytest.mark.parametrize("unit", ["bytes", "packets"])
def test_steady_flows_start_anywhere_within_one_gap(unit):
    mean = 200 * (120 if unit == "bytes" else 0.1)  # a packet every 0.1 s in each flow
    spec = {"mean": mean, "std": mean / 1000, "unit": unit, "length": 20, "seed": 1}
    packets = open_flows(spec, 200).read(ALL)
    flows, first = np.unique(packets.flows, return_index=True)
    assert len(flows) == 200
    assert stats.kstest(packets.times[first] / 0.1, "uniform").pvalue > 0.001


def test_one_flow_is_the_stream_itself():
    arguments = {"sizes": "imix", "spacing": "random"}
    flow, plain = (
        open_flows(SPEC, 1, **arguments).read(ALL),
        open_packets(SPEC, **arguments).read(ALL),
    )
    assert np.array_equal(flow.times, plain.times)
    assert np.array_equal(flow.sizes, plain.sizes)
    assert not flow.flows.any()


def test_the_packets_do_not_depend_on_how_reads_are_chunked():
    whole, stream, parts = open_flows(SPEC, 7).read(ALL), open_flows(SPEC, 7), []
    for count in itertools.cycle([0, 1, 999, 70_000]):
        parts.append(stream.read(count, stream.time + 3.3))
        if stream.finished:
            break
    for field in ("times", "sizes", "flows"):
        joined = np.concatenate([getattr(part, field) for part in parts])
        assert np.array_equal(joined, getattr(whole, field))


@pytest.mark.parametrize(
    ("spec", "count", "message"),
    [
        (SPEC, 0, "from 1 to 4096"),
        (SPEC, 4097, "from 1 to 4096"),
        ({"mean": 1e-9}, 2, "cannot share this rate between 2 flows"),
        ({"model": "fgn"}, 2, "no positive mean"),
    ],
)
def test_what_cannot_be_shared_is_refused(spec, count, message):
    with pytest.raises(SpecError, match=message):
        open_flows(spec, count)
