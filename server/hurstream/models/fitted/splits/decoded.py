"""A twin's tables, decoded once for all its runs and channels."""

import functools
from collections.abc import Sequence

from hurstream._arrays import Floats
from hurstream.models.contract.keys import SpecError
from hurstream.models.contract.seekable import Filler
from hurstream.models.fitted.splits.joint import Joint
from hurstream.models.fitted.splits.splitting import SCRATCH_BYTES, fill_steps
from hurstream.models.fitted.splits.twin_tables import unpack
from hurstream.models.numerics.rng import seed_rng

_PHASE_CHILD = 3
_BYTES_PER_CHARACTER = 8  # the text, its message, its fields, and its shares as floats
_BYTES_PER_LEVEL = 4096


class Cascades:
    """Those of a twin's channels, or that of its one column and then those of its marks."""

    def __init__(self, texts: tuple[str, ...], key: str) -> None:
        numbers = [None if key == "tables" else 0, *range(1, len(texts))]
        try:
            self.tables = list(map(unpack, texts, numbers))
            self._joint = Joint(self.tables)
        except ValueError as error:
            problem = f"the tables {error}; `hurstream fit` writes them, and they cannot be edited"
            raise SpecError(key, problem) from None
        self.levels, self.means = self._joint.levels, [each.mean for each in self.tables]
        self._bytes = sum(
            _BYTES_PER_CHARACTER * len(text) + _BYTES_PER_LEVEL * self.levels for text in texts
        )

    def peak_bytes(self, channels: Sequence[int]) -> int:
        """When these are made together."""
        return self._bytes + (
            self._joint.scratch_bytes(channels) if max(channels) else SCRATCH_BYTES
        )

    def phase(self, seed: int) -> int:
        """Where in its top cell a stream starts."""
        return int(seed_rng(seed, _PHASE_CHILD)[0]) % (1 << self.levels)

    def steps(self, channel: int, seed: int) -> Filler:
        phase, joint = self.phase(seed), self._joint

        def fill(offset: int, out: Floats) -> None:
            if channel:
                joint.fill_steps(channel, seed, phase + offset, out)
            else:
                fill_steps(joint.channels[0].forest, seed, phase + offset, out)

        return fill

    def mark_means(self, seed: int, octaves: Sequence[int]) -> Filler:
        """Fills a row for each mark with its mean size, without its cycle.

        Each stays the same through cells of 2^octave slots, which saves the finer levels.
        """
        phase = self.phase(seed)
        kept = {mark: min(octave, self.levels - 1) for mark, octave in enumerate(octaves, 1)}

        def fill(offset: int, out: Floats) -> None:
            self._joint.fill_several(kept, seed, phase + offset, out)
            for row, (mark, octave) in zip(out, kept.items(), strict=True):
                row *= self.tables[mark].step / 2**octave

        return fill


@functools.lru_cache(maxsize=4)  # for a spec that is parsed again and again, with other seeds
def decoded(texts: tuple[str, ...], key: str) -> Cascades:
    """Raises `SpecError` for `key`, which holds the first of the tables."""
    return Cascades(texts, key)
