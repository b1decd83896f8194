"""Several columns of one recording, as `fit` and `plot_twin` take them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, cast, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.runs import Recording, as_traffic
from hurstream.estimators.checks import as_series
from hurstream.models.contract.spec import MAX_MEAN
from hurstream.models.fitted.splits.twin_tables import MAX_CHANNELS


@runtime_checkable
class NamedRecording(Recording, Protocol):
    """What is used of the traces that `hurstream.traces.read_traces` gives."""

    @property
    def name(self) -> str | None: ...
    @property
    def is_level(self) -> bool: ...


@dataclass(frozen=True)
class Series:
    name: str
    level: bool
    unit: str | None
    slot_seconds: float | None
    values: Floats  # counted from `origin`, so that none is negative
    least: float
    most: float
    negative: int = 0  # samples of an amount, which count as 0

    @property
    def origin(self) -> float:
        return min(self.least, 0.0)

    @property
    def constant(self) -> bool:
        return self.least == self.most


def alone(traces: Recording | Sequence[Recording] | ArrayLike) -> Recording | ArrayLike:
    """What `as_table` found to be one amount."""
    if isinstance(traces, Sequence) and len(traces) == 1 and isinstance(traces[0], Recording):
        return traces[0]
    return cast(Recording | ArrayLike, traces)


def as_table(traces: object) -> list[Series] | None:
    """None if this is one amount, and so needs no channels."""
    listed = traces if isinstance(traces, list | tuple) else [traces]
    if not listed or not isinstance(listed[0], NamedRecording):
        return None
    if len(listed) == 1 and not listed[0].is_level:
        return None
    if len(listed) > MAX_CHANNELS:
        raise AnalysisError(
            f"a spec holds at most {MAX_CHANNELS} channels, and there are {len(listed)} columns; "
            "name those that matter with --column"
        )
    table = [_series(trace) for trace in listed]
    _check_alike(table)
    return table


def _series(trace: object) -> Series:
    if not isinstance(trace, NamedRecording) or not trace.name:
        raise AnalysisError("each channel must be a trace with a name, as read_traces gives them")
    try:
        values = as_series(trace.values)
        if not len(values) or not np.all(np.abs(values) <= MAX_MEAN / 2):
            raise AnalysisError(f"it needs samples, each a number within ±{MAX_MEAN / 2:g}")
        negative = 0 if trace.is_level else int(np.count_nonzero(values < 0))
        if not trace.is_level and values.any():
            values = as_traffic(values)
    except ValueError as error:
        raise AnalysisError(f"{trace.name}: {error}") from None
    least, most = float(values.min()), float(values.max())
    return Series(
        trace.name,
        trace.is_level,
        trace.unit,
        trace.slot_seconds,
        values - min(least, 0),
        least,
        most,
        negative,
    )


def _check_alike(table: Sequence[Series]) -> None:
    first = table[0]
    for number, each in enumerate(table):
        if any(each.name == earlier.name for earlier in table[:number]):
            raise AnalysisError(f"two channels are named {each.name}; give each column once")
        if len(each.values) != len(first.values):
            raise AnalysisError(
                f"channels must be equally long, but {first.name} has {len(first.values):,} slots "
                f"and {each.name} {len(each.values):,}; keep the time that both cover"
            )
        if each.slot_seconds != first.slot_seconds:
            raise AnalysisError(f"{first.name} and {each.name} have slots of different lengths")
