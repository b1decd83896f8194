"""Real Mininet, inside a network namespace of the caller's."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np

from hurstream.models.packets import open_packets
from tests.needs import HURSTREAM, ROOT, missing, program

SYSTEM_PYTHON = "/usr/bin/python3"  # Debian's package is for this one
RESULT = re.compile(r"(?m)^phone\d+: capacity (\S+) Mbit/s, iperf3 (\S+) .* correlation (\S+)")


def example_environment():
    """With `hurstream`, iperf3 and iproute2 on the path."""
    folders = [Path(HURSTREAM).parent, *(Path(program(name)).parent for name in ("iperf3", "tc"))]
    return os.environ | {"PATH": os.pathsep.join([*map(str, folders), os.environ["PATH"]])}


def need_mininet():
    program("mnexec")
    if subprocess.run([SYSTEM_PYTHON, "-c", "import mininet.net"], capture_output=True).returncode:
        missing("Debian's package mininet")


def record_a_link(path):
    """A made-up Mahimahi trace: a minute at about 5 Mbit/s, with an outage."""
    spec = {"mean": 60_000, "std": 40_000, "hurst": 0.85, "slot_seconds": 0.1, "length": 600}
    spec["mean_changes"] = [{"offset": 200, "mean": 0}, {"offset": 215, "mean": 60_000}]
    times = open_packets(spec | {"seed": 1}, sizes="1504", spacing="random").read(10**6).times
    np.savetxt(path, np.ceil(times * 1000), "%d")
    return path


def emulate(namespace, recording, folder, model, *flags, columns=()):
    """The example's two commands. Returns each phone's capacity, throughput and correlation."""
    need_mininet()
    spec = Path(folder, "link.json")
    chosen = [word for column in columns for word in ("--column", column)]
    namespace.run(HURSTREAM, "fit", recording, *chosen, "--model", model, "-o", spec)
    command = namespace.command(ROOT / "examples/mininet-twins.py", spec, *flags)
    options = {"env": example_environment(), "capture_output": True, "text": True, "timeout": 400}
    done = subprocess.run(command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Live page: http://127.0.0.1:" in done.stdout
    assert ("phone1-eth0" in done.stderr) == bool(columns)  # the way back is played
    return np.array(RESULT.findall(done.stdout), float)
