"""What a stream store does. Every method is atomic, also between processes."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hurstream.service.errors import NotApplicable, NotFound, OverLimit

FORMAT_VERSION = 1
REMEMBERED_CALLERS = 1024  # for each stream


@dataclass(frozen=True)
class Record:
    """A named stream. `spec` is the JSON of the resolved spec as it was created."""

    name: str
    id: str
    spec: str
    cursor: int = 0
    changes: tuple[tuple[int, float], ...] = ()  # (offset, mean), by offset
    revision: int = 0  # rises with each change of mean


class Claim(NamedTuple):
    start: int
    end: int
    revision: int


class Store(Protocol):
    """Methods that take an id raise NotFound once the stream is deleted.

    Any method raises StoreUnavailable if the store cannot be reached.
    """

    async def create(self, record: Record, most: int) -> None:
        """Add the stream unless its name is taken. OverLimit if there are `most` already."""

    async def get(self, name: str) -> Record | None: ...

    async def ids(self) -> dict[str, str]:
        """The id of every stream, by name."""

    async def edition(self) -> str:
        """A mark that changes whenever a stream is made or deleted."""

    async def delete(self, name: str) -> bool:
        """Remove a stream with all that belongs to it. False if there was none."""

    async def claim(self, id: str, count: int, end: int, caller: tuple[str, int] | None) -> Claim:
        """Move the cursor on by `count`, not past `end`, and return the range that it passed.

        A caller's latest sequence number gets the same range again; an older one is refused.
        """

    async def reach(self, id: str, offset: int) -> int:
        """Move the cursor to `offset` unless it is further already, and return the revision."""

    async def change_mean(self, id: str, mean: float, most: int) -> None:
        """Record a mean at the cursor, in place of any there. OverLimit past `most` changes."""

    async def checkpoints(self, id: str) -> list[int]:
        """The offsets of a stream's checkpoints, rising."""

    async def load_checkpoint(self, id: str, offset: int) -> bytes | None: ...

    async def save_checkpoint(self, id: str, offset: int, state: bytes, drop: list[int]) -> None:
        """Add a checkpoint and remove those at the offsets `drop`."""

    async def close(self) -> None: ...


class UnusableStore(ValueError):
    """The store cannot be opened, and has been left as it was."""


def newer_format(where: object, version: object) -> UnusableStore:
    return UnusableStore(
        f"the store {where} has format {version}, and this Hurstream reads format "
        f"{FORMAT_VERSION}: upgrade, or choose another with --store"
    )


def deleted() -> NotFound:
    return NotFound("name", "the stream has been deleted")


def too_many_streams(most: int) -> OverLimit:
    return OverLimit("name", f"the store is at its limit of {most:,} streams (--max-streams)")


def too_many_changes(most: int) -> OverLimit:
    return OverLimit("mean", f"the stream is at its limit of {most:,} changes: create a new one")


def stale_sequence() -> NotApplicable:
    return NotApplicable("sequence", "this caller has already pulled with a higher sequence")
