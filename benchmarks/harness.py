"""What every benchmark shares: timing, peak memory, and the figure that it reports."""

import math
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One measured value, with the bounds that it should lie within."""

    name: str
    value: float
    unit: str = "×"
    at_least: float = -math.inf
    at_most: float = math.inf
    detail: str = ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    @property
    def target(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        return ", ".join(f"{sign} {bound:g}" for sign, bound in bounds if math.isfinite(bound))


def median_seconds(*jobs: Callable[[], object], rounds: int = 15) -> list[float]:
    """Each job's median warm run. The jobs take turns, so that they meet the same noise."""
    runs: list[list[float]] = [[] for _ in jobs]
    for job in jobs:
        job()
    for _ in range(rounds):
        for own, job in zip(runs, jobs, strict=True):
            start = time.perf_counter()
            job()
            own.append(time.perf_counter() - start)
    return [statistics.median(own) for own in runs]


def peak_bytes(job: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def speed_ratio(name: str, ours: float, peer: float, at_least: float) -> Figure:
    """Our rate over a peer's, both in items a second."""
    detail = f"{ours / 1e6:.3g} M/s against {peer / 1e6:.3g} M/s"
    return Figure(name, ours / peer, at_least=at_least, detail=detail)
