import io

import numpy as np
import pytest

from hurstream.analysis import compare_queues, plot_estimate, plot_queues
from hurstream.estimators import estimate, estimate_tau
from tests.estimators.signals import OFFICE_DAY, fgn, poisson_counts, under_profile

pytestmark = pytest.mark.filterwarnings("error")

AWKWARD = r"_cost $\frac$ <b>"


@pytest.mark.parametrize("count", [128, pytest.param(20_000, marks=pytest.mark.slow)])
def test_the_estimate_plot_shows_the_estimate(count):
    values = fgn(0.8, count, seed=0)
    scaling = estimate_tau(values) if count > 1024 else None
    figure = plot_estimate(values, scaling=scaling, slot_seconds=0.01, title=AWKWARD)
    figure.savefig(io.BytesIO())
    result, (diagram, quality) = estimate(values), figure.axes[3:5]
    assert len(figure.axes) == (7 if scaling else 6)
    assert list(diagram.lines[0].get_ydata()) == [point.log2_energy for point in result.diagram]
    assert f"{result.hurst:.3f}" in diagram.get_title()
    assert quality.lines[0].get_ydata()[result.octaves[0] - 1] == pytest.approx(result.quality)


def test_the_diagram_shows_a_cycle_a_floor_and_a_verdict():
    def diagram(values):
        axes = plot_estimate(values, slot_seconds=300).axes[3]
        return axes, " ".join(text.get_text() for text in axes.get_legend().get_texts())

    assert "cycle of 288 slots (24 h)" in diagram(under_profile(OFFICE_DAY, 288, 0.8, 2**14, 0))[1]
    axes = diagram(poisson_counts(0.8, 10, 2**16, 0))[0]
    (floor,) = (line for line in axes.lines if "floor" in line.get_label())
    assert 2 ** floor.get_ydata()[0] == pytest.approx(
        10, rel=0.15
    )  # a Poisson variance is its mean
    assert "not stationary" in diagram(np.cumsum(fgn(0.5, 4096, 0)))[0].get_title()


@pytest.mark.parametrize("values", [np.exp(fgn(0.8, 2000, 0)), np.full(100, 1e9)])
def test_the_queue_plot_keeps_names_as_text_and_survives_empty_queues(values):
    results = compare_queues({AWKWARD: values}, loads=[0.9, 0.5])
    figure = plot_queues(results)
    figure.savefig(io.BytesIO())
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [AWKWARD, "Poisson"]
    drawn = np.nan_to_num(figure.axes[0].lines[0].get_ydata())
    assert list(drawn) == [point.mean_queue.value for point in results[0].points[::-1]]
