"""The picture of a twin's channels, one above the other and beside the trace's."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.scorecard import runs_of
from hurstream.analysis.plots.canvas import new_figure, tidy, time_unit
from hurstream.analysis.recording import Series
from hurstream.models import Spec
from hurstream.models.fitted.channelled import ChannelledModel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 400
_ROW_INCHES, _LETTERS = 1.25, 16
_CHANCES = np.linspace(0.001, 0.999, 300)


def plot_channels(table: Sequence[Series], spec: Spec, title: str) -> "Figure":
    from matplotlib.ticker import EngFormatter

    assert isinstance(spec, ChannelledModel)
    slots = len(table[0].values)
    size, (name, seconds) = -(-slots // _POINTS), time_unit(slots * spec.slot_seconds, 5)
    timed = spec.trace_slot_seconds is not None
    edges = np.arange(slots // size + 1, dtype=np.float64) * size
    edges *= spec.slot_seconds / seconds if timed else 1.0
    figure = new_figure(1.0 + _ROW_INCHES * max(len(table), 2), title)
    rows = figure.subplots(
        len(table), 3, sharex="col", sharey="row", squeeze=False, width_ratios=(4, 4, 1.3)
    )
    for row, series in zip(rows, table, strict=True):
        own = spec.pick(series.name)
        for side, values in enumerate((series.values + series.origin, next(runs_of(own, slots)))):
            _draw(row[side], values, edges, size, f"C{side}")
            row[2].plot(100 * _CHANCES, np.quantile(values, _CHANCES), linewidth=1)
        unit = own.unit if series.level else f"{own.unit} per slot"
        label = "\n".join([*textwrap.wrap(series.name, _LETTERS)[:2], unit])
        row[0].set_ylabel(label, fontsize=9, parse_math=False)
        if series.most >= 1e4:
            row[0].yaxis.set_major_formatter(EngFormatter())
    band = f": means of {size:,} slots, and their range" if size > 1 else ""
    for axes, heading in zip(rows[0], ("trace", f"twin{band}", "distribution"), strict=True):
        axes.set_title(heading)
    for axes, label in zip(
        rows[-1], (*[name if timed else "slots"] * 2, "percentile"), strict=True
    ):
        axes.set_xlabel(label)
    figure.align_ylabels()
    return tidy(figure)


def _draw(axes: "Axes", values: Floats, edges: Floats, size: int, colour: str) -> None:
    groups = values[: (len(edges) - 1) * size].reshape(-1, size)
    least, most = groups.min(axis=1), groups.max(axis=1)
    axes.stairs(most, edges, baseline=least, fill=True, color=colour, alpha=0.25, linewidth=0)
    axes.stairs(groups.mean(axis=1), edges, baseline=None, color=colour, linewidth=0.8)
