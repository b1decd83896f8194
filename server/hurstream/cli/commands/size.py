"""`hurstream size`: how much capacity does this traffic need?"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import option_group
from hurstream.cli.flags.quantities import parse_elapsed
from hurstream.cli.output import reports
from hurstream.cli.output.terminal import print_table, printable, warn
from hurstream.cli.reading.prometheus_options import PrometheusOptions
from hurstream.cli.reading.subjects import RunOptions, open_sources
from hurstream.cli.reading.trace_options import TraceOptions

if TYPE_CHECKING:
    from hurstream.analysis import Sizing


@option_group("runs", RunOptions)
@option_group("reading", TraceOptions)
@option_group("scraped", PrometheusOptions)
def command(
    source: Annotated[
        str | None,
        typer.Argument(metavar="SOURCE", help="A trace, a spec file, or the name of a model."),
    ] = None,
    *,
    delay: Annotated[
        str, typer.Option(metavar="TIME", help="The longest backlog that is not late: 50ms.")
    ] = "0s",
    late: Annotated[
        str, typer.Option(metavar="SHARE", help="How much of the traffic may be late.")
    ] = "1%",
    plot: reports.PlotOption = None,
    as_json: reports.JsonOption = False,
    runs: RunOptions,
    scraped: PrometheusOptions,
    reading: TraceOptions,
) -> None:
    """Measure the capacity that traffic needs, its peak rates and its token buckets."""
    from hurstream.analysis import plot_size, size

    seconds, share = parse_elapsed(delay, "--delay"), reports.parse_share(late, "--late")
    count = runs.length()
    reports.check_plot_path(plot)
    if source is not None and scraped.prometheus is not None:
        raise typer.BadParameter("give either SOURCE, or --prometheus and --query")
    sources = [] if source is None else [source]
    ((name, opened),) = open_sources(sources, runs, scraped, reading).items()
    sizing = size(
        opened,
        delay_seconds=seconds,
        late=share,
        curve=plot is not None,
        count=count,
        replications=runs.replications,
        packet_bytes=runs.packet_bytes,
        seed=runs.seed or 0,
    )
    if as_json:
        reports.print_json(reports.as_document(sizing, getattr(opened, "warnings", ())))
    else:
        print(*map(printable, _sentences(name, sizing)), sep="\n")
        _print_tables(sizing)
    warn(sizing.warnings)
    if plot is not None:
        reports.save_plot(plot_size(sizing, title=name), plot)


def _rate(sizing: "Sizing", rate: float) -> str:
    return reports.rate(rate, sizing.unit, timed=sizing.slot_seconds is not None)


def _span(sizing: "Sizing", seconds: float) -> str:
    return reports.slots(seconds / (sizing.slot_seconds or 1), sizing.slot_seconds)


def _sentences(name: str, sizing: "Sizing") -> Iterator[str]:
    share = f"at most {100 * sizing.late:g}%" if sizing.late else "none"
    wait = f" more than {reports.span(sizing.delay_seconds)}" if sizing.delay_seconds else ""
    yield (
        f"{name} needs {_rate(sizing, sizing.capacity)}, "
        f"{reports.times(sizing.capacity / sizing.mean)} times its mean of "
        f"{_rate(sizing, sizing.mean)}, so that {share} of it waits{wait}."
    )
    yield ""
    length = reports.slots(sizing.count, sizing.slot_seconds)
    parts = f"{sizing.runs} runs of" if sizing.runs > 1 else "quarters of its"
    least, most = (_rate(sizing, end(sizing.parts)) for end in (min, max))
    yield f"Taken alone, the {parts} {length} need from {least} to {most}."
    packets = f", in packets of {sizing.packet_size:,.0f} B," if sizing.unit == "bytes" else ""
    yield f"Poisson traffic of the same mean{packets} would need {_rate(sizing, sizing.poisson)}."
    if (hurst := sizing.hurst) is not None and hurst.low is not None and hurst.high is not None:
        meaning = (
            "the level wanders, so other times may need much more or less"
            if hurst.value >= 1
            else "bursts come in long runs, so a buffer saves less than with Poisson traffic"
            if hurst.low > 0.55
            else "bursts show no clear long memory"
        )
        yield f"H is {hurst.value:.2f} ± {hurst.high - hurst.value:.2f}: {meaning}."
    slot = f" of {reports.span(sizing.slot_seconds)}" if sizing.slot_seconds else ""
    yield f"Bursts shorter than a slot{slot} are unseen, and may need more."


def _print_tables(sizing: "Sizing") -> None:
    def cells(rate: float) -> tuple[str, str]:
        return _rate(sizing, rate), reports.times(rate / sizing.mean)

    print()
    peaks = [(_span(sizing, peak.seconds), *cells(peak.rate)) for peak in sizing.peaks]
    print_table((">over", ">peak rate", ">× mean"), peaks)
    buckets = [
        (*cells(it.rate), reports.size(it.depth, sizing.unit), _span(sizing, it.depth / it.rate))
        for it in sizing.buckets
    ]
    if buckets:
        print()
        print_table((">token rate", ">× mean", ">bucket for all of it", ">or a wait of"), buckets)
