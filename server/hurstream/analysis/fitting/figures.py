"""What a run of traffic is judged by. Each figure is of the run over its own mean."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.numerics.jit import kernel

OUTAGE_SLOTS = 16  # the shortest silence that is an outage
NO_QUEUE = 0.1  # in means of a slot. It is added, so that two negligible queues do not differ.
NO_OUTAGE = 0.01  # the same for shares of time
CHANCES = np.linspace(0.005, 0.995, 100)
_SPANS = (1, 16, 256)
_TIE_SPANS, _FEWEST_RANKS = (1, 16, 128), 24
_FEWEST = 32  # independent values that an energy or a distribution needs


@dataclass(frozen=True)
class Figures:
    queues: Floats  # the mean queue at each load, in means of a slot
    energies: Floats  # the Haar energy over all shifts, for each octave
    quantiles: Floats  # a row for each span: its means' quantiles at `CHANCES`
    outages: float  # the share of slots in outages


def measure(run: Floats, loads: Sequence[float], most: int | None = None) -> Figures:
    """With `most`, energies and quantiles are taken from about that many places only."""
    totals, queues = np.empty(len(run) + 1), np.zeros(len(loads))
    silent = _walk(
        run, run.mean() or 1.0, 1 / np.array(loads), np.zeros(len(loads)), queues, totals
    )
    energies = np.empty(max((len(run) // _FEWEST).bit_length() - 1, 0))
    _haar_energies(totals, most is not None, energies)
    rows = []
    for span in (span for span in _SPANS if len(run) // span >= _FEWEST):
        means = np.sort(np.diff(totals[::span])[:: len(run) // span // (most or len(run)) | 1])
        rows.append(np.interp(CHANCES * (len(means) - 1), np.arange(len(means)), means) / span)
    return Figures(queues / len(run), energies, np.array(rows), silent / len(run))


def mean_queues(run: Floats, loads: Sequence[float]) -> Floats:
    """Those of `measure`, alone."""
    queues, levels = np.zeros((2, len(loads)))
    _walk(run, run.mean() or 1.0, 1 / np.array(loads), levels, queues, np.empty(len(run) + 1))
    return np.asarray(queues / len(run))


def ranks(run: Floats, span: int, most: int | None = None) -> Floats:
    """The ranks of the sums of `span` slots, such that a dot product is a rank correlation.

    With `most`, only about that many of the sums count.
    """
    rows = run[: len(run) // span * span].reshape(-1, span)
    sums = rows[:: len(rows) // (most or len(run)) | 1].sum(axis=1)
    centred = np.empty(len(sums))
    _rank(sums, np.argsort(sums), centred)
    return centred / (float(np.linalg.norm(centred)) or 1.0)


def tie_spans(slots: int) -> list[int]:
    return [span for span in _TIE_SPANS if span == 1 or slots // span >= _FEWEST_RANKS]


def middle(values: Sequence[Floats], trim: float = 0.5) -> Floats:
    """The median over runs, or the mean without the share `trim` at either end."""
    cut = min(int(trim * len(values)), (len(values) - 1) // 2)
    return np.asarray(np.sort(values, axis=0)[cut : len(values) - cut].mean(axis=0))


def typical(runs: Sequence[Figures], trim: float = 0.5) -> Figures:
    """The `middle` of each figure."""
    queues, energies, quantiles, outages = (
        middle([getattr(run, field.name) for run in runs], trim) for field in fields(Figures)
    )
    return Figures(queues, energies, quantiles, float(outages))


@dataclass(frozen=True)
class Misses:
    """How a twin's figures differ from a trace's: log ratios, but differences for quantiles."""

    queues: Floats
    energies: Floats
    quantiles: Floats
    outages: float

    @classmethod
    def between(cls, twin: Figures, trace: Figures) -> "Misses":
        least = 1e-6 * trace.energies.max(initial=0.0) + 1e-300  # a cycle can leave an octave none
        return cls(
            np.log((twin.queues + NO_QUEUE) / (trace.queues + NO_QUEUE)),
            np.log(np.maximum(twin.energies, least) / np.maximum(trace.energies, least)),
            twin.quantiles - trace.quantiles,
            float(np.log((twin.outages + NO_OUTAGE) / (trace.outages + NO_OUTAGE))),
        )


@kernel
def _walk(
    run: Floats, mean: float, capacities: Floats, levels: Floats, queues: Floats, totals: Floats
) -> int:
    """Sum the run and each load's queue, and count the slots in outages."""
    totals[0] = total = 0.0
    silent = streak = 0
    for index in range(len(run)):
        amount = run[index] / mean
        totals[index + 1] = total = total + amount
        for load in range(len(capacities)):
            levels[load] = max(levels[load] + amount - capacities[load], 0.0)
            queues[load] += levels[load]
        streak = (streak + 1) * (amount == 0)
        silent += (streak > OUTAGE_SLOTS) + OUTAGE_SLOTS * (streak == OUTAGE_SLOTS)
    return silent


@kernel
def _rank(values: Floats, order: Integers, centred: Floats) -> None:
    """Equal values share their mean rank."""
    first = 0
    for end in range(1, len(order) + 1):
        if end == len(order) or values[order[end]] != values[order[first]]:
            for at in range(first, end):
                centred[order[at]] = first + end - len(order)
            first = end


@kernel
def _haar_energies(totals: Floats, sparse: bool, energies: Floats) -> None:
    """`sparse` takes only four shifts within a half's width, which differ most."""
    for octave in range(len(energies)):
        span, total, count = 1 << octave, 0.0, 0
        for at in range(0, len(totals) - 2 * span, max(span // 4, 1) if sparse else 1):
            first = np.uint64(at)
            detail = (
                2 * totals[first + np.uint64(span)]
                - totals[first]
                - totals[first + np.uint64(2 * span)]
            )
            total, count = total + detail * detail, count + 1
        energies[octave] = total / count
