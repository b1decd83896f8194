"""What an estimate comes to, in a few plain words, for the live page, the metrics and `watch`.

The command line imports this module, so it uses the standard library alone.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hurstream.estimators import Estimate
    from hurstream.service.monitor.targets import HurstTarget

NO_ESTIMATE = "no estimate"
NO_USABLE_HURST = "no usable H"
NO_SCALING = "no range scales"
UNJUDGED = 1.0  # a tolerance that no H between 0 and 1 exceeds

_HOPELESS_QUALITY = 1e-6  # as in HurstreamPoorFit; the estimator warns of one good fit in 200
# A warning's code, and the doubt that it raises. The gravest comes first.
_DOUBTS = {
    "no_usable_hurst": NO_USABLE_HURST,
    "cycle_in_fit": NO_SCALING,
    "not_stationary": "not stationary",
    "not_stationary_long_spans": "not stationary over long spans",
}


def doubt_about(quality: float | None, codes: Sequence[str]) -> str | None:
    """Why one H does not describe a series, if it does not."""
    raised = next((why for code, why in _DOUBTS.items() if code in codes), None)
    hopeless = quality is not None and quality < _HOPELESS_QUALITY
    return NO_SCALING if hopeless and raised != NO_USABLE_HURST else raised


def judge(estimate: "Estimate", target: "HurstTarget | None", tolerance: float) -> str:
    """A series with a target comes from a model, so a lack of stationarity in it is chance."""
    doubt = doubt_about(estimate.quality, estimate.warning_codes)
    if target is None:
        return doubt or "no target"
    if tolerance == UNJUDGED:
        return "too faint to judge"
    miss = max(estimate.low - target.hurst, target.hurst - estimate.high)
    if miss > tolerance:
        return "off target"
    if doubt == NO_USABLE_HURST or (doubt == NO_SCALING and target.straight):
        return doubt
    return "on target" if miss <= 0 else "near target"
