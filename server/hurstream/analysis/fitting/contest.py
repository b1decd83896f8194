"""The candidates for a trace, measured as the trace is."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting import candidates
from hurstream.analysis.fitting.candidates import Keys
from hurstream.analysis.fitting.scorecard import LOADS
from hurstream.analysis.queueing.lindley import mean_queue
from hurstream.estimators import EstimateError, estimate_tau
from hurstream.estimators.logscale import MIN_OCTAVES, fit_line
from hurstream.estimators.result import Octaves
from hurstream.estimators.wavelet import diagram_of_series
from hurstream.estimators.wtmm import MIN_TAU_SAMPLES
from hurstream.models import Spec, open_stream, parse_spec
from hurstream.models.contract.model import MAX_LENGTH

_RUNS = 21
_MOST_SLOTS = 2**18  # a longer trace is compared in stretches of this length
_NO_QUEUE = 0.01  # in means of a slot; queues far under this count as equal
_HURST_GAP = 0.01


@dataclass(frozen=True)
class Profile:
    """How traffic behaves. For a candidate, each figure is the median over runs."""

    hurst: float | None  # by the wavelet method; None if the runs give none
    variation: float  # the standard deviation of a sample over its mean
    mean_queues: tuple[float, ...]  # at each of the twin's `loads`, in the trace's unit


@dataclass(frozen=True)
class Candidate:
    name: str
    spec: Spec
    profile: Profile
    mismatch: float  # the factor by which its mean queues typically miss the trace's; 1 at best


class Bench:
    """Builds candidates, and measures them as it measured the trace."""

    def __init__(
        self,
        traffic: Floats,
        hurst: float,
        octaves: Octaves | None,
        common: Keys,
        origin: float = 0,
    ) -> None:
        self._traffic, self._hurst, self._common = traffic, hurst, common
        self._mean, self._origin = common.get("mean", traffic.mean()), origin
        self._octaves = octaves or (None, None)
        self._slots = min(len(traffic), _MOST_SLOTS)
        starts = np.linspace(0, len(traffic) - self._slots, -(-len(traffic) // self._slots))
        self.target = self._profile(traffic[at : at + self._slots] for at in starts.astype(int))

    def can_try(self, name: str) -> bool:
        return name != "cascade-beta" or len(self._traffic) >= MIN_TAU_SAMPLES

    def candidate(self, name: str) -> Candidate:
        if name in ("twin", "replay"):
            return self._measure(name, {})
        if name == "fgn":
            return self._fgn()
        if name == "cascade-levels":
            keys = candidates.level_cascade(self._traffic, self._hurst)
        else:
            keys = candidates.beta_cascade(self._hurst, estimate_tau(self._traffic[: 2**20]))
        return self._measure(name, keys | {"length": min(len(self._traffic), MAX_LENGTH)})

    def _fgn(self) -> Candidate:
        """A skewed marginal lowers the H that is measured, so ask for that much more."""
        plain = self._measure("fgn", candidates.empirical_fgn(self._traffic, self._hurst))
        if plain.profile.hurst is None or self.target.hurst is None:
            return plain
        gap = self.target.hurst - plain.profile.hurst
        if gap < _HURST_GAP:
            return plain
        return self._measure("fgn", candidates.empirical_fgn(self._traffic, self._hurst + gap))

    def _measure(self, name: str, keys: Keys) -> Candidate:
        spec = parse_spec(keys | self._common)
        runs = (
            spec.model_copy(update={"seed": seed, "length": self._slots}) for seed in range(_RUNS)
        )
        profile = self._profile(open_stream(run).read(self._slots) - self._origin for run in runs)
        floor = _NO_QUEUE * self._mean
        ratios = np.add(profile.mean_queues, floor) / np.add(self.target.mean_queues, floor)
        mismatch = math.exp(math.sqrt(np.mean(np.log(ratios) ** 2)))
        return Candidate(name, spec, profile, mismatch)

    def _profile(self, runs: Iterable[Floats]) -> Profile:
        hursts, rows = [], []
        for run in runs:
            relative = run / (run.mean() or 1.0)
            queues = (self._mean * mean_queue(relative - 1 / load) for load in LOADS)
            rows.append([relative.std(), *queues])
            hursts += self._hurst_of(relative)
        variation, *mean_queues = np.median(rows, axis=0).tolist()
        return Profile(float(np.median(hursts)) if hursts else None, variation, tuple(mean_queues))

    def _hurst_of(self, run: Floats) -> list[float]:
        diagram = diagram_of_series(run)
        if len(diagram.counts) < MIN_OCTAVES:
            return []
        try:
            return [fit_line(diagram, self._octaves).hurst]
        except EstimateError:  # this run does not reach the octaves asked for
            return []
