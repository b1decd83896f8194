"""The summary of a stream that golden.json pins.

`python -m tests.models.golden` adds the variants that the file lacks. It never changes an entry:
seeded samples are promised for good (docs/reproducibility.md). A case with the key `file` changes
that spec of tests/release/packed.
"""

import json
import math
from pathlib import Path

import numpy as np

from hurstream.models import open_stream
from hurstream.models.events import open_events
from hurstream.models.packets import open_packets
from tests.models.variants import FORMS, VARIANTS, sized, with_hurst

PATH = Path(__file__).with_name("golden.json")
PACKED = Path(__file__).parents[1] / "release" / "packed"
LENGTH = 9001
_RAMPS = {"seconds": [0, 0.5, 1.234], "factors": [1, 3, 0.25], "repeat": True}
_SHAPING = {"enveloped": {"envelope": _RAMPS}, "exact": {"envelope": _RAMPS, "exact_mean": True}}
_CHANNELS = ("link0", "link2", "requests", "daily", "rtt", "loss", "signal")
_CHANGES = {
    "": {},
    "-raised": {"mean": 77.7},
    "-merged": {"slot_seconds": 0.7},
    "-spread": {"slot_seconds": 0.04},
    "-exact": {"length": LENGTH, "mean": 9.1, **_SHAPING["exact"]},
}

CASES = (
    {name: sized(keys, LENGTH) for name, keys in VARIANTS.items()}
    | {
        f"{name}-traffic": sized(with_hurst(keys, 0.65), 4096, seed=2**64 - 1)
        | {"mean": 125_000, "unit": "bytes"}
        for name, keys in FORMS.items()
    }
    | {
        f"{name}-changed": sized({"model": name}, LENGTH)
        | {"mean_changes": [{"offset": 2, "mean": 3.3}, {"offset": 5000, "mean": 40}]}
        for name in ("fgn", "poisson", "cascade", "load")
    }
    | {
        f"{name}-{label}": sized({"model": name, "mean": 7}, LENGTH) | {"length": LENGTH} | keys
        for name in ("fgn", "poisson", "pmpp", "pareto", "load", "twin")
        for label, keys in _SHAPING.items()
    }
    | {
        f"channel-{name}{label}": {"file": "link.json", "channel": name} | keys
        for name in _CHANNELS
        for label, keys in (_CHANGES | {"-continued": {"hurst": 0.8}}).items()
        if not label or name in ("requests", "daily", "rtt")
    }
    | {
        f"marks-{name}{label}": {"file": f"{name}.json"} | keys
        for name in ("requests", "replay")
        for label, keys in _CHANGES.items()
    }
)


def spec_of(case):
    if "file" not in case:
        return case
    return json.loads((PACKED / case["file"]).read_text()) | case | {"file": None}


def checksum(values):
    """A weighted mean. Unlike a hash it survives last-bit differences, yet every value counts."""
    weights = 1 + np.arange(len(values)) * 7919 % 1009
    return math.fsum(values * weights) / math.fsum(weights)


def marks_of(spec):
    """The times of the first requests, and each of their marks; nothing if they have none."""
    if not spec.get("marks"):
        return []
    packets = open_packets(spec).read(LENGTH)
    return [packets.times, *packets.marks.values()]


def summarize(case):
    spec = spec_of(case)
    values = open_stream(spec).read(LENGTH)
    summary = [*values[:3], values[-1], checksum(values), checksum(values * values)]
    if events := open_events(spec):
        times, sizes = events.read(200)
        summary += [len(times), times[0], checksum(times), 0 if sizes is None else checksum(sizes)]
    summary += map(checksum, marks_of(spec))
    return [float(value) for value in summary]


def load():
    return json.loads(PATH.read_text()) if PATH.exists() else {}


if __name__ == "__main__":
    pinned = load()
    for name in CASES.keys() - pinned.keys():
        pinned[name] = {"spec": CASES[name], "summary": summarize(CASES[name])}
    lines = (f"{json.dumps(name)}: {json.dumps(pinned[name])}" for name in sorted(pinned))
    PATH.write_text("{\n" + ",\n".join(lines) + "\n}\n")
