"""The spec keys of a trace's `twin` and of its `replay`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.candidates import Keys, rounded
from hurstream.analysis.fitting.columns import GAIN_SLOTS, Column, common_divisor
from hurstream.analysis.fitting.growing.levels import measure_tables
from hurstream.analysis.fitting.growing.tuning import merged_slots, tune
from hurstream.analysis.fitting.rescaling import count_keys
from hurstream.analysis.fitting.seasons import find_seasons
from hurstream.analysis.fitting.trends import find_trend
from hurstream.estimators import Estimate
from hurstream.models.contract.spec import MAX_MEAN
from hurstream.models.fitted.base import (
    LARGEST_PACKET,
    MAX_PACKET_SIZES,
    MAX_SAMPLES,
    SMALLEST_PACKET,
    TRACE_HURSTS,
)
from hurstream.models.fitted.splits.splitting import fill_steps, flatten
from hurstream.models.fitted.splits.twin_tables import pack
from hurstream.models.numerics.keyed import round_without_bias


@dataclass(frozen=True)
class Fitted:
    keys: Keys
    traffic: Floats  # what its runs should be like: the trace without its trend
    cycle_slots: tuple[float, ...] = ()
    trend: float | None = None


def trace_keys(
    traffic: Floats,
    measured: Estimate | None,
    unit: str | None,
    slot_seconds: float | None,
    sizes: Integers | None,
) -> Keys:
    """What both models keep of a trace: its H, slot, ceiling, counting noise and packets."""
    keys: Keys = {"trace_slot_seconds": slot_seconds, "rescaling": {"peak": float(traffic.max())}}
    keys |= hurst_keys(measured)
    if step := common_divisor(traffic):
        keys["quantum"] = step if unit in (None, "bytes") and step <= LARGEST_PACKET else 1
        # Whole numbers of nothing in particular are counts, unless they are multiples of a size.
        if unit != "bytes" and (unit or step == 1) and traffic.max() <= MAX_MEAN:
            keys["rescaling"] |= count_keys(traffic)
    if unit == "requests":
        keys["spacing"] = "random"  # independent users do not take turns within a slot
    elif sizes is not None:
        keys |= _packet_mix(sizes)
    return keys


def hurst_keys(measured: Estimate | None) -> Keys:
    keys: Keys = {}
    if measured is not None:
        keys["trace_hurst"] = rounded(np.clip(measured.hurst, *TRACE_HURSTS), 4)
        if measured.octaves is not None:
            keys["trace_octaves"] = list(measured.octaves[measured.floor_share is not None :])
    return keys


def fit_replay(traffic: Floats) -> Fitted:
    if len(traffic) > MAX_SAMPLES:
        raise AnalysisError(
            f"a replay holds at most {MAX_SAMPLES:,} samples, and the trace has {len(traffic):,}; "
            "use a longer --slot, keep a part with --from and --to, or fit a twin"
        )
    return Fitted({"model": "replay", "samples": traffic}, traffic)


def fit_twin(
    traffic: Floats, slot_seconds: float, known: Keys, progress: Callable[[float], None]
) -> Fitted:
    """`known` is what `trace_keys` gave."""
    quantum, rescaling = known.get("quantum"), known["rescaling"]
    column = Column.of(traffic, find_seasons(traffic, slot_seconds), slot_seconds)
    if (trend := find_trend(traffic, column.factors)) is not None:
        levelled = traffic / trend
        traffic = np.minimum(levelled * (traffic.mean() / levelled.mean()), traffic.max())
        if quantum:
            round_without_bias(traffic, quantum, 0, 0)
        if "count_weights" in rescaling:
            rescaling = rescaling | count_keys(traffic)
        column = Column.of(traffic, find_seasons(traffic, slot_seconds), slot_seconds)
    keys: Keys = {"model": "twin", "trace_length": len(traffic), "mean": rounded(column.mean, 9)}
    tables, sizes = measure_tables(column.rest(), column.step, whole=bool(column.divisor))
    finish = column.finish(column.step, merged_slots(tables), quantum, level=False)
    tables = tune(tables, sizes, traffic, finish, progress)
    if column.seasons is not None:
        own = np.empty(GAIN_SLOTS)
        fill_steps(flatten(tables), 0, 0, own)
        rescaling = rescaling | column.gains(own, rescaling["peak"])
        keys["envelope"] = column.seasons.envelope
    return Fitted(
        keys | {"rescaling": rescaling, "tables": pack(tables)},
        traffic,
        () if column.seasons is None else column.seasons.periods,
        None if trend is None else float(trend[-1] / trend[0]),
    )


def _packet_mix(packet_sizes: Integers) -> Keys:
    """The commonest sizes as they are, and the others in groups that keep their mean."""
    if not packet_sizes.any() or np.mean(packet_sizes > LARGEST_PACKET) > 0.01:
        return {}  # these are no packets
    counts = np.bincount(np.clip(packet_sizes, SMALLEST_PACKET, LARGEST_PACKET))
    if np.count_nonzero(counts) > MAX_PACKET_SIZES:
        rare = np.sort(np.argsort(-counts, kind="stable")[MAX_PACKET_SIZES // 2 :])
        for group in np.array_split(rare[counts[rare] > 0], MAX_PACKET_SIZES // 2):
            size, count = round(np.average(group, weights=counts[group])), counts[group].sum()
            counts[group] = 0
            counts[size] += count
    sizes = np.flatnonzero(counts)
    return {
        "packet_sizes": sizes.tolist(),
        "packet_shares": [rounded(count / len(packet_sizes), 4) for count in counts[sizes]],
    }
