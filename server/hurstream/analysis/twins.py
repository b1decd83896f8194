"""`fit`: a spec that gives more traffic like a trace, and the comparison of the two."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from hurstream.analysis import candidates
from hurstream.analysis.candidates import Keys, rounded
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.channels import fit_channels
from hurstream.analysis.fitting.keys import Fitted, fit_replay, fit_twin, trace_keys
from hurstream.analysis.fitting.logs import Log
from hurstream.analysis.fitting.scorecard import (
    LOADS,
    Scorecard,
    Ties,
    about_channel,
    about_scorecard,
    score,
    score_ties,
)
from hurstream.analysis.lindley import mean_queue
from hurstream.analysis.sources import Recording, as_traffic
from hurstream.analysis.table import Series, as_table
from hurstream.estimators import Estimate, EstimateError, estimate, estimate_tau
from hurstream.estimators.checks import as_series, prepare
from hurstream.estimators.logscale import MIN_OCTAVES, fit_line
from hurstream.estimators.result import Floats, Octaves
from hurstream.estimators.wavelet import diagram_of_series
from hurstream.estimators.wtmm import MIN_TAU_SAMPLES
from hurstream.models import Spec, open_stream, parse_spec
from hurstream.models.contract.model import MAX_LENGTH
from hurstream.models.fitted.channelled import ChannelledModel
from hurstream.models.registry import parse_model

_CHOICES = {
    "twin": ("twin",),
    "replay": ("replay",),
    "fgn": ("fgn",),
    "cascade": ("cascade-levels", "cascade-beta"),
    "cascade-levels": ("cascade-levels",),
    "cascade-beta": ("cascade-beta",),
}
_RUNS = 21
_MOST_SLOTS = 2**18  # a longer trace is compared in stretches of this length
_NO_QUEUE = 0.01  # in means of a slot; queues far under this count as equal
_FEW_BUSY_SLOTS, _SPIKE_SHARE = 32, 0.2
_HURST_GAP = 0.01
_FAR_FACTOR, _FAR_HURST = 2.0, 0.1


@dataclass(frozen=True)
class Profile:
    """How traffic behaves. For a candidate, each figure is the median over runs."""

    hurst: float | None  # by the wavelet method; None if the runs give none
    variation: float  # the standard deviation of a sample over its mean
    mean_queues: tuple[float, ...]  # at each of the twin's `loads`, in the trace's unit


@dataclass(frozen=True)
class Candidate:
    name: str
    spec: Spec
    profile: Profile
    mismatch: float  # the factor by which its mean queues typically miss the trace's; 1 at best


@dataclass(frozen=True)
class Twin:
    """The chosen spec, and the comparison that chose it."""

    spec: Spec
    trace: Profile
    candidates: tuple[Candidate, ...]  # the chosen one first
    loads: tuple[float, ...]
    warnings: tuple[str, ...]
    scorecard: Scorecard | None = None  # `fit` always gives one
    cycle_slots: tuple[float, ...] = ()  # the periods in the spec's envelope, shortest first
    # The factor by which a trend raised the level from the trace's start to its end. It is divided
    # out, of the twin and of the trace that the twin is compared with.
    trend: float | None = None
    # With channels: the scorecard of each, or None for a constant one. The figures above are then
    # those of the first that varies.
    channels: Mapping[str, Scorecard | None] = field(default_factory=dict)
    ties: Ties | None = None  # if two of them vary


def fit(
    trace: Recording | Sequence[Recording] | ArrayLike,
    model: str | None = None,
    *,
    slot_seconds: float | None = None,
    unit: str | None = None,
    octaves: Octaves | None = None,
    seed: int = 0,
    progress: Callable[[float, float], None] | None = None,
) -> Twin:
    """Fit a spec that gives more traffic like a trace, or like at least 128 samples.

    `model` is `twin` (the default), `replay` (the trace itself, looped), `fgn`, `cascade-levels`,
    `cascade-beta`, or `cascade` for the closer of those two. `slot_seconds` and `unit` go into the
    spec, and are a trace's own by default. A trace read with `keep_packets` passes on its packet
    sizes, or its marks. `octaves` is as in `estimate`. `seed` has no part in the fit.

    The traces that `read_traces` gives become the channels of one twin or replay.
    """
    model = "twin" if model is None else model
    if model not in _CHOICES:
        raise AnalysisError(f"model (--model) must be one of {', '.join(_CHOICES)}, not {model!r}")
    report = progress or (lambda done, total: None)
    if (table := as_table(trace)) is not None:
        return _fit_table(table, model, slot_seconds, unit, octaves, seed, report)
    if isinstance(trace, Sequence) and len(trace) == 1 and isinstance(trace[0], Recording):
        trace = trace[0]
    packet_sizes, log = None, Log(trace if model in ("twin", "replay") and unit != "bytes" else ())
    if isinstance(trace, Recording):
        slot_seconds, unit = slot_seconds or trace.slot_seconds, unit or trace.unit
        packet_sizes, trace = trace.packet_sizes, trace.values
    series, measured = _measured(cast(ArrayLike, trace), octaves, needed=model != "replay")
    traffic, warnings = as_traffic(series), list(measured.warnings if measured else ())
    if negative := np.count_nonzero(series < 0):
        warnings.append(f"{negative:,} negative samples count as 0")
    given = {"slot_seconds": slot_seconds, "unit": unit}
    common: Keys = {"seed": seed, "mean": rounded(traffic.mean(), 9)}
    common |= {key: value for key, value in given.items() if value is not None}
    plain = parse_spec({"model": "fgn", **common})  # refuses a bad seed, slot or unit at once

    fitted = Fitted({}, traffic)
    if model in ("twin", "replay"):
        common |= trace_keys(traffic, measured, unit, slot_seconds, packet_sizes)
        if model == "replay":
            fitted = fit_replay(traffic)
        else:
            fitted = fit_twin(
                traffic, plain.slot_seconds, common, lambda done: report(done, 1.2 + bool(log))
            )
            warnings += _about_evidence(traffic)
        if log:
            common |= log.keys(
                fitted.keys, fitted.traffic, plain.slot_seconds, lambda done: report(1 + done, 2.2)
            )
    bench = _Bench(
        fitted.traffic, measured.hurst if measured else 0.5, octaves, common | fitted.keys
    )
    names = [name for name in _CHOICES[model] if name == model or bench.can_try(name)]
    tried = []
    for done, name in enumerate(names, start=1):
        tried.append(bench.candidate(name))
        report(done, len(names))
    tried.sort(key=lambda candidate: candidate.mismatch)
    best = tried[0]
    card = score(fitted.traffic, best.spec)
    if log:
        card = replace(card, marks=log.score(fitted.traffic, best.spec))
    warnings += log.warnings
    if measured and not fitted.keys:
        warnings += _about_likeness(best, bench.target, measured.high - measured.hurst)
    warnings += about_scorecard(card, best.name)
    return Twin(
        best.spec,
        bench.target,
        tuple(tried),
        LOADS,
        tuple(warnings),
        card,
        fitted.cycle_slots,
        fitted.trend,
    )


def _fit_table(
    table: list[Series],
    model: str,
    slot_seconds: float | None,
    unit: str | None,
    octaves: Octaves | None,
    seed: int,
    report: Callable[[float, float], None],
) -> Twin:
    if model not in ("twin", "replay"):
        raise AnalysisError(f"{model} fits one amount; only twin and replay take channels")
    slot_seconds = slot_seconds or table[0].slot_seconds
    keys: Keys = {"seed": seed, "slot_seconds": slot_seconds}
    plain = parse_spec(keys | {"unit": unit})  # refuses a bad seed, slot or unit at once
    fitted = fit_channels(
        table, model, plain.slot_seconds, unit, octaves, lambda at: report(at, 1.2)
    )
    keys |= fitted.keys | {"model": model, "trace_slot_seconds": slot_seconds}
    spec, varying = parse_model(keys), [each for each in table if not each.constant]
    assert isinstance(spec, ChannelledModel)
    specs, cards, warnings = [spec.pick(each.name) for each in varying], {}, []
    for each, own in zip(varying, specs, strict=True):
        card = cards[each.name] = score(each.values, own, each.origin)
        if model == "twin" and not each.level:
            found = (*_about_evidence(each.values), *about_scorecard(card, model))
            warnings += [about_channel(each.name, warning) for warning in found]
    first, ties = varying[0], score_ties(varying, specs) if len(varying) > 1 else None
    bench = _Bench(first.values, 0.5, octaves, keys | {"channel": first.name}, first.origin)
    report(1, 1)
    return Twin(
        spec,
        bench.target,
        (replace(bench.candidate(model), spec=spec),),
        LOADS,
        tuple(warnings),
        cards[first.name],
        fitted.cycle_slots,
        channels={each.name: cards.get(each.name) for each in table},
        ties=ties,
    )


def _measured(
    trace: ArrayLike, octaves: Octaves | None, *, needed: bool
) -> tuple[Floats, Estimate | None]:
    """The samples with their gaps filled, and their H. A replay does without one."""
    try:
        return prepare(trace)[0], estimate(trace, octaves=octaves)
    except EstimateError:
        if needed or octaves is not None or np.ma.is_masked(trace):
            raise
        return as_series(trace), None


def _about_evidence(traffic: Floats) -> Iterator[str]:
    if (busy := np.count_nonzero(traffic)) < _FEW_BUSY_SLOTS:
        yield (
            f"only {busy} of {len(traffic):,} slots hold traffic, which is too little to learn "
            "from: the twin can only move them about; record for longer"
        )
    elif (share := traffic.max() / traffic.sum()) > _SPIKE_SHARE:
        yield (
            f"one slot holds {share:.0%} of the traffic, so the twin has such a spike about once "
            "in each trace's length; if it is a fault, leave it out with --from or --to"
        )


class _Bench:
    """Builds candidates, and measures them as it measured the trace."""

    def __init__(
        self,
        traffic: Floats,
        hurst: float,
        octaves: Octaves | None,
        common: Keys,
        origin: float = 0,
    ) -> None:
        self._traffic, self._hurst, self._common = traffic, hurst, common
        self._mean, self._origin = common.get("mean", traffic.mean()), origin
        self._octaves = octaves or (None, None)
        self._slots = min(len(traffic), _MOST_SLOTS)
        starts = np.linspace(0, len(traffic) - self._slots, -(-len(traffic) // self._slots))
        self.target = self._profile(traffic[at : at + self._slots] for at in starts.astype(int))

    def can_try(self, name: str) -> bool:
        return name != "cascade-beta" or len(self._traffic) >= MIN_TAU_SAMPLES

    def candidate(self, name: str) -> Candidate:
        if name in ("twin", "replay"):
            return self._measure(name, {})
        if name == "fgn":
            return self._fgn()
        if name == "cascade-levels":
            keys = candidates.level_cascade(self._traffic, self._hurst)
        else:
            keys = candidates.beta_cascade(self._hurst, estimate_tau(self._traffic[: 2**20]))
        return self._measure(name, keys | {"length": min(len(self._traffic), MAX_LENGTH)})

    def _fgn(self) -> Candidate:
        """A skewed marginal lowers the H that is measured, so ask for that much more."""
        plain = self._measure("fgn", candidates.empirical_fgn(self._traffic, self._hurst))
        if plain.profile.hurst is None or self.target.hurst is None:
            return plain
        gap = self.target.hurst - plain.profile.hurst
        if gap < _HURST_GAP:
            return plain
        return self._measure("fgn", candidates.empirical_fgn(self._traffic, self._hurst + gap))

    def _measure(self, name: str, keys: Keys) -> Candidate:
        spec = parse_spec(keys | self._common)
        runs = (
            spec.model_copy(update={"seed": seed, "length": self._slots}) for seed in range(_RUNS)
        )
        profile = self._profile(open_stream(run).read(self._slots) - self._origin for run in runs)
        floor = _NO_QUEUE * self._mean
        ratios = np.add(profile.mean_queues, floor) / np.add(self.target.mean_queues, floor)
        mismatch = math.exp(math.sqrt(np.mean(np.log(ratios) ** 2)))
        return Candidate(name, spec, profile, mismatch)

    def _profile(self, runs: Iterable[Floats]) -> Profile:
        hursts, rows = [], []
        for run in runs:
            relative = run / (run.mean() or 1.0)
            queues = (self._mean * mean_queue(relative - 1 / load) for load in LOADS)
            rows.append([relative.std(), *queues])
            hursts += self._hurst_of(relative)
        variation, *mean_queues = np.median(rows, axis=0).tolist()
        return Profile(float(np.median(hursts)) if hursts else None, variation, tuple(mean_queues))

    def _hurst_of(self, run: Floats) -> list[float]:
        diagram = diagram_of_series(run)
        if len(diagram.counts) < MIN_OCTAVES:
            return []
        try:
            return [fit_line(diagram, self._octaves).hurst]
        except EstimateError:  # this run does not reach the octaves asked for
            return []


def _about_likeness(best: Candidate, trace: Profile, margin: float) -> Iterator[str]:
    if best.mismatch > _FAR_FACTOR:
        yield f"the twin's mean queue misses the trace's by a factor of about {best.mismatch:.1f}"
    twin, wanted = best.profile.hurst, trace.hurst
    if twin is not None and wanted is not None and abs(twin - wanted) > max(_FAR_HURST, margin):
        yield f"the twin's H is {twin:.2f}, and the trace's {wanted:.2f}"
