"""Each writer against the rules of its format. Mahimahi and Pensieve are tested only so."""

import io
import itertools
import json
import re
import tracemalloc

import numpy as np
import pytest

from hurstream.cli.generating.formats import NAMES, choose_format
from hurstream.traces.exports.export import Export, ExportError
from tests.traces.exports import traffic
from tests.traces.exports.traffic import SILENT, SLOT, SLOTS

FORMATS = NAMES.split(", ")


def job(slots):
    return Export(SLOT, slots, tokens=itertools.repeat((20, 5)))


def write(name, chunks, export=None):
    files = [io.BytesIO() for _ in range(2 if name == "ditg" else 1)]
    choose_format(name, "-").write(*files, chunks, export or job(SLOTS))
    contents = [file.getvalue() for file in files]
    return contents if name == "ditg" else contents[0]


def chunk(times, sizes=1000):
    return np.array(times, float), np.broadcast_to(np.int32(sizes), len(times))


@pytest.mark.parametrize("name", FORMATS)
def test_bytes_do_not_depend_on_chunking(name):
    packets = traffic.packets(sizes="imix", spacing="random")
    cuts = [0, 1, 1, 7, 30, 31, 500, 10**6]

    def chunks(cuts):
        if choose_format(name, "-").takes == "samples":
            return np.split(traffic.samples(), cuts)
        return zip(np.split(packets.times, cuts), np.split(packets.sizes, cuts), strict=True)

    assert write(name, chunks(cuts)) == write(name, chunks([]))


@pytest.mark.parametrize("name", FORMATS)
def test_memory_does_not_grow_with_the_length(name):
    class Sink:
        def write(self, data):
            pass

    def peak(count):
        form = choose_format(name, "-")
        blocks = (np.arange(start, start + 300.0) for start in range(0, 300 * count, 300))
        chunks = blocks if form.takes == "samples" else (chunk(block / 99) for block in blocks)
        tracemalloc.start()
        try:
            form.write(*[Sink()] * (2 if name == "ditg" else 1), chunks, job(300 * count))
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(100) < peak(3) + 100_000  # keeping the 30,000 numbers alone would take 240,000


def test_text_and_csv_read_back_exactly():
    values = np.array([0.1 + 0.2, 0, 3, -1e-300, 1e22, 100.5])
    assert write("text", [values]) == b"0.30000000000000004\n0\n3\n-1e-300\n1e+22\n100.5\n"
    lines = write("csv", [values], Export(0.1, 6, "requests")).decode().splitlines()
    assert (lines[0], lines[4]) == ("time,requests", "0.3,-1e-300")
    assert np.array_equal(np.load(io.BytesIO(write("npy", [values], Export(1, 6)))), values)


