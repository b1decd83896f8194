import bz2
import gzip
import lzma
import subprocess
import tracemalloc
from decimal import Decimal

import numpy as np
import pytest

from hurstream.traces import TraceError, read_trace
from hurstream.traces.files import source
from tests.needs import program, shared_data
from tests.traces.captures import interface, packet, pcap, pcapng, section

START = 1_700_000_000_123_456_000
MS = 10**6
PACKETS = [(START, 1500), (START + 9 * MS, 60), (START + 10 * MS, 100), (START + 35 * MS, 9000)]
BYTES = [1560, 100, 0, 9000]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("write", [pcap, pcapng, lambda *a: pcap(*a, nanosecond=True)])
def test_wire_bytes_are_counted_from_the_first_packet(read, write, order, pack):
    trace = read(pack(write(PACKETS, order)))
    assert trace.values.tolist() == BYTES
    assert (trace.slot_seconds, trace.unit, trace.warnings) == (0.01, "bytes", ())
    assert "4 packets and 10,660 bytes: 4 samples of bytes in 10 ms slots" in trace.description


def test_packets_can_be_counted_and_kept(read):
    swapped = [PACKETS[index] for index in (1, 0, 3, 2)]
    trace = read(pcap(swapped), unit="packets", slot_seconds=0.02, keep_packets=True)
    assert trace.values.tolist() == [3, 1]
    assert trace.packet_times.tolist() == [0, 0.009, 0.01, 0.035]
    assert trace.packet_sizes.tolist() == [1500, 60, 100, 9000]
    assert read(pcap(PACKETS)).packet_times is None


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_records_may_straddle_blocks_and_progress_is_reported(read, monkeypatch, write):
    random = np.random.default_rng(1)
    times = START + 1000 * (np.arange(30_000) * 100 + random.integers(-300, 300, 30_000))
    times[0] = times.min() - 1000
    sizes = random.integers(1, 1515, 30_000)
    data = write(list(zip(times.tolist(), sizes.tolist(), strict=True)))
    monkeypatch.setattr(source, "BLOCK_BYTES", 1000)
    reports = []
    trace = read(data, progress=lambda done, total: reports.append((done, total)))
    assert np.array_equal(trace.values, np.bincount((times - times[0]) // (10 * MS), sizes))
    assert len(set(reports)) > 3
    assert reports[-1] == (len(data), len(data))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_capture_that_is_cut_short_gives_what_it_has(read, write, pack):
    trace = read(pack(write(PACKETS)[:-5])[: None if pack is bytes else -8])
    assert trace.values.tolist() == [1560, 100]
    assert trace.warnings == ("the capture is cut short after 3 packets",)


def test_zeros_after_a_crash_are_not_packets(read):
    trace = read(pcap(PACKETS) + bytes(160))
    assert trace.values.tolist() == BYTES
    assert trace.warnings == ("left out 10 empty records",)


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_damage_is_named(read, write):
    with pytest.raises(TraceError, match="damaged after 4 packets"):
        read(write(PACKETS) + b"\xff" * 64)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slot_seconds": 0}, "--slot must be"),
        ({"difference": True}, "--difference is for counters"),
        ({"column": "x"}, "no --column"),
        ({"unit": "Mbit/s"}, "--unit must be"),
        ({"from_seconds": 5}, "no packets between"),
    ],
)
def test_flags_that_cannot_apply_are_refused(read, options, message):
    with pytest.raises(TraceError, match=message):
        read(pcap(PACKETS), **options)


def test_too_many_slots_are_refused_before_they_are_allocated(read):
    data = pcap([(START + hour * 3600 * 10**9, 100) for hour in range(1000)])
    tracemalloc.start()
    with pytest.raises(TraceError, match=r"359,640,001 slots .* longer --slot"):
        read(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6
    assert len(read(data, slot_seconds=3600).values) == 1000


def test_the_advice_on_a_gap_works(read):
    data = pcap([(10**9, 77), *PACKETS])  # the clock was set after the first packet
    with pytest.raises(TraceError, match=r"gap of 53.9 years .* --to 1s or --from 1699999999s"):
        read(data)
    assert read(data, to_seconds=1).values.tolist() == [77]
    assert read(data, from_seconds=1699999999).values.sum() == sum(BYTES)


def tshark_packets(path):
    fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "frame.len"]
    run = subprocess.run(
        [program("tshark"), "-n", "-r", path, *fields], capture_output=True, check=True
    )
    rows = [line.split("\t") for line in run.stdout.decode().splitlines()]
    timed = sorted((int(Decimal(time) * 10**9), int(size)) for time, size in rows if time)
    return np.array(timed).T


def assert_agrees_with_tshark(path):
    times, sizes = tshark_packets(path)
    trace = read_trace(path, keep_packets=True)
    assert np.array_equal(trace.values, np.bincount((times - times[0]) // (10 * MS), sizes))
    assert np.array_equal(np.rint(trace.packet_times * 1e9), times - times[0])


def test_each_interface_and_section_has_its_own_clock(tmp_path):
    second = 1_700_000_000
    (path := tmp_path / "mixed.pcapng").write_bytes(
        section()
        + interface()
        + interface(resolution=0x80 | 10)
        + packet(second * 10**6, 100)
        + packet(second * 1024 + 512, 200, number=1)
        + section(">")
        + interface(">", resolution=3, offset=second)
        + packet(1250, 300, ">")
    )
    assert read_trace(path, keep_packets=True).packet_times.tolist() == [0, 0.5, 1.25]
    assert_agrees_with_tshark(path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "dsack.dmp.gz",
        "sack_nasa_sim.dump.gz",
        "sll.pcap",
        "wireshark_samples-test.pcapng",
        "test202.pcapng",
    ],
)
def test_real_captures_agree_with_tshark_slot_by_slot(name):
    assert_agrees_with_tshark(shared_data(name))
