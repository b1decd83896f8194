"""Queues fed by specs and traces, with Poisson traffic beside them.

Slotted G/D/C/B (Kirichenko, Radivilova and Kayali): each slot brings its sample and sends up to C,
and what exceeds the buffer B after that is lost. G/M/1/K (Sharkovsky and Grab): one server with
exponential service times, and room for K customers with the one in service.

A load is taken against each run's own mean, as it has to be for a trace. A capacity is fixed.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.queueing.lindley import Run, run_buffers
from hurstream.analysis.queueing.outcomes import (
    MIN_OVERFLOWS,
    Interval,
    QueuePoint,
    QueueResult,
    summarise,
)
from hurstream.analysis.runs import Feed, Source, about_feed, check_runs, feed_of, poisson_like

_LOADS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_DEFAULT_BUFFER_SLOTS = 10
_DEFAULT_CUSTOMERS = 50
_MAX_LOADS, _LEAST_LOAD = 100, 0.001
_LADDER = 2 ** (np.arange(-96, 321) / 8)  # the buffers that are tried, in means of a slot
_SAME_MEAN = 2.0  # sources whose means differ by more than this factor are hard to compare


def compare_queues(
    sources: Mapping[str, Source],
    *,
    loads: Sequence[float] = _LOADS,
    capacities: Sequence[float] | None = None,
    buffer: float | None = None,
    target_loss: float = 1e-3,
    events: bool = False,
    count: int | None = None,
    replications: int = 10,
    packet_bytes: float | None = None,
    seed: int = 0,
    progress: Callable[[float, float], None] | None = None,
) -> tuple[QueueResult, ...]:
    """Queue each named spec, trace or array of samples, and last Poisson traffic like the first.

    The queue is slotted G/D/C/B, or G/M/1/K with `events`. Loss is measured at `buffer`, by default
    10 slots of the first source's mean, or K = 50. A run has `count` slots or arrivals: by default
    the whole source, else 2^16 slots or 2^18 arrivals. `packet_bytes` turns bytes into arrivals.
    `seed` fixes the service times, the Poisson traffic, and specs that have no seed.
    `capacities`, in the traffic's unit a second, take the place of `loads`.
    """
    _check(sources, loads, capacities, buffer, target_loss)
    check_runs(count, replications, packet_bytes, seed)
    if events and buffer is not None and (buffer < 1 or buffer % 1):
        raise AnalysisError(f"buffer (--buffer) must be a whole K from 1 up, not {buffer:g}")
    feeds = {name: feed_of(source, packet_bytes, seed) for name, source in sources.items()}
    levels = tuple(map(float, loads if capacities is None else capacities))
    done = itertools.count(1)

    def tick() -> None:
        if progress is not None:
            progress(next(done), (len(feeds) + (not events)) * replications * len(levels))

    trial = _Trial(levels, capacities is not None, target_loss, count, replications, seed, tick)
    compare = _compare_events if events else _compare_slotted
    return tuple(compare(trial, feeds, buffer))


class _Links(NamedTuple):
    """How a source is served at each of a trial's levels."""

    loads: tuple[float, ...]
    capacities: tuple[float, ...] = ()