def test_mahimahi_lets_the_samples_through_and_loops_after_the_last_slot(cli, tmp_path):
    traffic.export(cli, tmp_path / "link", "--format", "mahimahi")
    text = (tmp_path / "link").read_bytes()
    assert re.fullmatch(rb"([0-9]+\n)+", text)
    stamps = np.array(text.split(), int)
    assert (np.diff(stamps) >= 0).all()
    assert stamps[-1] == SLOTS * 50
    capacity = np.bincount(stamps[:-1] // 50, minlength=SLOTS) * 1504
    assert not capacity[SILENT].any()
    assert np.abs(np.cumsum(capacity - traffic.samples())).max() <= 1.5 * 1504
    assert len(stamps) * 1504 == pytest.approx(traffic.samples().sum(), abs=752)


def test_mahimahi_period_is_never_zero():
    assert write("mahimahi", [chunk([0, 0.0001])], Export(0.0001, 2)) == b"0\n1\n"


def test_k6_starts_each_slots_requests(cli, tmp_path):
    keys = {"mean": 2.5, "unit": "requests"}
    traffic.export(cli, tmp_path / "k6.json", "--format", "k6", **keys)
    scenario = json.loads((tmp_path / "k6.json").read_text())
    assert scenario.keys() == {"executor", "timeUnit", "startRate", "stages"}  # k6 is strict
    assert (scenario["executor"], scenario["timeUnit"]) == ("ramping-arrival-rate", "50ms")
    # k6 ramps linearly from each target to the next, and starts the area under that line.
    rate, started = scenario["startRate"], []
    for stage in scenario["stages"]:
        assert isinstance(stage["target"], int)
        assert stage["target"] >= 0
        if {"0s": 0, "50ms": 1}[stage["duration"]]:
            started.append((rate + stage["target"]) / 2)
        rate = stage["target"]
    assert np.abs(np.cumsum(started - traffic.samples(**keys))).max() <= 0.5
    assert not np.array(started)[SILENT].any()


def test_pensieve_has_a_time_and_megabits_a_second(cli, tmp_path):
    traffic.export(cli, tmp_path / "link", "--format", "pensieve")
    seconds, megabits = np.loadtxt(tmp_path / "link").T
    assert seconds == pytest.approx(SLOT * np.arange(SLOTS))
    assert megabits * 125_000 * SLOT == pytest.approx(traffic.samples())
    with pytest.raises(ExportError, match="silent"):
        write("pensieve", [np.zeros(3)])


def test_an_extension_picks_the_evident_format():
    assert {choose_format(None, name).name for name in ("lte.down", "lte.UP")} == {"mahimahi"}


@pytest.mark.parametrize("extension", [".jsonl", ".ndjson", ".zst"])
def test_a_doubtful_extension_gets_text_and_a_warning(capsys, extension):
    assert choose_format(None, f"x{extension}").name == "text"
    assert f"the {extension} file gets one number a line" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "gap", "codes"),
    [("pcap", 4e-7, ("merged_stamps",)), ("pcap", 1.1e-6, ()), ("pcap-ns", 4e-7, ())],
)
def test_microseconds_that_merge_many_packets_draw_a_warning(read, name, gap, codes):
    times, export = np.arange(500) * gap, job(SLOTS)
    data = write(name, [chunk(times[:7]), chunk(times[7:])], export)
    assert tuple(warning.code for warning in export.warnings) == codes
    tick = 1e-9 if name == "pcap-ns" else 1e-6
    assert read(data, keep_packets=True).packet_times == pytest.approx(times, abs=tick)


def test_k6_refuses_a_negative_sample():
    with pytest.raises(ExportError, match="--rate"):
        write("k6", [np.array([1.0, -1.0])])


def test_ditg_gaps_are_positive_and_do_not_drift():
    times = np.repeat(np.arange(3000) / 3000.7, 3)
    gaps, _ = write("ditg", [chunk(times[:4]), chunk(times[4:])])
    gaps = np.array(gaps.split(), float)
    assert gaps.min() > 0
    assert np.cumsum(gaps) / 1000 == pytest.approx(times, abs=3.1e-6)


def test_mgen_starts_a_new_flow_after_silence():
    assert write("mgen", [chunk([0.1, 0.6, 1.2, 1.7, 2.5, 5.5])], Export(1, 9)) == (
        b"0.000000 ON 1 UDP DST 127.0.0.1/5000 PERIODIC [2 958]\n"
        b"1.750000 MOD 1 PERIODIC [1 958]\n"
        b"2.500000 OFF 1\n"
        b"5.000000 ON 2 UDP DST 127.0.0.1/5000 PERIODIC [1 958]\n"
        b"5.500000 OFF 2\n"
    )


def test_frames_that_a_tool_cannot_send_are_padded_with_a_warning_or_refused():
    export = Export(1, 1)
    assert b"[1 28]" in write("mgen", [chunk([0.5], 60)], export)
    assert "under 70 bytes" in export.warnings.pop()
    with pytest.raises(ExportError, match="at most 8234 bytes, not 9000"):
        write("mgen", [chunk([0.5], 9000)])


@pytest.mark.parametrize("name", ["mahimahi", "mgen", "ditg", "ns3"])
def test_tools_that_cannot_read_an_empty_file_get_none(name):
    with pytest.raises(ExportError, match="no packet"):
        write(name, [chunk([])])


@pytest.mark.parametrize(("name", "seconds"), [("pcap", 2.0**31), ("ns3", 5e6)])
def test_times_that_would_wrap_are_refused(name, seconds):
    with pytest.raises(ExportError, match="--duration"):
        write(name, [chunk([seconds])])
