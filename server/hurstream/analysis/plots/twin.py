"""The picture of a trace beside its twin."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from hurstream._arrays import Floats
from hurstream.analysis.fitting.figures import NO_QUEUE, measure
from hurstream.analysis.fitting.scorecard import runs_of
from hurstream.analysis.fitting.twins import Twin
from hurstream.analysis.plots.canvas import POINTS, draw_trace, new_figure, tidy
from hurstream.analysis.plots.channels import plot_channels
from hurstream.analysis.recording import alone, as_table
from hurstream.analysis.runs import Recording, as_traffic
from hurstream.estimators.checks import as_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LOADS = np.linspace(0.3, 0.95, 14)
_RARITIES = np.geomspace(1, 1e-5, 200)


def plot_twin(
    trace: Recording | Sequence[Recording] | ArrayLike, twin: Twin, *, title: str = ""
) -> "Figure":
    """A trace and the result of `fit` on it: the traffic at three time scales, the distribution,
    the logscale diagram and the mean queue against load. A band holds 80% of the twin's runs.

    Channels are shown one above the other, the trace's beside the twin's.
    """
    if (table := as_table(trace)) is not None:
        return plot_channels(table, twin.spec, title)
    trace = alone(trace)
    recorded = trace if isinstance(trace, Recording) else None
    traffic = _filled(as_series(trace.values if isinstance(trace, Recording) else trace))
    spec, traffic = twin.spec, traffic[: twin.spec.length]
    slot_seconds = None if recorded and recorded.slot_seconds is None else spec.slot_seconds
    amount = f"{spec.unit} per slot"
    runs = runs_of(spec, len(traffic))
    first = next(runs)

    figure = new_figure(8.6, title)
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(4, 3)).flat
    widest = max(len(traffic) // POINTS, 4)
    views = top.subplots(2, 3, sharex="col", sharey="col")
    for row, (name, series) in enumerate((("trace", traffic), ("twin", first))):
        for axes, size in zip(views[row], (1, round(widest**0.5), widest), strict=True):
            draw_trace(
                axes, _typical(series, 2 * POINTS * size), min(size, len(series)), slot_seconds
            )
            axes.patches[0].set_edgecolor(f"C{row}")
            axes.set(**{"title": ""} if row else {"xlabel": ""})
        views[row, 0].set_ylabel(f"{name}: {amount}")

    rarities = _RARITIES[_RARITIES * len(traffic) >= 1]
    own, *others = (_curves(run, rarities) for run in itertools.chain([traffic, first], runs))
    tail, diagram, queue = panels = bottom.subplots(1, 3)
    places = rarities, np.arange(1, len(own[1]) + 1, dtype=float), _LOADS
    for index, axes in enumerate(panels):
        _compare(axes, places[index], own[index], np.array([run[index] for run in others]))
    tail.set(title="Distribution", xlabel="share of slots that hold more", ylabel=amount)
    tail.set_xscale("log")
    tail.invert_xaxis()
    diagram.set(title="Logscale diagram", xlabel="octave", ylabel="log₂ Haar energy")
    diagram.locator_params(axis="x", integer=True)
    queue.set(title="Mean queue", xlabel="load", ylabel=spec.unit, yscale="log")
    with_trend = "" if twin.trend is None else ", with its trend"
    tail.legend([f"trace{with_trend}", "twin: median", "80% of runs"], frameon=False, fontsize=9)
    return tidy(figure)


def _filled(series: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(series))
    return as_traffic(np.interp(np.arange(len(series)), known, series[known]))


def _typical(series: Floats, slots: int) -> Floats:
    """The stretch whose mean is nearest the whole's. Any other might be an outage or a burst."""
    if len(series) < 2 * slots:
        return series
    stretches = series[: len(series) // slots * slots].reshape(-1, slots)
    return np.asarray(stretches[np.argmin(np.abs(stretches.mean(axis=1) - series.mean()))])


def _curves(run: Floats, rarities: Floats) -> tuple[Floats, Floats, Floats]:
    figures, mean = measure(run, _LOADS.tolist()), run.mean()
    energies = figures.energies * mean**2 / 2.0 ** np.arange(1, len(figures.energies) + 1)
    return (
        np.quantile(run, 1 - rarities),
        np.log2(np.where(energies > 0, energies, np.nan)),
        np.maximum(figures.queues, NO_QUEUE / 100) * (mean or np.nan),
    )


def _compare(axes: "Axes", places: Floats, trace: Floats, runs: Floats) -> None:
    shown = runs[~np.isnan(runs).all(axis=1)] if np.isfinite(runs).any() else runs
    low, middle, high = np.quantile(shown, (0.1, 0.5, 0.9), axis=0)
    axes.plot(places, trace, color="C0", zorder=3)
    axes.plot(places, middle, color="C1")
    axes.fill_between(places, low, high, color="C1", alpha=0.2, linewidth=0)
