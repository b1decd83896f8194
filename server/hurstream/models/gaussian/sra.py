"""`sra`: successive random additions. The samples are the increments of the path.

Each level interpolates the midpoints and then displaces every point, old or new, with variance
½·2^(−2Hn)·(1 − 2^(2H−2)). Source: Jeong et al. 2007, section 4.4.
"""

import math
from typing import ClassVar

from hurstream._arrays import Floats
from hurstream.models.contract.model import Recipe
from hurstream.models.gaussian.marginals import GaussianBlockModel
from hurstream.models.numerics.dyadic import refine
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, normal


class Sra(GaussianBlockModel):
    """Successive random additions: the right H at coarse scales only."""

    recipe: ClassVar[Recipe] = "same"

    def synthesize(self, rng: Rng) -> Floats:
        share = math.pow(2, self.hurst - 1)  # of its parent, with every level at unit variance
        return refine(
            normal(rng),
            self.length,
            lambda parents, children, _: _split(rng, share, parents, children),
        )


@kernel
def _split(rng: Rng, share: float, parents: Floats, children: Floats) -> None:
    deviation = math.sqrt((1 - share * share) / 2)
    before = normal(rng)
    for child in range(len(children)):
        after = normal(rng)
        children[child] = share * parents[child >> 1] + deviation * (after - before)
        before = after
