"""`hurstream streams`: a server's named streams."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.flags.moments import START_AT_HELP, format_moment, parse_moment
from hurstream.cli.flags.quantities import format_rate, parse_count, parse_rate, parse_times
from hurstream.cli.output.terminal import note, print_table
from hurstream.cli.specs.channels import several_names, with_channels
from hurstream.cli.specs.files import write_spec_file
from hurstream.cli.specs.old_twins import warn_if_old
from hurstream.cli.specs.retiming import own_mean, rescales
from hurstream.cli.specs.spec_options import SpecOptions

if TYPE_CHECKING:
    from hurstream.client import Client, StreamInfo

command = typer.Typer(help="Create, read, change and delete a server's named streams.")
connected = option_group("connection", Connection)

Name = Annotated[str, typer.Argument(help="The stream's name.")]


def _row(stream: "StreamInfo") -> list[str]:
    spec = stream.spec
    played = 0.0 if stream.start_time is None else time.time() - stream.start_time
    present = max(stream.cursor, played / spec["slot_seconds"])
    reached = [at["mean"] for at in spec.get("mean_changes", ()) if at["offset"] <= present]
    mean, rate = reached[-1] if reached else spec.get("mean"), None
    if (model := with_channels(spec)) is not None:
        mean = reached[-1] if reached else model.expected_mean
        rate = f"{mean:.4g} {model.unit}".replace("share", "").strip() if model.is_level else None
    return [
        stream.name,
        spec["model"],
        f"{spec['hurst']:g}" if "hurst" in spec else "-",
        "-" if mean is None else rate or format_rate(mean / spec["slot_seconds"], spec["unit"]),
        f"{spec['slot_seconds'] * 1000:g} ms",
        f"{stream.cursor:,}",
        str(spec["seed"]),
    ]


def _print(streams: Sequence["StreamInfo"]) -> None:
    headers = ["stream", "model", ">H", ">rate", ">slot", ">cursor", ">seed"]
    rows = [_row(stream) for stream in streams]
    if any(stream.start_time is not None for stream in streams):
        headers.append("start")
        for row, stream in zip(rows, streams, strict=True):
            row.append("-" if stream.start_time is None else format_moment(stream.start_time))
    print_table(headers, rows)


@command.command()
@connected
@option_group("options", SpecOptions)
def create(
    name: Name,
    options: SpecOptions,
    connection: Connection,
    start_at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help=f"Give all paced readers one clock. {START_AT_HELP}"),
    ] = None,
) -> None:
    """Create a stream. Creating the same one again succeeds.

    Several channels become the streams NAME.CHANNEL, on one clock, which starts now by default.
    """
    from hurstream.models import parse_spec

    start_time = None if start_at is None else parse_moment(start_at)
    # Not the resolved spec, whose fresh seed would make it another stream.
    keys = options.keys(several=True)
    spec = parse_spec(keys)
    warn_if_old(spec)
    keys["length"] = options.sample_count(spec.slot_seconds) or keys.get("length")
    channels = several_names(keys, options.channel)
    with connection.client() as client:
        if channels:
            _print(_create_each(client, name, keys, channels, start_time))
        else:
            _print([client.create_stream(name, keys, start_time)])


def _create_each(
    client: "Client", name: str, keys: dict[str, Any], channels: list[str], start_time: float | None
) -> list["StreamInfo"]:
    """All of them or none. Those that are there already give the seed and the clock."""
    from hurstream.client import NotFoundError

    names, there = [f"{name}.{channel}" for channel in channels], {}
    for each in names:
        with suppress(NotFoundError):
            there[each] = client.get_stream(each)
    first = next(iter(there.values()), None)
    if start_time is None:
        start_time = time.time() if first is None else first.start_time
    streams: list[StreamInfo] = []
    with ExitStack() as undo:
        for each, channel in zip(names, channels, strict=True):
            if first is not None and keys.get("seed") is None:
                keys = keys | {"seed": first.spec["seed"]}
            streams.append(client.create_stream(each, keys | {"channel": channel}, start_time))
            first, keys = first or streams[0], keys | {"mean_changes": None}  # a channel's own
            if each not in there:
                undo.callback(client.delete_stream, each)
        undo.pop_all()
    return streams


@command.command("list")
@connected
def list_streams(connection: Connection) -> None:
    """List the streams."""
    with connection.client() as client:
        _print(client.list_streams())


@command.command()
@connected
def show(name: Name, connection: Connection) -> None:
    """Print the spec that replays a stream, with its changes of rate."""
    with connection.client() as client:
        write_spec_file("-", client.get_stream(name).spec)


@command.command()
@connected
def update(
    name: Name,
    connection: Connection,
    rate: Annotated[
        str | None,
        typer.Option(
            "--rate", metavar="RATE", help="50Mbit, 200rps, or 10x the rate it began with."
        ),
    ] = None,
    mean: Annotated[float | None, typer.Option(metavar="M", help="The amount in a slot.")] = None,
) -> None:
    """Change a stream's mean from its cursor on, or from the present if it has a clock."""
    if (rate is None) == (mean is None):
        raise ValueError("give either --rate or --mean")
    with connection.client() as client:
        spec = client.get_stream(name).spec
        if (model := with_channels(spec)) is not None:
            model.refuse_level("has no rate")
        if mean is None:
            mean = _mean_at(str(rate), name, spec)
        stream = client.update_stream(name, mean)
    _print([stream])
    if stream.spec["model"] in ("twin", "replay") and not rescales(stream.spec):
        from hurstream.models import parse_spec

        warn_if_old(parse_spec(stream.spec))


def _mean_at(rate: str, name: str, spec: dict[str, Any]) -> float:
    model = with_channels(spec)
    if (times := parse_times(rate)) is not None:
        if not (own := own_mean(spec) if model is None else model.expected_mean) > 0:
            raise ValueError(f"{name!r} has no rate that {rate} could multiply")
        return own * times
    wanted = parse_rate(rate)
    if wanted.unit != spec["unit"]:
        raise ValueError(f"{name!r} counts {spec['unit']}, but {rate} is in {wanted.unit}")
    return float(wanted.per_second * spec["slot_seconds"])


@command.command()
@connected
def delete(name: Name, connection: Connection) -> None:
    """Delete a stream, or forget a pushed series."""
    from hurstream.client import NotFoundError

    with connection.client() as client:
        try:
            client.delete_stream(name)
        except NotFoundError:
            try:
                client.delete_series(name)
            except NotFoundError:
                raise ValueError(f"no stream or series is named {name!r}") from None
    note(f"deleted {name}")


@command.command()
@connected
def tail(
    name: Name,
    connection: Connection,
    offset: Annotated[
        str | None, typer.Option(metavar="N", help="Start here, not at the cursor or the present.")
    ] = None,
    count: Annotated[
        str | None, typer.Option(metavar="N", help="Stop after so many samples.")
    ] = None,
    paced: Annotated[bool, typer.Option(help="Print in real time, or as fast as possible.")] = True,
) -> None:
    """Print a stream's samples, one a line."""
    first = None if offset is None else parse_count(offset, "--offset")
    wanted = None if count is None else parse_count(count)
    with connection.client() as client:
        for chunk in client.subscribe(name, first, wanted, paced=paced):
            print("\n".join(map(repr, chunk.values.tolist())), flush=True)
