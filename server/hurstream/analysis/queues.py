"""Queues fed by specs and traces, with Poisson traffic beside them.

Slotted G/D/C/B (Kirichenko, Radivilova and Kayali): each slot brings its sample and sends up to C,
and what exceeds the buffer B after that is lost. G/M/1/K (Sharkovsky and Grab): one server with
exponential service times, and room for K customers with the one in service.

The load is taken against each run's own mean, as it has to be for a trace.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from hurstream._notices import Notice
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.lindley import Run, run_buffers
from hurstream.analysis.outcomes import MIN_OVERFLOWS, Interval, QueuePoint, QueueResult, summarise
from hurstream.analysis.sources import MAX_COUNT, Feed, Source, TraceFeed, feed_of
from hurstream.estimators.artefacts import about_smoothing
from hurstream.estimators.result import Floats

_LOADS = (0.5, 0.6, 0.7, 0.8, 0.9, 0.95)
_DEFAULT_BUFFER_SLOTS = 10
_DEFAULT_CUSTOMERS = 50
_MAX_REPLICATIONS = 1000
_MAX_LOADS = 100
_LADDER = 2 ** (np.arange(-96, 321) / 8)  # the buffers that are tried, in means of a slot
_SAME_MEAN = 2.0  # sources whose means differ by more than this factor are hard to compare


def compare_queues(
    sources: Mapping[str, Source],
    *,
    loads: Sequence[float] = _LOADS,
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
    """
    _check(sources, loads, buffer, target_loss, count, replications, packet_bytes, seed)
    if events and buffer is not None and (buffer < 1 or buffer % 1):
        raise AnalysisError(f"buffer (--buffer) must be a whole K from 1 up, not {buffer:g}")
    feeds = {name: feed_of(source, packet_bytes, seed) for name, source in sources.items()}
    done = itertools.count(1)

    def tick() -> None:
        if progress is not None:
            progress(next(done), (len(feeds) + (not events)) * replications * len(loads))

    trial = _Trial(tuple(map(float, loads)), target_loss, count, replications, seed, tick)
    compare = _compare_events if events else _compare_slotted
    return tuple(compare(trial, feeds, buffer))


@dataclass(frozen=True)
class _Trial:
    loads: tuple[float, ...]
    target_loss: float
    count: int | None
    replications: int
    seed: int
    tick: Callable[[], None]

    def slotted(
        self, name: str, unit: str | None, runs: Iterable[Floats], buffer: float, mean: float
    ) -> QueueResult:
        def run(samples: Floats, load: float, buffers: Floats) -> Run:
            return run_buffers(samples - samples.mean() / load, buffers)

        return self._result(name, unit, runs, run, np.append(0, mean * _LADDER), buffer, False)

    def events(self, name: str, runs: Iterable[Floats], buffer: float) -> QueueResult:
        rng = np.random.default_rng([self.seed, 1])

        def run(gaps: Floats, load: float, buffers: Floats) -> Run:
            # Service has no memory, so the services that fit into a gap are a Poisson count.
            return run_buffers(1 - rng.poisson(gaps / load).astype(np.float64), buffers - 1)

        ladder = np.append(np.arange(1.0, 64.0), np.ceil(_LADDER))
        return self._result(name, "customers", runs, run, ladder, buffer, True)

    def _result(
        self,
        name: str,
        unit: str | None,
        inputs: Iterable[Floats],
        run: Callable[[Floats, float, Floats], Run],
        ladder: Floats,
        buffer: float,
        whole: bool,
    ) -> QueueResult:
        buffers = np.unique(np.append(ladder, buffer))
        runs: list[list[Run]] = [[] for _ in self.loads]
        volumes, steps = [], 0
        for series in inputs:
            volumes.append(series.sum())  # gaps have a mean of 1, so they sum to their number
            steps += len(series)
            for load, at_load in zip(self.loads, runs, strict=True):
                at_load.append(run(series, load, buffers))
                self.tick()
        points = tuple(
            summarise(
                load,
                at_load,
                np.array(volumes),
                buffers=buffers,
                buffer=buffer,
                target_loss=self.target_loss,
                steps=steps,
                whole=whole,
            )
            for load, at_load in zip(self.loads, runs, strict=True)
        )
        warnings = tuple(self._about_length(name, points))
        count = round(steps / len(volumes))
        return QueueResult(
            name, unit, buffer, self.target_loss, points, len(volumes), count, warnings
        )

    def _about_length(self, name: str, points: Sequence[QueuePoint]) -> Iterator[Notice]:
        if loads := [f"{point.load:g}" for point in points if point.too_short]:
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
        result = trial.slotted(name, feed.unit, itertools.chain([first], runs), buffer, mean)
        warnings = (
            *result.warnings,
            *_about_trace(name, feed),
            *_about_likeness(name, feed, mean, *lead[:2]),
        )
        yield dataclasses.replace(result, warnings=warnings)
    assert lead is not None
    assert buffer is not None
    feed, mean, slots = lead
    # Whatever the unit, a run gets at least 100 arrivals and a slot no more than numpy can draw.
    size = min(max(feed.packet_size, mean / 1e15), mean * slots / 100)
    rng = np.random.default_rng([trial.seed, 2])
    counts = (rng.poisson(mean / size, slots) for _ in range(trial.replications))
    poisson = (size * run.astype(np.float64) for run in counts)
    yield trial.slotted("Poisson", feed.unit, poisson, buffer, mean)


