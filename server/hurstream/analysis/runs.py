"""What feeds a queue: the runs of a spec or of a trace, as slots or as gaps between arrivals."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats, Integers
from hurstream._notices import Notice
from hurstream.analysis.errors import AnalysisError
from hurstream.estimators.artefacts import about_counter, about_smoothing
from hurstream.estimators.capacity import is_traffic
from hurstream.estimators.checks import MAX_MAGNITUDE, as_series
from hurstream.models import Spec, open_stream
from hurstream.models.contract.model import Model
from hurstream.models.events import open_events
from hurstream.models.registry import parse_model

MAX_COUNT = 2**25  # slots or arrivals in a run

_DEFAULT_SLOTS = 2**16
_DEFAULT_ARRIVALS = 2**18
_DEFAULT_PACKET_BYTES = 1500.0
_MOST_SLOTS_A_READ = 2**16
_MAX_REPLICATIONS = 1000


@runtime_checkable
class Recording(Protocol):
    """What is used of a `hurstream.traces.Trace`."""

    @property
    def values(self) -> Floats: ...
    @property
    def slot_seconds(self) -> float | None: ...
    @property
    def unit(self) -> str | None: ...
    @property
    def packet_times(self) -> Floats | None: ...
    @property
    def packet_sizes(self) -> Integers | None: ...


Source = Spec | Mapping[str, Any] | Recording | ArrayLike


def as_traffic(values: ArrayLike) -> Floats:
    """Samples as amounts of traffic. A normal marginal's few negative ones become 0."""
    series = as_series(values)
    if not np.all(np.abs(series) <= MAX_MAGNITUDE):
        raise AnalysisError(f"samples must be finite and within ±{MAX_MAGNITUDE:g}")
    traffic = np.maximum(series, 0.0)
    if not is_traffic(series):
        raise AnalysisError(
            "many samples are negative, so they are no amounts of traffic; a spec needs a mean "
            "(--rate)"
        )
    if not traffic.any():
        raise AnalysisError(f"there is no traffic in {len(series):,} slots")
    return traffic


@dataclass(frozen=True)
class TraceFeed:
    """A trace is one run of slots. As arrivals it can be replayed against new service times."""

    values: Floats
    unit: str | None
    slot_seconds: float | None
    packet_size: float
    times: Floats | None
    seed: int

    def slots(self, count: int | None, replications: int) -> Iterator[Floats]:
        yield as_traffic(self.values[:count])

    def gaps(self, count: int | None, replications: int) -> Iterator[Floats]:
        for run in range(replications):
            if self.times is not None:
                yield _gaps([self.times], count)
            else:
                chunks = _chunks(as_traffic(self.values))
                yield _gaps(_scatter(chunks, self.packet_size, (self.seed, run), count), count)


@dataclass(frozen=True)
class SpecFeed:
    """Run i of a spec has the spec's seed plus i, and that of a replay starts elsewhere."""

    spec: Model
    unit: str
    slot_seconds: float
    packet_size: float

    def slots(self, count: int | None, replications: int) -> Iterator[Floats]:
        length = count or self._own_length or _DEFAULT_SLOTS
        if length > MAX_COUNT:
            raise AnalysisError(f"a run holds at most {MAX_COUNT:,} slots; give a count (--count)")
        for run in range(replications):
            yield as_traffic(open_stream(self._run(run, replications, length=length)).read(length))

    def gaps(self, count: int | None, replications: int) -> Iterator[Floats]:
        keys = {"length": self._own_length} if count is None and self._own_length else {}
        count = count or (None if keys else _DEFAULT_ARRIVALS)
        for run in range(replications):
            yield _gaps(self._arrivals(self._run(run, replications, **keys), count), count)

    @property
    def schedule_slots(self) -> int:
        """The slots that it takes to see all of the envelope, and each change of mean."""
        envelope, changes = self.spec.envelope, self.spec.mean_changes
        shaped = math.ceil(envelope.seconds[-1] / self.slot_seconds) if envelope else 0
        slots = max(shaped, changes[-1].offset + 1 if changes else 0)
        return min(slots, self.spec.length or slots)

    @property
    def scheduled_length(self) -> int:
        """A run that holds the schedule, and as long again of a level that it ends on."""
        repeats = self.spec.envelope is not None and self.spec.envelope.repeat
        usual, slots = self._own_length or _DEFAULT_SLOTS, self.schedule_slots * (2 - repeats)
        return self.spec.length or max(usual, min(slots, MAX_COUNT))

    @property
    def _own_length(self) -> int | None:
        """A twin runs for as long as its trace did, so that the two can be compared."""
        if self.spec.length is None and self.spec.fitted:
            return min(self.spec.recorded_slots or _DEFAULT_SLOTS, MAX_COUNT)
        return self.spec.length

    def _run(self, run: int, runs: int, **keys: int) -> Model:
        spec = parse_model(self.spec.to_dict() | keys)
        return spec.other_run((spec.seed + run) % 2**64, run, runs) if run else spec

    def _arrivals(self, spec: Model, count: int | None) -> Iterator[Floats]:
        """Times in slots: the model's own where it is made of events, else random in each slot."""
        events = None if spec.mean_changes and not spec.shaped else open_events(spec)
        end = spec.length or 4 * MAX_COUNT
        if events is None:
            stream = open_stream(spec)
            as_traffic(stream.fork().read(_MOST_SLOTS_A_READ) + 1e-300)  # refuses mere noise
            chunks = (stream.read(_MOST_SLOTS_A_READ) for _ in range(0, end, _MOST_SLOTS_A_READ))
            yield from _scatter(chunks, self.packet_size, (spec.seed,), count)
            return
        start, slots = 0, 1
        while start < end:
            times = events.read(min(slots, end - start))[0]
            yield start + times
            start += slots
            if len(times) < _DEFAULT_ARRIVALS // 8:
                slots = min(2 * slots, _MOST_SLOTS_A_READ)


