import os
import subprocess
import time

import numpy as np
import pytest

from hurstream.client import HurstreamError
from tests.needs import HURSTREAM
from tests.traces.captures import pcap


@pytest.fixture
def push(cli, server, name):
    def run(*arguments, **options):
        return cli("push", name, *arguments, "--server", server.address, **options)

    return run


def wait_for_samples(client, name, count):
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        try:
            if (series := client.get_estimate(name)).samples >= count:
                return series
        except HurstreamError:  # not pushed yet
            pass
        time.sleep(0.02)
    pytest.fail(f"{count} samples never arrived")


def test_a_file(push, client, name, tmp_path):
    values = np.random.default_rng(1).standard_normal(2**14)
    np.save(path := tmp_path / "white.npy", values)
    done = push(path)
    series = client.get_estimate(name)
    assert series.samples == 2**14
    assert series.hurst == pytest.approx(0.5, abs=0.04)  # four standard errors at this length
    assert "read an npy array: 16,384 samples" in done.stderr
    assert f"pushed 16,384 samples to {name}; H = {series.hurst:.3f}" in done.stdout


@pytest.mark.slow
def test_a_file_brings_its_slot_and_unit_and_its_smoothing_is_noticed(push, client, name, tmp_path):
    rates = np.convolve(np.random.default_rng(1).uniform(1, 2, 2019), np.ones(20) / 20, "valid")
    rows = (f"{15 * row},{rate}\n" for row, rate in enumerate(rates))
    (path := tmp_path / "rates.csv").write_text("time,rate\n" + "".join(rows))
    assert push(path, "--unit", "kB/s").stderr.count("smoothed") == 1
    series = client.get_estimate(name)
    assert (series.slot_seconds, series.unit) == (15, "bytes")
    assert series.mean == pytest.approx(15_000 * rates.mean())


@pytest.mark.parametrize("through_fifo", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_live_counter_arrives_line_by_line(server, client, name, tmp_path, through_fifo):
    os.mkfifo(fifo := tmp_path / "fifo")
    command = [HURSTREAM, "push", name, fifo if through_fifo else "-", "--difference"]
    command += ["--server", server.address]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        with fifo.open("w") if through_fifo else process.stdin as feed:
            print("1000\n1010\n10", end="", file=feed, flush=True)
            assert wait_for_samples(client, name, 1).mean == 10
            print("30\n5\n35", file=feed, flush=True)  # the rest of 1030, then a reset
            assert wait_for_samples(client, name, 4).mean == pytest.approx(21.25)
        assert "pushed 4 samples" in process.stdout.read()
        assert "the counter was reset" in process.stderr.read()
    assert process.returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "flags", "warning"),
    [
        ("time,bytes\r\n0,1\r\n1,2\r\n2,6", [], ""),
        ("0.001 1\n0.012 2\n0.029 6\n", ["--slot", "10ms", "--input-format", "packets"], ""),
        (pcap([(0, 1), (10**7, 2), (2 * 10**7, 6)]), [], "read a pcap capture"),
    ],
)
def test_what_a_pipe_may_carry(push, client, name, text, flags, warning):
    done = push("-", *flags, input=text if isinstance(text, bytes) else text.encode(), text=False)
    series = client.get_estimate(name)
    assert (series.samples, series.mean) == (3, pytest.approx(3))
    assert warning in done.stderr.decode()
    assert b"no estimate yet" in done.stdout


@pytest.mark.slow
def test_a_live_counter_without_the_flag_is_noticed(push):
    done = push("-", input="".join(f"{i * 100}\n" for i in range(40)))
    assert "cumulative: give --difference" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "closed before any value"),
        ("in,out\n5,1\n", "give --column"),
    ],
)
def test_a_pipe_that_cannot_be_followed(push, client, name, text, message):
    done = push("-", input=text)
    assert done.returncode == 1
    assert message in done.stderr.splitlines()[-1]
    assert name not in [series.name for series in client.list_series()]