@dataclass(frozen=True)
class _Trial:
    levels: tuple[float, ...]
    fixed: bool  # the levels are capacities, and not loads
    target_loss: float
    count: int | None
    replications: int
    seed: int
    tick: Callable[[], None]

    def links(self, name: str, slot_seconds: float | None, mean: float) -> _Links:
        if slot_seconds is None:
            if self.fixed:
                raise AnalysisError(f"{name}: a capacity needs the time of a sample: give --slot")
            return _Links(self.levels)
        others = tuple(mean / slot_seconds / level for level in self.levels)
        return _Links(others, self.levels) if self.fixed else _Links(self.levels, others)

    def slotted(
        self, name: str, feed: Feed, runs: Iterable[Floats], buffer: float, mean: float
    ) -> QueueResult:
        def run(samples: Floats, level: float, buffers: Floats) -> Run:
            sent = level * (feed.slot_seconds or 1) if self.fixed else samples.mean() / level
            return run_buffers(samples - sent, buffers)

        links = partial(self.links, name, feed.slot_seconds)
        ladder = np.append(0, mean * _LADDER)
        return self._result(name, feed.unit, runs, run, links, ladder, buffer, False)

    def events(
        self, name: str, runs: Iterable[Floats], links: _Links, buffer: float
    ) -> QueueResult:
        rng = np.random.default_rng([self.seed, 1])
        loads = dict(zip(self.levels, links.loads, strict=True))

        def run(gaps: Floats, level: float, buffers: Floats) -> Run:
            # Service has no memory, so the services that fit into a gap are a Poisson count.
            return run_buffers(1 - rng.poisson(gaps / loads[level]).astype(np.float64), buffers - 1)

        ladder = np.append(np.arange(1.0, 64.0), np.ceil(_LADDER))
        return self._result(name, "customers", runs, run, lambda _: links, ladder, buffer, True)

    def _result(
        self,
        name: str,
        unit: str | None,
        inputs: Iterable[Floats],
        run: Callable[[Floats, float, Floats], Run],
        links: Callable[[float], _Links],
        ladder: Floats,
        buffer: float,
        whole: bool,
    ) -> QueueResult:
        buffers = np.unique(np.append(ladder, buffer))
        runs: list[list[Run]] = [[] for _ in self.levels]
        volumes, steps = [], 0
        for series in inputs:
            volumes.append(series.sum())  # gaps have a mean of 1, so they sum to their number
            steps += len(series)
            for level, at_level in zip(self.levels, runs, strict=True):
                at_level.append(run(series, level, buffers))
                self.tick()
        loads, capacities = links(float(sum(volumes)) / steps)
        points = tuple(
            summarise(
                load,
                at_level,
                np.array(volumes),
                buffers=buffers,
                buffer=buffer,
                target_loss=self.target_loss,
                steps=steps,
                whole=whole,
            )
            for load, at_level in zip(loads, runs, strict=True)
        )
        warnings = tuple(self._about_length(name, points))
        count = round(steps / len(volumes))
        return QueueResult(
            name, unit, buffer, self.target_loss, points, len(volumes), count, warnings, capacities
        )

    def _about_length(self, name: str, points: Sequence[QueuePoint]) -> Iterator[Notice]:
        if full := [f"{point.load:.3g}" for point in points if point.load >= 1]:
            yield Notice(
                "overloaded",
                f"{name} has a mean above the capacity (load {', '.join(full)}), so its queue "
                "grows for as long as it runs",
            )
        if loads := [f"{point.load:.3g}" for point in points if point.too_short]:
            yield Notice(
                "too_short",
                f"{name} is too short to show a loss of {self.target_loss:g} at load "
                f"{', '.join(loads)} (under {MIN_OVERFLOWS} overflows): use longer or more runs "
                "(--count, --replications; fit a twin to a trace), or a higher --target-loss",
            )


def _compare_slotted(
    trial: _Trial, feeds: Mapping[str, Feed], buffer: float | None
) -> Iterator[QueueResult]:
    lead: tuple[Feed, float, int] | None = None
    for name, feed in feeds.items():
        runs = _named(name, feed.slots(trial.count, trial.replications))
        first = next(runs)
        mean = float(first.mean())
        lead = lead or (feed, mean, len(first))
        if buffer is None:
            buffer = float(f"{_DEFAULT_BUFFER_SLOTS * mean:.2g}")
        result = trial.slotted(name, feed, itertools.chain([first], runs), buffer, mean)
        warnings = (
            *result.warnings,
            *_about_source(name, feed, len(first)),
            *_about_likeness(name, feed, mean, *lead[:2]),
        )
        yield dataclasses.replace(result, warnings=warnings)
    assert lead is not None
    assert buffer is not None
    feed, mean, slots = lead
    poisson = poisson_like(feed, mean, slots, trial.replications, trial.seed)
    yield trial.slotted("Poisson", feed, poisson, buffer, mean)


def _compare_events(
    trial: _Trial, feeds: Mapping[str, Feed], buffer: float | None
) -> Iterator[QueueResult]:
    room, lead = float(buffer or _DEFAULT_CUSTOMERS), None
    for name, feed in feeds.items():
        links = _event_links(trial, name, feed)
        lead = lead or links
        runs = _named(name, feed.gaps(trial.count, trial.replications))
        result = trial.events(name, runs, links, room)
        yield dataclasses.replace(result, warnings=(*result.warnings, *_about_source(name, feed)))
    assert lead is not None
    target = trial.target_loss
    points = tuple(_markov_point(load, room, target) for load in lead.loads)
    yield QueueResult("Poisson", "customers", room, target, points, 0, 0, (), lead.capacities)


