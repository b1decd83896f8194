"""The flags of every command that reads a trace."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream.cli.flags.quantities import parse_elapsed
from hurstream.cli.output.terminal import note, progress, warn
from hurstream.cli.specs.spec_options import parse_slot

if TYPE_CHECKING:
    from hurstream.traces import Trace
    from hurstream.traces.live import PipeFeed


@dataclass(frozen=True)
class TraceOptions:
    """Use with `option_group("reading", TraceOptions)`, and pass to `load_trace`."""

    slot: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The time that one sample covers; 10ms for packets."),
    ] = None
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column or series, or its number.")
    ] = None
    where: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN=VALUE", help="Keep only such rows; may be repeated."),
    ] = None
    unit: Annotated[
        str | None,
        typer.Option(
            "--unit", metavar="UNIT", help="Count bytes, packets or requests; or a rate: Mbit/s."
        ),
    ] = None
    difference: Annotated[
        bool, typer.Option("--difference", help="The values are a counter: use its increases.")
    ] = False
    from_time: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Skip this much of the trace.")
    ] = None
    to_time: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Stop this long after its start.")
    ] = None
    input_format: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="What rows are: samples, packets, gaps or mahimahi."),
    ] = None
    time_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of times, or none.")
    ] = None
    time_unit: Annotated[
        str | None, typer.Option(metavar="UNIT", help="Of the times: ns, us, ms, s, min, h or d.")
    ] = None
    fill: Annotated[
        str, typer.Option(metavar="line|zero", help="What stands in for a missing value.")
    ] = "line"
    decimal: Annotated[
        str | None, typer.Option(metavar="point|comma", help="The decimal mark, if in doubt.")
    ] = None
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy", help="Day or month first, if in doubt.")
    ] = None
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page of old text: cp1251.")
    ] = None


@dataclass(frozen=True)
class ChannelOptions(TraceOptions):
    """For a command that takes several columns. Pass to `load_traces`."""

    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The column or series, or its number. Repeat it, or say all, for several "
            "channels, of which the first leads; or for more marks of a log's requests.",
        ),
    ] = None  # type: ignore[assignment]
    kind: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN=KIND",
            help="Overrule a column's name: amount, level, or a unit such as Mbit/s, ms or %.",
        ),
    ] = None


def _moment(text: str | None, flag: str) -> float | None:
    """A time from the start, which is negative where a capture's clock stepped back."""
    if text is None:
        return None
    return -parse_elapsed(text[1:], flag) if text.startswith("-") else parse_elapsed(text, flag)


def _keywords(options: TraceOptions) -> dict[str, Any]:
    """The arguments of `read_trace`. Only times differ from their flags, in name and form."""
    flags = dict(vars(options))
    slot, start, end = (flags.pop(name) for name in ("slot", "from_time", "to_time"))
    return flags | {
        "slot_seconds": None if slot is None else parse_slot(slot),
        "from_seconds": _moment(start, "--from"),
        "to_seconds": _moment(end, "--to"),
    }


def load_trace(path: str, options: TraceOptions, *, keep_packets: bool = False) -> "Trace":
    """Read a trace with a progress bar, and say on standard error what was read."""
    from hurstream.traces.read import input_name, read_trace

    with progress(f"reading {input_name(path)}") as report:
        trace = read_trace(path, keep_packets=keep_packets, progress=report, **_keywords(options))
    _report([trace])
    return trace


def load_traces(path: str, options: ChannelOptions, *, keep_packets: bool = False) -> "list[Trace]":
    """The same for several columns. One column, or none, is read as by `load_trace`."""
    from hurstream.traces.read import input_name, read_traces

    flags = dict(vars(options))
    columns, kinds = flags.pop("column") or [], flags.pop("kind")
    one = TraceOptions(column=columns[0] if columns else None, **flags)
    if len(columns) < 2 and columns != ["all"] and not kinds:
        return [load_trace(path, one, keep_packets=keep_packets)]
    if not columns:
        raise ValueError("--kind is for the columns that --column names: give --column all")
    keywords = _keywords(one)
    del keywords["column"]
    with progress(f"reading {input_name(path)}") as report:
        traces = read_traces(path, columns, kinds=kinds, progress=report, **keywords)
    _report(traces)
    return traces


def _report(traces: "list[Trace]") -> None:
    for trace in traces:
        note(f"read {trace.description}")
    if (used := traces[0].lines_used) is not None:
        skipped = traces[0].lines_skipped
        reasons = ", ".join(f"{count:,} {key.replace('_', ' ')}" for key, count in skipped.items())
        total = used + sum(skipped.values())
        note(f"used {used:,} of {total:,} lines" + f"; skipped: {reasons}" * bool(skipped))
    if traces[0].name is not None:
        note("amounts add up and levels average; --kind COLUMN=amount or =level overrules that")
    warn(dict.fromkeys(warning for trace in traces for warning in trace.warnings))


def follow_trace(path: str, options: TraceOptions) -> "PipeFeed | None":
    """The samples of a pipe as its lines arrive; None if it needs `load_trace` instead."""
    from hurstream.traces.live import PipeFeed, can_follow
    from hurstream.traces.trace import Options, Reading

    reading = Reading.of(Options(**_keywords(options)))
    if not can_follow(path, reading):
        return None
    return PipeFeed(path, reading, lambda warning: warn([warning]))
