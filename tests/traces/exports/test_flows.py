"""`generate --flows`, as tshark and a CSV reader see it."""

import json
import subprocess

import numpy as np
import pytest

from tests.needs import program

FLAGS = ("--rate", "8Mbit", "--duration", "2s", "--seed", 1, "--exact-mean", "--flows", 5)


@pytest.mark.slow
def test_flows_have_their_own_ports_and_share_the_rate(cli, tmp_path):
    listed = cli("generate", *FLAGS, "--format", "packets").stdout.splitlines()
    assert listed[0] == "time,size,flow"
    times, sizes, flows = np.loadtxt(listed[1:], delimiter=",").T
    assert (np.diff(times) >= 0).all()
    assert np.bincount(flows.astype(int), sizes) == pytest.approx([400_000] * 5, abs=1200)

    assert cli("generate", *FLAGS, "--to", "127.0.0.1:7000", "-o", tmp_path / "a.pcap").stdout == ""
    fields = [f"-eudp.{name}" for name in ("srcport", "dstport", "checksum.status")]
    command = [program("tshark"), "-nr", tmp_path / "a.pcap", "-oudp.check_checksum:TRUE"]
    seen = subprocess.check_output([*command, "-Tfields", *fields], text=True).splitlines()
    assert seen == [f"{49152 + flow:.0f}\t{7000 + flow:.0f}\t1" for flow in flows]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--format", "csv", "--flows", 0), "from 1 to 4096"),
        (("--format", "pcap", "--to", "127.0.0.1:65533"), "65535"),
    ],
)
def test_flows_that_cannot_be_written_are_refused(cli, flags, cause):
    done = cli("generate", *FLAGS, *flags)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr


@pytest.mark.slow
def test_formats_without_flows_get_them_merged(cli):
    flags = ("generate", "load", "--rate", "7.3rps", "--count", 1000, "--seed", 1, "--flows", 7)
    plan = cli(*flags, "--format", "packets").stdout.splitlines()
    times = np.loadtxt(plan[1:], delimiter=",")[:, 0]
    lines = cli(*flags, "--format", "guidellm").stdout.splitlines()
    assert [json.loads(line)["timestamp"] for line in lines] == pytest.approx(times, abs=1e-6)
    counts = np.bincount((times / 0.01).astype(int), minlength=1000)
    assert np.array_equal(np.loadtxt(cli(*flags).stdout.splitlines()), counts)
