"""Made-up specs with marks, whose packets reach every kernel."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from hurstream.models.fitted.mark_tables import MarkTables, Pools, pack_marks
from hurstream.models.fitted.replay import Replay
from hurstream.models.fitted.splits.twin_tables import Guide, pack, unpack
from hurstream.models.fitted.twin import TwinModel


def marked_stand_ins() -> Iterator[dict[str, Any]]:
    rows, one = np.array([[1.0], [3.0]]), np.ones((1, 1))
    marks = {"unit": "requests", "seed": 0, "marks": [{"name": "bytes"}]}
    yield (
        {"model": "replay", "mark_tables": pack_marks(MarkTables(rows))} | Replay.stand_in() | marks
    )

    twin: dict[str, Any] = {"model": "twin"} | TwinModel.stand_in() | marks
    counts = unpack(twin["tables"])
    levels = tuple(dataclasses.replace(at, guide=Guide((0,), (0.5,))) for at in counts.levels)
    means = pack(dataclasses.replace(counts, whole=False, mark=True, levels=levels))
    pools = Pools(
        np.array([0, 2]), np.arange(3), np.array([1]), one[0], one, one[0], 2 * one, one[None]
    )
    yield twin | {
        "mark_tables": pack_marks(MarkTables(rows, pools)),
        "mark_means": [{"name": "bytes", "level": True, "least": 1, "most": 3, "tables": means}],
    }