def _compare_events(
    trial: _Trial, feeds: Mapping[str, Feed], buffer: float | None
) -> Iterator[QueueResult]:
    room = float(buffer or _DEFAULT_CUSTOMERS)
    for name, feed in feeds.items():
        result = trial.events(name, _named(name, feed.gaps(trial.count, trial.replications)), room)
        yield dataclasses.replace(result, warnings=(*result.warnings, *_about_trace(name, feed)))
    points = tuple(_markov_point(load, room, trial.target_loss) for load in trial.loads)
    yield QueueResult("Poisson", "customers", room, trial.target_loss, points, runs=0, count=0)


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


def _about_trace(name: str, feed: Feed) -> Iterator[Notice]:
    """Smoothing takes out the bursts that fill a queue. Packets' own times cannot be smoothed."""
    if isinstance(feed, TraceFeed) and feed.times is None:
        yield from (Notice(it.code, f"{name}: {it}") for it in about_smoothing(feed.values))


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
    buffer: float | None,
    target_loss: float,
    count: int | None,
    replications: int,
    packet_bytes: float | None,
    seed: int,
) -> None:
    def whole(number: object, least: int, most: int) -> bool:
        return isinstance(number, Integral) and least <= int(number) <= most

    named = isinstance(sources, Mapping) and not isinstance(sources.get("model"), str)
    rules = {
        'sources must map names to specs or traces: {"mine": spec}': named and len(sources) > 0,
        f"loads (--load) must be 1 to {_MAX_LOADS} numbers from 0.001 to under 1": (
            0 < len(loads) <= _MAX_LOADS and all(0.001 <= load < 1 for load in loads)
        ),
        "buffer (--buffer) must be finite and not negative": 0 <= (buffer or 0) < math.inf,
        "target_loss (--target-loss) must be between 0 and 1": 0 < target_loss < 1,
        f"count (--count) must be from 16 to {MAX_COUNT:,}": (
            count is None or whole(count, 16, MAX_COUNT)
        ),
        f"replications (--replications) must be from 1 to {_MAX_REPLICATIONS:,}": (
            whole(replications, 1, _MAX_REPLICATIONS)
        ),
        "packet_bytes (--packet-bytes) must be positive": (
            packet_bytes is None or 0 < packet_bytes < math.inf
        ),
        "seed (--seed) must be from 0 to 2^64 − 1": whole(seed, 0, 2**64 - 1),
    }
    for rule, kept in rules.items():
        if not kept:
            raise AnalysisError(rule)
