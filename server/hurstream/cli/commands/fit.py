"""`hurstream fit`: a spec that gives more traffic like a trace."""

import contextlib
import dataclasses
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import option_group
from hurstream.cli.output import reports
from hurstream.cli.output.scorecards import grade, print_channels
from hurstream.cli.output.terminal import note, print_table, progress, warn
from hurstream.cli.reading.prometheus_options import (
    OptionalTraceFile,
    PrometheusOptions,
    load_traffic,
)
from hurstream.cli.reading.trace_options import ChannelOptions, load_traces
from hurstream.cli.specs.files import write_spec_file

if TYPE_CHECKING:
    from hurstream.analysis import MarkScore, Profile, Scorecard, Twin


@option_group("reading", ChannelOptions)
@option_group("scraped", PrometheusOptions)
def command(
    file: OptionalTraceFile = None,
    *,
    output: Annotated[
        str,
        typer.Option("--output", "-o", metavar="SPEC", help="The spec file, .json or .toml."),
    ] = "-",
    model: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="twin (the default), replay (the trace itself, looped), fgn, cascade, "
            "cascade-levels or cascade-beta.",
        ),
    ] = None,
    octaves: reports.OctavesOption = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The seed to write into the spec.")] = 0,
    plot: reports.PlotOption = None,
    as_json: reports.JsonOption = False,
    scraped: PrometheusOptions,
    reading: ChannelOptions,
) -> None:
    """Fit an endless twin to a trace, write its spec, and say how alike the two are."""
    from hurstream.analysis import fit

    for flag, path in (("-o", output), ("--plot", plot or "-")):
        if file and "-" not in (file, path) and Path(path).exists() and Path(path).samefile(file):
            raise ValueError(f"{flag} {path} would overwrite the trace; choose another name")
    if as_json and output == "-":
        raise ValueError("--json prints the scorecard, so the spec needs a file: give -o SPEC")
    span = reports.parse_octaves(octaves)
    reports.check_plot_path(plot)
    keep_packets = model in (None, "twin", "replay")
    if file is None or scraped.given:
        traces = [load_traffic(file, scraped, reading)]
    else:
        traces = load_traces(file, reading, keep_packets=keep_packets)
    trace = traces[0]
    with progress("fitting") as report:
        twin = fit(traces, model, octaves=span, seed=seed, progress=report)
    write_spec_file(output, twin.spec.to_dict())
    name = twin.candidates[0].name
    if as_json:
        reports.print_json(_document(twin))
    else:
        with contextlib.redirect_stdout(sys.stderr if output == "-" else sys.stdout):
            _print_report(twin, trace.unit, timed=trace.slot_seconds is not None)
    warn(twin.warnings)
    if trace.slot_seconds is None:
        warn([f"the trace has no times, so slots are {twin.spec.slot_seconds:g} s; see --slot"])
    if unknown := [each.name or "the trace" for each in traces if each.unit is None]:
        subject = f"{', '.join(unknown)} {'has' if len(unknown) == 1 else 'have'}"
        warn([f"{subject} no unit, so the twin counts bytes; see --unit"])
    length = twin.spec.length
    extent = "endless" if length is None else f"{length:,} samples unless --count says otherwise"
    if name in ("twin", "replay"):
        extent += f"; generate writes {len(trace.values):,} samples unless --count says otherwise"
    note(f"wrote {'the spec' if output == '-' else output}: {name}, {extent}")
    if plot is not None:
        from hurstream.analysis import plot_twin

        title = scraped.query or reports.short_name(file or "")
        reports.save_plot(plot_twin(traces, twin, title=title), plot)


def _document(twin: "Twin") -> dict[str, object]:
    assert twin.scorecard is not None
    return {
        "model": twin.candidates[0].name,
        "loads": twin.loads,
        "trace": dataclasses.asdict(twin.trace),
        "twin": dataclasses.asdict(twin.candidates[0].profile),
        "scorecard": dataclasses.asdict(twin.scorecard),
        "cycle_slots": twin.cycle_slots,
        "trend": twin.trend,
        "channels": {
            name: card and dataclasses.asdict(card) for name, card in twin.channels.items()
        },
        "ties": twin.ties and dataclasses.asdict(twin.ties),
        "warnings": twin.warnings,
        "warning_codes": twin.warning_codes,
    }


def _print_report(twin: "Twin", unit: str | None, *, timed: bool) -> None:
    card = twin.scorecard
    assert card is not None
    if twin.candidates[0].name not in ("twin", "replay"):
        _print_comparison(twin, unit)
        print()
    print(f"Against the trace: medians of {card.runs} runs, from seeds that the fit did not use\n")
    if twin.channels:
        print_channels(twin)
    else:
        print_table(("", ">figure", "", "what it means"), _scorecard_rows(card, twin))
    for line in _findings(twin, timed):
        print(f"\n{line}")


