"""What one followed series is made from: the readings of one source, or of a sum's members."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hurstream._arrays import Floats
from hurstream.followers.track import Meter, SlotRun, Track
from hurstream.traces.slotting.slotter import Slotter, Steps

Labels = tuple[tuple[str, str], ...]
Members = dict[Labels, tuple[Floats, Floats]]  # the rising times and the values of each

_AWAITED_SECONDS = 300  # as long as Prometheus takes a silent series to be there
_AWAITED_STEPS = (5, 40)
_EARLY = 0.1  # of a step; a scrape at a round time is not parted from its slot by jitter


class Intake(Protocol):
    track: Track

    @property
    def read_to(self) -> float | None:
        """The time after which readings are wanted; None if any will do."""

    def add(self, members: Members) -> list[SlotRun]:
        """Take readings, old ones too, and return the slots that they complete."""

    def complete(self, last: bool = False) -> list[SlotRun]:
        """The further slots, now that every reading there is has been added."""


def open_intake(meter: Meter, end_time: float | None = None) -> Intake:
    """For a series that ends at `end_time`, or for a new one."""
    read_to = -math.inf if end_time is None else end_time - meter.memory_seconds
    return (_Sum if meter.summed else _Single)(Track(meter, end_time), read_to)


class Attendance:
    """Silence counts only while others are heard, so an outage of all is no one's end."""

    def __init__(self, step: float, patience: int) -> None:
        self._step, self._patience = step, patience
        self._heard = np.empty(0)  # the latest steps that had a reading

    def hear(self, times: Floats) -> None:
        self._heard = np.union1d(self._heard, times // self._step)[-self._patience :]

    @property
    def cutoff(self) -> float:
        """What has been silent since before this time has ended."""
        return self._heard[0] * self._step if len(self._heard) == self._patience else -math.inf


class _Single:
    def __init__(self, track: Track, read_to: float) -> None:
        self.track, self._read_to = track, read_to

    @property
    def read_to(self) -> float | None:
        return self._read_to if self._read_to > -math.inf else None

    def add(self, members: Members) -> list[SlotRun]:
        ((times, values),) = members.values()
        new = times > self._read_to
        self._read_to = float(np.max(times, initial=self._read_to))
        return self.track.add(times[new], values[new])

    def complete(self, last: bool = False) -> list[SlotRun]:
        return self.track.add(np.empty(0), np.empty(0), last) if last else []


@dataclass
class _Member:
    slotter: Slotter
    read_to: float
    next_step: int


class _Sum:
    """Each member's increases, added up. The sum of the totals would leap as members come and go.

    Step n ends n intervals after 1970, and has the increase of each member's scrape within it.
    """

    def __init__(self, track: Track, read_to: float) -> None:
        self.track, self._closed_to = track, read_to
        self._step = track.meter.interval_seconds
        patience = np.clip(_AWAITED_SECONDS / self._step, *_AWAITED_STEPS)
        self._attendance = Attendance(self._step, int(patience))
        self._members: dict[Labels, _Member] = {}
        self._first: int | None = None  # the step at which `_sums` begins
        self._sums = np.empty(0)  # NaN where no member has added anything
        self._begun = False  # whether any have been given out
        self._starts: set[int] = set()  # the first steps of the members until then

    @property
    def read_to(self) -> float | None:
        read_to = min((at.read_to for at in self._members.values()), default=self._closed_to)
        return read_to if read_to > -math.inf else None

    def add(self, members: Members) -> list[SlotRun]:
        for labels, (times, values) in members.items():
            member = self._members.get(labels)
            new = times > (member.read_to if member else self._closed_to)
            if not new.any():
                continue
            if member is None:
                slotter = self.track.meter.slotter(self.track.repairs, counter=True)
                member = _Member(slotter, 0, self._step_at(times[new][0]) + 1)
                self._members[labels] = member
                self._starts.update(() if self._begun else [member.next_step])
            member.read_to = float(times[-1])
            self._attendance.hear(times[new])
            self._gain(member, member.slotter.add(times[new], values[new], release=True))
        return []

    def complete(self, last: bool = False) -> list[SlotRun]:
        self._closed_to = max(self._closed_to, self._attendance.cutoff)
        for labels, member in list(self._members.items()):
            if member.read_to < self._closed_to:
                self._gain(member, member.slotter.add(*np.empty((2, 0)), release=True, last=True))
                self.track.repairs.add("member_ended")
                del self._members[labels]
        if self._first is None:
            return []
        awaited = (member.next_step - self._first for member in self._members.values())
        count = int(np.clip(min(awaited, default=len(self._sums)), 0, len(self._sums)))
        sums, self._sums = np.split(self._sums, [count])
        times, self._first = (self._first + np.arange(count)) * self._step, self._first + count
        if count and not self._begun:
            self._begun = True
            if self._first - count + 1 in self._starts:
                sums[0] = np.nan  # the history begins between two members' scrapes
        return self.track.add(times.astype(np.float64), sums, last)

    def _step_at(self, moment: float) -> int:
        return math.ceil(moment / self._step - _EARLY)

    def _gain(self, member: _Member, steps: Steps) -> None:
        for values, ends in steps.unbroken(self._step):
            if abs(ends[0] / self._step + 0.5 - member.next_step) > 1:  # by a gap or by drift
                member.next_step = self._step_at(ends[0])
            self._add_at(member.next_step, values)
            member.next_step += len(values)

    def _add_at(self, step: int, values: Floats) -> None:
        first = step if self._first is None else self._first
        earlier = max(first - step, 0)
        if self._begun:
            self.track.repairs.add("member_late", min(earlier, len(values)))
            step, values, earlier = step + earlier, values[earlier:], 0
        later = max(step + len(values) - first - len(self._sums), 0)
        self._first = first - earlier
        self._sums = np.pad(self._sums, (earlier, later), constant_values=np.nan)
        part = self._sums[step - self._first :][: len(values)]
        part[:] = np.nan_to_num(part) + values
