"""What every picture shares: its figure, its style, and a view of traffic at one time scale."""

from typing import TYPE_CHECKING

import numpy as np

from hurstream._arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

POINTS = 256  # in the widest view of a trace; the others have up to twice as many
_TIME_UNITS = (("days", 86400.0), ("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3))


def new_figure(height: float, title: str) -> "Figure":
    from matplotlib.figure import Figure  # slow to import, and most runs draw nothing

    figure = Figure(figsize=(12, height), dpi=90, layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def tidy(figure: "Figure") -> "Figure":
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
        axes.title.set_fontsize(10)
    return figure


def time_unit(span: float, least: float) -> tuple[str, float]:
    """The longest unit that `span` seconds hold at least so many of."""
    return next((unit for unit in _TIME_UNITS if span >= least * unit[1]), _TIME_UNITS[-1])


def draw_trace(axes: "Axes", series: Floats, size: int, slot_seconds: float | None) -> None:
    points = min(len(series) // size, 2 * POINTS)
    start = (len(series) - points * size) // 2
    means = series[start : start + points * size].reshape(points, size).mean(axis=1)
    edges, name = start + size * np.arange(points + 1.0), "slots"
    if slot_seconds is not None:
        span = points * size * slot_seconds
        name, seconds = time_unit(span, 5)
        edges *= slot_seconds / seconds
    axes.stairs(means, edges, baseline=None, linewidth=0.8)
    axes.set(title="Each slot" if size == 1 else f"Means of {size:,} slots", xlabel=name)
