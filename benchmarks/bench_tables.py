"""Reading a million and ten million dated rows, against pandas; and refusing what is too long.

Each reader is a whole process, so its imports count.
"""

import gzip
import importlib.util
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from benchmarks.harness import Figure

SMALL, LARGE = 10**6, 10**7
MEMORY_CAP = 2 * 10**9
# Unlike ru_maxrss, VmHWM does not inherit the parent's.
PEAK = "; print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
OURS = "from hurstream.traces import read_trace; print(read_trace(path).values.sum())"
PANDAS = "import pandas; print(pandas.read_csv(path)['bytes'].sum())"  # leaves the dates as text


def write_table(path: Path, rows: int) -> int:
    """`2024-01-01 00:00:00,12345`, a row a second. Returns the sum of the values."""
    values = np.random.default_rng(1).integers(0, 10**6, rows)
    times = np.datetime64("2024-01-01T00:00:00") + np.arange(rows)
    with path.open("wb") as file:
        file.write(b"time,bytes\n")
        options = pyarrow.csv.WriteOptions(include_header=False)
        pyarrow.csv.write_csv(pa.table({"time": times, "bytes": values}), file, options)
    return int(values.sum())


def command(code: str, path: Path) -> list[str]:
    return [sys.executable, "-c", f"import sys; path = sys.argv[1]; {code}{PEAK}", str(path)]


def measure(code: str, path: Path, total: int) -> tuple[float, float]:
    """Seconds and peak megabytes."""
    start = time.perf_counter()
    found, peak = subprocess.check_output(command(code, path)).split()
    if float(found) != total:
        raise AssertionError(f"read a sum of {float(found)}, not {total}")
    return time.perf_counter() - start, int(peak) * 1024 / 1e6


def seconds_to_refuse(path: Path) -> float:
    start = time.perf_counter()
    done = subprocess.run(
        command(OURS, path),
        capture_output=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP)),
    )
    if b"the limit is 50,000,000" not in done.stderr:
        raise AssertionError(f"{path.name} was not refused for its length: {done.stderr[-300:]}")
    return time.perf_counter() - start


def too_long(folder: Path) -> Iterator[tuple[str, Path]]:
    lines = b"".join(b"%d\n" % value for value in range(1000, 2000)) * 1000
    (path := folder / "long").write_bytes(lines * 60)
    yield "60 million lines", path
    path.write_bytes(gzip.compress(lines, 1) * 60)
    yield "60 million lines, gzipped", path
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (4 * 10**8,)}
        np.lib.format.write_array_header_1_0(file, header)
        file.truncate(file.tell() + 8 * 4 * 10**8)
    yield "an npy file of 400 million values", path


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        total = write_table(path := Path(folder, "table.csv"), SMALL)
        readers = [OURS, PANDAS] if importlib.util.find_spec("pandas") else [OURS]
        rounds = [[measure(code, path, total)[0] for code in readers] for _ in range(5)]
        small, *peer = np.median(rounds, axis=0)
        for theirs in peer:
            detail = f"{small:.2f} s against {theirs:.2f} s"
            name = "a million dated rows: time over pandas.read_csv's"
            yield Figure(name, small / theirs, at_most=1.5, detail=detail)
        total = write_table(path, LARGE)
        large, peak = np.median([measure(OURS, path, total) for _ in range(3)], axis=0)
        yield Figure("ten million dated rows: peak memory", peak, "MB", at_most=1000)
        name = "ten million dated rows: time over that of a million"
        yield Figure(name, large / small, at_most=12, detail=f"{large:.1f} s")
        for what, path in too_long(Path(folder)):
            seconds = seconds_to_refuse(path)
            name = f"refusing {what} within 2 GB: time over reading a million rows"
            yield Figure(name, seconds / small, at_most=5, detail=f"{seconds:.1f} s")
