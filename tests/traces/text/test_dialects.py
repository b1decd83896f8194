"""What the real tools print, against what went into them."""

import json
import subprocess

import numpy as np
import pytest

from hurstream.traces import TraceError
from tests.needs import program

START = 1_710_406_800


def output(name, *arguments, **options):
    command = [program(name), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """UDP packets of a flow each: the file, and their seconds and sizes as IP packets."""
    random = np.random.default_rng(1)
    micros = np.append(0, random.exponential(3e5, 79).astype(int).cumsum())
    sizes = random.integers(30, 900, 80)
    data = np.array([0xA1B2C3D4, 0x40002, 0, 0, 65535, 1], "<u4").tobytes()
    for port, (time, size) in enumerate(zip(micros, sizes, strict=True), 20000):
        words = [0x0800, 0x4500, size, 0, 0, 0x4011, 0, 0x0A00, 1, 0x0A00, 2, port, 9, size - 20, 0]
        data += np.array(
            [START + time // 10**6, time % 10**6, size + 14, size + 14], "<u4"
        ).tobytes()
        data += bytes(12) + np.array(words, ">u2").tobytes() + bytes(int(size) - 28)
    (path := tmp_path_factory.mktemp("capture") / "udp.pcap").write_bytes(data)
    return path, micros // 10**6, sizes


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "-q -z io,stat,1",
        "-q -t ad -z io,stat,1",
        "-T fields -e frame.number -e frame.time -e frame.len -E header=y",
        "-T fields -e frame.time -e frame.len -E header=y -E separator=,",
        "-T fields -e frame.number -e frame.time_epoch -e frame.len",
    ],
)
def test_tshark(read, capture, flags):
    path, seconds, sizes = capture
    trace = read(output("tshark", "-r", path, *flags.split()), slot_seconds=1)
    assert trace.values.tolist() == np.bincount(seconds, sizes + 14).tolist()
    assert (trace.slot_seconds, trace.unit) == (1, "bytes")


@pytest.mark.parametrize("style", ["long", "line", "csv", "json"])
def test_nfdump(read, capture, tmp_path, style):
    path, seconds, sizes = capture
    (folder := tmp_path / "flows").mkdir()
    output("nfpcapd", "-r", path, "-w", folder)
    flows = json.loads(output("nfdump", "-R", folder, "-o", "json"))
    assert len(flows) == len(sizes)
    text = output("nfdump", "-R", folder, "-o", style)
    trace = read(text, slot_seconds=1)
    assert (trace.values.sum(), trace.unit) == (sum(flow["in_bytes"] for flow in flows), "bytes")
    assert (
        read(text, slot_seconds=1, unit="packets").values.tolist() == np.bincount(seconds).tolist()
    )


def test_rrdtool(read, tmp_path):
    sources = ["DS:rx:GAUGE:600:U:U", "DS:tx:GAUGE:600:U:U", "RRA:AVERAGE:0.5:1:9"]
    output("rrdtool", "create", path := tmp_path / "rrd", "-b", START, "-s", 300, *sources)
    output("rrdtool", "update", path, *(f"{START + 300 * i}:{i % 3}:1" for i in range(1, 5)))
    text = output("rrdtool", "fetch", path, "AVERAGE", "-s", START, "-e", START + 1200)
    trace = read(text, column="rx", unit="B/s")
    assert (trace.values.tolist(), trace.slot_seconds) == ([300, 600, 0, 300], 300)


@pytest.mark.slow
def test_sysstat(read, tmp_path):
    output("sar", "-o", path := tmp_path / "sa", 1, 3)
    report = json.loads(output("sadf", "-j", path, "--", "-n", "DEV"))
    moments = report["sysstat"]["hosts"][0]["statistics"]
    rates = [d["rxkB"] for m in moments for d in m["network"]["net-dev"] if d["iface"] == "lo"]
    for text in (
        output("sadf", "-d", path, "--", "-n", "DEV"),
        output("sar", "-n", "DEV", "-f", path),
    ):
        trace = read(text, where="IFACE=lo", column="rxkB/s", input_format="samples")
        assert trace.unit == "bytes"
        assert trace.values[0] / trace.slot_seconds / 1024 in [pytest.approx(r) for r in rates]


def test_an_unquoted_date_of_tshark(read):
    lines = [f"{n},Mar  4, 2024 09:00:0{n // 2}.{n}000000 UTC,{60 + n}" for n in range(5)]
    trace = read(["frame.number,frame.time,frame.len", *lines], slot_seconds=1)
    assert trace.values.tolist() == [121, 125, 64]


def test_ifstat(read):
    header = ["  Time            lo                 eth0       "]
    header += ["HH:MM:SS   KB/s in  KB/s out   KB/s in  KB/s out"]
    rows = [f"09:00:0{2 * i}      0.00      0.00   {i % 3:7.2f}       n/a" for i in range(4)]
    lines = [*header, *rows[:2], *header, *rows[2:]]
    trace = read(lines, column="eth0 KB/s in")
    assert (trace.values.tolist(), trace.slot_seconds, trace.unit) == (
        [0, 2048, 4096, 0],
        2,
        "bytes",
    )
    with pytest.raises(TraceError, match="'lo KB/s in', 'lo KB/s out'"):
        read(lines)
    with pytest.raises(TraceError, match="rates and the file has no times: give --slot"):
        read([line[8:] for line in lines], column="eth0 KB/s in")
