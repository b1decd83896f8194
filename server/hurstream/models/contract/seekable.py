"""The contract of a model that has no state."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model
from hurstream.models.contract.process import MAX_BLOCK

Filler = Callable[[int, Floats], None]


class SeekableModel(Model):
    """A model without end that computes any of its samples at once, with no state to save."""

    seekable: ClassVar[bool] = True

    @abstractmethod
    def filler(self) -> Filler:
        """`fill(offset, out)`, which writes the samples from `offset` on. Threads may share it."""

    @property
    def table_bytes(self) -> int:
        """The memory that the spec's tables take, in the spec and in a filler."""
        return 0

    @property
    def peak_bytes(self) -> int:
        return 8 * MAX_BLOCK + self.table_bytes
