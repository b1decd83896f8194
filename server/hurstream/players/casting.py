"""Which channel of a spec is which interface's rate, delay and loss, going by names and units."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import SequenceMatcher
from typing import NamedTuple, Protocol

from hurstream.players.timekeeping import PlayError

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6}

_DIRECTIONS = {
    "down": re.compile(r"dl|down(link|load|stream)?"),
    "up": re.compile(r"ul|up(link|load|stream)?"),
}
_ROUND_TRIP = re.compile(r"s?rtt.*|pings?|round(trip)?")
_DELAY = re.compile(rf"delay.*|latenc.*|lat|owd|{_ROUND_TRIP.pattern}")
_SPREAD = re.compile(r"jitter|std.*|sd|m?dev.*|(rtt)?var.*")
_LOSS = re.compile(r".*loss.*|lost|drop.*|plr")


class Channel(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def level(self) -> bool: ...

    @property
    def unit(self) -> str: ...


class Cast(NamedTuple):
    """What one interface plays. Those of one `run` are in step, and other runs are independent."""

    rate: Channel
    delay: Channel | None = None
    loss: Channel | None = None
    run: int = 0
    half_delay: bool = False  # of a round trip
    half_loss: bool = False

    @property
    def channels(self) -> list[Channel]:
        return [channel for channel in (self.rate, self.delay, self.loss) if channel is not None]

    def __str__(self) -> str:
        roles = [
            ("rate", self.rate, False),
            ("delay", self.delay, self.half_delay),
            ("loss", self.loss, self.half_loss),
        ]
        return ", ".join(f"{role} {'half of ' * half}{c.name}" for role, c, half in roles if c)


def cast(channels: Sequence[Channel], count: int, chosen: Sequence[str] = ()) -> list[Cast]:
    """For `count` interfaces. `chosen` has lists of names, which are dealt out together, unless
    each interface has one with a rate in it.
    """
    lists = [_named(channels, text) for text in chosen]
    wanted = list({channel.name: channel for own in lists for channel in own}.values())
    if len(lists) == count and all(_having("rate", own) for own in lists):
        casts = [_as_chosen(own) for own in lists]
    else:
        lanes = _lanes(wanted or list(filter(_is_of_a_link, channels)), wanted or channels)
        casts = [lanes[n % len(lanes)]._replace(run=n // len(lanes)) for n in range(count)]
    if left := unplayed(wanted, casts):
        raise PlayError(f"no --dev is left to play {left}: give --channel once for each --dev")
    return _split(casts)


def unplayed(channels: Sequence[Channel], casts: Sequence[Cast]) -> str:
    played = {channel.name for own in casts for channel in own.channels}
    return ", ".join(channel.name for channel in channels if channel.name not in played)


def _named(channels: Sequence[Channel], text: str) -> list[Channel]:
    known = {channel.name: channel for channel in channels}
    names = [text] if text in known else text.split(",")
    for name in names:
        if name not in known:
            raise PlayError(f"there is no channel {name!r}: choose from {', '.join(known)}")
        if _role(known[name]) is None:
            raise PlayError(f"{name} is no rate in bytes, time or share, so a link cannot play it")
    return [known[name] for name in dict.fromkeys(names)]


def _as_chosen(channels: Sequence[Channel]) -> Cast:
    delay, loss = (next(iter(_having(role, channels)), None) for role in ("delay", "loss"))
    return Cast(_having("rate", channels)[0], delay, loss)


def _lanes(channels: Sequence[Channel], offered: Sequence[Channel]) -> list[Cast]:
    """One for each rate. A lone rate with a delay or a loss serves both directions of its link."""
    if not (rates := _having("rate", channels)):
        found = ", ".join(f"{channel.name} ({channel.unit or 'no unit'})" for channel in offered)
        raise PlayError(f"a link needs a rate in bytes, and there is none among {found}")
    ways = [(rate, _direction(rate)) for rate in rates]
    if len(rates) == 1 < len(channels):
        first = next(filter(None, map(_direction, [*rates, *channels])), "down")
        ways = [(rates[0], first), (rates[0], "up" if first == "down" else "down")]
    words = [set(_words(rate)) for rate in rates]
    marks = set.union(*words) - set.intersection(*words)  # what tells the links apart
    if any(mark.isdigit() for mark in marks):
        marks |= {word for channel in channels for word in _words(channel) if word.isdigit()}
    marks -= set(_DIRECTIONS)

    def best(role: str, rate: Channel, way: str | None) -> Channel | None:
        def closeness(level: Channel) -> tuple[int, int]:
            shared = len(marks.intersection(_words(level))) + (_direction(level) is not None)
            return shared, SequenceMatcher(
                a=_words(level), b=_words(rate)
            ).find_longest_match().size

        fitting = [
            level
            for level in _having(role, channels)
            if _direction(level) in (None, way)
            and marks.intersection(_words(level)) <= set(_words(rate))
        ]
        return max(fitting, key=closeness, default=None)

    return [Cast(rate, best("delay", rate, way), best("loss", rate, way)) for rate, way in ways]


def _split(casts: list[Cast]) -> list[Cast]:
    """Two interfaces that share a round trip's delay or loss take half each."""
    uses = Counter((own.run, channel.name) for own in casts for channel in own.channels)

    def split(own: Cast) -> Cast:
        def shared(channel: Channel | None) -> bool:
            return channel is not None and uses[own.run, channel.name] == 2

        half_delay = shared(own.delay) and _says(own.delay, _ROUND_TRIP)
        half_loss = shared(own.loss) and (half_delay or _says(own.loss, _ROUND_TRIP))
        return own._replace(half_delay=half_delay, half_loss=half_loss)

    return [split(own) for own in casts]


def _having(role: str, channels: Sequence[Channel]) -> list[Channel]:
    return [channel for channel in channels if _role(channel) == role]


def _role(channel: Channel) -> str | None:
    if not channel.level:
        return "rate" if channel.unit == "bytes" else None
    return "delay" if channel.unit in SECONDS else "loss" if channel.unit == "share" else None


def _is_of_a_link(channel: Channel) -> bool:
    """Unless the user chooses it, a time may be a jitter, and a share a load."""
    role = _role(channel)
    if role == "delay":
        return _says(channel, _DELAY) and not _says(channel, _SPREAD)
    return _says(channel, _LOSS) if role == "loss" else role == "rate"


def _says(channel: Channel | None, word: re.Pattern[str]) -> bool:
    return channel is not None and any(map(word.fullmatch, _words(channel)))


def _direction(channel: Channel) -> str | None:
    return next((word for word in _words(channel) if word in _DIRECTIONS), None)


def _words(channel: Channel) -> list[str]:
    """In lower case, and with one spelling for each direction."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", channel.name).lower()
    return [
        next((way for way, spelling in _DIRECTIONS.items() if spelling.fullmatch(word)), word)
        for word in re.findall(r"[^\W\d_]+|\d+", spaced)
    ]
