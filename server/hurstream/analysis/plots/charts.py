"""Pictures of estimates, capacities and queues, as matplotlib figures that need no display."""

from collections.abc import Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.plots.canvas import POINTS, draw_trace, new_figure, tidy, time_unit
from hurstream.analysis.queueing.outcomes import Interval, QueueResult
from hurstream.analysis.queueing.sizing import Sizing
from hurstream.estimators import Estimate, Scaling, estimate
from hurstream.estimators.checks import prepare
from hurstream.estimators.doubts import format_period
from hurstream.estimators.logscale import Diagram
from hurstream.estimators.result import Octaves
from hurstream.estimators.wavelet import diagram_of_series, lines_by_first_octave

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEAST_QUALITY = 1e-6
_VERDICTS = {
    **dict.fromkeys(("poor_fit", "cycle_in_fit", "level_shift"), "poor fit"),
    "not_stationary": "not stationary",
    "not_stationary_long_spans": "not stationary over long spans",
}


def plot_estimate(
    values: ArrayLike,
    *,
    octaves: Octaves | None = None,
    scaling: Scaling | None = None,
    slot_seconds: float | None = None,
    unit: str | None = None,
    title: str = "",
) -> "Figure":
    """The trace at three time scales, its logscale diagram, and Q and H by first octave.

    With the `scaling` from `estimate_tau`, τ(q) is drawn too.
    """
    series = prepare(values)[0]
    result = estimate(series, octaves=octaves)
    figure = new_figure(6.4, title)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(2, 3)).flat
    widest = max(len(series) // POINTS, 4)
    views = top.subplots(1, 3, sharey=True)
    for axes, size in zip(views, (1, round(widest**0.5), widest), strict=True):
        draw_trace(axes, series, size, slot_seconds)
    views[0].set_ylabel(f"{unit or 'amount'} per slot", parse_math=False)
    panels = bottom.subplots(1, 3 if scaling is None else 4)
    diagram = diagram_of_series(series)
    _draw_diagram(panels[0], result, diagram, slot_seconds)
    _draw_first_octaves(panels[1], panels[2], diagram, result)
    if scaling is not None:
        _draw_tau(panels[3], scaling, result.hurst)
    return tidy(figure)


def plot_size(sizing: Sizing, *, title: str = "") -> "Figure":
    """Capacity against delay, and the peak rate at each time scale. Size with `curve=True`."""
    from matplotlib.ticker import EngFormatter

    if not sizing.curve:
        raise AnalysisError("there is no curve to draw: call size(..., curve=True)")
    figure = new_figure(4.4, title)
    needs, peaks = figure.subplots(1, 2)
    bits, slot = 8 if sizing.unit == "bytes" else 1, sizing.slot_seconds
    delays, *rates = np.transpose([astuple(point) for point in sizing.curve])
    capacity, low, high, poisson = bits * np.array(rates)
    needs.plot(delays, capacity, "o-", label="this traffic")
    parts = "its runs" if sizing.runs > 1 else "its quarters"
    needs.fill_between(delays, low, high, alpha=0.15, linewidth=0, label=f"{parts}, each alone")
    needs.plot(delays, poisson, "o-", markersize=4, label="Poisson")
    asked = sizing.delay_seconds, bits * sizing.capacity
    needs.plot(*asked, "o", color="C0", markersize=13, markerfacecolor="none")
    needs.set_xscale("symlog", linthresh=slot or 1, linscale=0.6)
    needs.set(title=f"Capacity needed, with {100 * sizing.late:g}% late", xlabel="delay")
    spans, highest = np.transpose([astuple(peak) for peak in sizing.peaks])
    peaks.plot(spans, bits * highest, "o-")
    peaks.set(title="Peak rate", xlabel="averaged over", xscale="log")
    unit = f"{'bit' if bits == 8 else sizing.unit or 'units'}{'/s' if slot else ' a slot'}"
    for axes, times in ((needs, [0, *spans[spans <= delays[-1]]]), (peaks, spans)):
        axes.axhline(bits * sizing.mean, color="grey", linestyle="--", linewidth=1, label="mean")
        axes.set_xticks(times, [_time(seconds, timed=slot is not None) for seconds in times])
        axes.minorticks_off()
        axes.set_ylim(bottom=0)
        axes.set_ylabel(unit, parse_math=False)
        axes.yaxis.set_major_formatter(EngFormatter() if bits * sizing.mean >= 1 else "{x:g}")
    needs.legend(frameon=False, fontsize=9)
    return tidy(figure)


def _time(seconds: float, timed: bool) -> str:
    name, length = time_unit(seconds, least=0.99) if timed else ("slot" + "s" * (seconds > 1), 1)
    name = "h" if name == "days" and seconds < 2 * length else name
    return (
        f"{format_period(seconds / (3600 if name == 'h' else length))} {name}" if seconds else "0"
    )


def plot_queues(results: Sequence[QueueResult], *, title: str = "") -> "Figure":
    """Mean queue, loss and the buffer needed against load, with their 95% intervals.

    A hollow marker is a buffer that the runs were too short to show.
    """
    from matplotlib.ticker import EngFormatter

    figure = new_figure(4.0, title)
    queue, loss, buffer = panels = figure.subplots(1, 3, sharex=True)
    for index, result in enumerate(results):
        points = sorted(result.points, key=lambda point: point.load)
        loads, colour = np.array([point.load for point in points]), f"C{index}"
        _draw_intervals(queue, loads, [point.mean_queue for point in points], colour)
        _draw_intervals(loss, loads, [point.loss for point in points], colour)
        _draw_intervals(buffer, loads, [point.buffer_needed for point in points], colour)
        short = [(p.load, p.buffer_needed.value or np.nan) for p in points if p.too_short]
        buffer.plot(*np.reshape(short, (-1, 2)).T, "o", color=colour, markerfacecolor="white")
    first = results[0]
    unit = first.unit or "units"
    queue.set(title="Mean queue, unlimited buffer", ylabel=unit)
    room = EngFormatter("B")(first.buffer) if unit == "bytes" else f"{first.buffer:,.10g} {unit}"
    loss.set(title=f"Loss with a buffer of {room}", ylabel="share lost")
    hollow = any(point.too_short for result in results for point in result.points)
    key = " (○ too short to tell)" if hollow else ""
    buffer.set(title=f"Buffer for a loss of {first.target_loss:g}{key}", ylabel=unit)
    for axes in panels:
        axes.set_xlabel("load")
        _use_log_scale(axes)
    names = [result.name for result in results]
    legend = figure.legend(queue.lines, "." * len(names), loc="outside lower center", ncols=4)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # a label would be read as a formula, or hidden
    return tidy(figure)


def _draw_diagram(
    axes: "Axes", result: Estimate, diagram: Diagram, slot_seconds: float | None
) -> None:
    octave, energy, high, fitted = np.transpose(
        [(point.octave, point.log2_energy, point.high, point.fitted) for point in result.diagram]
    )
    first, last = result.octaves or (0, 0)
    used = (first <= octave) & (octave <= last)
    axes.errorbar(octave, energy, high - energy, fmt="o", markersize=4, label="95% interval")
    axes.plot(octave[used], fitted[used], color="C1", label=f"fit, octaves {first} to {last}")
    if result.floor_share:
        floor = np.log2(result.floor_share) + diagram.log2_variance
        label = f"white floor, {result.floor_share:.0%} of the variance"
        axes.axhline(floor, color="C2", linestyle="--", linewidth=1, label=label)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # the fit may stray far outside its range
    axes.plot(octave, fitted, ":", color="C1")
    if diagram.cycle is not None:
        (low, top), slots = diagram.cycle.spoilt, diagram.cycle.slots
        period = f"{format_period(slots)} slots"
        if slot_seconds is not None:
            name, seconds = time_unit(slots * slot_seconds, least=1.5)
            period += f" ({format_period(slots * slot_seconds / seconds)} {name})"
        axes.axvspan(low - 0.5, top + 0.5, color="C4", alpha=0.12, label=f"cycle of {period}")
    verdicts = dict.fromkeys(filter(None, map(_VERDICTS.get, result.warning_codes)))
    title = f"Logscale diagram: H = {result.hurst:.3f} ± {result.high - result.hurst:.3f}"
    if "no_usable_hurst" in result.warning_codes:
        title = "Logscale diagram: no usable H"
    axes.set(title=f"{title}\n{'; '.join(verdicts)}".strip(), xlabel="octave", ylabel="log₂ energy")
    axes.locator_params(axis="x", integer=True)
    axes.legend(
        frameon=False, fontsize=9, loc="upper left" if energy[-1] > energy[0] + 2 else "best"
    )


def _draw_first_octaves(quality: "Axes", hurst: "Axes", diagram: Diagram, result: Estimate) -> None:
    chosen, last = result.octaves or (0, 0)
    lines = lines_by_first_octave(diagram, last)
    firsts = [line.octaves[0] for line in lines]
    quality.plot(firsts, [max(line.quality or 0, _LEAST_QUALITY) for line in lines], "o-")
    quality.set(title="Fit quality Q", ylabel="Q", yscale="log", ylim=(_LEAST_QUALITY / 2, 2))
    margins = [line.margin for line in lines]
    hurst.errorbar(firsts, [line.hurst for line in lines], margins, fmt="o-")
    if result.floor_share:
        hurst.axhline(result.hurst, color="C1", label="with the floor")
        hurst.legend(frameon=False, fontsize=9, loc="upper left")
        quality.set_title("Fit quality Q, without the floor")
    hurst.set(title="H from each first octave", ylabel="H")
    for axes in (quality, hurst):
        axes.axvline(chosen, color="C1", linestyle="--", zorder=0)
        axes.set_xlabel("first octave")
        axes.locator_params(axis="x", integer=True)


def _draw_tau(axes: "Axes", scaling: Scaling, hurst: float) -> None:
    q, tau = np.transpose(sorted(zip(scaling.q, scaling.tau, strict=True)))
    axes.plot(q, tau, "o-", markersize=4, label="WTMM")
    axes.plot(q, q * hurst - 1, ":", label="one H: qH − 1")
    axes.set(title="Multifractal exponents", xlabel="q", ylabel="τ(q)")
    axes.legend(frameon=False, fontsize=9)


def _draw_intervals(axes: "Axes", loads: Floats, figures: Sequence[Interval], colour: str) -> None:
    values, lows, highs = np.array([(f.value, f.low, f.high) for f in figures], dtype=float).T
    axes.plot(loads, np.where(values > 0, values, np.nan), "o-", color=colour)
    axes.fill_between(loads, lows, highs, values > 0, color=colour, alpha=0.15, linewidth=0)


def _use_log_scale(axes: "Axes") -> None:
    """Zeros have no place on the scale, and a closed form's 1e-15 would flatten the rest."""
    values = np.concatenate([np.asarray(line.get_ydata(), dtype=float) for line in axes.lines])
    if np.isnan(values).all():
        axes.text(0.5, 0.5, "0 at every load", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
        return
    highest = np.nanmax(values)
    axes.set(ylim=(max(np.nanmin(values), highest * 1e-7) / 2, highest * 2), yscale="log")
