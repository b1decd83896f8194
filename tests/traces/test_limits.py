"""What is past a limit is refused before it is held in memory, and pyarrow waits for a table."""

import gzip
import io
import resource
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from hurstream.traces import TraceError
from hurstream.traces.files import source
from hurstream.traces.files.decoding import Text
from hurstream.traces.formats import recognise
from hurstream.traces.meanings import stacks
from hurstream.traces.slotting import whole

MILLION_LINES = b"1\n2\n" * 500_000


def npy_header(*shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), header)
    return file.getvalue()


def packed(start, piece, times, pack=gzip.compress):
    return pack(start) + pack(piece) * times


def zstd(data):
    return pa.compress(data, "zstd", asbytes=True)


def parquet():
    rows = pa.table({"value": np.ones(10**6, np.int8)})
    with pyarrow.parquet.ParquetWriter(file := io.BytesIO(), rows.schema) as writer:
        for _ in range(51):
            writer.write_table(rows)
    return file.getvalue()


def workbook():
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        book.writestr("xl/workbook.xml", "")
        book.writestr("xl/sharedStrings.xml", bytes(129 << 20))
    return file.getvalue()


TOO_MUCH = {
    "lines": lambda: MILLION_LINES * 60,
    "gzipped lines": lambda: packed(b"value\n", MILLION_LINES, 5000),
    "lines in zstd": lambda: packed(b"value\n", MILLION_LINES, 5000, zstd),
    "one line": lambda: packed(b"1", b" 1" * 10**6, 5000),
    "json": lambda: packed(b"[1", b",1" * 10**6, 5000),
    "json lines": lambda: packed(b"", b'{"t":1}\n' * 10**6, 5000),
    "a long array": lambda: packed(npy_header(4 * 10**8), bytes(8 * 10**6), 400),
    "a square array": lambda: packed(npy_header(20_000, 20_000), bytes(8 * 10**6), 400),
    "parquet": parquet,
    "a workbook": workbook,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused_within_two_gigabytes(tmp_path, name):
    (path := tmp_path / "vast").write_bytes(TOO_MUCH[name]())
    code = "import sys, hurstream.traces as traces; traces.read_trace(sys.argv[1])"
    done = subprocess.run(
        [sys.executable, "-c", code, path],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9)),
    )
    path.unlink()
    kind, _, message = done.stderr.splitlines()[-1].partition(": ")
    assert (kind.endswith("TraceError"), "limit" in message) == (True, True), done.stderr


def test_the_limit_is_on_slots_and_so_not_on_packets_or_rows_left_out(read, monkeypatch):
    for module in (recognise, whole, stacks):
        monkeypatch.setattr(module, "MAX_SLOTS", 100)
    lines = [f"{index / 1000},{'ab'[index < 100]},{index % 7}" for index in range(2000)]
    assert len(read(lines[:100]).values) == len(read(lines, where="2=b").values) == 100
    assert len(read(lines, input_format="packets", slot_seconds=1).values) == 2
    with pytest.raises(TraceError, match="there are 101 values"):
        read(lines[:101])
    with pytest.raises(TraceError, match="keeps 1,900 rows"):
        read(lines, where="2=a")
    with pytest.raises(TraceError, match="too many lines"):
        read(lines)


def test_only_so_much_is_unpacked(read, monkeypatch):
    monkeypatch.setattr(source, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(TraceError, match="limit for a pipe or packed file"):
        read(gzip.compress(MILLION_LINES))


def test_a_log_that_grows_between_passes_is_read_as_it_was(tmp_path):
    (path := tmp_path / "log").write_bytes(b"5\n3\n")
    with path.open("rb") as file:
        text = Text(file)
        path.write_bytes(b"5\n3\n4\n")
        assert list(text.blocks()) == [b"5\n3\n"]


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import hurstream.cli.app, hurstream.service.server, hurstream.traces.live", "pyarrow"),
        ("import hurstream.traces as traces; traces.read_trace('-')", "pandas"),
    ],
)
def test_heavy_imports_wait(code, absent):
    """A finder that sees the attempt, since pandas need not be installed."""
    spy = f"""
import os, sys
class Spy:
    def find_spec(self, name, path=None, target=None):
        if name == {absent!r}:
            os._exit(3)
sys.meta_path.insert(0, Spy())
"""
    text = b"time,bytes\n2024-01-01 00:00:00,1.5\n2024-01-01 00:00:01,2\n"
    assert subprocess.run([sys.executable, "-c", spy + code], input=text).returncode == 0
