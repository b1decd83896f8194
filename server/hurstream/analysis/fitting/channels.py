"""The key `channels`: the twin or the replay of several columns."""

import json
from collections.abc import Callable, Sequence

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.candidates import Keys
from hurstream.analysis.fitting.columns import GAIN_SLOTS, Column
from hurstream.analysis.fitting.growing.common import common_series
from hurstream.analysis.fitting.growing.levels import measure_channels
from hurstream.analysis.fitting.growing.peers import tune_channels
from hurstream.analysis.fitting.growing.tuning import merged_slots
from hurstream.analysis.fitting.keys import Fitted, hurst_keys, trace_keys
from hurstream.analysis.fitting.seasons import shared_seasons
from hurstream.analysis.recording import Series
from hurstream.estimators import EstimateError, estimate
from hurstream.estimators.checks import MIN_SAMPLES
from hurstream.estimators.result import Octaves
from hurstream.models.fitted.base import MAX_SAMPLES
from hurstream.models.fitted.splits.joint import Joint
from hurstream.models.fitted.splits.twin_tables import pack

_CHARACTERS = 940_000  # that the channels of a spec aim to keep within
_LEAF_CHARACTERS, _OTHER_CHARACTERS = 94, 2500  # in one channel's tables
_FEWEST_LEAVES = 360  # in a channel, however many there are


def fit_channels(
    table: Sequence[Series],
    model: str,
    slot_seconds: float,
    unit: str | None,
    octaves: Octaves | None,
    progress: Callable[[float], None],
) -> Fitted:
    """`unit` is for the amounts that have none. The result's traffic is the first channel's."""
    entries = [_entry(each, unit, octaves) for each in table]
    traces, slots = [each.values for each in table], len(table[0].values)
    if all(each.constant for each in table):
        raise AnalysisError("every column is constant, so there is nothing to fit")
    if model == "twin":
        if slots < MIN_SAMPLES:
            raise AnalysisError(
                f"a twin needs at least {MIN_SAMPLES} slots, and the trace has {slots}; record "
                "for longer, use a shorter --slot, or repeat it with --model replay"
            )
        return _twin_channels(entries, traces, slot_seconds, progress)
    if (total := slots * len(table)) > MAX_SAMPLES:
        raise AnalysisError(
            f"a replay holds at most {MAX_SAMPLES:,} samples, and the channels have {total:,}; "
            "use a longer --slot or fewer columns, keep a part with --from and --to, or fit a twin"
        )
    entries = [entry | {"samples": trace} for entry, trace in zip(entries, traces, strict=True)]
    return Fitted({"channels": entries}, traces[0])


def _entry(series: Series, unit: str | None, octaves: Octaves | None) -> Keys:
    """A channel's keys, but for its tables or samples."""
    measured, unit = None, series.unit or unit
    if not series.constant:
        try:
            measured = estimate(series.values, octaves=octaves)
        except EstimateError:
            if octaves is not None:
                raise
    keys: Keys = {"name": series.name, "level": series.level}
    if series.level:
        bounds = {"least": series.least, "most": series.most}
        return keys | {"unit": series.unit or ""} | bounds | hurst_keys(measured)
    keys["unit"] = unit or "bytes"
    if series.most:
        keys |= trace_keys(series.values, measured, unit, None, None)
        del keys["trace_slot_seconds"]
    return keys


def _twin_channels(
    entries: Sequence[Keys],
    traces: Sequence[Floats],
    slot_seconds: float,
    progress: Callable[[float], None],
) -> Fitted:
    """No trend is divided out, since channels that drift together are tied by that."""
    cycles = shared_seasons(traces, slot_seconds)
    columns = [
        Column.of(trace, cycle, slot_seconds, level=entry["level"])
        for entry, trace, cycle in zip(entries, traces, cycles, strict=True)
    ]
    keys: list[Keys] = [
        entry | ({"envelope": column.seasons.envelope} if column.seasons else {})
        for entry, column in zip(entries, columns, strict=True)
    ]
    periods = tuple(sorted({column.seasons.periods[-1] for column in columns if column.seasons}))
    rests, kinds = [column.aligned_rest() for column in columns], list(keys)
    if (common := common_series(rests)) is not None:
        columns.insert(0, Column.of(common, None, slot_seconds))
        rests.insert(0, common)
        kinds.insert(0, {"level": False})
    hidden = len(columns) - len(keys)
    room = (_CHARACTERS - len(json.dumps(keys))) // len(columns) - _OTHER_CHARACTERS
    measured = measure_channels(
        rests,
        [column.step for column in columns],
        [bool(column.divisor) for column in columns],
        max(room // _LEAF_CHARACTERS, _FEWEST_LEAVES),
    )
    slots = merged_slots(measured[0][0])
    finishes = [
        column.finish(column.step, slots, entry.get("quantum"), level=entry["level"])
        for entry, column in zip(kinds, columns, strict=True)
    ]
    tuned = tune_channels(measured, [each.values for each in columns], finishes, progress, hidden)
    joint, own = Joint(tuned), np.empty(GAIN_SLOTS)
    for number, (entry, column) in enumerate(zip(kinds, columns, strict=True)):
        entry["tables"] = pack(tuned[number])
        if column.seasons and not entry["level"]:
            joint.fill_steps(number, 0, 0, own)
            entry["rescaling"] = entry["rescaling"] | column.gains(own, column.values.max())
    fitted = {"channels": keys, "common_tables": kinds[0]["tables"] if hidden else None}
    return Fitted(fitted | {"trace_length": len(traces[0])}, traces[0], periods)