Feed = TraceFeed | SpecFeed


def feed_of(source: Source, packet_bytes: float | None, seed: int) -> Feed:
    """`packet_bytes` is what an arrival weighs in bytes; by default the source's own, or 1500."""
    if isinstance(source, Spec | Mapping):
        spec = parse_model(source if isinstance(source, Spec) else {"seed": seed, **source})
        spec.refuse_level("needs no capacity and fills no queue")
        size = _packet_size(spec.unit, packet_bytes or spec.mean_size)
        return SpecFeed(spec, spec.unit, spec.slot_seconds, size)
    if not isinstance(source, Recording):
        return TraceFeed(as_series(source), None, None, packet_bytes or 1.0, None, seed)
    if getattr(source, "is_level", False):
        raise AnalysisError("the trace is a level, which needs no capacity and fills no queue")
    if packet_bytes is None and source.packet_sizes is not None and source.packet_sizes.any():
        packet_bytes = float(source.packet_sizes.mean())
    size = _packet_size(source.unit, packet_bytes)
    return TraceFeed(
        source.values, source.unit, source.slot_seconds, size, source.packet_times, seed
    )


def check_runs(count: int | None, replications: int, packet_bytes: float | None, seed: int) -> None:
    def whole(number: object, least: int, most: int) -> bool:
        return isinstance(number, Integral) and least <= int(number) <= most

    if count is not None and not whole(count, 16, MAX_COUNT):
        raise AnalysisError(f"count (--count) must be from 16 to {MAX_COUNT:,}")
    if not whole(replications, 1, _MAX_REPLICATIONS):
        raise AnalysisError(
            f"replications (--replications) must be from 1 to {_MAX_REPLICATIONS:,}"
        )
    if packet_bytes is not None and not 0 < packet_bytes < math.inf:
        raise AnalysisError("packet_bytes (--packet-bytes) must be positive")
    if not whole(seed, 0, 2**64 - 1):
        raise AnalysisError("seed (--seed) must be from 0 to 2^64 − 1")


def poisson_like(feed: Feed, mean: float, slots: int, runs: int, seed: int) -> Iterator[Floats]:
    """Runs of Poisson traffic with a feed's packet size."""
    # Whatever the unit, a run gets at least 100 arrivals and a slot no more than numpy can draw.
    size = min(max(feed.packet_size, mean / 1e15), mean * slots / 100)
    rng = np.random.default_rng([seed, 2])
    for _ in range(runs):
        yield size * rng.poisson(mean / size, slots).astype(np.float64)


def about_feed(feed: Feed, slots: int | None) -> Iterator[Notice]:
    """Why runs of so many slots may not show what fills a queue."""
    if isinstance(feed, TraceFeed):
        if feed.times is None:  # packets' own times cannot be smoothed
            yield from list(about_counter(feed.values)) or about_smoothing(feed.values)
    elif slots is not None and slots < feed.schedule_slots:
        yield Notice(
            "schedule_cut",
            f"a run of {slots:,} slots ends before the spec's envelope or changes of mean do, "
            f"after {feed.schedule_slots:,}: raise --count, or use a longer --slot",
        )


def _packet_size(unit: str | None, packet_bytes: float | None) -> float:
    if unit == "bytes":
        return packet_bytes or _DEFAULT_PACKET_BYTES
    return (packet_bytes or 1.0) if unit is None else 1.0


def _chunks(values: Floats) -> Iterator[Floats]:
    for start in range(0, len(values), _MOST_SLOTS_A_READ):
        yield values[start : start + _MOST_SLOTS_A_READ]


def _scatter(
    chunks: Iterable[Floats], size: float, seed: tuple[int, ...], count: int | None
) -> Iterator[Floats]:
    """Whole arrivals at random times within their slots, with remainders carried on."""
    rng, start, remainder = np.random.default_rng(seed), 0, 0.0
    for chunk in chunks:
        totals = remainder + np.cumsum(np.maximum(chunk, 0.0)) / size
        if count is None and totals[-1] > MAX_COUNT:
            raise _too_many()
        whole = np.floor(np.minimum(totals, count or MAX_COUNT))
        slots = np.repeat(np.arange(len(chunk)), np.diff(whole, prepend=0).astype(int))
        yield start + np.sort(slots + rng.random(len(slots)))
        start, remainder = start + len(chunk), totals[-1] % 1


def _gaps(batches: Iterable[Floats], count: int | None) -> Floats:
    """The gaps between the first `count` arrivals, scaled to a mean of 1."""
    kept, total = [], 0
    for times in batches:
        kept.append(times)
        total += len(times)
        if count is None and total > MAX_COUNT:
            raise _too_many()
        if count is not None and total >= count:
            break
    gaps = np.diff(np.concatenate(kept)[:count])
    if not gaps.any():
        raise AnalysisError(
            "there are not two arrivals at different times; raise the rate, or lower "
            "packet_bytes (--packet-bytes)"
        )
    return gaps / float(gaps.mean())


def _too_many() -> AnalysisError:
    return AnalysisError(
        f"a run holds at most {MAX_COUNT:,} arrivals; give a count (--count), or say that the "
        "samples are bytes (--unit)"
    )
