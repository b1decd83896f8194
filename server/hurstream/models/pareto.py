"""`pareto`: renewal arrivals with P(T > t) = (b/t)^α, where α = 3 − 2H and b = (α − 1)/(αλ).

Source: Sharkovsky and Grab, section III.
"""

from typing import Annotated

from hurstream.models import intervals
from hurstream.models.counts import hurst_of_tail
from hurstream.models.keys import Key
from hurstream.models.model import hurst_key
from hurstream.models.renewal import GatedModel


class Pareto(GatedModel):
    """Arrivals with Pareto gaps: steady runs broken by long silences."""

    hurst: Annotated[float, hurst_key(0.5, unless=("shape",))] = 0.8
    shape: Annotated[float | None, Key("The gaps' shape. By default 3 − 2H.", 1.02, 10.0)] = None

    @property
    def target_hurst(self) -> float | None:
        return self.hurst if self.shape is None else hurst_of_tail(self.shape)

    def law(self, mean: float) -> intervals.Law:
        return intervals.Pareto.with_mean(self.shape or 3 - 2 * self.hurst, mean)
