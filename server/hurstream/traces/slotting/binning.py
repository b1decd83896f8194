"""Packets to slots. Only occupied slots are held until the length of the trace is known."""

import dataclasses
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Flags, Floats, Integers
from hurstream.traces.trace import (
    MAX_SLOTS,
    Reading,
    Trace,
    TraceError,
    counted,
    duration,
    gap_advice,
)

NANOSECONDS = 10**9
DEFAULT_SLOT_SECONDS = 0.01
COUNTED_UNITS = (None, "bytes", "packets", "requests")
_WALL_CLOCK = 10**8 * NANOSECONDS  # later times are dates, earlier ones count from some start
_HARMLESS_SLOTS = 10**6  # so few may be allocated even if a single gap takes nearly all


class PacketBatch(NamedTuple):
    times: Integers  # nanoseconds, so that a packet on a slot's edge is never rounded across it
    sizes: Integers | None


def nanoseconds(seconds: Floats) -> Integers:
    largest = np.abs(seconds).max(initial=0)
    if not largest < 4.6e9:
        raise TraceError(f"a time of {largest:g} s is out of range: check --time-unit")
    tick = 1 if largest < 1e6 else 1000  # a float holds a date only to the microsecond
    return np.rint(seconds * (NANOSECONDS // tick)).astype(np.int64) * tick


def check_unit(reading: Reading) -> None:
    if reading.unit not in COUNTED_UNITS:
        raise TraceError(f"--unit must be bytes, packets or requests here, not {reading.unit!r}")


def bin_packets(batches: Iterable[PacketBatch], reading: Reading, origin: str) -> Trace:
    """Count the bytes or packets in each slot, from the first packet's to the last one's."""
    if reading.difference:
        raise TraceError(f"--difference is for counters, not for {origin}")
    check_unit(reading)
    slot_seconds = reading.slot_seconds or DEFAULT_SLOT_SECONDS
    slot = round(slot_seconds * NANOSECONDS)
    tally = _Tally()
    kept = []
    for batch in _from_start(batches, slot, reading):
        tally.add(batch, slot, reading.unit)
        if reading.keep_packets:
            kept.append(batch)
    if not tally.packets:
        raise _nothing_kept("packet", reading)
    first, values = tally.values(slot_seconds, reading)
    origin += f" of {counted(tally.packets, 'packet')}"
    origin += "" if tally.bytes is None else f" and {counted(tally.bytes, 'byte')}"
    unit = reading.unit or ("packets" if tally.bytes is None else "bytes")
    trace = reading.outcome(values, slot_seconds, unit, origin)
    return _with_packets(trace, kept, first * slot) if kept else trace


def bin_amounts(
    times: Integers, amounts: Floats | None, slot_seconds: float, reading: Reading, noun: str
) -> tuple[Floats, Floats]:
    """The sum of the amounts in each slot, or the count of rows; and the times that were kept,
    in seconds from the start of the first slot."""
    slot = round(slot_seconds * NANOSECONDS)
    elapsed = times - _start(times, slot) if len(times) else times
    inside = _inside(elapsed, reading)
    if not inside.any():
        raise _nothing_kept(noun, reading)
    reading.skip("outside_window", int(np.sum(~inside)))
    elapsed = elapsed[inside]
    slots = elapsed // slot
    _check_span(np.sort(slots), slot_seconds, reading, noun)
    first = slots.min()
    weights = None if amounts is None else amounts[inside]
    values = np.bincount(slots - first, weights).astype(np.float64, copy=False)
    _warn_if_sparse(values, reading, noun)
    return values, (elapsed - first * slot) / NANOSECONDS


def rows_in_order(times: Integers, slot_seconds: float, reading: Reading) -> Integers:
    """The indices of the times that the slots hold, from the earliest to the latest."""
    elapsed = times - _start(times, round(slot_seconds * NANOSECONDS))
    order = np.argsort(times, kind="stable")
    return order[_inside(elapsed, reading)[order]]


def stamp_resolution(times: Integers) -> float:
    """The minute, second or tenth that the times were cut to; 0 if they are any finer."""
    for seconds, evidence in ((60, 8), (1, 2), (0.1, 16)):
        tick = round(seconds * NANOSECONDS)
        whole = not np.any(times[:1000] % tick) and not np.any(times % tick)
        if whole and np.count_nonzero(np.diff(times)) + 1 >= evidence:
            return seconds
    return 0


def _nothing_kept(noun: str, reading: Reading) -> TraceError:
    limited = reading.from_seconds is not None or reading.to_seconds is not None
    return TraceError(f"there are no {noun}s" + (" between --from and --to" if limited else ""))


def _start(times: Integers, slot: int) -> int:
    """With dates the start is the first packet, as in Wireshark. With times that count from zero
    it is a multiple of the slot, so that generated packets fall into the slots they came from."""
    first = int(times.min())
    return first - first % slot if first < _WALL_CLOCK else first


def _inside(elapsed: Integers, reading: Reading) -> Flags:
    low, high = (np.rint(limit * NANOSECONDS) for limit in reading.window)
    inside: Flags = (elapsed >= low) & (elapsed < high)
    return inside


def _from_start(
    batches: Iterable[PacketBatch], slot: int, reading: Reading
) -> Iterator[PacketBatch]:
    """The packets that the window keeps, timed from the start of the trace."""
    start = None
    for times, sizes in batches:
        if not len(times):
            continue
        if start is None:
            start = _start(times, slot)
        elapsed = times - start
        inside = _inside(elapsed, reading)
        reading.skip("outside_window", int(np.sum(~inside)))
        if inside.any():
            yield PacketBatch(elapsed[inside], None if sizes is None else sizes[inside])


class _Tally:
    def __init__(self) -> None:
        self.packets = 0
        self.bytes: int | None = None
        self._slots: list[Integers] = []
        self._amounts: list[Floats] = []

    def add(self, batch: PacketBatch, slot: int, unit: str | None) -> None:
        if batch.sizes is not None:
            self.bytes = (self.bytes or 0) + int(batch.sizes.sum())
        elif unit == "bytes":
            raise TraceError("the packets have no sizes: use --unit packets")
        self.packets += len(batch.times)
        slots, index = np.unique(batch.times // slot, return_inverse=True)
        weights = batch.sizes if unit in (None, "bytes") else None
        self._slots.append(slots)
        self._amounts.append(np.bincount(index, weights).astype(np.float64))

    def values(self, slot_seconds: float, reading: Reading) -> tuple[int, Floats]:
        """The first slot's number, and the amount in every slot from there on."""
        occupied = np.concatenate(self._slots)
        occupied.sort()
        _check_span(occupied, slot_seconds, reading, "packet")
        first, count = int(occupied[0]), int(occupied[-1] - occupied[0]) + 1
        del occupied
        values = np.zeros(count)
        for slots, amounts in zip(self._slots, self._amounts, strict=True):
            values[slots - first] += amounts
        _warn_if_sparse(values, reading, "packet")
        return first, values


def _warn_if_sparse(values: Floats, reading: Reading, noun: str) -> None:
    if (count := len(values)) > 100 and (busy := np.count_nonzero(values)) < count / 10:
        reading.note(
            "sparse_slots",
            f"only {busy:,} of {count:,} slots hold a {noun}: a longer --slot may suit better",
        )


def _check_span(occupied: Integers, slot_seconds: float, reading: Reading, noun: str) -> None:
    count = int(occupied[-1]) - int(occupied[0]) + 1
    if count <= 100:
        return
    widest = int(np.diff(occupied).argmax())
    before, after = int(occupied[widest]) + 1, int(occupied[widest + 1])
    advice = gap_advice(before * slot_seconds, after * slot_seconds)
    share = (after - before) / count
    size = f"{count:,} slots of {duration(slot_seconds)}"
    if (share > 0.9 and count > _HARMLESS_SLOTS) or (share > 0.5 and count > MAX_SLOTS):
        raise TraceError(f"the {noun}s would take {size}: {advice}")
    if count > MAX_SLOTS:
        raise TraceError(
            f"{duration(count * slot_seconds)} would take {size}, and the limit is {MAX_SLOTS:,}: "
            "give a longer --slot, or keep a part with --from and --to"
        )
    if share > 0.25:
        reading.note("long_gap", advice)


def _with_packets(trace: Trace, batches: list[PacketBatch], start: int) -> Trace:
    """Add the packets in order of time. Empties `batches`, so that two copies are the most."""
    times = np.concatenate([batch.times for batch in batches])
    parts = [batch.sizes for batch in batches if batch.sizes is not None]
    batches.clear()
    sizes = np.concatenate(parts) if parts else None
    parts.clear()
    if sizes is not None and np.any(times[1:] < times[:-1]):
        sizes = sizes[np.argsort(times, kind="stable")]
    times.sort(kind="stable")
    times -= start
    return dataclasses.replace(trace, packet_times=times / NANOSECONDS, packet_sizes=sizes)
