"""`cascade`: a binomial multiplicative cascade, which is multifractal.

Each interval gives the parts W and 1 − W of its traffic to its halves. Then
τ(q) = −log₂(E[W^q] + E[(1 − W)^q]) and H = (τ(2) + 1)/2. A coin picks the half that gets W. That
leaves τ as it is, and gives every slot the same mean.

Source: Kirichenko, Radivilova and Kayali. Their example, Beta(2.3, 2.5), has H = 0.884, and not the
0.83 of the trace that it stands for.
"""

import math
from typing import Annotated, ClassVar

from hurstream._arrays import Floats
from hurstream.models.contract.keys import Key, SpecError
from hurstream.models.contract.model import FixedLengthModel, Recipe, hurst_key
from hurstream.models.numerics.dyadic import refine
from hurstream.models.numerics.jit import kernel
from hurstream.models.numerics.rng import Rng, uniform
from hurstream.models.numerics.variates import beta

MIN_SHAPE, MAX_SHAPE = 1e-6, 1e12
_EXPLICIT = ("shape_a", "shape_b", "weight", "level_shapes")


def _shape_key(name: str, other: str) -> Key:
    description = f"{name} in the weights' law Beta(a, b). By default {other}, or else set by H."
    return Key(description, MIN_SHAPE, MAX_SHAPE, unless=("weight", "level_shapes"))


class Cascade(FixedLengthModel):
    """A multifractal cascade: spiky at every scale, like a real packet trace."""

    recipe: ClassVar[Recipe] = "same"

    hurst: Annotated[float, hurst_key(0.51, unless=_EXPLICIT)] = 0.8
    asymmetry: Annotated[
        float,
        Key(
            "2·E[W] − 1, which changes τ(q) and keeps H. Under √(2^(2−2H) − 1).",
            0.0,
            0.99,
            unless=_EXPLICIT,
        ),
    ] = 0.0
    shape_a: Annotated[float | None, _shape_key("a", "shape_b")] = None
    shape_b: Annotated[float | None, _shape_key("b", "shape_a")] = None
    weight: Annotated[
        float | None, Key("A fixed weight W.", 0.001, 0.999, unless=("level_shapes",))
    ] = None
    level_shapes: Annotated[
        tuple[float, ...] | None,
        Key(
            "One shape a = b for each level, coarse to fine. The last splits pairs of slots, and "
            "the first also serves any coarser levels.",
            MIN_SHAPE,
            MAX_SHAPE,
            most=64,
        ),
    ] = None

    @property
    def expected_mean(self) -> float:
        return self.mean or 1.0

    @property
    def work(self) -> float:
        return 4.0

    @property
    def target_hurst(self) -> float | None:
        if self.level_shapes is not None:
            return None
        if self.weight is not None:
            product = self.weight * (1 - self.weight)
        elif self.shape_a or self.shape_b:
            a, b = self.shapes(octave=1)
            product = a * b / ((a + b) * (a + b + 1))
        else:
            return self.hurst
        return (1 - math.log2(1 - 2 * product)) / 2  # where product = E[W·(1 − W)]

    def shapes(self, octave: int) -> tuple[float, float]:
        """a and b for the intervals that are 2^octave slots wide."""
        if self.level_shapes is not None:
            shape = self.level_shapes[max(len(self.level_shapes) - octave, 0)]
            return shape, shape
        if shape := self.shape_a or self.shape_b or 0.0:
            return self.shape_a or shape, self.shape_b or shape
        c = math.pow(2, 1 - 2 * self.hurst)
        total = 2 * (1 - c) / (2 * c - 1 - self.asymmetry * self.asymmetry)  # a + b
        return total * (1 + self.asymmetry) / 2, total * (1 - self.asymmetry) / 2

    def check(self) -> None:
        # At the bound itself the weight is fixed and a + b is infinite.
        limit = math.floor(1000 * math.sqrt(math.pow(2, 2 - 2 * self.hurst) - 1) - 1e-6) / 1000
        if self.asymmetry > limit:
            raise SpecError(
                "asymmetry",
                f"asymmetry must be from 0 to {limit:g} at H = {self.hurst:g}, "
                f"not {self.asymmetry:g}",
            )

    def synthesize(self, rng: Rng) -> Floats:
        def split(parents: Floats, children: Floats, octave: int) -> None:
            _split(rng, self.weight or 0.0, *self.shapes(octave), parents, children)
            # The last interval may reach past the end. Its left half then trades traffic only with
            # the part of the right half that is there, so the total is exact at any length.
            half = 1 << (octave - 1)
            present = max((self.length - 1) % (2 * half) + 1 - half, 0) / half
            children[-2] = present * children[-2] + (1 - present) * parents[-1]

        return refine(self.expected_mean, self.length, split)


@kernel
def _split(rng: Rng, fixed: float, a: float, b: float, parents: Floats, children: Floats) -> None:
    """Cells hold traffic per slot, so the two children's mean is their parent."""
    for parent in range(len(parents)):
        weight = fixed if fixed else beta(rng, a, b)
        side = int(2 * uniform(rng))
        children[2 * parent + side] = 2 * weight * parents[parent]
        children[2 * parent + 1 - side] = 2 * (1 - weight) * parents[parent]
