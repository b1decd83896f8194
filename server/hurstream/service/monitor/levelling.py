"""Takes a stream's envelope and changes of mean out of its samples again, before H is read.

A sample is f·X, for a known factor f and the model's own X of mean m. Where it is a count, it also
has the noise of rounding or of a Poisson draw, which shrinks more slowly than f does. Dividing by a
small f would let that noise drown the whole window. So the monitor reads

    m + (sample − f·m) / max(f, f₀),

which is X for f ≥ f₀ and fades to m below it. Such slots are called faint.
"""

from typing import NamedTuple

import numpy as np

from hurstream._arrays import Flags, Floats
from hurstream.models import Spec
from hurstream.models.registry import parse_model
from hurstream.models.shaping.factors import changed_parts, mean_factors

# f₀ is where this many counts are left in a slot, within these bounds.
_AMPLE_COUNTS = 25.0
_LEAST_FACTOR, _MOST_FACTOR = 1e-9, 0.25


class Levelled(NamedTuple):
    values: Floats
    faint: Flags


def levelled(values: Floats, offset: int, spec: Spec) -> Levelled | None:
    """The samples from `offset` on as at a constant mean, or None if nothing has shaped them."""
    changes = spec.mean_changes
    if spec.envelope is None and (not changes or offset + len(values) <= changes[0].offset):
        return None
    model = parse_model(spec)
    mean, factors = model.expected_mean, mean_factors(spec, offset, len(values))
    if not (mean or model.shifts):  # a channel that is always 0
        return None
    if factors is None:  # noise about zero, to which changes are added
        level = values.copy()
        for part, changed in changed_parts(level, offset, spec):
            part -= changed - mean
        return Levelled(level, np.zeros(len(values), bool))
    least = min(max(_AMPLE_COUNTS * model.grain / mean, _LEAST_FACTOR), _MOST_FACTOR)
    return Levelled(mean + (values - factors * mean) / np.maximum(factors, least), factors < least)
