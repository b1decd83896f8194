"""Several channels over the same cells, each split as `guided` says.

A channel needs only its ancestors, and each of them only down to the finest level that asks for it.
Half of all cells are in the finest level, so many parents at the coarse ones cost little.
"""

from collections.abc import Sequence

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

    def fill_steps(
        self, channel: int, seed: int, position: int, out: Floats, octave: int = 0
    ) -> None:
        """As `splitting.fill_steps`, whose samples the first channel has."""
        for done in range(0, len(out), _TILE):
            part = out[done : done + _TILE]
            descent = Descent(self.levels, seed, position + done, len(part))
            descent.split(self.channels[channel], self.told(channel, descent, octave), part, octave)

    def told(self, channel: int, descent: Descent, octave: int = 0) -> Singles:
        """Split a channel's ancestors, and give what its own splits see of them."""
        depths = np.minimum(self._needs[channel], self.levels - octave)
        sizes = RECORDED * descent.starts[depths]
        places = np.cumsum(sizes) - sizes
        records = np.empty(sizes[:channel].sum(), np.float32)
        told = np.empty((TOLD, descent.starts[-1]), np.float32)
        for number in np.flatnonzero(depths).tolist():
            each, starts = self.channels[number], descent.starts[: depths[number] + 1]
            tell(each.parents, each.weights, each.mark, starts, records, places, sizes, told)
            if number != channel:
                record = records[places[number] :][: sizes[number]].reshape(RECORDED, -1)
                descent.record(each, told, depths[number], record)
        return told

    def scratch_bytes(self, channel: int) -> int:
        starts = Descent(self.levels, 0, 0, _TILE).starts + SPARE * np.arange(self.levels + 1)
        singles = RECORDED * starts[self._needs[channel][:channel]].sum() + TOLD * starts[-1]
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
