"""`hurstream queue`: what this traffic does to a buffer."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import option_group
from hurstream.cli.flags.quantities import is_bare, parse_count, parse_rate
from hurstream.cli.output import reports
from hurstream.cli.output.terminal import print_table, progress, warn
from hurstream.cli.reading.prometheus_options import PrometheusOptions
from hurstream.cli.reading.subjects import RunOptions, open_sources
from hurstream.cli.reading.trace_options import TraceOptions

if TYPE_CHECKING:
    from hurstream.analysis import Interval, QueueResult
    from hurstream.analysis.runs import Source


@option_group("runs", RunOptions)
@option_group("reading", TraceOptions)
@option_group("scraped", PrometheusOptions)
def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(metavar="SOURCE...", help="Traces, spec files, or names of models."),
    ] = None,
    *,
    load: Annotated[
        str, typer.Option(metavar="L,L,...", help="Mean traffic over capacity.")
    ] = "0.5,0.6,0.7,0.8,0.9,0.95",
    capacity: Annotated[
        str | None, typer.Option(metavar="RATE,...", help="Instead of loads: 100Mbit,1Gbit.")
    ] = None,
    buffer: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Where loss is measured, in the traffic's unit: 64kB. By default 10 slots of "
            "traffic, or K = 50 with --events.",
        ),
    ] = None,
    target_loss: Annotated[
        float, typer.Option(metavar="SHARE", help="The loss to size a buffer for.")
    ] = 1e-3,
    events: Annotated[
        bool, typer.Option("--events", help="G/M/1/K on arrivals, not G/D/C/B on slots.")
    ] = False,
    plot: reports.PlotOption = None,
    as_json: reports.JsonOption = False,
    runs: RunOptions,
    scraped: PrometheusOptions,
    reading: TraceOptions,
) -> None:
    """Compare mean queue, loss and the buffer needed, with Poisson traffic beside them."""
    from hurstream.analysis import compare_queues, plot_queues

    loads = reports.parse_numbers(load, "--load")
    room = None if buffer is None else parse_count(buffer.removesuffix("B"), "--buffer")
    length = runs.length()
    reports.check_plot_path(plot)
    opened = open_sources(sources or (), runs, scraped, reading)
    with progress("queueing") as report:
        results = compare_queues(
            opened,
            loads=loads,
            capacities=None if capacity is None else _capacities(capacity, opened),
            buffer=room,
            target_loss=target_loss,
            events=events,
            count=length,
            replications=runs.replications,
            packet_bytes=runs.packet_bytes,
            seed=runs.seed or 0,
            progress=report,
        )
    if as_json:
        read = {name: getattr(source, "warnings", ()) for name, source in opened.items()}
        documents = [reports.as_document(result, read.pop(result.name, ())) for result in results]
        reports.print_json({"results": documents})
    else:
        _print_results(results, events)
    warn(warning for result in results for warning in result.warnings)
    if plot is not None:
        reports.save_plot(plot_queues(results), plot)


def _capacities(text: str, sources: dict[str, "Source"]) -> list[float]:
    """A bare number is in the traffic's own unit a second."""
    from hurstream.analysis.runs import feed_of

    units = {name: feed_of(source, None, 0).unit for name, source in sources.items()}
    capacities = []
    for part in text.split(","):
        rate = None if is_bare(part) else parse_rate(part, "--capacity")
        for name, unit in units.items():
            if rate is None and unit == "bytes":
                raise ValueError(f"--capacity needs a unit, such as 100Mbit or 2MB/s, not {part!r}")
            if rate is not None and unit != rate.unit:
                counts = f"counts {unit}" if unit else "has no unit (--unit)"
                raise ValueError(f"--capacity {part} is a rate of {rate.unit}, but {name} {counts}")
        capacities.append(float(part) if rate is None else rate.per_second)
    return capacities


def _print_results(results: Sequence["QueueResult"], events: bool) -> None:
    first = results[0]
    kind = "G/M/1/K" if events else "Slotted G/D/C/B"
    exact = ", and Poisson is exact" if events else ""
    print(f"{kind}{f', in {first.unit}' if first.unit else ''}; ± is the 95% interval{exact}\n")
    room = reports.size(first.buffer, "bytes") if first.unit == "bytes" else f"{first.buffer:,.10g}"
    headers: tuple[str, ...] = (
        "source",
        ">load",
        ">capacity",
        ">mean queue",
        ">its delay",
        f">loss at {room}",
    )
    headers += (f">buffer for {first.target_loss:g}", ">its delay", "")
    rows = [_row(result, at, events) for result in results for at in range(len(result.points))]
    shown = [at for at in range(len(headers)) if any(row[at] for row in rows)]
    print_table([headers[at] for at in shown], ([row[at] for at in shown] for row in rows))


def _row(result: "QueueResult", at: int, events: bool) -> tuple[str, ...]:
    size = partial(reports.size, unit="bytes" if result.unit == "bytes" else None)
    point = result.points[at]
    # Customers are not in a capacity's unit.
    capacity = result.capacities[at] if result.capacities and not events else None

    def delay(queue: "Interval") -> str:
        return reports.span(queue.value / capacity) if capacity else ""

    return (
        result.name,
        f"{point.load:.3g}" if float(f"{point.load:.3g}") != 1 else f"{point.load:g}",
        reports.rate(capacity, result.unit) if capacity else "",
        _spread(point.mean_queue, reports.amount if events else size),
        delay(point.mean_queue),
        _spread(point.loss, "{:.1e}".format) if point.loss.value else "none",
        _spread(point.buffer_needed, "{:,.0f}".format if events else size),
        delay(point.buffer_needed),
        "too short" if point.too_short else "",
    )


def _spread(interval: "Interval", written: Callable[[float], str]) -> str:
    value, low, high = interval.value, interval.low, interval.high
    if low is None or high is None or low == high or not value:
        return written(value)
    return f"{written(value)} ±{max(high - value, value - low) / value:4.0%}"
