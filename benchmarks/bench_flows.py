"""100 flows from one `play udp`: its memory, and each flow's rate and H at the receiver.

It runs between two new network namespaces, so it needs root and iproute2.
"""

import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.harness import Figure
from hurstream.estimators import estimate
from hurstream.models import open_stream
from hurstream.models.runs import flow_specs
from tests.needs import HURSTREAM
from tests.players.wire import FAR, Receiver, link

FLOWS, FIRST_PORT = 100, 5000
SLOT, SLOTS = 0.03, 2048
# A flow's slot holds 4 ± 2.4 packets. With less spread, rounding to whole packets would lower H.
SPEC = {"hurst": 0.8, "mean": FLOWS * 400, "std": FLOWS * 240, "slot_seconds": SLOT, "seed": 1}
FLAGS = (*(f"--set={key}={value}" for key, value in SPEC.items()), "--sizes", 100)


def run() -> Iterator[Figure]:
    with link() as (near, far), ExitStack() as stack:
        ports = [
            stack.enter_context(Receiver(far.udp_socket(), (FAR, FIRST_PORT + flow), pause=0.5))
            for flow in range(FLOWS)
        ]
        start = time.time() + 12
        flags = (*FLAGS, "--flows", FLOWS, "--count", SLOTS, "--start-at", f"{start:.6f}")
        command = near.command(HURSTREAM, "play", "udp", "--to", ports[0].address, *flags)
        player = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        peak = 0
        while player.poll() is None:  # the peak that wait4 reports would include this process's
            peak = max(peak, _peak_bytes(player.pid))
            time.sleep(0.5)
        assert player.returncode == 0
    yield Figure("100 flows: peak memory", peak / 1e6, "MB", at_most=400)

    sent = np.array([open_stream(flow).read(SLOTS) for flow in flow_specs(SPEC, FLOWS)])
    received = np.array(
        [
            np.bincount(((port.unix_times - start) / SLOT).astype(int), port.sizes, SLOTS)[:SLOTS]
            for port in ports
        ]
    )
    volumes = np.array([port.sizes.sum() for port in ports])
    error = np.abs(volumes / sent.sum(axis=1) - 1).max()
    yield Figure("100 flows: worst volume error", 100 * error, "%", at_most=1)
    own, seen = (np.array([estimate(row).hurst for row in rows]) for rows in (sent, received))
    detail = f"{seen.mean():.3f} received and {own.mean():.3f} sent, on average"
    errors = np.abs(seen - own)
    yield Figure("100 flows: median H error", np.median(errors), "", at_most=0.02, detail=detail)
    yield Figure("100 flows: worst H error", errors.max(), "", at_most=0.1)
    between = np.corrcoef(np.diff(received))[np.triu_indices(FLOWS, 1)]
    yield Figure("100 flows: mean correlation of two flows' steps", between.mean(), "", -0.05, 0.05)


def _peak_bytes(process: int) -> int:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return max((int(line.split()[1]) * 1024 for line in lines if "VmHWM" in line), default=0)
