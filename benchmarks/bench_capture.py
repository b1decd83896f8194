"""Reading captures of a million and of ten million packets: peak memory, and time per packet."""

import json
import struct
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure

SMALL, LARGE = 10**6, 10**7
SNAPLEN = 44
HEADERS = {
    "pcap": struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, SNAPLEN, 1),
    "pcapng": struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
    + struct.pack("<IIHHII", 1, 20, 1, 0, SNAPLEN, 20),
}
# A process of its own, whose peak is that of reading alone. Unlike ru_maxrss, VmHWM does not
# inherit the parent's.
READER = """
import json, re, sys, time
from hurstream.traces import read_trace
start = time.process_time()
trace = read_trace(sys.argv[1], keep_packets=sys.argv[2] == "True")
seconds = time.process_time() - start
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
print(json.dumps([seconds, peak, trace.values.sum()]))
"""


def write_capture(path: Path, kind: str, packets: int) -> int:
    """Poisson arrivals at 10,000 packets a second. Returns the bytes on the wire."""
    random, now, volume, count = np.random.default_rng(1), 1_700_000_000 * 10**6, 0, 10**5
    payload = [0] * (SNAPLEN // 4)
    with path.open("wb") as file:
        file.write(HEADERS[kind])
        for _ in range(packets // count):
            times = now + random.exponential(100, count).astype(np.int64).cumsum()
            sizes = random.integers(60, 1515, count)
            now, volume = int(times[-1]), volume + int(sizes.sum())
            if kind == "pcap":
                words = [*np.divmod(times, 10**6), SNAPLEN, sizes, *payload]
            else:
                length = 32 + SNAPLEN
                words = [6, length, 0, *np.divmod(times, 2**32), SNAPLEN, sizes, *payload, length]
            file.write(np.stack(np.broadcast_arrays(*words), axis=1).astype("<u4").tobytes())
    return volume


def measure(path: Path, volume: int, keep_packets: bool = False) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    command = [sys.executable, "-c", READER, str(path), str(keep_packets)]
    seconds, peak, total = json.loads(subprocess.check_output(command))
    if total != volume:
        raise AssertionError(f"read {total} bytes of {volume}")
    return seconds, peak / 1e6


def run() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        for kind in HEADERS:
            volume = write_capture(path, kind, SMALL)
            small = float(np.median([measure(path, volume)[0] for _ in range(3)]))
            volume = write_capture(path, kind, LARGE)
            large, peak = measure(path, volume)
            yield Figure(f"{kind}, 10 million packets: peak memory", peak, "MB", at_most=500)
            yield Figure(
                f"{kind}: time per packet at 10 million over that at 1 million",
                (large / LARGE) / (small / SMALL),
                at_most=1.5,
                detail=f"{LARGE / large / 1e6:.2g} M packets/s",
            )
        peak = measure(path, volume, keep_packets=True)[1]
        yield Figure("the same, keeping every packet: peak memory", peak, "MB", at_most=500)
