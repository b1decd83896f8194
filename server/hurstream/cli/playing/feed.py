"""A player's input, from a spec or a server's named streams, and when it is due."""

import dataclasses
import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from hurstream.cli.flags.groups import Connection
from hurstream.cli.flags.moments import START_AT_HELP, format_moment, parse_moment
from hurstream.cli.output.terminal import note
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic, shortest

if TYPE_CHECKING:
    from hurstream._arrays import Floats
    from hurstream.client import Client, StreamInfo
    from hurstream.models import Spec
    from hurstream.players.timekeeping import Timing

CHUNK_SECONDS = 0.1  # a player holds a few chunks, so a new mean reaches it soon
MAX_CHUNK_SLOTS = 16384
LEAD_SECONDS = 1.25  # an htb class looks up to a second ahead, and the rest is for the way


@dataclass(frozen=True)
class FeedOptions:
    stream: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Play a server's named stream: on its clock, or from its cursor."
        ),
    ] = None
    push: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Push the bytes achieved in each slot to this series."),
    ] = None
    start_at: Annotated[str | None, typer.Option(metavar="TIME", help=START_AT_HELP)] = None


class Row(NamedTuple):
    """One series of samples, from `offset` on. `name` is that of a server's stream."""

    spec: "Spec"
    offset: int = 0
    name: str = ""


class Selection:
    """The rows that a player wants: one for each of `names`.

    Where the names are None, the rows are independent runs of one spec, which the player will
    share between `flows`.
    """

    def __init__(self, names: Sequence[str | None], flows: int = 1) -> None:
        self.names, self._flows = names, flows

    def traffic(self, options: SpecOptions) -> Traffic:
        return Traffic.from_options(options, flows=self._flows)

    def specs(self, spec: "Spec") -> Sequence["Spec"]:
        from hurstream.models.runs import independent_specs

        return independent_specs(spec, len(self.names))

    def streams(self, client: "Client") -> list["StreamInfo"]:
        return [client.get_stream(name) for name in self.names if name is not None]


@dataclass(frozen=True)
class PlayerInput:
    """`traffic` is the first row's, with the slots that are wanted from its offset on."""

    traffic: Traffic
    rows: list[Row]
    client: "Client | None" = None
    origin: float | None = None  # the Unix time at which the rows' offsets are due
    on_clock: bool = False  # whether that time is a stream's own

    @property
    def slots_at_a_time(self) -> int:
        return min(max(1, round(CHUNK_SECONDS / self.traffic.spec.slot_seconds)), MAX_CHUNK_SLOTS)

    @property
    def timing(self) -> "Timing":
        """A stream's clock is joined wherever it is, so the wanted slots count from there."""
        from hurstream.players.timekeeping import Timing

        return Timing(self.origin, self.traffic.slots if self.on_clock else None)

    def blocks(self) -> Iterator["Floats"]:
        """The samples, with a row for each of `rows`."""
        import numpy as np

        client, names = self.client, [row.name for row in self.rows]
        if client is None or not names[0]:
            yield from self._computed()
            return
        offsets = {row.name: row.offset for row in self.rows}
        order = [list(offsets).index(name) for name in names]
        if self.on_clock or (len(offsets) > 1 and self.origin is None):
            frames = client.subscribe_many(
                list(offsets),
                count=None if self.on_clock else self.traffic.slots,
                offsets=list(offsets.values()),
                lead_seconds=LEAD_SECONDS,
                paced=True,
            )
            yield from (frame.values[order] for frame in frames)
            return
        # By offset: the player's own clock sets the pace, whoever else reads the stream.
        for done, count in self._spans():
            pulls = [client.pull(name, count, first + done) for name, first in offsets.items()]
            yield np.array([pull.values for pull in pulls])[order]

    def preview(self) -> Iterator["Floats"]:
        """The same samples at once, without moving a named stream's cursor."""
        return self._computed()

    def _computed(self) -> Iterator["Floats"]:
        import numpy as np

        from hurstream.models import open_stream

        streams = [open_stream(row.spec) for row in self.rows]
        for stream, row in zip(streams, self.rows, strict=True):
            stream.seek(row.offset)
        for _, count in self._spans():
            yield np.array([stream.read(count) for stream in streams])

    def _spans(self) -> Iterator[tuple[int, int]]:
        slots, step = self.traffic.slots, self.slots_at_a_time
        for done in itertools.count(0, step) if slots is None else range(0, slots, step):
            yield done, step if slots is None else min(step, slots - done)


