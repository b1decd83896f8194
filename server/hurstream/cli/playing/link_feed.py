"""The rows that `play tc` needs: each interface's rate, and its delay and loss if it has them."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from hurstream._arrays import Floats
from hurstream.cli.output.terminal import note
from hurstream.cli.playing.feed import PlayerInput, Row, Selection
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic
from hurstream.models import Spec, parse_spec
from hurstream.models.fitted.channelled import ChannelledModel
from hurstream.models.registry import parse_model
from hurstream.models.runs import independent_specs
from hurstream.players.casting import SECONDS, Cast, Channel, cast, unplayed
from hurstream.players.links.chain import Wish
from hurstream.players.links.interface import Target

if TYPE_CHECKING:
    from hurstream.client import Client, StreamInfo


class LinkSelection(Selection):
    """`chosen` is what `--channel` gave, each a name or a list of them."""

    def __init__(
        self, targets: Sequence[Target], names: Sequence[str | None], chosen: Sequence[str]
    ) -> None:
        super().__init__(names)
        self._targets, self._chosen = targets, chosen
        self._casts: dict[int, Cast] = {}  # of the targets that play channels, by their number
        self._notes: list[str] = []

    def traffic(self, options: SpecOptions) -> Traffic:
        """As in `generate`, a rate and changes of mean are those of the first channel chosen."""
        if not self._chosen:
            return super().traffic(options)
        options = dataclasses.replace(options, channel=list(self._chosen))
        traffic = Traffic.from_options(options, several=True)
        if parse_model(traffic.spec).is_level:
            raise ValueError("--channel must begin with a rate, before any delay or loss")
        return traffic

    def specs(self, spec: Spec) -> Sequence[Spec]:
        if not (isinstance(spec, ChannelledModel) and spec.channels):
            return super().specs(spec)
        self._chosen = self._chosen or list(filter(None, [spec.channel]))
        casts = self._cast(spec.channels, range(len(self.names)))
        runs = independent_specs(spec, casts[-1].run + 1)
        return [_pick(runs[own.run], channel.name) for own in casts for channel in own.channels]

    def streams(self, client: "Client") -> list["StreamInfo"]:
        rows: dict[int, list[StreamInfo]] = {}
        for name in dict.fromkeys(filter(None, self.names)):
            numbers = [number for number, own in enumerate(self.names) if own == name]
            rows |= zip(numbers, self._streams_of(client, name, numbers), strict=True)
        return [info for number in sorted(rows) for info in rows[number]]

    def wishes(self, feed: PlayerInput, buffer_seconds: float | None) -> list[Wish]:
        wishes: list[Wish] = []
        slot = feed.traffic.spec.slot_seconds
        for number, target in enumerate(self._targets):
            row, own = feed.rows[sum(wish.rows for wish in wishes)], self._casts.get(number)
            if parse_model(row.spec).is_level:
                raise ValueError(
                    f"{row.name} is a level, and a link needs a rate: for the whole link, "
                    "give --stream the name without its channel"
                )
            dataclasses.replace(feed.traffic, spec=row.spec).check_unit("tc", ("bytes",), "20Mbit")
            levels = (own.delay is not None, own.loss is not None) if own else ()
            wishes.append(Wish(target, slot, _mean(row) / slot, buffer_seconds, *levels))
        return wishes

    def tell(self) -> None:
        for number, own in sorted(self._casts.items()):
            note(f"{self._targets[number]}: {own}")
        for text in self._notes:
            note(text)

    def for_one_way(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """With delays in seconds, and each direction's part of a round trip."""
        for block in blocks:
            block = block.copy()
            rows = iter(block)
            for number in range(len(self._targets)):
                next(rows)
                own = self._casts.get(number)
                if own and own.delay:
                    next(rows)[:] *= SECONDS[own.delay.unit] / (1 + own.half_delay)
                if own and own.loss:
                    loss = next(rows)
                    if own.half_loss:  # a packet must survive both ways
                        loss[:] = 1 - np.sqrt(1 - loss)
            yield block

    def _cast(self, channels: Sequence[Channel], numbers: Sequence[int]) -> list[Cast]:
        one_each = len(self._chosen) == len(self.names)
        chosen = [self._chosen[number] for number in numbers] if one_each else self._chosen
        casts = cast(channels, len(numbers), chosen)
        self._casts |= zip(numbers, casts, strict=True)
        if not chosen and (left := unplayed(channels, casts)):
            self._notes.append(f"not played: {left}")
        return casts

    def _streams_of(
        self, client: "Client", name: str, numbers: list[int]
    ) -> list[list["StreamInfo"]]:
        """For each of these targets: the stream `name`, or its part of the streams NAME.CHANNEL."""
        from hurstream.client import NotFoundError

        try:
            info = client.get_stream(name)
        except NotFoundError:
            members = _members(client, name)
            if not members:
                raise
        else:
            if self._chosen:
                raise ValueError(
                    f"{name!r} is one stream, with no other channel: leave --channel out"
                )
            if info.spec.get("channels") and "channel" not in info.spec:
                self._notes.append(
                    f"{name} is only its spec's first channel; "
                    "`streams create --channel all` makes a whole link"
                )
            return [[info]] * len(numbers)
        first = parse_spec(next(iter(members.values())).spec)
        assert isinstance(first, ChannelledModel)
        channels = [own for own in first.channels if own.name in members]
        cursor = max(info.cursor for info in members.values())  # to stay in step without a clock
        return [
            [dataclasses.replace(members[channel.name], cursor=cursor) for channel in own.channels]
            for own in self._cast(channels, numbers)
        ]


def _pick(run: Spec, name: str) -> Spec:
    """The run itself if it gives that channel, since its changes of mean belong to it."""
    assert isinstance(run, ChannelledModel)
    return run if name == run.picked.name else run.pick(name)


def _members(client: "Client", name: str) -> dict[str, "StreamInfo"]:
    """The streams that `streams create NAME --channel all` made, by their channels."""
    return {
        info.spec["channel"]: info
        for info in client.list_streams()
        if info.name == f"{name}.{info.spec.get('channel')}"
    }


def _mean(row: Row) -> float:
    """The mean of a sample where the play begins, unless it begins with a silence."""
    model = parse_model(row.spec)
    means = [change.mean for change in model.mean_changes if change.offset <= row.offset]
    return (means[-1] if means else 0) or model.expected_mean
