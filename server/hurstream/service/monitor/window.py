"""All that is kept of a series' latest samples: sums, and the samples only of a pushed one."""

import copy

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.estimators import OnlineWavelet
from hurstream.estimators.wavelet import Sketch, sketch_of
from hurstream.models import Spec
from hurstream.service.monitor.levelling import levelled
from hurstream.service.monitor.needs import Goal, RecentSamples
from hurstream.service.monitor.traffic import RecentTraffic


class Window:
    __slots__ = ("_length", "_level", "_sent", "faint_share", "recent", "traffic")

    def __init__(self, length: int | None, offset: int, goal: Goal | None) -> None:
        # One estimator serves for both until something shapes the stream's mean.
        self._level = self._sent = OnlineWavelet(window=length)
        self._length = length
        self.faint_share = 0.0  # roughly how much of the window has faint slots
        self.traffic = RecentTraffic(offset)
        self.recent = RecentSamples(goal) if goal else None

    def update(self, values: Floats, offset: int, spec: Spec | None) -> None:
        level = None if spec is None else levelled(values, offset, spec)
        if level is not None and self._level is self._sent:
            self._level = copy.deepcopy(self._sent)
        self._sent.update(values)
        if self._level is not self._sent:
            self._level.update(values if level is None else level.values)
        if level is not None:
            self._count_faint(level.faint)
        self.traffic.update(values)
        if self.recent is not None:
            self.recent.update(values)

    def sketches(self) -> tuple[Sketch, Sketch]:
        """Of the samples at a constant mean, and of the samples as they were sent."""
        level = sketch_of(self._level)
        return level, level if self._sent is self._level else sketch_of(self._sent)

    def _count_faint(self, faint: Flags) -> None:
        """A running mean, which forgets at the pace of the window."""
        covered = min(self._sent.samples, self._length or self._sent.samples)
        faint = faint[-covered:]
        if len(faint):
            self.faint_share += (np.count_nonzero(faint) - self.faint_share * len(faint)) / covered
