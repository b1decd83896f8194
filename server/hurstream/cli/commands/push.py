"""`hurstream push`: a file, a pipe, a Prometheus query or an interface into a server's monitor."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.flags.quantities import parse_seconds
from hurstream.cli.output.terminal import note, printable, warn
from hurstream.cli.reading.prometheus_options import (
    OptionalTraceFile,
    PrometheusOptions,
    open_query,
    refuse_flags,
)
from hurstream.cli.reading.trace_options import TraceOptions, follow_trace, load_trace

if TYPE_CHECKING:
    from hurstream._arrays import Floats
    from hurstream.client import Client
    from hurstream.followers.pusher import Rounds

_INTERFACE_SLOT = "100ms"


@dataclass(frozen=True, repr=False)
class FollowOptions(PrometheusOptions):
    max_series: Annotated[
        int, typer.Option(metavar="N", min=1, help="Label sets to follow, a series each.")
    ] = 100
    once: Annotated[bool, typer.Option("--once", help="Stop at the present.")] = False


@dataclass(frozen=True)
class InterfaceOptions:
    interface: Annotated[
        str | None, typer.Option(metavar="NAME", help="Follow this network interface's counter.")
    ] = None
    direction: Annotated[
        str, typer.Option(metavar="rx|tx", help="What the interface receives, or sends.")
    ] = "rx"


def _warn(warning: str) -> None:
    warn([warning])


def _verdict(client: "Client", name: str, pushed: int, smoothed: bool) -> None:
    """The series' H, and the server's doubts of it. That it is `smoothed` has been said."""
    from hurstream.followers.pusher import find_series
    from hurstream.traces.trace import counted

    series = find_series(client, name)
    verdict = "no estimate yet: too few samples, or all equal"
    if series is not None and "no_usable_hurst" in series.warning_codes:
        verdict = "no usable H"
    elif series is not None and series.hurst is not None:
        verdict = f"H = {series.hurst:.3f} ({series.low:.3f} to {series.high:.3f})"
    print(printable(f"pushed {counted(pushed, 'sample')} to {name}; {verdict}"), flush=True)
    doubts = zip_longest(series.warnings, series.warning_codes) if series else ()
    unsaid = ("cycle", "smoothed") if smoothed else ("cycle",)  # a cycle is a fact, not a doubt
    warn(f"{name}: {doubt}" for doubt, code in doubts if code not in unsaid)


def _parts(file: str, options: TraceOptions) -> "Iterator[tuple[Floats, float | None, str | None]]":
    """Samples, with their slot and unit."""
    if (feed := follow_trace(file, options)) is None:
        trace = load_trace(file, options)
        yield trace.values, trace.slot_seconds, trace.unit
        return
    note("pushing values as their lines arrive")
    for values in feed:
        yield values, feed.slot_seconds, feed.unit


def _push_file(client: "Client", name: str, file: str, options: TraceOptions) -> None:
    from hurstream.followers.pusher import Doubts
    from hurstream.traces.trace import counted

    pushed, doubts = 0, Doubts(_warn)
    try:
        for values, slot_seconds, unit in _parts(file, options):
            client.push(name, values, slot_seconds=slot_seconds, unit=unit)
            doubts.add(values)
            pushed += len(values)
    except Exception:
        if pushed:
            note(f"pushed {counted(pushed, 'sample')} to {name} before this failure:")
        raise
    if not pushed:
        raise ValueError("there were no values to push")
    _verdict(client, name, pushed, doubts.raised)


def _follow_prometheus(
    client: "Client", name: str, options: FollowOptions, reading: TraceOptions
) -> "Rounds":
    from hurstream.followers.prometheus import PrometheusFollower

    source, wishes = open_query(options, reading, _warn)
    return PrometheusFollower(client, name, source, options.max_series, _warn, note).follow(wishes)


def _follow_interface(
    client: "Client", name: str, options: InterfaceOptions, reading: TraceOptions
) -> "Rounds":
    from hurstream.followers.interface_counter import follow_interface
    from hurstream.followers.track import Meter

    refuse_flags("--interface", reading, but=("slot", "unit", "difference"))
    slot = parse_seconds(reading.slot or _INTERFACE_SLOT, "--slot")
    meter = Meter(slot, slot, counter=True, unit=reading.unit or "bytes")
    interface = options.interface or ""
    return follow_interface(client, name, interface, options.direction, meter, _warn, note)


@option_group("connection", Connection)
@option_group("reading", TraceOptions)
@option_group("link", InterfaceOptions)
@option_group("scraped", FollowOptions)
def command(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The series; it is made if it is new.")
    ],
    file: OptionalTraceFile = None,
    *,
    scraped: FollowOptions,
    link: InterfaceOptions,
    reading: TraceOptions,
    connection: Connection,
) -> None:
    """Push a file, a pipe, a Prometheus query or an interface into a server's monitor."""
    if [file, scraped.prometheus, link.interface].count(None) != 2:
        raise typer.BadParameter("give one of FILE, --prometheus and --interface")
    with connection.client() as client:
        if file is not None:
            refuse_flags("a file", scraped, link)
            _push_file(client, name, file, reading)
        elif link.interface is not None:
            refuse_flags("--interface", scraped)
            with closing(_follow_interface(client, name, link, reading)) as rounds:
                for _ in rounds:
                    pass
        else:
            refuse_flags("--prometheus", link)
            with closing(_follow_prometheus(client, name, scraped, reading)) as rounds:
                pushers = next(rounds)
                if scraped.once and not pushers:
                    raise ValueError("the query matched no series")
                for pusher in pushers:
                    _verdict(client, pusher.name, pusher.pushed, pusher.doubted)
                for _ in () if scraped.once else rounds:
                    pass
