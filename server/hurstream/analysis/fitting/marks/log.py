"""The marks of a log of requests: the spec keys that keep them, and how well runs of it do."""

import math
from collections.abc import Callable, Mapping
from typing import Protocol, runtime_checkable

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream._notices import Notice
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.candidates import Keys
from hurstream.analysis.fitting.figures import CHANCES, Misses, measure, typical
from hurstream.analysis.fitting.marks.drift import find_drift
from hurstream.analysis.fitting.marks.means import fit_mark_means
from hurstream.analysis.fitting.marks.rows import pooled_rows, recorded_rows
from hurstream.analysis.fitting.scorecard import LOADS, MarkScore, judged_runs
from hurstream.models import Spec, open_stream
from hurstream.models.contract.spec import MAX_MEAN
from hurstream.models.fitted.channels import Channel
from hurstream.models.fitted.mark_tables import MAX_MARKS, MAX_NAME, pack_marks
from hurstream.models.fitted.twin import TwinModel
from hurstream.models.packets.marks import open_marks
from hurstream.models.packets.marks.drawn import mean_sizes
from hurstream.models.registry import parse_model

_RANKED = 2**16  # requests of a run, evenly spread, from which percentiles are taken
_STRETCHES, _STRETCH, _STRIDE, _PLAYED = 256, 4096, 1_000_000_007, 2**15
_SEED = 2**60  # clear of those that the scorecard takes


@runtime_checkable
class _Marked(Protocol):
    @property
    def values(self) -> Floats: ...
    @property
    def marks(self) -> Mapping[str, Floats]: ...
    @property
    def mark_roles(self) -> Mapping[str, str]: ...


class Log:
    """The sizes of a trace's requests. It is false if there are none."""

    def __init__(self, trace: object) -> None:
        self.warnings: list[str] = []
        self._marks: list[Keys] = []
        if not isinstance(trace, _Marked) or not trace.marks:
            return
        if len(trace.marks) > MAX_MARKS:
            raise AnalysisError(
                f"a request can carry {MAX_MARKS} sizes, not {len(trace.marks)}: "
                "name fewer with --column"
            )
        self._counts = np.asarray(trace.values).astype(np.int64)
        columns: list[Floats] = []
        roles = {name: role for role, name in trace.mark_roles.items()}
        for name, sizes in trace.marks.items():
            if len(sizes) != self._counts.sum():
                raise AnalysisError(f"the mark {name!r} must have one size for each request")
            if not 0 <= sizes.min(initial=0) <= sizes.max(initial=0) <= MAX_MEAN:
                words = f"left out {name!r}, whose sizes are not all from 0 to {MAX_MEAN:g}"
                self.warnings.append(Notice("mark_left_out", words))
                continue
            shown = "".join(at if at.isprintable() else " " for at in name)[:MAX_NAME]
            self._marks.append(
                {"name": shown or f"mark {len(columns) + 1}", "role": roles.get(name)}
            )
            columns.append(sizes)
        self._rows = np.array(columns, np.float64).T

    def __bool__(self) -> bool:
        return bool(self._marks)

    def keys(
        self, fitted: Keys, traffic: Floats, slot_seconds: float, progress: Callable[[float], None]
    ) -> Keys:
        """What the marks add to the keys that were `fitted` to the counts in `traffic`."""
        keys: Keys = {"marks": self._marks}
        if fitted["model"] == "replay":
            tables = recorded_rows(self._rows)
            if len(tables.rows) < len(self._rows):
                words = (
                    f"the replay keeps the sizes of {len(tables.rows):,} of {len(self._rows):,} "
                    "requests, and repeats each; keep a part with --from and --to, or fit a twin"
                )
                self.warnings.append(Notice("marks_thinned", words))
            return keys | {"mark_tables": pack_marks(tables)}
        means, drifts, octaves = zip(
            *(find_drift(self._counts, at) for at in self._rows.T), strict=True
        )
        named = {mark["name"]: each for mark, each in zip(self._marks, means, strict=True)}
        keys["mark_means"] = fit_mark_means(fitted, traffic, named, slot_seconds, progress)
        played = _played_means(fitted, keys["mark_means"], np.array(octaves))
        tables = pooled_rows(self._rows, np.column_stack(drifts), np.array(octaves), played)
        return keys | {"mark_tables": pack_marks(tables)}

    def score(self, traffic: Floats, spec: Spec) -> tuple[MarkScore, ...]:
        """`traffic` is the counts without their trend, which is taken out of the sums too."""
        runs = []
        for run in judged_runs(spec, len(traffic) + len(self._rows) * len(self._marks)):
            counts, marker = open_stream(run).read(len(traffic)), open_marks(parse_model(run))
            assert marker is not None
            marks = marker.of_counts(0, counts).values()
            runs.append([(measure(_sums(counts, at), LOADS), _percentiles(at)) for at in marks])
        levelled, scores = traffic / np.maximum(self._counts, 1), []
        for mark, sizes, *found in zip(self._marks, self._rows.T, *runs, strict=True):
            trace = measure(_sums(self._counts, sizes) * levelled, LOADS)
            queues = Misses.between(typical([figures for figures, _ in found]), trace).queues
            gaps = np.median([percentiles for _, percentiles in found], 0) - _percentiles(sizes)
            queue, ratios = math.exp(np.abs(queues).max()), tuple(np.exp(queues).tolist())
            miss = float(np.abs(gaps).mean() / (sizes.mean() or 1.0))
            scores.append(MarkScore(mark["name"], queue, ratios, miss))
        return tuple(scores)


def _played_means(counts: Keys, means: list[Keys], octaves: Integers) -> Floats:
    """The mean sizes that the twin gives some of its requests, from stretches far apart."""
    model = parse_model(counts | {"seed": _SEED})
    assert isinstance(model, TwinModel)
    counted, sized = (
        model.filler(),
        mean_sizes(model, [*map(Channel.model_validate, means)], octaves),
    )
    table = np.empty((_STRETCHES, 1 + len(means), _STRETCH))
    for number, rows in enumerate(table):
        counted(number * _STRIDE, rows[0])
        sized(number * _STRIDE, rows[1:])
    requests, *played = np.hstack(list(table))
    totals = np.cumsum(requests + 1e-9)
    steps = (np.arange(_PLAYED) + 0.5) / _PLAYED * totals[-1]
    return np.asarray(np.transpose(played)[totals.searchsorted(steps)])


def _sums(counts: Floats | Integers, sizes: Floats) -> Floats:
    slots = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    return np.bincount(slots, sizes, len(counts)).astype(np.float64)


def _percentiles(sizes: Floats) -> Floats:
    if not len(sizes):
        return np.zeros(len(CHANCES))
    return np.asarray(np.quantile(sizes[:: len(sizes) // _RANKED | 1], CHANCES), np.float64)
