"""`fit`: a spec that gives more traffic like a trace, and the comparison of the two."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream._notices import Notice, codes
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.candidates import Keys, rounded
from hurstream.analysis.fitting.channels import fit_channels
from hurstream.analysis.fitting.contest import Bench, Candidate, Profile
from hurstream.analysis.fitting.keys import Fitted, fit_replay, fit_twin, trace_keys
from hurstream.analysis.fitting.marks.log import Log
from hurstream.analysis.fitting.scorecard import (
    LOADS,
    Scorecard,
    Ties,
    about_scorecard,
    score,
    score_ties,
)
from hurstream.analysis.recording import Series, alone, as_table
from hurstream.analysis.runs import Recording, as_traffic
from hurstream.estimators import Estimate, EstimateError, estimate
from hurstream.estimators.checks import as_series, prepare
from hurstream.estimators.result import Octaves
from hurstream.models import Spec, parse_spec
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
_FITTED = ("twin", "replay")  # which keep more of a trace than a few parameters
_FEW_BUSY_SLOTS, _SPIKE_SHARE = 32, 0.2
_FAR_FACTOR, _FAR_HURST, _FAR_TIES = 2.0, 0.1, 0.16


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

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable name for each of `warnings`, whose words may change."""
        return codes(self.warnings)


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
    return _fit_amount(alone(trace), model, slot_seconds, unit, octaves, seed, report)


def _fit_amount(
    trace: Recording | ArrayLike,
    model: str,
    slot_seconds: float | None,
    unit: str | None,
    octaves: Octaves | None,
    seed: int,
    report: Callable[[float, float], None],
) -> Twin:
    packet_sizes, log = None, Log(trace if model in _FITTED and unit != "bytes" else ())
    if isinstance(trace, Recording):
        slot_seconds, unit = slot_seconds or trace.slot_seconds, unit or trace.unit
        packet_sizes, trace = trace.packet_sizes, trace.values
    series, measured = _measured(trace, octaves, needed=model != "replay")
    traffic = as_traffic(series)
    given = {"slot_seconds": slot_seconds, "unit": unit}
    keys: Keys = {"seed": seed, "mean": rounded(traffic.mean(), 9)}
    keys |= {key: value for key, value in given.items() if value is not None}
    seconds = parse_spec(keys).slot_seconds  # refuses a bad seed, slot or unit at once

    fitted, work = Fitted({}, traffic), 1.2 + bool(log)
    if model in _FITTED:
        keys |= trace_keys(traffic, measured, unit, slot_seconds, packet_sizes)
    if model == "replay":
        fitted = fit_replay(traffic)
    elif model == "twin":
        fitted = fit_twin(traffic, seconds, keys, lambda done: report(done, work))
    keys |= fitted.keys
    if log:
        keys |= log.keys(keys, fitted.traffic, seconds, lambda done: report(1 + done, work))

    bench = Bench(fitted.traffic, measured.hurst if measured else 0.5, octaves, keys)
    tried = _tried(bench, model, report)
    best = tried[0]
    card = score(fitted.traffic, best.spec)
    if log:
        card = replace(card, marks=log.score(fitted.traffic, best.spec))

    warnings = [*_about_hurst(measured, fitted), *_about_negatives(np.count_nonzero(series < 0))]
    if model == "twin":
        warnings += _about_evidence(traffic)
    elif measured and model != "replay":
        warnings += _about_likeness(best, bench.target, measured.high - measured.hurst)
    warnings += [*log.warnings, *about_scorecard(card, best.name)]
    return Twin(
        best.spec,
        bench.target,
        tried,
        LOADS,
        tuple(warnings),
        card,
        fitted.cycle_slots,
        fitted.trend,
    )


def _tried(
    bench: Bench, model: str, report: Callable[[float, float], None]
) -> tuple[Candidate, ...]:
    """The closest first."""
    names = [name for name in _CHOICES[model] if name == model or bench.can_try(name)]
    tried = []
    for done, name in enumerate(names, start=1):
        tried.append(bench.candidate(name))
        report(done, len(names))
    return tuple(sorted(tried, key=lambda candidate: candidate.mismatch))


def _fit_table(
    table: list[Series],
    model: str,
    slot_seconds: float | None,
    unit: str | None,
    octaves: Octaves | None,
    seed: int,
    report: Callable[[float, float], None],
) -> Twin:
    if model not in _FITTED:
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
        found = list(_about_negatives(each.negative))
        if model == "twin" and not each.level:
            found += [*_about_evidence(each.values), *about_scorecard(card, model)]
        warnings += [Notice(warning.code, f"{each.name}: {warning}") for warning in found]
    first, ties = varying[0], score_ties(varying, specs) if len(varying) > 1 else None
    if ties is not None and ties.error > _FAR_TIES:
        miss = f"miss the trace's by {ties.error:.2f} on average"
        warnings.append(Notice("ties_missed", f"the rank correlations between channels {miss}"))
    bench = Bench(first.values, 0.5, octaves, keys | {"channel": first.name}, first.origin)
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


def _about_hurst(measured: Estimate | None, fitted: Fitted) -> Iterator[str]:
    """A cycle that H leaves out is no fault of a spec that keeps it."""
    kept = bool(fitted.cycle_slots) or "samples" in fitted.keys
    if measured is not None:
        pairs = zip(measured.warnings, measured.warning_codes, strict=True)
        yield from (warning for warning, code in pairs if not (kept and code == "cycle"))


def _about_negatives(count: int | np.integer) -> Iterator[Notice]:
    if count:
        yield Notice("negative_samples", f"{count:,} negative samples count as 0")


def _about_evidence(traffic: Floats) -> Iterator[Notice]:
    if (busy := np.count_nonzero(traffic)) < _FEW_BUSY_SLOTS:
        yield Notice(
            "few_busy_slots",
            f"only {busy} of {len(traffic):,} slots hold traffic, which is too little to learn "
            "from: the twin can only move them about; record for longer",
        )
    elif (share := traffic.max() / traffic.sum()) > _SPIKE_SHARE:
        yield Notice(
            "one_spike",
            f"one slot holds {share:.0%} of the traffic, so the twin has such a spike about once "
            "in each trace's length; if it is a fault, leave it out with --from or --to",
        )


def _about_likeness(best: Candidate, trace: Profile, margin: float) -> Iterator[str]:
    if best.mismatch > _FAR_FACTOR:
        miss = f"misses the trace's by a factor of about {best.mismatch:.1f}"
        yield Notice("queue_missed", f"the twin's mean queue {miss}")
    twin, wanted = best.profile.hurst, trace.hurst
    if twin is not None and wanted is not None and abs(twin - wanted) > max(_FAR_HURST, margin):
        yield Notice("hurst_missed", f"the twin's H is {twin:.2f}, and the trace's {wanted:.2f}")
