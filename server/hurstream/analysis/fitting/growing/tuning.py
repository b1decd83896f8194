"""Tuning a twin's tables until its runs behave like the trace.

The tables know only what a cell and its neighbours show, so their errors add up from level to
level, mostly to queues that are too short. A few knobs stretch the log-odds of the shares, which
leaves empty halves empty. Each acts on a band of levels, and on one of three things: the spread
within a leaf, that spread for large cells against small ones, or the leaf's own lean. Damped
Gauss-Newton steps set them, on runs whose seeds stay the same throughout.
"""

import dataclasses
from collections.abc import Callable

import numpy as np
from scipy import special

from hurstream._arrays import Floats
from hurstream.analysis.fitting.figures import NO_QUEUE, Misses, measure, middle, typical
from hurstream.models.fitted.splits.splitting import Forest, fill_steps, flatten
from hurstream.models.fitted.splits.twin_tables import MAX_WEIGHT, SHARES, Level, Tables, codes_of

# Makes a run of steps into what the spec would give, in place. It is told the run's seed.
Finish = Callable[[Floats, int], None]

_LOADS = (0.5, 0.6, 0.7, 0.8, 0.9)
_FIRST_SEED = 2**60  # far from any that a user or the scorecard takes
_OCTAVES = 16  # of a longer trace only the coarsest are tuned: the others have ample evidence
_WORK = 2**22  # slots in the runs of one trial
_RUNS = (96, 256)
_PLACES = 2048  # that a run's quantiles are taken from
_TRIM = 0.35
_BANDS = (6, 2, 6)  # knobs of each kind
_STEPS = 3
_PROBE, _LONGEST_STEP, _DAMPING = 0.2, 0.6, 8.0
# The misses that count alike: in queues, energies, quantiles and outages, and in a knob.
_ALLOWED = (0.05, 0.05, 0.01, 0.1)
_USUAL_KNOB = 0.6
_USUAL_SCATTER = 0.17  # of the log of a run's queue: one run should be like the trace too
_FAR_MISS = 1.5  # beyond this a miss counts for more than its square, since the worst one matters
_FAR_QUANTILE = 0.05
_ENOUGH = 5.0  # a cost that chance alone would leave


def merged_slots(tables: Tables) -> int:
    """How many slots count as one while these tables are tuned."""
    return 1 << max(len(tables.levels) - _OCTAVES, 0)


