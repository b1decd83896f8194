"""The contract between a sequential model and the streams that read it."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats
from hurstream.models.numerics.rng import Rng

State = dict[str, NDArray[Any]]
Sizes = NDArray[np.int32]

MAX_BLOCK = 4096
MAX_WORK = 250_000  # draws for one sample: a few milliseconds
_BLOCK_WORK = 2**17


class Process(Protocol):
    """A model's dynamics. It holds no state of its own, so streams can share it."""

    @property
    def block(self) -> int:
        """How many samples it computes at a time."""

    def start(self, rng: Rng) -> State:
        """A state drawn from the equilibrium. It keeps `rng`."""

    def fill(self, state: State, out: Floats) -> None:
        """Compute a whole number of blocks into `out`, and advance `state` past them."""


class EventSource(Protocol):
    def read(self, slots: int) -> tuple[Floats, Sizes | None]:
        """The next slots' events: sorted times in slots from the start of this read, and sizes.

        Sizes are in bytes, and None where an event has no size.
        """


def block_size(work: float) -> int:
    """The power of two that keeps a block to about a millisecond. Samples depend on it."""
    _, exponent = math.frexp(_BLOCK_WORK / max(work, 1.0))
    return min(1 << max(exponent - 1, 0), MAX_BLOCK)


def copy_state(state: State) -> State:
    return {name: array.copy() for name, array in state.items()}
