"""Play a twin on both ends of a link, and compare what each direction's traffic finds with it.

The measuring runs as a program of its own, in a kernel with netem. It leaves the models alone,
since a large process starts others very slowly in user-mode-linux.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.link_probes import Found, Way, measure
from tests.needs import HURSTREAM, program
from tests.players import wire
from tests.players.kernel import run_with_netem

NAMES = [[f"{way}_mbps", f"{way}_delay_ms", f"{way}_loss"] for way in ("down", "up")]
LONGEST_SECONDS = 300


def follow(spec: Path, seconds: float, setup: str, load: str) -> list[Found]:
    """`setup` is bare or mininet, and `load` udp or tcp. Returns what is found down, and up."""
    from tests.players.recorded import channels

    slots = round(LONGEST_SECONDS / json.loads(spec.read_text())["slot_seconds"])
    np.save(spec.with_suffix(".npy"), [channels(spec, slots, *names, seed=1) for names in NAMES])
    status, output = run_with_netem("-m", __name__, spec, seconds, setup, load)
    assert status == 0, output
    return [Found(*way) for way in json.loads(output.splitlines()[-1])]


def _measure(spec: Path, seconds: float, setup: str, load: str) -> list[Found]:
    start, slot = time.time(), json.loads(spec.read_text())["slot_seconds"]
    command = [HURSTREAM, "play", "tc", "--spec", spec, "--seed", 1, "--start-at", f"{start:.6f}"]
    ways, tcp = [], load == "tcp"  # which cannot fill a link with random loss, so it gets none
    with wire.link() as ends:
        for end, names, rows in zip(ends, NAMES, np.load(spec.with_suffix(".npy")), strict=True):
            command += ["--netns", end.name, "--dev", "link0"]
            command += ["--channel", ",".join(names[:2])] * tcp
            ways.append(Way(start, slot, rows[0], rows[1] / 1e3, rows[2] * (not tcp)))
            if setup == "mininet":
                end.tc(*wire.MININET[:2], "qdisc add dev link0 parent 5:1 handle 10: netem")
                end.run(program("ip"), "link", "set", "link0", "gso_max_segs", 1)
        before = [end.shaping() for end in ends]
        found = measure(ends, command + ["--buffer", "1s"] * (not tcp), ways, seconds, tcp)
        assert [end.shaping() for end in ends] == before
    return found


if __name__ == "__main__":
    print(json.dumps(_measure(Path(sys.argv[1]), float(sys.argv[2]), *sys.argv[3:])))
