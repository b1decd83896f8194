"""The capacity that a pushed series needs. Unlike H, it takes the samples themselves."""

import math
from typing import NamedTuple

import numpy as np

from hurstream._arrays import Floats
from hurstream.estimators.capacity import (
    Peak,
    capacity_of,
    is_traffic,
    least_rates,
    peaks_of,
    shows,
)
from hurstream.service.settings import Settings

_SAMPLE = np.dtype(np.float32)  # seven digits, in half the memory
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**8, 2**20  # the store keeps no more
_MEMORY_SHARE = 0.25


class Goal(NamedTuple):
    """What a capacity is for, and how many of the latest samples it is measured on."""

    delay_seconds: float
    late: float
    samples: int


def goal_of(settings: Settings) -> Goal:
    """The samples are bounded here, beside the memory budget.

    Leased from it, they would take room from the series and readers that fitted before 1.2.
    """
    delay, late = settings.capacity_delay_seconds, settings.capacity_late_percent / 100
    if math.isnan(delay + late):
        raise ValueError("--capacity-delay-seconds and --capacity-late-percent must be numbers")
    room = _MEMORY_SHARE * settings.max_memory_mib * 2**20 / settings.max_series
    affordable = max(int(room) // _SAMPLE.itemsize, _FEWEST_SAMPLES)
    return Goal(delay, late, min(settings.window or _MOST_SAMPLES, _MOST_SAMPLES, affordable))


class CopiedSamples(NamedTuple):
    """A copy of a series' latest samples, which another process can take."""

    data: bytes
    slot_seconds: float | None
    goal: Goal


class RecentSamples:
    __slots__ = ("_data", "_goal")

    def __init__(self, goal: Goal) -> None:
        self._goal, self._data = goal, bytearray()

    def __len__(self) -> int:
        return len(self._data) // _SAMPLE.itemsize

    def update(self, values: Floats) -> None:
        with np.errstate(over="ignore"):  # infinite beyond 3e38, which is no traffic
            self._data += values[-self._goal.samples :].astype(_SAMPLE).tobytes()
        del self._data[: -self._goal.samples * _SAMPLE.itemsize]

    def copy(self, slot_seconds: float | None) -> CopiedSamples:
        return CopiedSamples(bytes(self._data), slot_seconds, self._goal)


class Needs(NamedTuple):
    """Rates are a second. Without a slot length, a slot stands for one."""

    capacity: float | None = None
    peaks: tuple[Peak, ...] = ()


def needs_of(recent: CopiedSamples | None) -> Needs:
    if recent is None:
        return Needs()
    series = np.frombuffer(recent.data, _SAMPLE)
    if not np.isfinite(series).all() or not is_traffic(traffic := series.astype(np.float64)):
        return Needs()
    np.maximum(traffic, 0.0, out=traffic)
    slot, (delay, late, _) = recent.slot_seconds or 1.0, recent.goal
    capacity = None
    if shows(delay, recent.slot_seconds):
        capacity = capacity_of(traffic, least_rates(traffic, delay / slot), late) / slot
    return Needs(capacity, peaks_of([traffic], slot))
