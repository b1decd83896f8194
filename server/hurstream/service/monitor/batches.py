"""What one pushed message says, and what it does to a series' record."""

import math
import re
import time
import uuid
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.estimators.checks import MAX_MAGNITUDE, OUT_OF_RANGE
from hurstream.service.errors import Invalid, NotApplicable
from hurstream.service.stores.base import SeriesRecord

_SLOT_TOLERANCE = 0.01  # two exports of one series have median steps this close
_UNIT_CHARACTERS = 32
_LATEST_TIME = 1e11  # seconds; a time in milliseconds is later
_SKEW_SECONDS = 60  # two clocks that differ by less are both taken to be right
_ADVICE = "push under another name, or delete the series"


@dataclass(frozen=True)
class PushedBatch:
    """One message's samples, and what it says of them. Invalid unless all of that is sound."""

    values: Floats
    slot_seconds: float | None = None
    unit: str | None = None
    start_time: float | None = None
    source: str = ""

    def __post_init__(self) -> None:
        if not (sound := np.abs(self.values) <= MAX_MAGNITUDE).all():
            index = np.argmin(sound)
            raise Invalid("values", f"{OUT_OF_RANGE}, but sample {index} is {self.values[index]:g}")
        if self.slot_seconds is not None and not 1e-12 <= self.slot_seconds <= 1e9:
            problem = f"slot_seconds must be from 1e-12 to 1e9, not {self.slot_seconds:g}"
            raise Invalid("slot_seconds", problem)
        if self.unit and not (self.unit.isprintable() and len(self.unit) <= _UNIT_CHARACTERS):
            raise Invalid("unit", f"unit must be at most {_UNIT_CHARACTERS} printable characters")
        if self.start_time is not None and self.slot_seconds is None:
            raise Invalid("start_time", "start_time needs slot_seconds")
        if self.start_time is not None and not 0 <= self.start_time <= _LATEST_TIME:
            problem = f"start_time must be a Unix time in seconds, not {self.start_time:g}"
            raise Invalid("start_time", problem)
        if not re.fullmatch(r"[A-Za-z0-9_-]{0,64}", self.source):
            raise Invalid("source", "source must be at most 64 letters, digits, _ and -")


class Leap(NamedTuple):
    """A start in the future, and the time before it for which the series has no samples."""

    start: float
    end: float


class Outcome(NamedTuple):
    values: Floats  # that the series gains
    skipped: int = 0
    warning: Notice | None = None
    leap: Leap | None = None  # that is still in doubt


def new_record(name: str, batch: PushedBatch) -> SeriesRecord:
    """The source is a part of the id, which replicas of every release keep and never change."""
    return SeriesRecord(name, uuid.uuid4().hex + (batch.source and f".{batch.source}"))


def source_of(record: SeriesRecord) -> str:
    return record.id.partition(".")[2]


def extended(
    record: SeriesRecord, batch: PushedBatch, span: int, leap: Leap | None
) -> tuple[SeriesRecord, Outcome]:
    """The series after a batch."""
    slot, unit = record.slot_seconds or batch.slot_seconds, record.unit or batch.unit
    if slot and not math.isclose(slot, batch.slot_seconds or slot, rel_tol=_SLOT_TOLERANCE):
        problem = f"{record.name!r} has slots of {slot:g} s, not {batch.slot_seconds:g} s"
        raise NotApplicable("slot_seconds", f"{problem}: use that slot, {_ADVICE}")
    if batch.unit and batch.unit != unit:
        raise NotApplicable("unit", f"{record.name!r} counts {unit}, not {batch.unit}: {_ADVICE}")
    if batch.source and source_of(record) not in ("", batch.source):
        raise NotApplicable("source", f"{record.name!r} is filled from another source: {_ADVICE}")
    end_time, outcome = _in_time(record, batch, leap)
    samples = record.samples + len(outcome.values)
    after = replace(
        record,
        samples=samples,
        first=max(record.first, (samples // span - 1) * span),
        slot_seconds=slot,
        unit=unit,
        end_time=end_time,
        last_sample_seconds=time.time() if len(outcome.values) else record.last_sample_seconds,
    )
    return after, outcome


def _in_time(
    record: SeriesRecord, batch: PushedBatch, leap: Leap | None
) -> tuple[float | None, Outcome]:
    """The series' next `end_time`, and the values that are no repeat.

    A leap is stored, as its clock may be the right one. It is given up if values then come for the
    time that it passed over, while that time has yet to end.
    """
    start, slot, name = batch.start_time, batch.slot_seconds, repr(record.name)
    if start is None or slot is None or not len(batch.values):
        return record.end_time, Outcome(batch.values, leap=leap)
    end, now, warning = start + len(batch.values) * slot, time.time(), None
    stored_to = -_LATEST_TIME if record.end_time is None else record.end_time
    horizon = now + max(_SKEW_SECONDS, 2 * slot)
    if leap and now < leap.end and start < leap.end - slot / 2 and end > leap.start + slot / 2:
        if start <= horizon:
            words = f"{name} goes on from before a start_time that was in the future"
            stored_to, leap, warning = leap.start, None, Notice("leap_undone", words)
    elif start > max(horizon, stored_to + slot / 2):
        words = f"start_time is {start - now:,.0f} s in the future for {name}: check the clocks"
        leap = Leap(leap.start if leap and now < leap.end else stored_to, start)
        warning = Notice("future_start", words)
    skipped = min(max(round((stored_to - start) / slot), 0), len(batch.values))
    if skipped and stored_to > horizon:
        words = f"values are skipped, since {name} ends {stored_to - now:,.0f} s in the future"
        warning = Notice("ends_in_future", f"{words}; if that is a mistake, delete the series")
    outcome = Outcome(batch.values[skipped:], skipped, warning, leap)
    return (end, outcome) if len(outcome.values) else (record.end_time, outcome)
