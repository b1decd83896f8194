"""How much capacity a trace or a spec needs. `estimators.capacity` has the mathematics."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice, codes
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.queueing.lindley import longest_queue
from hurstream.analysis.queueing.outcomes import Interval
from hurstream.analysis.runs import (
    MAX_COUNT,
    Feed,
    Source,
    SpecFeed,
    about_feed,
    check_runs,
    feed_of,
    poisson_like,
)
from hurstream.estimators import EstimateError, estimate
from hurstream.estimators.capacity import Peak, capacity_of, least_rates, peaks_of, shows, spans_of

_PARTS = 4
_DRAINS = 8  # at delays near its length, a run ends before its backlog does
_BUCKET_POWERS = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # of the peak over the mean
_FEW_LATE_SLOTS = 5
_NO_HURST = {"no_usable_hurst", "cycle_in_fit", "level_shift", "cumulative", "smoothed"}


@dataclass(frozen=True)
class Bucket:
    """A token bucket that passes all the traffic: its rate a second, and its depth."""

    rate: float
    depth: float


@dataclass(frozen=True)
class DelayPoint:
    """The capacity for one delay, as in `Sizing`."""

    delay_seconds: float
    capacity: float
    low: float
    high: float
    poisson: float


@dataclass(frozen=True)
class Sizing:
    """Rates are amounts of `unit` a second. Without `slot_seconds`, a slot stands for a second."""

    capacity: float
    mean: float
    low: float  # the least and the most of `capacity` and of `parts`
    high: float
    parts: tuple[float, ...]  # what each run needs alone; of a single run, each quarter
    poisson: float  # what Poisson arrivals of the same mean need
    packet_size: float  # of those arrivals, in `unit`
    delay_seconds: float
    late: float
    peaks: tuple[Peak, ...]
    buckets: tuple[Bucket, ...]
    curve: tuple[DelayPoint, ...]  # empty unless it was asked for
    hurst: Interval | None  # of the first run; None if it has no usable H
    unit: str | None
    slot_seconds: float | None
    runs: int
    count: int  # slots in a run
    warnings: tuple[str, ...] = ()

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable code for each of `warnings`."""
        return codes(self.warnings)


