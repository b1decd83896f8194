"""The reader of a spec's samples."""

import copy
import operator
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.checkpoint import seal, unseal
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.spec import MAX_OFFSET, Spec
from hurstream.models.exact_sampler import ExactSampler, open_sampler
from hurstream.models.registry import parse_model
from hurstream.models.samplers import Sampler
from hurstream.models.shaping.factors import shape


class Stream:
    """A position in the samples that a spec fixes. Get one from `open_stream`.

    One thread at a time may use a stream. Computing releases the GIL.
    """

    def __init__(self, spec: Model, sampler: Sampler) -> None:
        self._spec = spec
        self._sampler = sampler
        self._offset = 0
        self._end = spec.length or MAX_OFFSET

    @property
    def spec(self) -> Spec:
        """The spec, with its seed and defaults filled in."""
        return self._spec

    @property
    def offset(self) -> int:
        """The number of the next sample, from 0."""
        return self._offset

    @property
    def length(self) -> int | None:
        """The number of samples, or None if there is no end."""
        return self._spec.length

    @property
    def buffered(self) -> int:
        """How many samples `read` can give without computing."""
        return min(self._sampler.buffered(self._offset), self._end - self._offset)

    def read(self, count: int) -> Floats:
        """The next `count` samples in a new array; fewer only where the stream ends."""
        offset, count = self._offset, operator.index(count)
        if count < 0:
            raise ValueError(f"count must be 0 or more, not {count}")
        count = min(count, self._end - offset)
        if count == 0:
            return np.empty(0)
        values = shape(self._sampler.read(offset, count), offset, self._spec)
        self._offset = offset + count
        return values

    def seek(self, offset: int) -> None:
        """Go to a sample. A sequential model computes its way there, from 0 if it lies behind."""
        offset = operator.index(offset)
        if not 0 <= offset <= self._end:
            raise ValueError(f"offset must be from 0 to {self._end}, not {offset}")
        self._sampler.seek(offset)
        self._offset = offset

    def save(self) -> dict[str, NDArray[Any]]:
        """The position as small plain arrays, fit for `numpy.savez`."""
        return seal(self._spec, self._offset, self._sampler.save(self._offset))

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go straight to a position that a stream of the same spec saved.

        Raises `ValueError`, and stays where it is, if the state is damaged or is of another spec
        or layout. The two specs may differ in `mean_changes`.
        """
        offset, arrays = unseal(self._spec, state)
        self._sampler.restore(offset, arrays)
        self._offset = offset

    def fork(self) -> Self:
        """An independent stream at the same offset. It shares what is already computed."""
        twin = copy.copy(self)
        twin._sampler = self._sampler.fork()
        return twin


def follow_changes(stream: Stream, spec: Spec) -> None:
    """Go on as a stream of `spec`, which differs from the stream's in `mean_changes` at most."""
    model = parse_model(spec)
    if model.scaling is Scaling.OWN and model.mean_changes != stream._spec.mean_changes:
        stream._sampler = open_sampler(model)  # it has no state, and what it holds is scaled
    stream._spec = model


def prepare(stream: Stream) -> bool:
    """Do one short piece of the pass that `exact_mean` makes, and say whether it is over.

    The first read does whatever is left. Raises `SpecError` if no run can have the total.
    """
    return not isinstance(stream._sampler, ExactSampler) or stream._sampler.prepare()


def open_stream(spec: Mapping[str, Any] | Spec) -> Stream:
    """A stream at its first sample. Nothing is computed before the first read.

    Raises `SpecError` for a spec that cannot be used.
    """
    model = parse_model(spec)
    return Stream(model, open_sampler(model))
