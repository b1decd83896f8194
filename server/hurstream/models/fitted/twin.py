"""`twin`: endless traffic that behaves like a trace, by the conditional cascade of `splitting`.

Top cells are independent, so there is no memory beyond them unless `hurst` is given. Then the
cascade goes on upwards: at the k-th level above, a coin gives one half the factor 1 + εₖ and the
other 1 − εₖ. εₖ² continues the trace's coarsest levels, and falls by 2^(2H−2) a level.
"""

import functools
import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field, PrivateAttr

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.seekable import Filler
from hurstream.models.contract.spec import MAX_OFFSET
from hurstream.models.fitted.channelled import ChannelledModel
from hurstream.models.fitted.channels import Channel
from hurstream.models.fitted.mark_tables import MAX_MARKS
from hurstream.models.fitted.splits.decoded import Cascades, decoded
from hurstream.models.fitted.splits.splitting import level_key
from hurstream.models.fitted.splits.twin_tables import SHARES, TOPS, Level, Tables, Tree, pack
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.keyed import mix
from hurstream.models.shaping.envelope import envelope_factors

_FIRST_UPPER_KEY = 64  # clear of the tables' levels
_MOST_ROUGHNESS = 0.25


class TwinModel(ChannelledModel):
    """Endless new traffic that behaves like a trace. `hurstream fit` writes its spec."""

    recorded_key: ClassVar[str] = "tables"

    hurst: Annotated[
        float,
        Key("The H beyond the trace's length. By default there is no memory there.", 0.51, 0.99),
    ] = Field(default_factory=lambda: 0.5)
    trace_length: Annotated[
        int | None,
        Key(
            "The trace's number of samples, which `generate` writes unless told otherwise. By "
            "default unknown.",
            1,
            MAX_OFFSET,
        ),
    ] = None
    tables: Annotated[
        str, Key("How amounts split at each time scale, packed as text by `hurstream fit`.")
    ] = Field(repr=False)
    common_tables: Annotated[
        str | None,
        Key("The tables of a hidden channel that a group of channels follows. By default none."),
    ] = Field(None, repr=False)
    mark_means: Annotated[
        tuple[Channel, ...],
        Key("For each of marks, how its mean size moves. By default none.", most=MAX_MARKS),
    ] = Field((), repr=False)

    # Without it `hurst` reads as the trace's H. Two specs that differ in this are not equal.
    _continued: bool = PrivateAttr(False)

    @classmethod
    def stand_in(cls) -> dict[str, Any]:
        codes = np.linspace(-20_000, 20_000, 2 * SHARES).astype(np.int16).reshape(SHARES, 2).T
        tree = Tree(np.zeros(1, np.uint8), np.ones(1, np.uint8), np.zeros(1, np.float32), codes)
        levels = tuple(Level(0.0, 1e6, (tree, tree)) for _ in range(4))
        tables = Tables(
            True, 1.0, (0.01, 0.01, 0.01), np.arange(289, 289 + TOPS, dtype=float), levels
        )
        return {"tables": pack(tables), "quantum": 1}

    def why_unused(self, name: str) -> str | None:
        if name == "hurst" and name not in self.model_fields_set:
            return "it was not given"
        return super().why_unused(name)

    @functools.cached_property
    def _cascades(self) -> Cascades:
        """Copies of the spec keep them."""
        if self.channels:
            hidden = [self.common_tables] if self.common_tables else []
            return decoded((*hidden, *(each.tables or "" for each in self.channels)), "channels")
        return self.mark_cascades(self.mark_means)

    @property
    def _cascade(self) -> int:
        """The number of the picked channel's."""
        return self._number + bool(self.common_tables)

    @property
    def trace_slots(self) -> int | None:
        return self.trace_length

    @property
    def table_bytes(self) -> int:
        made = range(self._cascade, self._cascade + len(self.mark_means) + 1)
        return super().table_bytes + self._cascades.peak_bytes(made)

    @property
    def boosted_top(self) -> float | None:
        tables = self._cascades.tables[0]
        return tables.peak_factor if self.rescaling is None and tables.peak else None

    def own_means(self) -> list[float]:
        return self._cascades.means[bool(self.common_tables) :]

    def check(self) -> None:
        if self.common_tables and not self.channels:
            raise SpecError("common_tables", "common_tables go with channels")
        self._check_mark_means()
        super().check()
        self._continued = "hurst" in self.model_fields_set

    def _check_mark_means(self) -> None:
        means = self.mark_means
        if [mean.name for mean in means] != [mark.name for mark in self.marks]:
            problem = "must have an entry for each of marks, with its name and in its order"
        elif not all(mean.level and mean.tables and mean.least >= 0 for mean in means):
            problem = "must each be a level with tables, whose least is not negative"
        else:
            return
        raise SpecError("mark_means", f"mark_means {problem}")

    def mark_cascades(self, means: Sequence[Channel]) -> Cascades:
        """That of the counts, and then those of these mean sizes."""
        return decoded((self.tables, *(mean.tables or "" for mean in means)), "tables")

    def own_filler(self, scale: float) -> Filler:
        tables = self._cascades.tables[self._cascade]
        steps = self._cascades.steps(self._cascade, self.seed)

        def fill(offset: int, out: Floats) -> None:
            steps(offset, out)
            if self.boosted_top is not None and self.envelope is not None:
                factors = envelope_factors(self.envelope, self.slot_seconds, offset, len(out))
                _keep_under_peak(tables.peak, tables.peak_factor, factors, out)
            if tables.step * scale != 1:
                out *= tables.step * scale

        return fill

    def drift(self) -> Filler | None:
        if not self._continued or self.is_level:
            return None
        tables, phase = self._cascades.tables[self._cascade], self._cascades.phase(self.seed)
        leans, span = _leans(tables, self.hurst), 1 << len(tables.levels)

        def multiply(offset: int, out: Floats) -> None:
            top, start = divmod(phase + offset, span)
            _continue(leans, np.uint64(self.seed), np.uint64(top), start, span, out)

        return multiply


def _leans(tables: Tables, hurst: float) -> Floats:
    """εₖ for each level above the top cells."""
    decay = math.pow(2, 2 * hurst - 2)
    carried = [rough * math.pow(decay, below) for below, rough in enumerate(tables.roughness)]
    roughness, leans = min(math.fsum(carried) / len(carried), _MOST_ROUGHNESS), []
    for _ in range(64 - len(tables.levels)):
        roughness *= decay
        leans.append(math.sqrt(roughness))
    return np.array(leans)


@kernel
def _keep_under_peak(peak: float, peak_factor: float, factors: Floats, steps: Floats) -> None:
    """The ceiling of a spec without `rescaling`. An envelope over the fitted one raises it."""
    for index in range(len(steps)):
        factor = min(factors[index], peak_factor)
        if steps[index] * factor > peak:
            steps[index] = peak / factor * (1 - 2.0**-50)  # so that the product is not over it


@kernel
def _continue(
    leans: Floats, seed: np.uint64, top: np.uint64, start: int, span: int, out: Floats
) -> None:
    """Multiply each top cell by the factors of its ancestors."""
    for first in range(-start, len(out), span):
        gain, cell = 1.0, top
        for level in range(len(leans)):
            parent = cell >> np.uint64(1)
            coin = mix(level_key(seed, _FIRST_UPPER_KEY + level) + parent) ^ cell
            gain *= 1 + leans[level] if coin & np.uint64(1) else 1 - leans[level]
            cell = parent
        for index in range(max(first, 0), min(first + span, len(out))):
            out[index] *= gain
        top += np.uint64(1)
