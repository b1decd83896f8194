"""`hurstream estimate`: how bursty is this trace?"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream._notices import Notice, codes
from hurstream.cli.flags.groups import option_group
from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output import reports
from hurstream.cli.output.terminal import print_table, progress, warn
from hurstream.cli.reading.prometheus_options import (
    OptionalTraceFile,
    PrometheusOptions,
    load_traffic,
)
from hurstream.cli.reading.trace_options import TraceOptions

if TYPE_CHECKING:
    from hurstream.estimators import Estimate, Scaling
    from hurstream.traces import Trace


@option_group("reading", TraceOptions)
@option_group("scraped", PrometheusOptions)
def command(
    file: OptionalTraceFile = None,
    *,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="wavelet, whittle, whittle-farima, periodogram, rs, variance-time, idc, or all.",
        ),
    ] = "wavelet",
    octaves: reports.OctavesOption = None,
    tau: Annotated[
        bool, typer.Option("--tau", help="Add the multifractal exponents τ(q), by WTMM.")
    ] = False,
    orders: Annotated[
        str | None, typer.Option(metavar="Q,Q,...", help="The q of --tau; 0 to 4 by default.")
    ] = None,
    plot: reports.PlotOption = None,
    as_json: reports.JsonOption = False,
    scraped: PrometheusOptions,
    reading: TraceOptions,
) -> None:
    """Estimate the Hurst parameter H of a capture, table, export or Prometheus query."""
    from hurstream.estimators import METHODS, estimate_tau

    if method not in (*METHODS, "all"):
        hint = "; for WTMM add --tau" if method.lower() == "wtmm" else ""
        raise ValueError(f"--method must be {', '.join(METHODS)} or all, not {method!r}{hint}")
    span = reports.parse_octaves(octaves)
    chosen = [] if orders is None else [reports.parse_numbers(orders, "--orders")]
    reports.check_plot_path(plot)
    trace = load_traffic(file, scraped, reading)

    results, refusals = _estimate_each(trace, METHODS if method == "all" else [method], span)
    scaling = estimate_tau(trace.values, *chosen, octaves=span) if tau or chosen else None
    warnings = _merged_warnings(results, scaling) + refusals
    if as_json:
        reports.print_json(_document(trace, results, scaling, [*trace.warnings, *warnings]))
    else:
        _print_tables(trace, results, scaling)
    warn(warning for warning in warnings if warning.code != "cycle")  # a finding, in the output
    if plot is not None:
        from hurstream.analysis import plot_estimate

        figure = plot_estimate(
            trace.values,
            octaves=span,
            scaling=scaling,
            slot_seconds=trace.slot_seconds,
            unit=trace.unit,
            title=scraped.query or reports.short_name(file or ""),
        )
        reports.save_plot(figure, plot)


def _estimate_each(
    trace: "Trace", methods: Sequence[str], octaves: tuple[int | None, int | None] | None
) -> tuple[list["Estimate"], list[Notice]]:
    """Side by side, a method that refuses does not silence those before it."""
    from hurstream._compiler.interpreting import interpreting
    from hurstream.estimators import EstimateError, estimate

    results: list[Estimate] = []
    refusals = []
    with progress("estimating") as report, interpreting():
        for done, method in enumerate(methods):
            report(done, len(methods))
            try:
                results.append(estimate(trace.values, method, octaves=octaves))
            except EstimateError as error:
                if not results:
                    raise
                refusals.append(Notice("method_refused", f"{method}: {error}"))
    return results, refusals


def _merged_warnings(results: Sequence["Estimate"], scaling: "Scaling | None") -> list[Notice]:
    """Each warning once, led by the methods that it is about unless that is all of them."""
    about: dict[tuple[str, str], list[str]] = {}
    for result in results:
        for warning in zip(result.warning_codes, result.warnings, strict=True):
            about.setdefault(warning, []).append(result.method)
    merged = [
        Notice(code, words if len(methods) == len(results) else f"{', '.join(methods)}: {words}")
        for (code, words), methods in about.items()
    ]
    own = zip(scaling.warning_codes, scaling.warnings, strict=True) if scaling else ()
    return merged + [Notice(code, f"τ(q): {it}") for code, it in own if (code, it) not in about]


def _document(
    trace: "Trace", results: Sequence["Estimate"], scaling: "Scaling | None", warnings: list[str]
) -> dict[str, Any]:
    document = reports.as_document(results[0])
    document |= {"warnings": warnings, "warning_codes": codes(warnings)}
    document |= {"slot_seconds": trace.slot_seconds, "unit": trace.unit}
    document |= {"lines_used": trace.lines_used, "lines_skipped": dict(trace.lines_skipped)}
    document["cycle_seconds"] = _cycle_seconds(trace, results[0])
    if len(results) > 1:
        document["methods"] = {result.method: reports.as_document(result) for result in results}
    if scaling is not None:
        document["scaling"] = reports.as_document(scaling)
    return document


def _print_tables(trace: "Trace", results: Sequence["Estimate"], scaling: "Scaling | None") -> None:
    mean, deviation = results[0].mean, results[0].variance ** 0.5
    rate = ""
    if trace.slot_seconds and trace.unit:
        rate = f" ({format_rate(mean / trace.slot_seconds, trace.unit)})"
    print(
        f"mean {reports.amount(mean)}{f' {trace.unit}' if trace.unit else ''} a slot{rate}, "
        f"standard deviation {reports.amount(deviation)}\n"
    )
    print_table(("method", ">H", "95% interval", "octaves", ">Q"), map(_row, results))
    if findings := list(_findings(trace, results[0])):
        print("", *findings, sep="\n")
    if scaling is not None:
        print()
        print_table(
            ("q", *(f">{order:g}" for order in scaling.q)),
            [("τ(q)", *(f"{tau:.3f}" for tau in scaling.tau))],
        )


def _findings(trace: "Trace", result: "Estimate") -> Iterator[str]:
    from hurstream.estimators.doubts import format_period

    if result.cycle_slots is not None:
        seconds = _cycle_seconds(trace, result)
        time = "" if seconds is None else f" ({reports.span(seconds)})"
        yield f"cycle: {format_period(result.cycle_slots)} slots{time}"
        if "cycle" in result.warning_codes and result.octaves:
            spans = (reports.slots(2**octave, trace.slot_seconds) for octave in result.octaves)
            yield f"H leaves the cycle out, and describes spans of {' to '.join(spans)}"
    if result.floor_share is not None:
        yield f"white floor: {result.floor_share:.0%} of the variance, kept out of H"


def _cycle_seconds(trace: "Trace", result: "Estimate") -> float | None:
    if result.cycle_slots is None or trace.slot_seconds is None:
        return None
    return result.cycle_slots * trace.slot_seconds


def _row(result: "Estimate") -> tuple[str, ...]:
    return (
        result.method,
        "no usable H" if "no_usable_hurst" in result.warning_codes else f"{result.hurst:.3f}",
        f"{result.low:.3f} to {result.high:.3f}",
        " to ".join(map(str, result.octaves or ())),
        "" if result.quality is None else f"{result.quality:.3f}",
    )
