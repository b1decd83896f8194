"""What a store of named streams and pushed series does.

Every method is atomic, also between processes.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from hurstream.service.errors import NameTaken, NotApplicable, NotFound, OverLimit
from hurstream.service.stores.health import StoreHealth

FORMAT_VERSION = 2
REMEMBERED_CALLERS = 1024  # for each stream or series

Changes = tuple[tuple[int, float], ...]  # (offset, mean), by offset


@dataclass(frozen=True)
class Record:
    """A named stream. `spec` is the JSON of the resolved spec as it was created."""

    name: str
    id: str
    spec: str
    cursor: int = 0
    changes: Changes = ()
    revision: int = 0  # rises with each change of mean
    start_time: float | None = None  # Unix time at which sample 0 is due


class Claim(NamedTuple):
    start: int
    end: int
    revision: int


@dataclass(frozen=True)
class SeriesRecord:
    """A pushed series, without its samples."""

    name: str
    id: str
    samples: int = 0  # how many there have ever been
    first: int = 0  # the offset of the oldest that is kept
    slot_seconds: float | None = None
    unit: str | None = None
    end_time: float | None = None  # Unix time at which the last slot with a known time ends
    last_sample_seconds: float | None = None
    stamp: int = 0  # the store's count of appends, as of this series' latest; 0 for a new one


class SeriesNews(NamedTuple):
    stamp: int  # the store's latest
    total: int  # series in the store, by which a reader notices a deletion
    changed: list[SeriesRecord]


class Overtaken(Exception):
    """The series has changed since its record was read."""


class Store(Protocol):
    """Methods that take an id raise NotFound once the stream is deleted.

    Any method raises StoreUnavailable if the store cannot be reached, or cannot take a write.
    """

    health: StoreHealth

    async def probe(self) -> None:
        """Bring `health` up to date. Raises nothing."""

    async def create(self, record: Record, most: int) -> None:
        """Add the stream unless a stream has its name.

        NameTaken if a pushed series has it. OverLimit if there are `most` streams already.
        """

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

    async def reach_many(self, ids: Sequence[str], offsets: Sequence[int]) -> list[int | None]:
        """`reach` for each id, in one round trip. The revisions in order; None where deleted."""

    async def positions(self, ids: Sequence[str]) -> list[tuple[int, int] | None]:
        """The cursor and the revision of each id, in one round trip; None where deleted."""

    async def change_mean(
        self, id: str, mean: float, most: int, bounds: tuple[int, int] | None = None
    ) -> None:
        """Record a mean at the cursor, or as near to it as an earliest and a latest offset allow.

        It replaces any from there on. OverLimit past `most` changes.
        """

    async def checkpoints(self, id: str) -> list[int]:
        """The offsets of a stream's checkpoints, rising."""

    async def load_checkpoint(self, id: str, offset: int) -> bytes | None: ...

    async def save_checkpoint(self, id: str, offset: int, state: bytes, drop: list[int]) -> None:
        """Add a checkpoint and remove those at the offsets `drop`."""

    async def get_series(self, name: str) -> SeriesRecord | None: ...

    async def series_since(self, stamp: int) -> SeriesNews:
        """The series that have changed after `stamp`; all of them for 0."""

    async def append(
        self, record: SeriesRecord, data: bytes, caller: tuple[str, int] | None, most: int
    ) -> SeriesRecord | None:
        """Make `record` the series' state, with `data` as its last samples, and drop old ones.

        Returns it with its new stamp, or None, without a change, if the caller has used this
        sequence number or a higher one. Overtaken unless the stored series has the record's stamp.
        NotApplicable if a stream has the name. OverLimit if a new series would be over `most`.
        """

    async def read_series(self, id: str, start: int, end: int) -> bytes | None:
        """The samples of a range, or None unless all of them are kept."""

    async def delete_series(self, name: str) -> bool:
        """Remove a series with all that belongs to it. False if there was none."""

    async def close(self) -> None: ...


def paired_positions(cursors: str, revisions: str) -> list[tuple[int, int] | None]:
    """From two JSON lists that have null for a deleted stream."""
    pairs = zip(json.loads(cursors), json.loads(revisions), strict=True)
    return [None if pair[0] is None else pair for pair in pairs]


class UnusableStore(ValueError):
    """The store cannot be opened, and has been left as it was."""


def newer_format(where: object, version: object) -> UnusableStore:
    return UnusableStore(
        f"the store {where} has format {version}, and this Hurstream reads up to format "
        f"{FORMAT_VERSION}: upgrade, or choose another with --store"
    )


def deleted() -> NotFound:
    return NotFound("name", "the stream has been deleted")


def too_many_streams(most: int) -> OverLimit:
    return OverLimit("name", f"the store is at its limit of {most:,} streams (--max-streams)")


def too_many_series(most: int) -> OverLimit:
    return OverLimit("name", f"the store is at its limit of {most:,} series (--max-series)")


def name_of_series(name: str) -> NameTaken:
    return NameTaken("name", f"{name!r} is the name of a pushed series")


def name_of_stream(name: str) -> NotApplicable:
    return NotApplicable("name", f"{name!r} is a named stream: push under another name")


def too_many_changes(most: int) -> OverLimit:
    return OverLimit("mean", f"the stream is at its limit of {most:,} changes: create a new one")


def stale_sequence() -> NotApplicable:
    return NotApplicable("sequence", "this caller has already pulled with a higher sequence")
