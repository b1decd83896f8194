"""From a trace to a twin and its queues: fitting, queueing and plots."""

from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.scorecard import Scorecard, Tie, Ties
from hurstream.analysis.outcomes import Interval, QueuePoint, QueueResult
from hurstream.analysis.plots import plot_estimate, plot_queues
from hurstream.analysis.queues import compare_queues
from hurstream.analysis.twin_plot import plot_twin
from hurstream.analysis.twins import Candidate, Profile, Twin, fit

__all__ = [
    "AnalysisError",
    "Candidate",
    "Interval",
    "Profile",
    "QueuePoint",
    "QueueResult",
    "Scorecard",
    "Tie",
    "Ties",
    "Twin",
    "compare_queues",
    "fit",
    "plot_estimate",
    "plot_queues",
    "plot_twin",
]
