"""From a trace to a twin and its queues: fitting, sizing, queueing and plots."""

from hurstream.analysis.bench import Candidate, Profile
from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.scorecard import MarkScore, Scorecard, Tie, Ties
from hurstream.analysis.outcomes import Interval, QueuePoint, QueueResult
from hurstream.analysis.plots import plot_estimate, plot_queues, plot_size
from hurstream.analysis.queues import compare_queues
from hurstream.analysis.sizing import Bucket, DelayPoint, Sizing, size
from hurstream.analysis.twin_plot import plot_twin
from hurstream.analysis.twins import Twin, fit
from hurstream.estimators.capacity import Peak

__all__ = [
    "AnalysisError",
    "Bucket",
    "Candidate",
    "DelayPoint",
    "Interval",
    "MarkScore",
    "Peak",
    "Profile",
    "QueuePoint",
    "QueueResult",
    "Scorecard",
    "Sizing",
    "Tie",
    "Ties",
    "Twin",
    "compare_queues",
    "fit",
    "plot_estimate",
    "plot_queues",
    "plot_size",
    "plot_twin",
    "size",
]
