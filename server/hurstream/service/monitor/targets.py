"""What a spec promises of H: the value, the octaves where it holds, and how closely."""

import math
from typing import TYPE_CHECKING, NamedTuple

from hurstream.estimators import Estimate
from hurstream.estimators.result import Octaves

if TYPE_CHECKING:  # the helper process loads no models
    from hurstream.models import Spec

_TOLERANCE = 0.05  # the estimator's bias on traffic that is not Gaussian
_TOLERANCES = {
    # The target is the limit that the silences' tail sets. The trains' own tail, of a lower H,
    # rules out to millions of slots.
    "packet-trains": 0.15,
    # One burst lifts many octaves at once, and the interval takes octaves to be independent.
    "cascade": 0.1,
}
_BENT = ("packet-trains", "twin", "replay")  # HurstreamPoorFit leaves out the same


class HurstTarget(NamedTuple):
    hurst: float
    tolerance: float
    straight: bool  # whether a healthy logscale diagram fits one H
    # A twin's H was measured on a trace of so many samples. Real traffic bends, so the same H
    # shows only over the same octaves.
    trace_length: int | None
    octaves: Octaves

    def tolerance_at(self, estimate: Estimate) -> float:
        """How far outside this estimate's interval a healthy stream's target may lie.

        A measured target has an interval too: the estimate's, had it as few samples as the trace.
        """
        if self.trace_length is None:
            return self.tolerance
        margin = (estimate.high - estimate.low) / 2
        return self.tolerance + margin * math.sqrt(estimate.samples / self.trace_length)


def target_of(spec: "Spec") -> HurstTarget | None:
    if spec.target_hurst is None:
        return None
    ends = sorted(set(getattr(spec, "trace_octaves", None) or ()))
    first = ends[0] if len(ends) == 2 else None
    last = max(ends[-1], 2) if ends else None
    tolerance = _TOLERANCES.get(spec.model, _TOLERANCE)
    return HurstTarget(
        spec.target_hurst,
        tolerance,
        spec.model not in _BENT,
        getattr(spec, "recorded_slots", None),
        (first, last),
    )
