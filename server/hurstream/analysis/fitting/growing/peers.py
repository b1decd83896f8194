"""Tuning several channels: each in turn, on runs in which the earlier ones are already made.

Besides its own figures, a channel is to keep its rank correlations with the earlier ones, and the
queues of their total, which show whether peaks coincide.
"""

from collections.abc import Callable, Sequence

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.figures import NO_QUEUE, mean_queues, ranks, tie_spans
from hurstream.analysis.fitting.growing.tuning import (
    Finish,
    Runs,
    merge,
    merged_slots,
    tune,
    tuned_levels,
)
from hurstream.models.fitted.splits.guided import Descent, flatten_channel
from hurstream.models.fitted.splits.joint import Joint
from hurstream.models.fitted.splits.splitting import Forest
from hurstream.models.fitted.splits.twin_tables import Tables

_LOADS = (0.5, 0.7, 0.8, 0.9)
_WORK = 2**23  # slots in the runs of one trial of every channel
_LEAST_WORK = 4096  # a shorter run takes about as long
_RUNS = (48, 192)
_PLACES = 1024  # that ranks are taken from
_PULLS = 4
_SMALL_TABLE, _MORE_ROUNDS, _PROBE_EVERY = 2**17, 7, 4  # so few samples leave time for more care
_ALLOWED_TIE, _ALLOWED_TOTAL = 0.03, 0.08


def tune_channels(
    measured: Sequence[tuple[Tables, Floats]],
    traces: Sequence[Floats],
    finishes: Sequence[Finish],
    progress: Callable[[float], None],
    hidden: int = 0,
) -> list[Tables]:
    """As `tune`, for the result of `measure_channels`.

    Tables without sizes stay as they are. A mark's trace holds the sums of its requests' sizes.
    The first `hidden` channels are no part of the total.
    """
    slots = merged_slots(measured[0][0])
    peers = _Peers(len(tuned_levels(measured[0][0]).levels), len(traces[0]) // slots, len(traces))
    done: list[Tables] = []
    for (tables, sizes), trace, finish in zip(measured, traces, finishes, strict=True):
        peers.begin([*done, tables], merge(trace, slots))
        if len(sizes) and np.ptp(trace):
            tables = tune(tables, sizes, trace, finish, lambda _: None, peers)
        peers.keep(tables, finish, in_total=len(done) >= hidden)
        done.append(tables)
        progress(len(done) / len(traces))
    return done


class _Peers(Runs):
    """Rows are the runs, and after them the trace."""

    def __init__(self, levels: int, slots: int, channels: int) -> None:
        work = max(slots, _LEAST_WORK) * max(channels - 1, 1)
        super().__init__(levels, int(np.clip(_WORK // work, *_RUNS)))
        if slots * channels <= _SMALL_TABLE:
            self.rounds, self.probe_every = _MORE_ROUNDS, _PROBE_EVERY
        self._descents = [Descent(levels, seed, phase, slots) for seed, phase in self.starts]
        self._spans, rows = tie_spans(slots), len(self.starts) + 1
        self._totals, self._requests = np.zeros((2, rows, slots), np.float32)
        places = [len(ranks(np.zeros(slots), span, _PLACES)) for span in self._spans]
        self._ranks = [np.zeros((rows, channels, count), np.float32) for count in places]

    def begin(self, tables: list[Tables], trace: Floats) -> None:
        """Turn to the last of these channels."""
        joint = Joint([tuned_levels(each) for each in tables])
        self._channel, self._trace = joint.channels[-1], trace
        self.pulls = _PULLS if self._channel.parents.max() >= 0 else 0
        self._told = [joint.told(self._channel.number, descent) for descent in self._descents]
        self._wanted = self._figures(-1, trace)

    def fill(self, index: int, forest: Forest, pulls: Floats, finish: Finish, out: Floats) -> None:
        turned = self._channel._replace(forest=forest, pulls=pulls)
        self._descents[index].split(turned, self._told[index], out)
        finish(out, self.starts[index][0])
        if turned.mark:
            out *= self._requests[index]

    def ties(self, index: int, run: Floats) -> Floats:
        return self._figures(index, run) - self._wanted

    def keep(self, tables: Tables, finish: Finish, *, in_total: bool) -> None:
        """Make the channel as it was tuned, for the later ones to see."""
        tuned = flatten_channel(tuned_levels(tables), self._channel.number)
        run = np.empty(len(self._trace))
        for index in range(len(self.starts)):
            self.fill(index, tuned.forest, tuned.pulls, finish, run)
            self._keep(index, run, in_total)
        self._keep(-1, self._trace, in_total)

    def _keep(self, row: int, run: Floats, in_total: bool) -> None:
        self._totals[row] += in_total * run / (run.mean() or 1.0)
        if self._channel.number == 0:
            self._requests[row] = run
        for span, kept in zip(self._spans, self._ranks, strict=True):
            kept[row, self._channel.number] = ranks(run, span, _PLACES)

    def _figures(self, row: int, run: Floats) -> Floats:
        pairs = zip(self._spans, self._ranks, strict=True)
        earlier = self._channel.number
        ties = np.ravel([kept[row, :earlier] @ ranks(run, span, _PLACES) for span, kept in pairs])
        total = mean_queues(self._totals[row] + run / (run.mean() or 1.0), _LOADS)
        return np.append(
            ties / (_ALLOWED_TIE * np.sqrt(ties.size or 1)),
            np.log(total + NO_QUEUE) / (_ALLOWED_TOTAL * np.sqrt(len(_LOADS))),
        )
