"""The scorecard: how runs of a spec compare with a trace."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.analysis.fitting.figures import (
    NO_OUTAGE,
    NO_QUEUE,
    Misses,
    mean_queues,
    measure,
    middle,
    ranks,
    tie_spans,
    typical,
)
from hurstream.analysis.recording import Series
from hurstream.models import Spec, open_stream

LOADS = (0.5, 0.7, 0.9)
_RUNS, _FEWEST_RUNS = 21, 5
_WORK = 2**25  # slots in all runs, beyond which there are fewer
_FIRST_SEED = 2**61  # neither tuning nor the choice between candidates takes these
_LIKENESS_SLOTS = 2**15


@dataclass(frozen=True)
class MarkScore:
    """How one of the sizes that a log's requests carry compares, such as their tokens."""

    name: str
    queue: float  # as in `Scorecard`, for the sum of the sizes in each slot
    queue_ratios: tuple[float, ...]
    sizes: float  # the mean distance between the percentiles of one request's size, over the mean


@dataclass(frozen=True)
class Scorecard:
    """Each figure is a median over runs of the trace's length, with seeds not used to fit."""

    runs: int
    queue: float  # the worst factor between the mean queues; 1 at best
    queue_ratios: tuple[float, ...]  # the twin's mean queue over the trace's, at each load
    energy: float  # the RMS factor between the Haar energies, over the octaves; 1 at best
    marginal: float  # the mean distance between quantiles at 1, 16 and 256 slots, over the mean
    outages: float  # the factor between the shares of time in silences of 16 slots or more
    outage_shares: tuple[float, float]  # the trace's and the twin's
    mean: float  # how far a run's mean is from the trace's, as a share of it
    silent_runs: int
    likeness: float  # the best correlation of changes with the trace's at any lag; 1 for a replay
    marks: tuple[MarkScore, ...] = ()


def judged_runs(spec: Spec, work: int) -> list[Spec]:
    """The runs that a spec is judged by, if each makes `work` values."""
    runs = range(min(max(_WORK // work, _FEWEST_RUNS), _RUNS))
    return [spec.model_copy(update={"seed": _FIRST_SEED + run}) for run in runs]


@dataclass(frozen=True)
class Tie:
    """The rank correlation of two channels, over each of the `spans` of `Ties`."""

    names: tuple[str, str]
    trace: tuple[float, ...]
    twin: tuple[float, ...]


@dataclass(frozen=True)
class Ties:
    """How the channels move together. Each figure is a median over runs."""

    error: float  # the mean distance between the twin's rank correlations and the trace's
    total: float  # the queue figure of all channels added up, each over its mean; 1 at best
    spans: tuple[int, ...]  # in slots
    pairs: tuple[Tie, ...]


def runs_of(spec: Spec, slots: int) -> Iterator[Floats]:
    return (open_stream(run).read(slots) for run in judged_runs(spec, slots))


def score(traffic: Floats, spec: Spec, origin: float = 0.0) -> Scorecard:
    """`traffic` counts from `origin`, and so do the runs."""
    traffic = traffic[: spec.length]
    changes = _changes(traffic)
    figures, means, likenesses = [], [], []
    for run in runs_of(spec, len(traffic)):
        run -= origin
        figures.append(measure(run, LOADS))
        means.append(run.mean() / traffic.mean())
        likenesses.append(fft.irfft(changes * _changes(run).conj()).max())
    trace, twin = measure(traffic, LOADS), typical(figures)
    misses = Misses.between(twin, trace)
    return Scorecard(
        runs=len(figures),
        queue=math.exp(np.abs(misses.queues).max()),
        queue_ratios=tuple(np.exp(misses.queues).tolist()),
        energy=math.exp(math.sqrt(np.sum(misses.energies**2) / max(len(misses.energies), 1))),
        marginal=float(np.abs(misses.quantiles).sum() / max(misses.quantiles.size, 1)),
        outages=math.exp(abs(misses.outages)),
        outage_shares=(trace.outages, twin.outages),
        mean=float(np.median(np.abs(np.subtract(means, 1)))),
        silent_runs=means.count(0),
        likeness=float(np.median(likenesses)),
    )


def score_ties(columns: Sequence[Series], specs: Sequence[Spec]) -> Ties:
    """As `score`, for two channels or more."""
    table, names = np.array([each.values for each in columns]), [each.name for each in columns]
    origins = np.array([each.origin for each in columns])
    spans, pairs = tie_spans(table.shape[1]), np.triu_indices(len(table), 1)

    def figures(rows: Floats) -> tuple[Floats, Floats]:
        ranked = (np.array([ranks(row, span) for row in rows]) for span in spans)
        total = (1 / table.mean(axis=1)) @ rows
        return np.array([(each @ each.T)[pairs] for each in ranked]), mean_queues(total, LOADS)

    runs = zip(*(runs_of(spec, table.shape[1]) for spec in specs), strict=True)
    found = [figures(np.array(rows) - origins[:, None]) for rows in runs]
    (wanted, wanted_queues), (ties, queues) = figures(table), map(middle, zip(*found, strict=True))
    named = zip(itertools.combinations(names, 2), wanted.T.tolist(), ties.T.tolist(), strict=True)
    return Ties(
        error=float(np.abs(ties - wanted).mean()),
        total=math.exp(np.abs(np.log((queues + NO_QUEUE) / (wanted_queues + NO_QUEUE))).max()),
        spans=tuple(spans),
        pairs=tuple(Tie(pair, tuple(trace), tuple(twin)) for pair, trace, twin in named),
    )


def about_scorecard(card: Scorecard, model: str) -> Iterator[Notice]:
    """What is so far off that the twin should not be trusted with it."""
    instead = "--model replay repeats the trace exactly"
    if model != "twin":
        instead = "the default, --model twin, keeps to the trace better"
    if card.silent_runs or card.mean > 0.15:
        silent = f", and {card.silent_runs} of {card.runs} are silent" if card.silent_runs else ""
        miss = f"one misses the mean by about {card.mean:.0%}"
        yield Notice("runs_stray", f"the twin's runs stray: {miss}{silent}; {instead}")
    if model != "twin":
        return
    queues = {"": card.queue} | {f" of {mark.name!r}": mark.queue for mark in card.marks}
    for whose, factor in queues.items():
        if factor > 2:
            miss = f"misses the trace's by a factor of {factor:.1f}"
            yield Notice("queue_missed", f"the twin's mean queue{whose} {miss}; {instead}")
    if card.outages > 2 and max(card.outage_shares) > NO_OUTAGE:
        trace, twin = card.outage_shares
        shares = f"{twin:.1%} of the twin's time and {trace:.1%} of the trace's"
        yield Notice("outages_missed", f"outages take {shares}")


def _changes(run: Floats) -> Floats:
    """The spectrum of the ranks of the changes from slot to slot, scaled to a norm of 1."""
    if len(run) < 2:
        return np.zeros(2)
    ranked = ranks(np.diff(run[: _LIKENESS_SLOTS + 1]), 1)
    return np.asarray(fft.rfft(ranked, len(ranked) + len(ranked) % 2))