def size(
    source: Source,
    *,
    delay_seconds: float = 0.0,
    late: float = 0.01,
    slot_seconds: float | None = None,
    curve: bool = False,
    count: int | None = None,
    replications: int = 10,
    packet_bytes: float | None = None,
    seed: int = 0,
) -> Sizing:
    """The capacity that a spec, a trace or an array of samples needs.

    That is the least constant rate at which at most the share `late` of the traffic arrives in
    slots that end with a backlog longer than `delay_seconds`. A spec's runs count together, and
    each starts with no backlog. `slot_seconds` is for samples that have none. `curve` adds the
    capacity for a range of delays. The rest is as in `compare_queues`.
    """
    check_runs(count, replications, packet_bytes, seed)
    feed = _timed(feed_of(source, packet_bytes, seed), slot_seconds)
    _check(delay_seconds, late, feed.slot_seconds)
    if isinstance(feed, SpecFeed):
        count = count or feed.scheduled_length
        replications = min(replications, max(MAX_COUNT // count, 1))
    runs = list(feed.slots(count, replications))
    slot, slots, mean = feed.slot_seconds or 1.0, len(runs[0]), float(np.mean(runs))
    poisson = list(poisson_like(feed, mean, slots, len(runs), seed))

    def at(delay: float) -> tuple[DelayPoint, list[float]]:
        whole, *parts = (need / slot for need in _needs(runs, delay / slot, late))
        plain = _needs(poisson, delay / slot, late, parts=False)[0] / slot
        return DelayPoint(delay, whole, min(whole, *parts), max(whole, *parts), plain), parts

    point, parts = at(delay_seconds)
    spans = spans_of(slots // _DRAINS, slot)
    delays = {0.0, delay_seconds, *(span * slot for span in spans)}
    peaks = peaks_of(runs, slot)
    return Sizing(
        capacity=point.capacity,
        mean=mean / slot,
        low=point.low,
        high=point.high,
        parts=tuple(parts),
        poisson=point.poisson,
        packet_size=feed.packet_size,
        delay_seconds=delay_seconds,
        late=late,
        peaks=peaks,
        buckets=tuple(_buckets(runs, mean / slot, peaks[0].rate, slot, feed.unit)),
        curve=tuple(at(delay)[0] for delay in sorted(delays) if curve),
        hurst=_hurst(runs[0]),
        unit=feed.unit,
        slot_seconds=feed.slot_seconds,
        runs=len(runs),
        count=slots,
        warnings=(*about_feed(feed, slots), *_doubts(feed, runs, point, mean / slot, late)),
    )


def _timed(feed: Feed, slot_seconds: float | None) -> Feed:
    if slot_seconds is None or slot_seconds == feed.slot_seconds:
        return feed
    if not 0 < slot_seconds < math.inf:
        raise AnalysisError(f"slot_seconds must be positive, not {slot_seconds:g}")
    if feed.slot_seconds is not None:
        raise AnalysisError(f"the source has slots of {feed.slot_seconds:g} s: omit slot_seconds")
    return replace(feed, slot_seconds=slot_seconds)


def _check(delay_seconds: float, late: float, slot_seconds: float | None) -> None:
    if not 0 <= late < 1:
        raise AnalysisError(f"late (--late) must be a share from 0 to under 1 (100%), not {late:g}")
    if not 0 <= delay_seconds < math.inf:
        raise AnalysisError("delay_seconds (--delay) must be finite and not negative")
    if shows(delay_seconds, slot_seconds):
        return
    if slot_seconds is None:
        raise AnalysisError("a delay needs the time that one sample covers: give --slot")
    raise AnalysisError(
        f"slots of {slot_seconds:g} s cannot show a delay of {delay_seconds:g} s, as bursts within "
        "a slot are unseen: give a --delay of 0s or of at least a slot, or measure in shorter "
        "slots (--slot, for packets and models)"
    )


def _needs(runs: Sequence[Floats], delay: float, late: float, parts: bool = True) -> list[float]:
    """In amounts a slot: what the runs need together, then what each part needs alone."""
    rates = [least_rates(run, delay) for run in runs]
    pairs = [(np.concatenate(runs), np.concatenate(rates))]
    if parts and len(runs) > 1:
        pairs += zip(runs, rates, strict=True)
    elif parts:
        quarters = np.array_split(runs[0], min(_PARTS, len(runs[0])))
        pairs += ((quarter, least_rates(quarter, delay)) for quarter in quarters)
    return [capacity_of(traffic, own, late) for traffic, own in pairs]


def _buckets(
    runs: Sequence[Floats], mean: float, peak: float, slot: float, unit: str | None
) -> Iterator[Bucket]:
    """At round rates between the mean and the peak. A bucket is as deep as the longest backlog."""
    written = 8 if unit == "bytes" else 1  # as bits
    exact = (mean * (peak / mean) ** power for power in _BUCKET_POWERS)
    for rate in sorted({float(f"{rate * written:.3g}") / written for rate in exact}):
        if rate >= mean:
            yield Bucket(rate, max(longest_queue(run - rate * slot) for run in runs))


def _hurst(run: Floats) -> Interval | None:
    try:
        found = estimate(run)
    except EstimateError:
        return None
    usable = _NO_HURST.isdisjoint(found.warning_codes)
    return Interval(found.hurst, found.low, found.high) if usable else None


def _doubts(
    feed: Feed, runs: Sequence[Floats], point: DelayPoint, mean: float, late: float
) -> Iterator[Notice]:
    if feed.slot_seconds is None:
        words = "the time that one sample covers is unknown, so rates are per slot: give --slot"
        yield Notice("no_slot", words)
    slots = len(runs) * len(runs[0])
    if 0 < slots * late < _FEW_LATE_SLOTS:
        yield Notice(
            "too_short",
            f"{slots:,} slots are too few to show a late share of {100 * late:g}%, so the capacity "
            "rests on the busiest one or two: use more traffic, or a higher --late",
        )
    if point.capacity < mean * (1 - 1e-6):
        yield Notice(
            "below_mean",
            "the capacity is under the mean, so it holds only because the traffic ends before its "
            "backlog does: traffic that goes on needs more than its mean",
        )