@contextmanager
def open_feed(
    options: SpecOptions, source: FeedOptions, connection: Connection, selection: Selection
) -> Iterator[PlayerInput]:
    start_at = None if source.start_at is None else parse_moment(source.start_at)
    if not source.stream:
        if not source.push and connection != Connection():
            raise ValueError("a server is only used with --stream NAME or --push NAME")
        traffic = selection.traffic(options)
        rows = [Row(spec) for spec in selection.specs(traffic.spec)]
        feed = _starting_at(PlayerInput(traffic, rows), start_at)
        if not source.push:
            yield feed
            return
    elif dataclasses.replace(options, count=None, duration=None) != SpecOptions():
        raise ValueError("a --stream has its own spec: add only --count or --duration to it")
    _check_pushes(source, source.stream or ())
    with connection.client() as client:
        if source.stream:
            feed = _named(selection.streams(client), options, start_at)
            _check_pushes(source, [row.name for row in feed.rows])
        yield dataclasses.replace(feed, client=client)


def _check_pushes(source: FeedOptions, streams: Sequence[str]) -> None:
    if set(source.push or ()) & set(streams):
        raise ValueError("--push needs a name of its own, since the stream is already monitored")


def _named(
    streams: list["StreamInfo"], options: SpecOptions, start_at: float | None
) -> PlayerInput:
    from hurstream.models import parse_spec

    names, infos = [info.name for info in streams], {info.name: info for info in streams}.values()
    specs = [parse_spec(info.spec) for info in infos]
    slot = specs[0].slot_seconds
    for info, spec in zip(infos, specs, strict=True):
        if spec.slot_seconds != slot:
            raise ValueError(
                f"streams that one player follows need one slot length, but {names[0]!r} has "
                f"{slot:g} s and {info.name!r} has {spec.slot_seconds:g} s"
            )
    clocks = [info.start_time for info in infos if info.start_time is not None]
    moment = max(time.time(), start_at or 0.0, *clocks)
    rows, origins, slots = {}, [], options.sample_count(slot)
    for info, spec in zip(infos, specs, strict=True):
        offset = info.cursor
        if info.start_time is not None:
            offset = _slots_between(info.start_time, moment, slot)
            origins.append(info.start_time + offset * slot)
        if spec.length is not None:
            if offset >= spec.length:
                raise ValueError(f"the stream {info.name!r} has reached its end")
            slots = shortest(slots, spec.length - offset)
        rows[info.name] = Row(spec, offset, info.name)
    feed = PlayerInput(Traffic(specs[0], slots), [rows[name] for name in names])
    if not clocks:
        return _starting_at(feed, start_at)
    _tell_start(min(origins), slot)
    return dataclasses.replace(feed, origin=min(origins), on_clock=True)


def _starting_at(feed: PlayerInput, start_at: float | None) -> PlayerInput:
    """The same run at a given time, less the slots that are already over."""
    if start_at is None:
        return feed
    slots, slot = feed.traffic.slots, feed.traffic.spec.slot_seconds
    over = _slots_between(start_at, time.time(), slot)
    if slots is not None and over >= slots:
        ended = format_moment(start_at + slots * slot)
        raise ValueError(f"this play ended at {ended}: give a later --start-at")
    _tell_start(start_at, slot)
    return dataclasses.replace(
        feed,
        traffic=dataclasses.replace(feed.traffic, slots=slots and slots - over),
        rows=[row._replace(offset=row.offset + over) for row in feed.rows],
        origin=start_at + over * slot,
    )


def _slots_between(start: float, end: float, slot_seconds: float) -> int:
    # A float holds today's Unix time to a quarter of a microsecond.
    return max(math.floor((end - start + 1e-6) / slot_seconds), 0)


def _tell_start(start: float, slot_seconds: float) -> None:
    """A long wait would look like a hang, and a late start like the whole run."""
    if (wait := start - time.time()) > 1:
        note(f"starting in {wait:.0f} s, at {format_moment(start)}")
    elif -wait > 1 + slot_seconds:
        note(f"joining {-wait:.0f} s after the start, at the slot in progress")
