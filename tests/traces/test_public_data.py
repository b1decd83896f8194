"""Other people's files, against the answers that their sources give."""

import csv
import json
import shlex

import numpy as np
import pytest

from hurstream.traces import TraceError, read_trace
from tests.needs import shared_data


@pytest.mark.parametrize(
    ("name", "packets", "volume"),
    [
        ("BC-pAug89-first100k.TL", 100_001, 46_417_808),
        ("mahimahi_Verizon-LTE-short.down", 58_655, 58_655 * 1504),
        ("dsack.dmp.gz", 15_712, 17_826_512),
        ("sack_nasa_sim.dump.gz", 15_712, 17_826_512),
        ("sll.pcap", 518, 451_558),
        ("wireshark_samples-test.pcapng", 5_898, 959_259),
        ("test202.pcapng", 6, 1_676),
    ],
)
def test_totals(name, packets, volume):
    assert read_trace(shared_data(name)).values.sum() == volume
    assert read_trace(shared_data(name), unit="packets").values.sum() == packets


@pytest.mark.parametrize("cases", ["cases", "more-cases"])
def test_every_answer_to_the_made_up_cases(cases):
    folder = shared_data(cases)
    for case, answer in json.loads((folder / "answers.json").read_text()).items():
        name, *flags = shlex.split(case.replace("--difference", "--difference yes"))
        pairs = list(zip(flags[::2], flags[1::2], strict=True))
        options = {flag[2:].replace("-", "_"): value for flag, value in pairs}
        options["where"] = [value for flag, value in pairs if flag == "--where"]
        slot = options.pop("slot", None)
        trace = read_trace(folder / name, slot_seconds=slot and float(slot[:-1]), **options)
        found = {"samples": len(trace.values), "mean": trace.values.mean()}
        found |= {"slot_seconds": trace.slot_seconds, "unit": trace.unit}
        tolerance = 0.005 if "difference" in options else 1e-9  # for a repaired counter
        answer["mean"] = pytest.approx(answer["mean"], rel=tolerance)
        assert {key: found[key] for key in answer} == answer, case
        if trace.lines_used is not None and not name.endswith(".gz"):
            lines = len((folder / name).read_bytes().splitlines())
            assert trace.lines_used + sum(trace.lines_skipped.values()) == lines, case


def test_nile():
    path = shared_data("longmemo_NileMin.txt")
    trace = read_trace(path)
    assert (len(trace.values), trace.slot_seconds, trace.warnings) == (663, None, ())
    assert np.array_equal(trace.values, np.loadtxt(path))


def test_bellcore_mean():
    trace = read_trace(shared_data("BC-pAug89-first100k.TL"), slot_seconds=0.01)
    assert (round(trace.values.mean()), trace.warnings) == (1841, ())


def test_two_missing_steps_are_filled():
    trace = read_trace(shared_data("nab_ec2_network_in_257a54.csv"))
    assert (len(trace.values), trace.slot_seconds) == (4032 + 2, 300)
    assert trace.warnings == ("filled 2 missing values by interpolation",)


def test_durations():
    trace = read_trace(shared_data("mahimahi_Verizon-LTE-short.down"), slot_seconds=1)
    assert (len(trace.values), trace.warnings) == (140, ())
    trace = read_trace(shared_data("wireshark_samples-test.pcapng"), keep_packets=True)
    assert round(trace.packet_times[-1], 2) == 1681.13


def test_byte_order_changes_nothing():
    little, big = (read_trace(shared_data(n)) for n in ("dsack.dmp.gz", "sack_nasa_sim.dump.gz"))
    assert np.array_equal(little.values, big.values)


@pytest.mark.parametrize("slot_seconds", [None, 1, 60])
def test_a_gap_of_years_is_named(slot_seconds):
    with pytest.raises(TraceError, match=r"a gap of 10\.8 years"):
        read_trace(shared_data("raw_ip.pcap"), slot_seconds=slot_seconds)


def test_both_sides_of_the_gap_can_be_read():
    sides = ({"to_seconds": 2}, {"from_seconds": 341296274})
    traces = [read_trace(shared_data("raw_ip.pcap"), unit="packets", **side) for side in sides]
    assert sum(trace.values.sum() for trace in traces) == 100


def test_packets_without_a_time_are_counted():
    assert read_trace(shared_data("test202.pcapng")).warnings == (
        "the link type is BSD loopback, not Ethernet, so the lengths count other headers",
        "left out 2 packets without a time",
    )


def test_iperf3():
    path = shared_data("iperf3_tcp.json")
    trace = read_trace(path)
    assert (len(trace.values), trace.slot_seconds, trace.unit) == (13, 1, "bytes")
    assert trace.values.sum() == json.loads(path.read_text())["end"]["sum_sent"]["bytes"]


def test_wireshark_graph():
    path = shared_data("wireshark_io_graph.csv")
    with pytest.raises(TraceError, match=r"--column with one of 'TCP Errors', 'DNS'"):
        read_trace(path)
    trace = read_trace(path, column="tls")
    assert trace.values.tolist() == [
        int(r["TLS"]) for r in csv.DictReader(path.read_text().splitlines())
    ]
    assert trace.description == "column 'TLS' of a Wireshark I/O graph: 795 samples in 1 s slots"
