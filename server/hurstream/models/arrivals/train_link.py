"""The sources and the first-come, first-served link of `packet-trains`.

Packets that wait for the link are not stored. A source's clock just falls behind, and its packets
are drawn when their turn comes, so memory is constant however long the backlog grows.
"""

import math
from itertools import pairwise

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.contract.process import Sizes, State, block_size
from hurstream.models.counting.intervals import ParetoLaw, finite_exp
from hurstream.models.numerics.jit import clear, inlined, kernel
from hurstream.models.numerics.rng import Rng, exponential, uniform

_SIZE, _DURATION, _SHORTEST_GAP = range(3)  # the columns of the table of sources
_LONGEST_LAG = 2.0**40  # packet times; a clock further behind could not count single packets


class TrainLink:
    """Bytes or packets that start on the link in each slot. Times are in slots."""

    def __init__(
        self,
        sizes: list[int],
        loads: list[float],
        shapes: tuple[float, float],
        link_bytes: float,
        counts_bytes: bool,
        work: float,
    ) -> None:
        from scipy.special import zeta

        self.block = block_size(work)
        self._loads = loads
        self._shapes = shapes
        self._counts_bytes = counts_bytes
        durations = np.array(sizes) / link_bytes
        mean_gaps = zeta(shapes[0]) * durations * (1 / np.array(loads) - 1)
        self._sources = np.column_stack([sizes, durations, mean_gaps * (1 - 1 / shapes[1])])

    def start(self, rng: Rng) -> State:
        clocks, left, busy = np.empty(len(self._loads)), np.zeros(len(self._loads)), 0.0
        (on_shape, off_shape), sending = self._shapes, 0
        for source, (_, duration, shortest_gap) in enumerate(self._sources.tolist()):
            if uniform(rng) >= self._loads[source]:
                clocks[source] = ParetoLaw(off_shape, shortest_gap).first(rng)
                continue
            clocks[source] = uniform(rng) * duration
            busy += clocks[source]
            sending += 1
            left[source] = _zipf(rng, on_shape) - 1
            if not left[source]:
                clocks[source] += shortest_gap * finite_exp(exponential(rng) / off_shape)
        clocks -= self._first_lag(rng, sending)
        return {"clocks": clocks, "left": left, "link_free": np.array([busy]), "rng": rng}

    def fill(self, state: State, out: Floats) -> None:
        self._run(state, out.reshape(-1, self.block), np.empty((2, 0)))

    def record(self, state: State, capacity: int) -> tuple[int, Floats, Sizes | None]:
        packets = np.empty((2, capacity))
        count = self._run(state, np.empty((1, self.block)), packets)
        return count, packets[0, :count].copy(), packets[1, :count].astype(np.int32)

    def _first_lag(self, rng: Rng, sending: int) -> float:
        """How far the link is behind the sources at slot 0. Without it, traffic would start low.

        By Pollaczek and Khinchine, the unsent part of all begun trains is a geometric number of
        residual trains. That is exact for one source and for many, and close in between. The
        sources that are `sending` account for some of them, and the rest are the backlog.
        """
        load = math.fsum(self._loads)
        own_load = math.fsum(part * part for part in self._loads) / load
        chances = [1.0] + [0.0] * sending  # that 0, 1, ... sources are sending
        for part in self._loads:
            chances = [
                (1 - part) * same + part * fewer for fewer, same in pairwise([0.0, *chances])
            ]
        rarity = max(1 - math.fsum(chances) + uniform(rng) * chances[-1], 1e-15)
        ratio = max(load - own_load, 0.0) / (1 - own_load)
        backlog, chance = 0.0, load * math.pow(ratio, sending)
        cumulative_loads, durations = np.cumsum(self._loads)[:-1], self._sources[:, _DURATION]
        while chance > rarity:
            duration = durations[np.searchsorted(cumulative_loads, load * uniform(rng))]
            backlog += duration * (_zipf(rng, self._shapes[0]) - uniform(rng))
            chance *= ratio
        return float(min(backlog / load, _LONGEST_LAG * durations.min()))

    def _run(self, state: State, blocks: Floats, packets: Floats) -> int:
        nodes = 2 * len(self._loads)
        tree = np.empty(nodes), np.empty(nodes, dtype=np.int64)
        arrays = state["rng"], state["clocks"], state["left"], state["link_free"]
        return _run(self._sources, self._shapes, self._counts_bytes, *arrays, tree, blocks, packets)


def _zipf(rng: Rng, shape: float) -> float:
    """P(M = m) ∝ m^(−shape): the packets left in a train met at random. Devroye's rejection."""
    index = shape - 1
    while True:
        count = float(math.floor(finite_exp(exponential(rng) / index)))
        proposal = -math.expm1(-index * math.log1p(1 / count))
        if uniform(rng) * count * proposal <= 1 - math.pow(2, -index):
            return count


@inlined
def _enter(times: Floats, owners: Integers, source: int, time: float) -> None:
    """Set a source's next time in the tournament tree, whose node 1 holds the earliest."""
    node, one = np.uint64(len(times) // 2 + source), np.uint64(1)
    times[node], owners[node] = time, source
    while node > one:
        rival = node ^ one
        # Arithmetic rather than a branch, which would be mispredicted half the time.
        source += (owners[rival] - source) * (times[rival] < time)
        time = min(time, times[rival])
        node >>= one
        times[node], owners[node] = time, source


@kernel
def _run(
    sources: Floats,
    shapes: tuple[float, float],
    counts_bytes: bool,
    rng: Rng,
    clocks: Floats,
    left: Floats,
    link_free: Floats,
    tree: tuple[Floats, Integers],
    blocks: Floats,
    packets: Floats,
) -> int:
    """Count packets into `blocks`, keep as many times and sizes as fit, and give their number."""
    times, owners = tree
    block, count = float(blocks.shape[1]), 0
    for row in range(len(blocks)):
        slots, free = blocks[row], link_free[0]
        clear(slots)
        for node in range(len(times)):
            times[node], owners[node] = math.inf, 0
        for source in range(len(clocks)):
            _enter(times, owners, source, clocks[source])
        while max(times[1], free) < block:
            source, start = owners[1], max(times[1], free)
            size, duration = sources[source, _SIZE], sources[source, _DURATION]
            slots[int(start)] += size if counts_bytes else 1.0
            if count < packets.shape[1]:
                packets[0, count], packets[1, count] = start, size
            count += 1
            free = start + duration
            if left[source] == 0:
                left[source] = np.floor(math.exp(exponential(rng) / shapes[0]))
            left[source] -= 1
            clocks[source] += duration
            if left[source] == 0:
                gap = sources[source, _SHORTEST_GAP] * math.exp(exponential(rng) / shapes[1])
                clocks[source] += gap
            _enter(times, owners, source, clocks[source])
        for source in range(len(clocks)):
            clocks[source] -= block
        link_free[0] = max(free - block, 0.0)
    return count
