"""`hurstream queue`: what this traffic does to a buffer."""

import dataclasses
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli import reports
from hurstream.cli.options import option_group
from hurstream.cli.quantities import parse_count
from hurstream.cli.specs import SpecOptions, read_spec_file
from hurstream.cli.terminal import print_table, printable, progress, warn
from hurstream.cli.trace_options import TraceOptions, load_trace

if TYPE_CHECKING:
    from hurstream.analysis import Interval, QueuePoint, QueueResult
    from hurstream.analysis.sources import Source

_LARGEST_SPEC = 2**22  # bytes; a larger JSON file is an export


@option_group("reading", TraceOptions)
def command(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="Traces, spec files, or names of models."),
    ],
    *,
    load: Annotated[
        str, typer.Option(metavar="L,L,...", help="Mean traffic over capacity.")
    ] = "0.5,0.6,0.7,0.8,0.9,0.95",
    buffer: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Where loss is measured, in the traffic's unit: 64k. By default 10 slots of "
            "traffic, or K = 50 with --events.",
        ),
    ] = None,
    target_loss: Annotated[
        float, typer.Option(metavar="SHARE", help="The loss to size a buffer for.")
    ] = 1e-3,
    events: Annotated[
        bool, typer.Option("--events", help="G/M/1/K on arrivals, not G/D/C/B on slots.")
    ] = False,
    count: Annotated[
        str | None, typer.Option(metavar="N", help="Slots in a run; arrivals with --events.")
    ] = None,
    replications: Annotated[int, typer.Option(metavar="N", help="Runs of each spec.")] = 10,
    packet_bytes: Annotated[
        float | None,
        typer.Option(metavar="N", help="Bytes in an arrival; the source's own, else 1500."),
    ] = None,
    hurst: Annotated[float | None, typer.Option(metavar="H", help="For specs and models.")] = None,
    rate: Annotated[
        str | None, typer.Option("--rate", metavar="RATE", help="For specs and models: 100Mbit.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other key of specs and models."),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The first run's seed; the spec's, else 0.")
    ] = None,
    plot: reports.PlotOption = None,
    as_json: reports.JsonOption = False,
    reading: TraceOptions,
) -> None:
    """Compare mean queue, loss and the buffer needed, with Poisson traffic beside them."""
    from hurstream.analysis import compare_queues, plot_queues

    loads = reports.parse_numbers(load, "--load")
    room = None if buffer is None else parse_count(buffer, "--buffer")
    length = None if count is None else parse_count(count)
    reports.check_plot_path(plot)
    flags = SpecOptions(hurst=hurst, seed=seed, rate=rate, settings=settings)
    names = [reports.short_name(source) for source in sources]
    names = names if len(set(names)) == len(names) else list(map(printable, sources))
    opened: dict[str, Source] = {}
    for name, source in zip(names, sources, strict=True):
        opened[name] = _open(source, flags, reading, opened.get(names[0]))
    specs = [source for source in opened.values() if isinstance(source, dict)]
    if not specs and (hurst, rate, settings or None) != (None, None, None):
        raise ValueError("--hurst, --rate and --set change specs and models, not traces")
    with progress("queueing") as report:
        results = compare_queues(
            opened,
            loads=loads,
            buffer=room,
            target_loss=target_loss,
            events=events,
            count=length,
            replications=replications,
            packet_bytes=packet_bytes,
            seed=seed or 0,
            progress=report,
        )
    if as_json:
        reports.print_json({"results": list(map(reports.as_document, results))})
    else:
        _print_results(results, events)
    warn(warning for result in results for warning in result.warnings)
    if plot is not None:
        reports.save_plot(plot_queues(results), plot)


def _open(
    source: str, flags: SpecOptions, reading: TraceOptions, first: "Source | None"
) -> "Source":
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
            flags, model=source, slot=reading.slot, settings=settings, rate=rate
        ).keys()
    if source != "-" and not Path(source).exists():
        raise ValueError(
            f"{source}: no such file, nor among the names of models (hurstream models)"
        )
    if _is_spec_file(Path(source)):
        return dataclasses.replace(flags, spec=source).keys()
    return load_trace(source, reading, keep_packets=True)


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


def _print_results(results: Sequence["QueueResult"], events: bool) -> None:
    first = results[0]
    kind = "G/M/1/K" if events else "Slotted G/D/C/B"
    exact = ", and Poisson is exact" if events else ""
    print(f"{kind}{f', in {first.unit}' if first.unit else ''}; ± is the 95% interval{exact}\n")
    headers = ("source", ">load", ">mean queue", f">loss at {first.buffer:,.10g}")
    rows = [(result.name, *_cells(point, events)) for result in results for point in result.points]
    print_table((*headers, f">buffer for {first.target_loss:g}", ""), rows)


def _cells(point: "QueuePoint", whole: bool) -> tuple[str, ...]:
    return (
        f"{point.load:g}",
        _spread(point.mean_queue, reports.amount),
        _spread(point.loss, "{:.1e}".format) if point.loss.value else "none",
        _spread(point.buffer_needed, "{:,.0f}".format if whole else reports.amount),
        "too short" if point.too_short else "",
    )


def _spread(interval: "Interval", written: Callable[[float], str]) -> str:
    value, low, high = interval.value, interval.low, interval.high
    if low is None or high is None or low == high or not value:
        return written(value)
    return f"{written(value)} ±{max(high - value, value - low) / value:4.0%}"