def merge(series: Floats, slots: int) -> Floats:
    return np.asarray(series[: len(series) // slots * slots].reshape(-1, slots).sum(axis=1))


class Runs:
    """The runs that tables are tuned on. `peers.Peers` makes them for one channel of several."""

    pulls = 0  # knobs on the guides
    rounds = 4
    probe_every = 6  # a slope needs few runs, since the runs' own scatter cancels in it

    def __init__(self, levels: int, count: int) -> None:
        phases = ((np.arange(count) + 0.5) / count * (1 << levels)).astype(int).tolist()
        self.starts = list(enumerate(phases, _FIRST_SEED))  # each run's seed and position

    def fill(self, index: int, forest: Forest, pulls: Floats, finish: Finish, out: Floats) -> None:
        seed, phase = self.starts[index]
        fill_steps(forest, seed, phase, out)
        finish(out, seed)

    def ties(self, index: int, run: Floats) -> Floats:
        """How far a run's ties to other channels are from the trace's, over what is allowed."""
        return np.empty(0)


def tuned_levels(tables: Tables) -> Tables:
    return dataclasses.replace(tables, levels=tables.levels[:_OCTAVES])


def tune(
    tables: Tables,
    sizes: Floats,
    trace: Floats,
    finish: Finish,
    progress: Callable[[float], None],
    source: Runs | None = None,
) -> Tables:
    """`sizes` is from `measure_tables`. `progress` is told the share that is done."""
    trace, coarse = merge(trace, merged_slots(tables)), tuned_levels(tables)
    forest = flatten(coarse)
    source = source or Runs(len(coarse.levels), int(np.clip(_WORK // len(trace), *_RUNS)))
    stretch = _Stretch(coarse.levels, forest.shares, sizes, source.pulls)
    target, run = measure(trace, _LOADS, _PLACES), np.empty(len(trace))

    def misses(knobs: Floats, every: int) -> Floats:
        turned, pulls = forest._replace(shares=stretch(knobs).ravel()), stretch.pulls(knobs)
        runs, ties = [], []
        for index in range(0, len(source.starts), every):
            source.fill(index, turned, pulls, finish, run)
            runs.append(measure(run, _LOADS, _PLACES))
            ties.append(source.ties(index, run))
        found = Misses.between(typical(runs, _TRIM), target)
        # One spike puts a few quantiles far out of reach, so these count by their distance only.
        quantiles = found.quantiles / (1 + (found.quantiles / _FAR_QUANTILE) ** 2) ** 0.25
        figures = found.queues, found.energies, quantiles.ravel(), np.array([found.outages])
        parts = zip(figures, _ALLOWED, strict=True)
        weighed = [part / (allowed * np.sqrt(part.size or 1)) for part, allowed in parts]
        queues = np.log([each.queues + NO_QUEUE for each in runs])
        scatter = np.abs(queues - np.median(queues, axis=0)).mean(axis=0)
        weighed.append(scatter / (_USUAL_SCATTER * np.sqrt(len(_LOADS))))
        return np.concatenate([*weighed, middle(ties, _TRIM), knobs / _USUAL_KNOB])

    knobs = _least_squares(misses, source, progress)
    codes, levels = iter(codes_of(stretch(knobs))), list(tables.levels)
    for index, pull in enumerate(stretch.pulls(knobs).astype(np.float32).tolist()):
        level = levels[index]
        even, odd = (
            dataclasses.replace(tree, codes=np.array([next(codes) for _ in tree.codes]))
            for tree in level.trees
        )
        guide = level.guide and dataclasses.replace(level.guide, pull=pull)
        levels[index] = dataclasses.replace(level, trees=(even, odd), guide=guide)
    return dataclasses.replace(tables, levels=tuple(levels))


class _Stretch:
    """Every leaf's shares and every guide's pull, for a setting of the knobs."""

    def __init__(
        self, levels: tuple[Level, ...], shares: Floats, sizes: Floats, pulls: int
    ) -> None:
        odds = special.logit(shares.reshape(-1, SHARES))
        self._leans = np.clip(odds[:, SHARES // 2 - 4 : SHARES // 2 + 4], -2, 2).mean(axis=1)
        self._spreads = odds - self._leans[:, None]
        leaves = [sum(len(tree.codes) for tree in level.trees) for level in levels]
        # Bands are narrower at the coarse end, where the evidence is least.
        places = np.linspace(0, 1, len(leaves))[:, None] ** 0.7
        *on_leaves, self._on_pull = (
            np.maximum(1 - np.abs(places * (bands - 1) - np.arange(bands)), 0)
            for bands in (*_BANDS, pulls)
        )
        spread, by_size, self._on_lean = (np.repeat(each, leaves, axis=0) for each in on_leaves)
        self._on_spread = np.hstack([spread, by_size * sizes[: len(spread), None]])

    def __call__(self, knobs: Floats) -> Floats:
        for_spread, for_lean = np.split(knobs[: sum(_BANDS)], [self._on_spread.shape[1]])
        leans = self._leans * np.exp(self._on_lean @ for_lean)
        spreads = self._spreads * np.exp(self._on_spread @ for_spread)[:, None]
        return np.asarray(special.expit(leans[:, None] + spreads))

    def pulls(self, knobs: Floats) -> Floats:
        return np.asarray(np.minimum(np.exp(self._on_pull @ knobs[sum(_BANDS) :]), MAX_WEIGHT))


def _least_squares(
    misses: Callable[[Floats, int], Floats], source: Runs, progress: Callable[[float], None]
) -> Floats:
    """The misses are too rough for a library's small differences, so the probes are wide."""

    def stress(found: Floats) -> Floats:
        return np.asarray(np.sqrt(1 + (found / _FAR_MISS) ** 2))

    def cost(found: Floats) -> float:
        return float(np.sum((found * stress(found)) ** 2))

    count, every = sum(_BANDS) + source.pulls, source.probe_every
    knobs = np.zeros(count)
    now = misses(knobs, 1)
    for done in range(source.rounds):
        probe, slopes = _PROBE * (-1) ** done, np.empty((len(now), count))
        before, base, damping = cost(now), misses(knobs, every), _DAMPING
        for knob, unit in enumerate(np.eye(count)):
            slopes[:, knob] = (misses(knobs + probe * unit, every) - base) / probe
        for _ in range(_STEPS):
            weighed = slopes * stress(now)[:, None]
            curvature = weighed.T @ weighed + damping * np.eye(count)
            step = -np.linalg.solve(curvature, weighed.T @ (now * stress(now)))
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            then = misses(knobs + step, 1)
            slopes += np.outer(then - now - slopes @ step, step) / (step @ step + 1e-12)  # Broyden
            if cost(then) < cost(now):
                knobs, now = knobs + step, then
            else:
                damping *= 5
        progress((done + 1) / source.rounds)
        if cost(now) < _ENOUGH or (done and cost(now) > 0.9 * before):
            break
    return knobs