def _scorecard_rows(card: "Scorecard", twin: "Twin") -> Iterator[tuple[str, ...]]:
    def queue_row(title: str, score: "Scorecard | MarkScore") -> tuple[str, ...]:
        ratios = ", ".join(map(reports.amount, score.queue_ratios))
        loads = ", ".join(f"{load:g}" for load in twin.loads)
        worst = max(score.queue_ratios, key=lambda ratio: max(ratio, 1 / ratio))
        words = f"mean queues are {ratios} of the trace's at loads {loads}"
        if score.queue > 1.3:
            words += f": buffers sized on it come out too {'small' if worst < 1 else 'large'}"
        return title, f"×{score.queue:.2f}", grade("queue", score.queue), words

    yield queue_row("queue", card)
    words = f"variance at each time scale is off by about {card.energy - 1:.0%}"
    yield "energy", f"×{card.energy:.2f}", grade("energy", card.energy), words
    words = f"percentiles of the rate are off by {card.marginal:.1%} of the mean"
    yield "marginal", f"{card.marginal:.3f}", grade("marginal", card.marginal), words
    trace, own = card.outage_shares
    words = f"long silences take {own:.1%} of the time, and {trace:.1%} in the trace"
    yield "outages", f"×{card.outages:.2f}", grade("outages", card.outages), words
    words = f"one run's total is off by {card.mean:.1%}"
    words += "; --exact-mean makes it exact" if card.mean > 0.05 else ""
    yield "mean", f"{card.mean:.3f}", grade("mean", card.mean), words
    verdict, words = "good", "new traffic, not a copy of the trace"
    if twin.candidates[0].name == "replay":
        verdict, words = "", "the trace itself, whatever the seed"
    elif card.likeness > 0.3:
        cause = (
            "the cycle is the trace's" if twin.cycle_slots else "so few changes are easily matched"
        )
        verdict, words = "", f"runs resemble the trace, since {cause}"
    yield "likeness", f"{card.likeness:.2f}", verdict, words
    for mark in card.marks:
        yield queue_row(f"{mark.name} queue", mark)
        words = f"percentiles of one request's are off by {mark.sizes:.1%} of the mean"
        yield f"{mark.name} sizes", f"{mark.sizes:.3f}", grade("marginal", mark.sizes), words


def _findings(twin: "Twin", timed: bool) -> Iterator[str]:
    from hurstream.traces.trace import duration

    if twin.scorecard is not None and twin.scorecard.marks:
        names = " and ".join(mark.name for mark in twin.scorecard.marks)
        yield f"Each request keeps its {names}. --unit requests --column NAME adds another column."
    if twin.cycle_slots:
        periods = " and ".join(
            f"{duration(slots * twin.spec.slot_seconds)} ({slots:,.1f} slots)"
            if timed
            else f"{slots:,.1f} slots"
            for slots in twin.cycle_slots
        )
        noun = "Cycles" if len(twin.cycle_slots) > 1 else "A cycle"
        if twin.channels:
            yield f"{noun} of {periods} became the channels' envelopes, from the trace's start."
        else:
            yield (
                f"{noun} of {periods} became the spec's envelope, which starts where the trace "
                "does. Edit it, or delete it for level traffic."
            )
    if twin.trend is not None:
        yield (
            f"A trend took the trace's level {'up' if twin.trend > 1 else 'down'} to "
            f"{twin.trend:.2f} times its start. It is divided out: the twin stays at the trace's "
            "mean, and is scored against the levelled trace. --rate sets another level, and "
            "--envelope a ramp."
        )


def _print_comparison(twin: "Twin", unit: str | None) -> None:
    print(f"Mean queue{f' in {unit}' if unit else ''} at each load; medians over runs\n")
    rows = [("the trace", *_cells(twin.trace), "", "")]
    for rank, candidate in enumerate(twin.candidates):
        verdict = f"×{candidate.mismatch:.2f}", "" if rank else "chosen"
        rows.append((candidate.name, *_cells(candidate.profile), *verdict))
    loads = (f">load {load:g}" for load in twin.loads)
    print_table(("", ">H", ">std/mean", *loads, ">off by", ""), rows)


def _cells(profile: "Profile") -> tuple[str, ...]:
    hurst = "" if profile.hurst is None else f"{profile.hurst:.3f}"
    return hurst, *map(reports.amount, (profile.variation, *profile.mean_queues))
