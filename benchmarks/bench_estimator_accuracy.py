"""Bias, error and coverage of every method on exact fGn, and WTMM's miss on known τ(q).

`python -m benchmarks estimator_accuracy` prints the figures of docs/estimators.md.
"""

import math
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import Figure
from hurstream.estimators import METHODS, estimate, estimate_tau
from tests.estimators.signals import binomial_cascade, fgn

HURSTS = (0.3, 0.5, 0.7, 0.9)
COUNT, SEEDS = 2**15, 500
TAU_LEVELS, TAU_SEEDS = 16, 20
Q = np.arange(0, 4.5, 0.5)


def _method(method: str) -> Figure:
    rows = []
    for hurst in HURSTS:
        results = [estimate(fgn(hurst, COUNT, seed), method) for seed in range(SEEDS)]
        errors = np.array([result.hurst for result in results]) - hurst
        covered = np.mean([result.low < hurst < result.high for result in results])
        rows.append((errors.mean(), np.sqrt(np.mean(errors**2)), covered))
    biases, errors, coverages = np.transpose(rows)
    detail = (
        f"bias {biases.min():+.4f} to {biases.max():+.4f}, "
        f"coverage {coverages.min():.0%} to {coverages.max():.0%}"
    )
    bound = 0.007 if method == "wavelet" else math.inf
    return Figure(f"{method}: largest RMSE", errors.max(), "", at_most=bound, detail=detail)


def _tau(name: str, runs: list[np.ndarray], exact: np.ndarray) -> Figure:
    misses = np.array([estimate_tau(run, Q).tau for run in runs]) - exact
    detail = f"τ(4) of one run varies by {misses[:, -1].std(ddof=1):.3f}" if len(runs) > 1 else ""
    worst = np.abs(misses.mean(axis=0)).max()
    return Figure(f"WTMM, {name}: largest miss", worst, "", at_most=0.05, detail=detail)


def run() -> Iterator[Figure]:
    yield from map(_method, METHODS)
    for weight in (0.6, 0.7, 0.8):
        exact = -np.log2(weight**Q + (1 - weight) ** Q)
        yield _tau(f"cascade {weight}", [binomial_cascade(weight, TAU_LEVELS)], exact)
        shuffled = [binomial_cascade(weight, TAU_LEVELS, seed) for seed in range(TAU_SEEDS)]
        yield _tau(f"shuffled cascade {weight}", shuffled, exact)
    for hurst in (0.3, 0.8):
        runs = [fgn(hurst, 2**TAU_LEVELS, seed) for seed in range(TAU_SEEDS)]
        yield _tau(f"fGn {hurst}", runs, Q * hurst - 1)
