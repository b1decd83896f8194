"""`hurstream play`: a stream as it happens, as UDP packets or as the capacity of links."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.flags.quantities import parse_seconds
from hurstream.cli.generating.load_checks import packet_amount, warn_if_missed, warn_if_smooth
from hurstream.cli.output.terminal import warn
from hurstream.cli.playing.feed import FeedOptions, Selection, open_feed
from hurstream.cli.playing.report import reporting
from hurstream.cli.specs.packet_options import PacketOptions, parse_destination
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic

if TYPE_CHECKING:
    from hurstream.models.packets import PacketStream
    from hurstream.players.udp import Departures

PACKETS_AT_A_TIME = 16384

command = typer.Typer(help="Play a stream in real time: send it over UDP, or shape a link to it.")


@command.command()
@option_group("options", SpecOptions)
@option_group("packets", PacketOptions)
@option_group("source", FeedOptions)
@option_group("connection", Connection)
def udp(
    *,
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to send the packets.")],
    options: SpecOptions,
    packets: PacketOptions,
    flows: Annotated[
        int,
        typer.Option(
            metavar="N", help="Share the rate between N independent flows, to PORT and upwards."
        ),
    ] = 1,
    no_batch: Annotated[
        bool,
        typer.Option(
            "--no-batch", help="Send packets singly at any rate, for a local capture or netem."
        ),
    ] = False,
    source: FeedOptions,
    connection: Connection,
) -> None:
    """Send the stream as paced UDP packets."""
    from hurstream.models.packets.flows import open_flows
    from hurstream.models.packets.stream import cut_samples
    from hurstream.players.timekeeping import Timing
    from hurstream.players.udp import UdpPlayer

    if max(len(source.stream or ()), len(source.push or ())) > 1:
        raise ValueError("play udp takes one --stream and one --push")
    if source.stream and flows != 1:
        raise ValueError("a --stream is one flow: for --flows, give its spec with --spec")
    destination = parse_destination(to)
    selection = Selection(source.stream or [None], flows)
    with open_feed(options, source, connection, selection) as feed:
        traffic, timing, [row] = feed.traffic, feed.timing, feed.rows
        stream: PacketStream
        if source.stream:
            samples = (block[0] for block in feed.blocks())
            stream = cut_samples(row.spec, samples, **packets.arguments())
            if feed.on_clock:  # the player counts the slots
                traffic = Traffic(row.spec, None)
        else:
            stream = open_flows(row.spec, flows, **packets.arguments())
            if timing.origin is not None:  # packets are only to be had from slot 0 on
                timing = Timing(timing.origin - row.offset * row.spec.slot_seconds)
                traffic = Traffic(row.spec, traffic.slots and traffic.slots + row.offset)
        player = UdpPlayer(*destination, flows, batch=not no_batch)
        chunks = _departures(traffic, stream, feed.slots_at_a_time)
        if not source.stream:
            warn_if_smooth(traffic, packets)
            chunks = _checked(traffic, chunks, flows)
        with reporting(feed, source.push, [""], "planned", "sent") as ([tally], stalls):
            player.play(chunks, tally, timing, stalls)


def _departures(traffic: Traffic, stream: "PacketStream", slots: int) -> Iterator["Departures"]:
    import numpy as np

    from hurstream.models.packets.flows import FlowPackets
    from hurstream.players.udp import Departures

    for chunk in traffic.packets(stream, PACKETS_AT_A_TIME, slots):
        flows = chunk.flows if isinstance(chunk, FlowPackets) else np.zeros_like(chunk.sizes)
        yield Departures(chunk.times, chunk.sizes, flows, stream.time)


def _checked(
    traffic: Traffic, chunks: Iterator["Departures"], flows: int
) -> Iterator["Departures"]:
    """The same chunks, and after the last a warning if their total is off."""
    total = 0.0
    for chunk in chunks:
        total += packet_amount(traffic, chunk.sizes)
        yield chunk
    warn_if_missed(traffic, total, flows)


@command.command()
@option_group("options", SpecOptions)
@option_group("source", FeedOptions)
@option_group("connection", Connection)
def tc(
    *,
    dev: Annotated[
        list[str],
        typer.Option(metavar="NAME", help="The interface whose output to shape; may be repeated."),
    ],
    netns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME|PATH|PID", help="Its network namespace; `.` is the player's own."
        ),
    ] = None,
    classes: Annotated[
        list[str] | None,
        typer.Option(
            "--class",
            metavar="5:1|5:|auto",
            help="Its htb class or tbf to change; by default the only one, or else a new tbf.",
        ),
    ] = None,
    options: SpecOptions,
    buffer: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="A tbf's queue, as a time at the mean rate; 100ms for a new one by default.",
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the tc commands at once, and change nothing.")
    ] = False,
    source: FeedOptions,
    connection: Connection,
) -> None:
    """Make streams the capacity of Linux interfaces, and restore them on exit.

    Give --netns, --class and --stream once for all interfaces, or once for each --dev in the same
    order. Give --push once for each.

    From a spec with channels, each --dev takes the next rate, with its delay and loss. To choose,
    give each --dev a list such as --channel up_mbps,rtt_ms.
    """
    from hurstream.cli.playing.link_feed import LinkSelection
    from hurstream.players.links.interface import Target, parse_handle
    from hurstream.players.tc import TcPlayer

    buffer_seconds = None if buffer is None else parse_seconds(buffer, "--buffer")
    if dry_run and source.push:
        raise ValueError("a dry run achieves nothing to push: leave --push out")
    if source.push and not len(dev) == len(source.push) == len(set(source.push)):
        raise ValueError("each --dev needs a --push of its own")
    places = zip(dev, _each(dev, "--netns", netns), _each(dev, "--class", classes), strict=True)
    targets = [
        Target(name, None if namespace == "." else namespace, parse_handle(part))
        for name, namespace, part in places
    ]
    chosen = [text for text in options.channel or () if text != "all"]
    selection = LinkSelection(targets, _each(dev, "--stream", source.stream), chosen)
    options = dataclasses.replace(options, channel=None)  # a --stream takes it too
    with open_feed(options, source, connection, selection) as feed:
        player = TcPlayer(selection.wishes(feed, buffer_seconds), warn)
        selection.tell()
        if dry_run:
            lines = player.dry_run(selection.for_one_way(feed.preview()))
            feed.traffic.tell_seed()
            for line in lines:
                print(line)
        else:
            titles = [str(target) for target in targets] if len(targets) > 1 else [""]
            with reporting(feed, source.push, titles, "allowed", "carried") as (tallies, stalls):
                player.play(selection.for_one_way(feed.blocks()), tallies, feed.timing, stalls)
            whole_run = not feed.rows[0].offset and tallies[0].slots == feed.traffic.slots
            if whole_run and not source.stream and len(tallies) == 1:
                traffic = dataclasses.replace(feed.traffic, spec=feed.rows[0].spec)
                warn_if_missed(traffic, tallies[0].planned_bytes)


def _each(dev: list[str], flag: str, given: list[str] | None) -> Sequence[str | None]:
    if not given:
        return [None] * len(dev)
    if len(given) not in (1, len(dev)):
        raise ValueError(
            f"give {flag} once, or once for each --dev, not {len(given)} times for {len(dev)}"
        )
    return given * (len(dev) // len(given))
