"""The SOURCE of `queue` and `size`: a trace, a spec file, the name of a model, or a query."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream._notices import Notice
from hurstream.cli.flags.quantities import parse_count
from hurstream.cli.output.reports import short_name
from hurstream.cli.output.terminal import printable, warn
from hurstream.cli.reading.prometheus_options import PrometheusOptions, load_traffic, refuse_flags
from hurstream.cli.reading.trace_options import TraceOptions, load_trace
from hurstream.cli.specs.files import read_spec_file
from hurstream.cli.specs.old_twins import warn_if_old
from hurstream.cli.specs.spec_options import SpecOptions

if TYPE_CHECKING:
    from hurstream.analysis.runs import Source

_LARGEST_SPEC = 2**22  # bytes; a larger JSON file is an export


@dataclass(frozen=True)
class RunOptions:
    """How specs and models are run."""

    count: Annotated[str | None, typer.Option(metavar="N", help="The length of a run.")] = None
    replications: Annotated[int, typer.Option(metavar="N", help="Runs of each spec.")] = 10
    packet_bytes: Annotated[
        float | None,
        typer.Option(metavar="N", help="Bytes in an arrival; the source's own, else 1500."),
    ] = None
    hurst: Annotated[float | None, typer.Option(metavar="H", help="For specs and models.")] = None
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="RATE", help="For specs and models: 100Mbit, 10x."),
    ] = None
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a twin that has several; else the first.")
    ] = None
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other key of specs and models."),
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The first run's seed; the spec's, else 0.")
    ] = None

    def length(self) -> int | None:
        return None if self.count is None else parse_count(self.count)


def open_sources(
    sources: Sequence[str], runs: RunOptions, scraped: PrometheusOptions, reading: TraceOptions
) -> dict[str, "Source"]:
    """By name: the query's trace if there is one, then specs, and traces as they were read."""
    from hurstream.models import Spec, parse_spec

    opened: dict[str, Source] = {}
    if scraped.prometheus is not None:
        opened[printable(scraped.query or "")] = load_traffic(None, scraped, reading)
    elif not sources:
        raise typer.BadParameter("give a SOURCE, or --prometheus and --query")
    else:
        refuse_flags("a SOURCE without --prometheus", scraped)
    flags = SpecOptions(
        hurst=runs.hurst,
        seed=runs.seed,
        rate=runs.rate,
        settings=runs.settings,
        slot=reading.slot,
        channel=None if runs.channel is None else [runs.channel],
    )
    names = list(map(short_name, sources))
    names = names if len(set(names)) == len(names) else list(map(printable, sources))
    for name, source in zip(names, sources, strict=True):
        if keys := _spec_keys(source, flags, next(iter(opened.values()), None)):
            opened[name] = spec = parse_spec({"seed": 0} | keys)
            warn_if_old(spec)
        else:
            opened[name] = _read(source, reading)
    changed = (runs.hurst, runs.rate, runs.settings or None) != (None, None, None)
    if changed and not any(isinstance(source, Spec) for source in opened.values()):
        raise ValueError("--hurst, --rate and --set change specs and models, not traces")
    if runs.channel is not None and not any(getattr(it, "channels", ()) for it in opened.values()):
        raise ValueError("--channel is for a twin with several channels; a table has --column")
    return opened


def _read(path: str, reading: TraceOptions) -> "Source":
    from hurstream.traces.tables.names import level_unit

    trace = load_trace(path, reading, keep_packets=True)
    if trace.unit is not None or reading.column is None or level_unit(reading.column) is None:
        return trace
    words = f"{reading.column!r} sounds like a level, such as a delay, but is taken for traffic"
    warn([doubt := Notice("level_column", words)])
    return dataclasses.replace(trace, warnings=(*trace.warnings, doubt))


def _spec_keys(source: str, flags: SpecOptions, first: "Source | None") -> dict[str, object] | None:
    """None for a trace."""
    from hurstream.models import list_models
    from hurstream.traces import Trace

    models = {model.name: model.kind for model in list_models()}
    if source in models and not Path(source).is_file():
        # A model by name has no scale of its own that is traffic, nor a length.
        defaults = ["length=65536"] if models[source] == "fixed-length" else []
        rate, scaled = flags.rate, flags.rate is not None or _sets_scale(flags)
        if not scaled and isinstance(first, Trace):
            like = {
                "mean": first.values.mean(),
                "unit": first.unit,
                "slot_seconds": first.slot_seconds,
            }
            defaults += [f"{key}={value}" for key, value in like.items() if value is not None]
        elif not scaled:
            rate = "10Mbit"
        settings = [*defaults, *(flags.settings or ())]
        return dataclasses.replace(
            flags, model=source, settings=settings, rate=rate, channel=None
        ).keys()
    if source != "-" and not Path(source).exists():
        raise ValueError(
            f"{source}: no such file, nor among the names of models (hurstream models)"
        )
    if not _is_spec_file(Path(source)):
        return None
    channel = flags.channel if read_spec_file(source).get("channels") else None
    return dataclasses.replace(flags, spec=source, channel=channel).keys()


def _sets_scale(flags: SpecOptions) -> bool:
    keys = (setting.partition("=")[0].strip() for setting in flags.settings or ())
    return not {"mean", "unit", "quantiles"}.isdisjoint(keys)


def _is_spec_file(path: Path) -> bool:
    """Exports are JSON too, but name no model."""
    if path.suffix.lower() == ".toml":
        return True
    if not path.is_file() or path.stat().st_size > _LARGEST_SPEC:
        return False
    try:
        return not {"model", "hurst"}.isdisjoint(read_spec_file(str(path)))
    except ValueError:
        return False
