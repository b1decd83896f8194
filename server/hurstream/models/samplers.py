"""A model's samples by offset: endless in blocks, all at once, or wherever they are asked for."""

import copy
import functools
import threading
from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import FixedLengthModel, Model, SequentialModel
from hurstream.models.contract.process import Process, State, block_size, copy_state
from hurstream.models.contract.seekable import Filler, SeekableModel
from hurstream.models.contract.spec import MAX_OFFSET
from hurstream.models.numerics.rng import seed_rng

_NOTHING = np.empty(0)
_READ_BLOCKS = 256  # in one kernel call: the GIL is seldom needed, and Ctrl-C still gets through
_SKIP_BLOCKS = 16


class Sampler(Protocol):
    def read(self, offset: int, count: int) -> Floats:
        """A new array of these samples."""

    def buffered(self, offset: int) -> int:
        """How many samples from `offset` on are already computed."""

    def seek(self, offset: int) -> None:
        """Do the computing that lies before `offset`."""

    def save(self, offset: int) -> State:
        """What `restore` needs to go on from `offset`."""

    def restore(self, offset: int, state: State) -> None: ...

    def fork(self) -> Self:
        """A copy that can be read independently."""


class BlockSampler:
    """A sequential model's samples, computed in blocks whose size depends on the spec alone."""

    def __init__(self, model: SequentialModel) -> None:
        self._model = model
        self._move_to(0, None)

    @functools.cached_property
    def _process(self) -> Process:
        return self._model.process()

    @functools.cached_property
    def _marginal_map(self) -> Callable[[Floats], None] | None:
        return self._model.marginal_map()

    def read(self, offset: int, count: int) -> Floats:
        start = offset - self._start
        if start >= 0 and start + count <= len(self._buffer):
            return self._buffer[start : start + count].copy()
        out = np.empty(count)
        block, done = self._process.block, 0
        while done < count:
            position, blocks = offset + done, min((count - done) // block, _READ_BLOCKS)
            self.seek(position)
            if blocks and position == self._start and not len(self._buffer):
                part = out[done : done + blocks * block]
                self._move_to(position + len(part), self._compute(part))
            else:
                self._fill_buffer()
                part = self._buffer[position - self._start :][: count - done]
                out[done : done + len(part)] = part
            done += len(part)
        return out

    def buffered(self, offset: int) -> int:
        return max(self._start + len(self._buffer) - offset, 0) if offset >= self._start else 0

    def seek(self, offset: int) -> None:
        if offset < self._start:
            self._move_to(0, None)
        elif 0 < len(self._buffer) <= offset - self._start:
            self._move_to(self._start + len(self._buffer), self._state_after_buffer)
        while offset > self._start and (blocks := (offset - self._start) // self._process.block):
            scratch = np.empty(min(blocks, _SKIP_BLOCKS) * self._process.block)
            self._move_to(self._start + len(scratch), self._advance(scratch))

    def save(self, offset: int) -> State:
        self.seek(offset)
        return copy_state(self._state or self._first_state())

    def restore(self, offset: int, state: State) -> None:
        if _layout(state) != _layout(self._first_state()):
            raise ValueError("the saved state's arrays do not have the shapes of this model's")
        self._move_to(offset - offset % self._process.block, copy_state(state))

    def fork(self) -> Self:
        return copy.copy(self)

    # No state or buffer is changed once it is kept. So forks share them, and a read that is
    # interrupted leaves nothing half done.

    def _move_to(self, start: int, state: State | None) -> None:
        self._start, self._state, self._buffer = start, state, _NOTHING

    def _first_state(self) -> State:
        return self._process.start(seed_rng(self._model.seed))

    def _advance(self, out: Floats) -> State:
        state = copy_state(self._state) if self._state else self._first_state()
        self._process.fill(state, out)
        return state

    def _compute(self, out: Floats) -> State:
        state = self._advance(out)
        if self._marginal_map:
            self._marginal_map(out)
        return state

    def _fill_buffer(self) -> None:
        if not len(self._buffer):
            buffer = np.empty(self._process.block)
            self._state_after_buffer, self._buffer = self._compute(buffer), buffer


class _Stateless:
    """What a sampler does that needs nothing but the offset."""

    def seek(self, offset: int) -> None:
        pass

    def save(self, offset: int) -> State:
        return {}

    def restore(self, offset: int, state: State) -> None:
        if state:
            raise ValueError("the saved state has arrays that this model does not")


class WholeSampler(_Stateless):
    """A fixed-length model's samples, computed on the first read and shared by every fork."""

    def __init__(self, model: FixedLengthModel) -> None:
        self._model = model
        self._lock = threading.Lock()
        self._values = _NOTHING

    def read(self, offset: int, count: int) -> Floats:
        if not len(self._values):
            self._synthesize()
        return self._values[offset : offset + count].copy()

    def buffered(self, offset: int) -> int:
        return max(len(self._values) - offset, 0)

    def fork(self) -> Self:
        return self

    def _synthesize(self) -> None:
        with self._lock:
            if len(self._values):
                return
            values = self._model.synthesize(seed_rng(self._model.seed))
            if len(values) > self._model.length:
                values = values[: self._model.length].copy()
            if marginal_map := self._model.marginal_map():
                marginal_map(values)
            self._values = values


class SeekSampler(_Stateless):
    """A seekable model's samples. A short read computes a whole block, for the reads after it."""

    def __init__(self, model: SeekableModel) -> None:
        self._model = model
        self._start, self._buffer = 0, _NOTHING  # never changed once kept, so forks share it

    @functools.cached_property
    def _fill(self) -> Filler:
        return self._model.filler()

    def read(self, offset: int, count: int) -> Floats:
        if count > self.buffered(offset):
            block = block_size(self._model.work)
            values = np.empty(min(max(count, block), MAX_OFFSET - offset))
            for done in range(0, len(values), _READ_BLOCKS * block):
                self._fill(offset + done, values[done : done + _READ_BLOCKS * block])
            if count >= block:
                return values
            self._start, self._buffer = offset, values
        return self._buffer[offset - self._start :][:count].copy()

    def buffered(self, offset: int) -> int:
        return max(self._start + len(self._buffer) - offset, 0) if offset >= self._start else 0

    def fork(self) -> Self:
        return copy.copy(self)


def new_sampler(model: Model) -> Sampler:
    if isinstance(model, FixedLengthModel):
        return WholeSampler(model)
    if isinstance(model, SeekableModel):
        return SeekSampler(model)
    assert isinstance(model, SequentialModel)
    return BlockSampler(model)


def _layout(state: State) -> dict[str, object]:
    return {name: (array.dtype, array.shape) for name, array in state.items()}
