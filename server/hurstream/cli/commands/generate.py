"""`hurstream generate`: samples or packets, computed here or by a server, in any format."""

import shlex
import sys
from contextlib import ExitStack
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.generating.chunks import channel_chunks, packet_chunks, sample_chunks, watched
from hurstream.cli.generating.formats import NAMES, Format, choose_format
from hurstream.cli.generating.load_checks import packet_amount, warn_if_missed, warn_if_smooth
from hurstream.cli.generating.token_options import TokenOptions
from hurstream.cli.output.terminal import note, warn
from hurstream.cli.specs.packet_options import PacketOptions, parse_destination
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic

if TYPE_CHECKING:
    from hurstream.traces.exports.export import Export


@option_group("options", SpecOptions)
@option_group("packets", PacketOptions)
@option_group("tokens", TokenOptions)
@option_group("connection", Connection)
def command(
    *,
    options: SpecOptions,
    output: Annotated[
        str, typer.Option("--output", "-o", metavar="FILE", help="- is standard output.")
    ] = "-",
    format_name: Annotated[
        str | None,
        typer.Option(
            "--format", metavar="F", help=f"One of {NAMES}. By default from -o's extension."
        ),
    ] = None,
    packets: PacketOptions,
    to: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS:PORT", help="The destination written into pcap and mgen."),
    ] = None,
    flows: Annotated[
        int,
        typer.Option(metavar="N", help="Share the rate between N independent flows."),
    ] = 1,
    tokens: TokenOptions,
    connection: Connection,
) -> None:
    """Write samples or packets, for a plot, a simulator or a load tool."""
    from hurstream.traces.exports.atomic import open_output
    from hurstream.traces.exports.export import Export

    traffic = Traffic.from_options(options, whole_trace=True, several=True, flows=flows)
    unnamed = traffic.channels and not Path(output).suffix
    form = choose_format(format_name or ("csv" if unnamed else None), output)
    _check_flags(form, traffic, packets, tokens, to, connection)
    _check_output(form, traffic, output)
    if traffic.channels:
        _write_table(traffic, form, flows, output, connection)
        return
    spec = traffic.spec
    apart = flows if form.flows else 1  # other formats get them merged
    export = Export(spec.slot_seconds, traffic.slots, spec.unit, _destination(to), apart, spec.seed)
    if form.marks:
        export = _with_marks(export, form, traffic, packets, tokens)
    # Independent users do not take turns within a slot.
    spacing = "random" if form.tokens and packets.spacing is None else packets.spacing
    packets = PacketOptions(form.sizes or packets.sizes, spacing)
    paths = [output, f"{output}.sizes"] if form.name == "ditg" else [output]
    with ExitStack() as stack:
        client = stack.enter_context(connection.client()) if connection.server else None
        if form.takes == "samples":
            chunks = sample_chunks(traffic, flows, client)
        else:
            chunks = packet_chunks(traffic, packets, flows, export, client)
        warn_if_smooth(traffic, None if form.takes == "samples" else packets)
        files = [stack.enter_context(open_output(path)) for path in paths]
        total = 0.0

        def counted(chunk: Any) -> Any:
            nonlocal total
            total += chunk.sum() if form.takes == "samples" else packet_amount(traffic, chunk[1])
            return chunk

        written = form.write(*files, map(counted, watched(chunks, traffic, output, stack)), export)
    warn_if_missed(traffic, total, flows)
    warn(sorted(export.warnings))
    if form.name == "ditg":
        flags = ["-Ft", paths[0], "-Fs", paths[1], "-z", str(written)]
        note(f"replay with: ITGSend -a RECEIVER {shlex.join(flags)}")


def _write_table(
    traffic: Traffic, form: Format, flows: int, output: str, connection: Connection
) -> None:
    from hurstream.traces.exports.atomic import open_output
    from hurstream.traces.exports.channels import write_channels
    from hurstream.traces.exports.export import Export

    if form.name != "csv" or flows != 1:
        raise ValueError(
            "several channels go into one CSV table, without --flows: give -o FILE.csv, or "
            "--channel one name"
        )
    columns = [(spec.to_dict()["channel"], spec.unit) for spec in traffic.channels]
    with ExitStack() as stack:
        client = stack.enter_context(connection.client()) if connection.server else None
        file = stack.enter_context(open_output(output))
        blocks = watched(channel_chunks(traffic, client), traffic, output, stack)
        write_channels(file, blocks, Export(traffic.spec.slot_seconds, traffic.slots), columns)


def _check_flags(
    form: Format,
    traffic: Traffic,
    packets: PacketOptions,
    tokens: TokenOptions,
    to: str | None,
    connection: Connection,
) -> None:
    if form.takes == "samples" and packets != PacketOptions():
        raise ValueError(
            f"{form.name} holds samples, so --sizes and --spacing do not apply: "
            "add --format packets or --format pcap"
        )
    if form.sizes and packets.sizes is not None:
        raise ValueError(f"{form.name} always counts {form.sizes} bytes a line: leave --sizes out")
    if form.tokens and packets.sizes is not None:
        raise ValueError(f"{form.name} counts tokens: give --input-tokens in place of --sizes")
    if tokens != TokenOptions() and not form.tokens:
        raise ValueError(
            f"{form.name} holds no tokens: give --format mooncake, vllm, guidellm or inference-perf"
        )
    if to is not None and not form.addressed:
        raise ValueError(f"{form.name} holds no address: --to is for pcap and mgen")
    if not connection.server and connection != Connection():
        raise ValueError("the flags for a connection need --server HOST:PORT")
    if form.units:
        traffic.check_unit(form.name, form.units, "5Mbit" if "bytes" in form.units else "50rps")


def _check_output(form: Format, traffic: Traffic, output: str) -> None:
    is_file = output != "-" and (Path(output).is_file() or not Path(output).exists())
    if traffic.slots is None and (is_file or not form.endless):
        what = f"a {form.name} file" if is_file else form.name
        raise ValueError(f"{what} needs an end: give --count or --duration")
    if form.binary and output == "-" and sys.stdout.isatty():
        raise ValueError(f"{form.name} is binary: give -o FILE, or a pipe")
    if form.name == "ditg" and not is_file:
        raise ValueError("ditg is two files, FILE and FILE.sizes: give -o FILE")


def _with_marks(
    export: "Export", form: Format, traffic: Traffic, packets: PacketOptions, tokens: TokenOptions
) -> "Export":
    """Tell the writer of the spec's marks, and of the flags that overrule them."""
    from hurstream.models.packets.marks import marks_of

    marks = marks_of(traffic.spec)
    roles = {mark.role: mark.name for mark in marks if mark.role}
    export = replace(export, marks=tuple(mark.name for mark in marks))
    if form.tokens:
        return replace(export, tokens=tokens.lengths(export.seed), roles=tokens.heeded(roles))
    return replace(export, roles=roles if packets.sizes is None else {})


def _destination(to: str | None) -> tuple[IPv4Address, int] | None:
    if to is None:
        return None
    host, port = parse_destination(to)
    try:
        return IPv4Address(host), port
    except ValueError:
        raise ValueError(f"--to needs an IPv4 address such as 127.0.0.1, not {host!r}") from None
