"""The flags of every command that reads from Prometheus."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream.cli.flags.quantities import parse_seconds
from hurstream.cli.output.terminal import note, progress, warn
from hurstream.cli.reading.trace_options import TraceOptions, load_trace

if TYPE_CHECKING:
    from hurstream.followers.prometheus_source import PrometheusSource, Wishes
    from hurstream.traces import Trace

_FLAGS = {"from_time": "from", "to_time": "to"}

OptionalTraceFile = Annotated[
    str | None,
    typer.Argument(
        metavar="FILE", help="A capture, log, table, array or export; - is standard input."
    ),
]


@dataclass(frozen=True, repr=False)  # the URL may hold a password
class PrometheusOptions:
    """Use with `option_group("scraped", PrometheusOptions)`, and pass to `load_traffic`."""

    prometheus: Annotated[
        str | None, typer.Option(metavar="URL", help="Read --query from this Prometheus.")
    ] = None
    query: Annotated[
        str | None,
        typer.Option(metavar="PROMQL", help="Best a raw counter or its sum(), without rate()."),
    ] = None
    history: Annotated[
        str | None, typer.Option(metavar="TIME", help="How far back to read; else 65,536 slots.")
    ] = None
    prometheus_header: Annotated[
        list[str] | None,
        typer.Option(metavar="'NAME: VALUE'", help="Such as Mimir's X-Scope-OrgID; repeatable."),
    ] = None
    prometheus_token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its bearer token; or HURSTREAM_PROMETHEUS_TOKEN."),
    ] = None
    prometheus_password_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="For USER@ in URL; or HURSTREAM_PROMETHEUS_PASSWORD."),
    ] = None
    prometheus_ca_file: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The authority of its certificate.")
    ] = None

    @property
    def given(self) -> bool:
        return any(getattr(self, field.name) != field.default for field in fields(self))


def refuse_flags(source: str, *groups: Any, but: tuple[str, ...] = ()) -> None:
    """Refuse any flag of these option groups that was given."""
    for group in groups:
        for field in fields(group):
            if field.name not in but and getattr(group, field.name) != field.default:
                flag = _FLAGS.get(field.name, field.name).replace("_", "-")
                raise ValueError(f"--{flag} does not apply to {source}")


def _secret(file: Path | None, variable: str) -> str | None:
    if file is None:
        return os.environ.get(variable)
    if not (secret := file.read_text(encoding="utf-8-sig", errors="replace").strip()):
        raise ValueError(f"{file} is empty")
    return secret


def open_query(
    options: PrometheusOptions, reading: TraceOptions, say: Callable[[str], None]
) -> "tuple[PrometheusSource, Wishes]":
    """`say` takes Prometheus's own warnings."""
    from hurstream.followers.prometheus_api import PrometheusApi
    from hurstream.followers.prometheus_source import PrometheusSource, Wishes
    from hurstream.followers.promql import read_query
    from hurstream.traces.trace import Reading

    refuse_flags("--prometheus", reading, but=("slot", "unit", "difference", "fill"))
    if not options.query:
        raise ValueError("--prometheus needs --query, such as node_network_receive_bytes_total")
    slot = None if reading.slot is None else parse_seconds(reading.slot, "--slot")
    history = None if options.history is None else parse_seconds(options.history, "--history")
    Reading(slot_seconds=slot, fill=reading.fill)  # checks them
    api = PrometheusApi(
        options.prometheus or "",
        lambda: _secret(options.prometheus_token_file, "HURSTREAM_PROMETHEUS_TOKEN"),
        lambda: _secret(options.prometheus_password_file, "HURSTREAM_PROMETHEUS_PASSWORD"),
        options.prometheus_ca_file,
        say,
        options.prometheus_header or (),
    )
    wishes = Wishes(slot, reading.difference, reading.unit, reading.fill, history)
    return PrometheusSource(api, read_query(options.query)), wishes


def load_traffic(
    file: str | None,
    options: PrometheusOptions,
    reading: TraceOptions,
    *,
    keep_packets: bool = False,
) -> "Trace":
    """The file or the query, whichever was given. Says on standard error what was read."""
    if (file is None) == (options.prometheus is None):
        raise typer.BadParameter("give either FILE, or --prometheus and --query")
    if file is not None:
        refuse_flags("a file", options)
        return load_trace(file, reading, keep_packets=keep_packets)

    from hurstream.followers.history import read_history
    from hurstream.traces.trace import Reading

    with progress("reading Prometheus") as report:
        account = Reading(progress=report)
        trace = read_history(*open_query(options, reading, account.warnings.append), account)
    note(f"read {trace.description}")
    warn(trace.warnings)
    return trace
