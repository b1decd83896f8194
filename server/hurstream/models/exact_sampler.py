"""The sampler of a spec with `exact_mean`, around that of its model."""

import copy
import threading
import weakref
from typing import Self

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.process import State
from hurstream.models.samplers import Sampler, new_sampler
from hurstream.models.shaping.cells import Pass, Plan, cell_size
from hurstream.models.shaping.shares import share_out
from hurstream.models.shaping.stretches import find_stretch

# A server opens one spec again for each checkpoint that it restores, and must not repeat the pass.
_PLANS: weakref.WeakKeyDictionary[Model, Plan] = weakref.WeakKeyDictionary()
_NOTHING = np.empty(0)


def open_sampler(model: Model) -> Sampler:
    """The sampler whose values `shape` takes."""
    return ExactSampler(model) if model.exact_mean else new_sampler(model)


def played_run(model: Model) -> Model:
    """The spec whose run a stream plays: another, where an exact total chose one."""
    chooses = model.exact_mean and model.scaling is Scaling.OWN
    return (ExactSampler(model).plan.run if chooses else None) or model


class _Planner:
    """The pass, a cell at a time. Forks share it."""

    def __init__(self, model: Model, own: Sampler) -> None:
        self._model, self._own, self._lock = model, own, threading.Lock()
        self._pass: Pass | None = None
        self._plan: Plan | None = None

    def step(self) -> Plan | None:
        with self._lock:
            if self._plan is None and self._pass is None:
                self._plan = _PLANS.get(self._model)
            if self._plan is None:
                # A pass that raised is over, so the next step starts a new one.
                going, self._pass = self._pass or self._start(), None
                try:
                    next(going)
                    self._pass = going
                except StopIteration as end:
                    self._plan = _PLANS[self._model] = end.value
            return self._plan

    def _start(self) -> Pass:
        if self._model.scaling is Scaling.OWN:
            return find_stretch(self._model, lambda run: new_sampler(run).read)
        return share_out(self._model, self._own.fork().read)


class ExactSampler:
    """Finished samples, a cell at a time, and zeros past the end. The first read makes the pass."""

    def __init__(self, model: Model) -> None:
        self._model, self._size = model, cell_size(model)
        # `_own` stays at or before the kept cell's start, for `save`. `_ahead` is at its end.
        self._own = self._ahead = new_sampler(model)
        self._start, self._cell = 0, _NOTHING
        self._planner = _Planner(model, self._own)

    def prepare(self) -> bool:
        return self._planner.step() is not None

    @property
    def plan(self) -> Plan:
        while (plan := self._planner.step()) is None:
            pass
        return plan

    def read(self, offset: int, count: int) -> Floats:
        out = np.zeros(count)
        done, count = 0, min(count, (self._model.length or 0) - offset)
        while done < count:
            if not self.buffered(offset + done):
                self._compute_cell(offset + done)
            part = self._cell[offset + done - self._start :][: count - done]
            out[done : done + len(part)] = part
            done += len(part)
        return out

    def buffered(self, offset: int) -> int:
        return max(self._start + len(self._cell) - offset, 0) if offset >= self._start else 0

    def seek(self, offset: int) -> None:
        if not self.buffered(offset):
            self._move_to(self._own_at(offset))

    def save(self, offset: int) -> State:
        return self._own_at(offset).save(self._cell_start(offset))

    def restore(self, offset: int, state: State) -> None:
        own = self._own.fork()
        own.restore(self._cell_start(offset), state)
        self._move_to(own)

    def fork(self) -> Self:
        return copy.copy(self)

    # No sampler is moved once it is kept, so forks share them.

    def _cell_start(self, offset: int) -> int:
        return offset - offset % self._size

    def _move_to(self, own: Sampler) -> None:
        self._own, self._ahead, self._start, self._cell = own, own, 0, _NOTHING

    def _own_at(self, offset: int) -> Sampler:
        start = self._cell_start(offset)
        own = (self._ahead if start >= self._start + len(self._cell) else self._own).fork()
        own.seek(start)
        return own

    def _compute_cell(self, offset: int) -> None:
        model, plan, start = self._model, self.plan, self._cell_start(offset)
        own = self._own_at(start)
        ahead = own.fork() if plan.run is None else new_sampler(plan.run)  # which has no state
        values = ahead.read(start, min(self._size, (model.length or 0) - start))
        cell = plan.finish(model, values, start)
        self._own, self._ahead, self._start, self._cell = own, ahead, start, cell
