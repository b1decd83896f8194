"""Several channels over the same cells, each split as `guided` says.

A channel needs only its ancestors, and each of them only down to the finest level that asks for it.
Half of all cells are in the finest level, so many parents at the coarse ones cost little.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.models.fitted.splits.guided import (
    RECORDED,
    TOLD,
    Descent,
    Splitter,
    flatten_channel,
    tell,
)
from hurstream.models.fitted.splits.splitting import GROUP, SPARE, Singles
from hurstream.models.fitted.splits.twin_tables import GUIDED_FEATURES, Tables

_TILE = 32768  # samples in one descent; they do not depend on it


class Joint:
    """The channels of one twin. Raises `ValueError` with words that follow "the tables"."""

    def __init__(self, tables: Sequence[Tables]) -> None:
        self.levels = len(tables[0].levels)
        if any(len(each.levels) != self.levels for each in tables):
            raise ValueError("of the channels differ in their number of levels")
        self.channels = [flatten_channel(each, number) for number, each in enumerate(tables)]
        self._needs = [self._depths(channel) for channel in self.channels]

    def fill_steps(self, channel: int, seed: int, position: int, out: Floats) -> None:
        """As `splitting.fill_steps`, whose samples the first channel has."""
        self.fill_several({channel: 0}, seed, position, out[None])

    def fill_several(self, octaves: dict[int, int], seed: int, position: int, out: Floats) -> None:
        """A row for each of these channels, which stays the same through cells of 2^octave slots.

        They share the work of their ancestors.
        """
        depths = self._recorded(octaves)
        for done in range(0, out.shape[1], _TILE):
            parts = dict(zip(octaves, out[:, done : done + _TILE], strict=True))
            descent = Descent(self.levels, seed, position + done, min(_TILE, out.shape[1] - done))
            for number, told, record in self._walk(descent, depths, octaves):
                each, octave = self.channels[number], octaves[number]
                if depths[number] == self.levels - octave:
                    descent.split(each, told, parts[number], octave, record)
                    continue
                descent.split(each, told, parts[number], octave)
                if depths[number]:
                    descent.record(each, told, depths[number], record)

    def told(self, channel: int, descent: Descent) -> Singles:
        """Split a channel's ancestors, and give what its own splits see of them."""
        return next(self._walk(descent, self._recorded({channel: 0}), {channel: 0}))[1]

    def _recorded(self, octaves: dict[int, int]) -> Integers:
        """How many levels of each channel the later of these channels look at."""
        depths = np.zeros(max(octaves) + 1, np.int64)
        for number, octave in octaves.items():
            own = np.minimum(self._needs[number][:number], self.levels - octave)
            depths[:number] = np.maximum(depths[:number], own)
        for number in octaves:  # one descent is quicker than two
            if depths[number]:
                depths[number] = max(depths[number], self.levels - octaves[number])
        return depths

    def _walk(
        self, descent: Descent, depths: Integers, octaves: dict[int, int]
    ) -> Iterator[tuple[int, Singles, Singles]]:
        """Split the ancestors, and leave each of `octaves` to the caller."""
        sizes = RECORDED * descent.starts[depths]
        places = np.cumsum(sizes) - sizes
        records = np.empty(sizes.sum(), np.float32)
        told = np.empty((TOLD, descent.starts[-1]), np.float32)
        for number, depth in enumerate(depths.tolist()):
            if not (reach := max(depth, self.levels - octaves.get(number, self.levels))):
                continue
            each, starts = self.channels[number], descent.starts[: reach + 1]
            tell(each.parents, each.weights, each.mark, starts, records, places, sizes, told)
            record = records[places[number] :][: sizes[number]].reshape(RECORDED, -1)
            if number in octaves:
                yield number, told, record
            else:
                descent.record(each, told, depth, record)

    def scratch_bytes(self, channels: Sequence[int]) -> int:
        starts = Descent(self.levels, 0, 0, _TILE).starts + SPARE * np.arange(self.levels + 1)
        singles = (
            RECORDED * starts[self._recorded(dict.fromkeys(channels, 0))].sum() + TOLD * starts[-1]
        )
        return int(4 * singles + 16 * (_TILE + SPARE) + 4 * (GUIDED_FEATURES + 1) * GROUP)

    def _depths(self, wanted: Splitter) -> Integers:
        """How many levels of each channel are split for the sake of one."""
        depths = np.zeros(wanted.number + 1, np.int64)
        depths[-1] = self.levels
        for channel in self.channels[wanted.number : 0 : -1]:
            depth = depths[channel.number]
            depths[0] = max(depths[0], depth * channel.mark)
            for level, parents in enumerate(channel.parents[:depth].tolist(), start=1):
                for parent in parents:
                    if parent >= 0:
                        depths[parent] = max(depths[parent], level)
        return depths
