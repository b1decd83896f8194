"""A made-up recording of a whole link, slow enough for user-mode-linux, and its twin."""

import json
from pathlib import Path

import numpy as np

from hurstream.models import open_stream
from tests.players.here import hurstream

SLOT = 0.5


def fit_a_link(folder, model="twin", round_trip=False):
    """The path of its spec. Delay and loss rise as the rates fade."""
    spec = {"hurst": 0.7, "mean": 1, "std": 0.5}
    fade, *own = (open_stream(spec | {"seed": seed}).read(1024) for seed in range(1, 6))
    down, up = (np.clip(np.sqrt(fade) * part, 0.3, 2) for part in own[:2])
    columns = {"time": SLOT * np.arange(1024), "down_mbps": down, "up_mbps": up / 2}
    if round_trip:
        columns |= {"rtt_ms": 40 + 30 / down, "loss": 0.1 * (down < 0.5)}
    else:
        columns |= {"up_delay_ms": 10 + 30 / up, "down_delay_ms": 20 + 30 / down}
        columns |= {"up_loss": 0.1 * np.minimum(own[2], 2), "down_loss": 0.02 / down}
    table, path = Path(folder, "link.csv"), Path(folder, "link.json")
    rows = np.array(list(columns.values())).T
    np.savetxt(table, rows, "%.5f", ",", header=",".join(columns), comments="")
    hurstream("fit", table, "--column", "all", "--model", model, "-o", path)
    return path


def channels(path, count, *names, **keys):
    spec = json.loads(Path(path).read_text()) | keys
    return [open_stream(spec | {"channel": name}).read(count) for name in names]
