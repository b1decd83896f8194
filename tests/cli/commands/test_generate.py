"""`hurstream generate`, as a user runs it."""

import io
import os
import pty
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest

from hurstream.cli.generating.formats import NAMES
from hurstream.models import open_stream
from tests.needs import HURSTREAM
from tests.players.wire import running
from tests.servers import free_port, wait_for

LONG = (HURSTREAM, "generate", "--seed", "1", "--count", "1e12")


@pytest.mark.parametrize(
    ("file", "load"),
    [
        ("x.txt", np.loadtxt),
        ("x.NPY", np.load),
        ("x.csv", lambda path: np.genfromtxt(path, delimiter=",", names=True)["bytes"]),
    ],
)
def test_the_extension_picks_the_format_and_no_bit_is_lost(cli, tmp_path, file, load):
    done = cli("generate", "--hurst", 0.7, "--seed", 3, "--count", 20_000, "-o", tmp_path / file)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    expected = open_stream({"hurst": 0.7, "seed": 3}).read(20_000)
    assert np.array_equal(load(tmp_path / file), expected)


def test_a_drawn_seed_is_told_and_repeats_the_run(cli):
    first = cli("generate", "fft", "--count", 100)
    again = cli("generate", "fft", "--count", 100, *first.stderr.split()[-2:])
    assert (again.stdout, again.stderr) == (first.stdout, "")
    assert first.stdout.count("\n") == 100


def test_packet_csv_covers_the_duration(cli):
    flags = ("--rate", "10Mbit", "--duration", "290ms", "--seed", 1, "--format", "packets")
    table = np.genfromtxt(io.StringIO(cli("generate", *flags).stdout), delimiter=",", names=True)
    assert table.dtype.names == ("time", "size")
    assert 0.28 < table["time"][-1] < 0.29
    samples = open_stream({"mean": 12_500, "seed": 1}).read(29)
    assert table["size"].sum() == pytest.approx(samples.sum(), abs=600)


@pytest.mark.parametrize(
    "form",
    [
        name if name in ("npy", "pcap") else pytest.param(name, marks=pytest.mark.slow)
        for name in NAMES.split(", ")
    ],
)
def test_a_server_gives_the_same_file(cli, server, tmp_path, form):
    rate = "1Mbit" if form == "pensieve" else "100pps"
    flags = ["--format", form, "--rate", rate, "--count", 70_000, "--seed", 1]
    flags += ["--input-tokens", 9] if form == "vllm" else []
    if form in ("pcap", "packets", "mgen", "ditg", "ns3"):
        flags += ["--sizes", "70:3,100:1", "--spacing", "random"]
    files = []
    for where, more in (("here", ()), ("there", ("--server", server.address))):
        (tmp_path / where).mkdir()
        done = cli("generate", *flags, *more, "-o", tmp_path / where / "out")
        assert done.returncode == 0, done.stderr
        files.append({path.name: path.read_bytes() for path in (tmp_path / where).iterdir()})
    assert len(files[0]["out"]) > 70_000
    assert files[0] == files[1]


@pytest.mark.parametrize("flags", [(), ("--format", "pcap", "--rate", "10Mbit")])
def test_endless_output_ends_quietly_when_the_pipe_closes(flags):
    command = [HURSTREAM, "generate", "--seed", "1", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert len(process.stdout.read(100_000)) == 100_000
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_the_old_file_and_nothing_else(tmp_path, ending):
    path = tmp_path / "gaps"
    path.write_text("old")
    command = [*LONG, "--format", "ditg", "--rate", "1Mbit", "-o", path]
    with running(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: any(file.stat().st_size > 1000 for file in tmp_path.iterdir()), 120)
        process.send_signal(ending)
        assert (process.stderr.read(), process.wait()) == ("", 128 + ending)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_long_work_shows_progress_on_a_terminal():
    screen, terminal = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with running(LONG, stdout=subprocess.DEVNULL, stderr=terminal, env=environment):
        os.close(terminal)
        shown = b""
        with suppress(OSError):
            while b"%" not in shown:
                shown += os.read(screen, 1000)
    os.close(screen)
    assert b"generating" in shown


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-o x.csv", "--count or --duration"),
        ("--format npy", "--count or --duration"),
        ("--count 9 -o x.pcap", "--rate"),
        ("--count 9 -o x.pcapng", "give --format"),
        ("--count 9 -o absent/x.csv", "absent/x.csv: No such file"),
        ("--count 9 --format mahimai", "did you mean 'mahimahi'"),
        ("--count 9 --format k6 --rate 1Mbit", "--rate 50rps"),
        ("--count 9 --format ditg --rate 1Mbit", "give -o FILE"),
        ("--count 9 --sizes imix -o x.csv", "--format packets"),
        ("--count 9 --rate 1Mbit -o x.pcap --sizes 20", "from 42 to 65535"),
        ("--count 9 --rate 1Mbit -o x.pcap --to nowhere:9", "IPv4 address"),
        ("--count 9 --rate 1bit -o x.mgn --seed 1", "no packet"),
        ("--count 9 --format csv --server 127.0.0.1:PORT", "no server answers"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(cli, tmp_path, flags, message):
    done = cli("generate", *flags.replace("PORT", str(free_port())).split(), cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr
    assert not list(tmp_path.iterdir())