def _event_links(trial: _Trial, name: str, feed: Feed) -> _Links:
    """Arrivals keep no clock, so a capacity becomes a load by the mean of the source's slots."""
    if not trial.fixed:
        return _Links(trial.levels)
    means = [run.mean() for run in _named(name, feed.slots(None, trial.replications))]
    links = trial.links(name, feed.slot_seconds, float(np.mean(means)))
    for load in links.loads:
        if not _LEAST_LOAD <= load < 1:
            problem = f"--events needs a load from {_LEAST_LOAD} to under 1"
            raise AnalysisError(f"{name}: {problem}, and a --capacity gives {load:.3g}")
    return links


def _markov_point(load: float, room: float, target_loss: float) -> QueuePoint:
    """M/M/1/K loses (1 − ρ)·ρ^K/(1 − ρ^(K+1)), and M/M/1 holds ρ/(1 − ρ) customers."""
    loss = (1 - load) * load**room / (1 - load ** (room + 1))
    needed = math.log(target_loss / (1 - load + target_loss * load), load)
    figures = load / (1 - load), loss, float(max(math.ceil(needed), 1))
    mean_queue, lost, buffer_needed = (Interval(value, value, value) for value in figures)
    return QueuePoint(load, mean_queue, lost, buffer_needed, too_short=False)


def _named(name: str, runs: Iterator[Floats]) -> Iterator[Floats]:
    try:
        yield from runs
    except AnalysisError as error:
        raise AnalysisError(f"{name}: {error}") from None


def _about_source(name: str, feed: Feed, slots: int | None = None) -> Iterator[Notice]:
    return (Notice(warning.code, f"{name}: {warning}") for warning in about_feed(feed, slots))


def _about_likeness(
    name: str, feed: Feed, mean: float, lead: Feed, lead_mean: float
) -> Iterator[Notice]:
    if None not in (feed.unit, lead.unit) and feed.unit != lead.unit:
        words = f"counts {feed.unit} and the first source {lead.unit}, but they share a buffer"
        yield Notice("unlike_unit", f"{name} {words}")
    elif not math.isclose(
        feed.slot_seconds or lead.slot_seconds or 1, lead.slot_seconds or feed.slot_seconds or 1
    ):
        words = "has slots of another length than the first source's (--slot)"
        yield Notice("unlike_slot", f"{name} {words}")
    elif not 1 / _SAME_MEAN < mean / lead_mean < _SAME_MEAN:
        words = f"has {mean / lead_mean:.2g} times the first source's mean, yet the same buffer"
        yield Notice("unlike_mean", f"{name} {words}")


def _check(
    sources: Mapping[str, Source],
    loads: Sequence[float],
    capacities: Sequence[float] | None,
    buffer: float | None,
    target_loss: float,
) -> None:
    named = isinstance(sources, Mapping) and not isinstance(sources.get("model"), str)
    rules = {
        'sources must map names to specs or traces: {"mine": spec}': named and len(sources) > 0,
        f"loads (--load) must be 1 to {_MAX_LOADS} numbers from {_LEAST_LOAD} to under 1": (
            0 < len(loads) <= _MAX_LOADS and all(_LEAST_LOAD <= load < 1 for load in loads)
        ),
        "give loads (--load) or capacities (--capacity), not both": (
            capacities is None or tuple(loads) == _LOADS
        ),
        f"capacities (--capacity) must be 1 to {_MAX_LOADS} positive rates": (
            capacities is None
            or (0 < len(capacities) <= _MAX_LOADS and all(0 < at < math.inf for at in capacities))
        ),
        "buffer (--buffer) must be finite and not negative": 0 <= (buffer or 0) < math.inf,
        "target_loss (--target-loss) must be between 0 and 1": 0 < target_loss < 1,
    }
    for rule, kept in rules.items():
        if not kept:
            raise AnalysisError(rule)
