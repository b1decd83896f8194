"""The cascades of a request's mean size in each slot, beside the twin of the counts."""

from collections.abc import Callable, Mapping

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.candidates import Keys
from hurstream.analysis.fitting.columns import Column, cycle_factors
from hurstream.analysis.fitting.growing.levels import measure_channels
from hurstream.analysis.fitting.growing.peers import tune_channels
from hurstream.analysis.fitting.growing.tuning import merged_slots
from hurstream.analysis.fitting.seasons import Seasons, shared_seasons
from hurstream.models.fitted.splits.twin_tables import pack, unpack

_LEAVES = 4800  # for all marks together


def fit_mark_means(
    twin: Keys,
    counts: Floats,
    means: Mapping[str, Floats],
    slot_seconds: float,
    progress: Callable[[float], None],
) -> list[Keys]:
    """The keys of a `Channel` for each mark. `twin` has those that were fitted to the counts."""
    tables, requests = unpack(twin["tables"]), Column(counts, None, np.ones(len(counts)))
    period = None
    if envelope := twin.get("envelope"):
        period = envelope["seconds"][-1] / slot_seconds
        factors = cycle_factors(envelope, slot_seconds, len(counts))
        requests = Column(counts, Seasons((period,), envelope), factors)
    cycles = shared_seasons([counts, *means.values()], slot_seconds, period)[1:]
    pairs = zip(means.values(), cycles, strict=True)
    marks = [Column.of(mean, cycle, slot_seconds, level=True) for mean, cycle in pairs]
    weights, busy = requests.rest(), requests.busy
    sums = [weights, *(weights * mark.aligned_rest()[busy] for mark in marks)]
    steps = [tables.step, *(mark.mean or 1.0 for mark in marks)]
    measured = measure_channels(sums, steps, [False] * len(sums), _LEAVES // len(marks), tables)
    slots = merged_slots(tables)
    finishes = [requests.finish(tables.step, slots, 1, level=False)]
    finishes += [mark.finish(mark.mean or 1.0, slots, None, level=True) for mark in marks]
    traces = [counts, *(counts * mark.values for mark in marks)]
    tuned = tune_channels(measured, traces, finishes, progress)[1:]
    return [
        {"name": name, "level": True, "least": mark.values.min(), "most": mark.values.max()}
        | ({"envelope": mark.seasons.envelope} if mark.seasons else {})
        | {"tables": pack(each)}
        for name, mark, each in zip(means, marks, tuned, strict=True)
    ]
