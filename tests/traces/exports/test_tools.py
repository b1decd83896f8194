"""The real programs read and replay our files.

Counts are exact. A stall of the machine makes packets late, but only a wrong file makes one early,
so that is all that is checked of times here. `benchmarks/bench_wire.py` measures the rest.
"""

import io
import re
import shlex
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from tests.needs import ROOT, missing, program
from tests.players.wire import FAR, HEADER_BYTES, Receiver, lag, link, running
from tests.servers import wait_for
from tests.traces.exports import traffic
from tests.traces.exports.traffic import SILENT, SLOT, SLOTS, export


def output(*command):
    words = [*map(str, command)]
    return subprocess.run(words, capture_output=True, text=True, check=True, timeout=240).stdout


@pytest.mark.parametrize(
    ("sizes", "name", "tick"), [("imix", "pcap", 1e-6), ("42:1,61:1,9014:1", "pcap-ns", 1e-9)]
)
def test_tshark_finds_valid_frames_that_add_up_to_the_samples(cli, tmp_path, sizes, name, tick):
    tshark, path = program("tshark"), tmp_path / "traffic.pcap"
    flags = ["--format", name, "--sizes", sizes, "--spacing", "random"]
    export(cli, path, *flags, "--to", "198.51.100.7:4000")
    fields = ["frame.time_epoch", "frame.len", "frame.cap_len", "ip.checksum.status"]
    fields += ["udp.checksum.status", "ip.dst", "udp.dstport", "_ws.malformed", "_ws.expert"]
    text = output(
        *(tshark, "-n", "-r", path, "-T", "fields", *(f"-e{field}" for field in fields)),
        *("-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE"),
    )
    rows = [line.split("\t") for line in text.splitlines()]
    assert {tuple(row[3:]) for row in rows} == {("1", "1", "198.51.100.7", "4000", "", "")}
    times, lengths, captured = np.array([row[:3] for row in rows], float).T
    planned = traffic.packets(sizes=sizes, spacing="random")
    assert np.array_equal(lengths, captured)
    assert times == pytest.approx(planned.times, abs=tick)
    assert lengths.sum() == pytest.approx(traffic.samples().sum(), abs=lengths.max() / 2)
    assert not np.bincount((times / SLOT).astype(int), minlength=SLOTS)[SILENT].any()


@pytest.mark.slow
def test_tcpreplay_delivers_every_packet(cli, tmp_path):
    tcpreplay, path = program("tcpreplay"), tmp_path / "traffic.pcap"
    export(cli, path, "--sizes", "imix")
    with link() as (near, far), Receiver(far.udp_socket(), (FAR, 9)) as receiver:
        launched = time.time()
        near.run(tcpreplay, "--intf1=link0", path)
    planned = traffic.packets(sizes="imix")
    assert np.array_equal(np.sort(receiver.sizes), np.sort(planned.sizes))
    assert (np.sort(receiver.unix_times) - launched >= planned.times - planned.times[0]).all()


def scripted_bytes(path):
    """The frames' bytes that an MGEN script asks for: each flow's rate, until its next line."""
    total, flows = 0.0, {}
    events = re.findall(r"^([\d.]+) \w+ (\d+)(?:.*\[(\S+) (\d+)\])?", path.read_text(), re.M)
    for at, flow, rate, payload in events:
        since, before = flows.get(flow, (0, 0))
        total += before * (float(at) - since)
        flows[flow] = float(at), float(rate or 0) * (int(payload or 0) + HEADER_BYTES)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("sizes", ["1200", "200:2,1400:1"])
def test_mgen_is_given_the_volume_and_sends_every_size(cli, tmp_path, sizes):
    mgen, path = program("mgen"), tmp_path / "traffic.mgn"
    keys = {"slot_seconds": 4 * SLOT}
    with Receiver() as receiver:
        export(cli, path, "--sizes", sizes, "--to", receiver.address, **keys)
        launched = time.time()
        output(mgen, "input", path)
    planned = traffic.packets(keys, sizes=sizes)
    assert set(receiver.sizes) == set(planned.sizes)
    assert receiver.unix_times[0] - launched > 2 * 4 * SLOT  # the first silence
    # MGEN is given rates, not packets, so a stall across a change of rate alters what it sends.
    assert scripted_bytes(path) == pytest.approx(traffic.samples().sum(), rel=0.01)


@pytest.mark.slow
def test_ditg_delivers_every_packet(cli, tmp_path):
    send, receive = program("ITGSend"), program("ITGRecv")
    path, log = tmp_path / "traffic gaps", tmp_path / "log"
    advice = export(cli, path, "--format", "ditg", "--sizes", "imix").stderr
    flags = shlex.split(advice.partition("ITGSend -a RECEIVER")[2])
    with link() as (near, far), running(far.command(receive, "-l", log, "-q", 1)):
        wait_for(lambda: far.listens(9000), what="ITGRecv's start")
        launched = time.time()
        near.run(send, "-a", FAR, *flags)
    output(program("ITGDec"), log, "-l", tmp_path / "text")
    lines = (tmp_path / "text").read_text().splitlines()
    clock = [line.partition("txTime>")[2].split()[0].split(":") for line in lines]
    times = np.array(clock, float) @ [3600, 60, 1]
    planned = traffic.packets(sizes="imix")
    assert [int(line.rpartition(">")[2]) + HEADER_BYTES for line in lines] == planned.sizes.tolist()
    assert ((times - launched) % 86400 >= planned.times - planned.times[0] - 0.002).all()


@pytest.mark.slow
def test_ns3_delivers_every_packet_on_time(cli, tmp_path):
    compiler, replay = program("g++"), tmp_path / "replay"
    if not Path("/usr/include/ns3/udp-trace-client.h").exists():
        missing("the package libns3-dev")
    modules = ("applications", "internet", "point-to-point", "network", "core")
    libraries = [f"-lns3-{module}" for module in modules]
    output(compiler, "-std=c++17", ROOT / "examples/ns3/replay.cc", "-o", replay, *libraries)
    # 1066 bytes are a payload of 1024, which the client's defaults would split. The second stream
    # has packets in its first millisecond, which a careless trace would make it send twice.
    for keys in ({}, {"mean_changes": [], "mean": 300_000}):
        flags = ("--format", "ns3", "--sizes", "60,1066,1514")
        export(cli, tmp_path / "trace", *flags, **keys)
        times, payloads = np.loadtxt(io.StringIO(output(replay, tmp_path / "trace"))).T
        planned = traffic.packets(keys, sizes="60,1066,1514")
        assert np.array_equal(payloads + HEADER_BYTES, planned.sizes)
        assert lag(times, planned.times).max() < 0.0011  # stamps are whole milliseconds
