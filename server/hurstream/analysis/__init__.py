"""From a trace to a twin and its queues: fitting, sizing, queueing and plots."""

from hurstream.analysis.errors import AnalysisError
from hurstream.analysis.fitting.contest import Candidate, Profile
from hurstream.analysis.fitting.scorecard import MarkScore, Scorecard, Tie, Ties
from hurstream.analysis.fitting.twins import Twin, fit
from hurstream.analysis.plots.charts import plot_estimate, plot_queues, plot_size
from hurstream.analysis.plots.twin import plot_twin
from hurstream.analysis.queueing.outcomes import Interval, QueuePoint, QueueResult
from hurstream.analysis.queueing.queues import compare_queues
from hurstream.analysis.queueing.sizing import Bucket, DelayPoint, Sizing, size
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
