"""The known factor on the mean of each sample, and its effect on a model's own samples.

Shaping keeps no state: a sample depends on the model's own sample, the spec and the offset alone.
So no saved state depends on a change of mean, and a running stream can take one up.
"""

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.spec import Spec
from hurstream.models.numerics.keyed import draw_poisson_by_offset, round_without_bias
from hurstream.models.shaping.envelope import envelope_factors, envelope_total


def changed_parts(values: Floats, offset: int, spec: Spec) -> Iterator[tuple[Floats, float]]:
    """For each change of mean that reaches `values`: a view of its part, and its mean."""
    changes, end = spec.mean_changes, offset + len(values)
    first = max(bisect.bisect_right(changes, offset, key=lambda change: change.offset) - 1, 0)
    for index in range(first, len(changes)):
        start = max(changes[index].offset, offset)
        if start >= end:
            return
        stop = changes[index + 1].offset if index + 1 < len(changes) else end
        yield values[start - offset : stop - offset], changes[index].mean


def mean_factors(spec: Spec, offset: int, count: int) -> Floats | None:
    """The envelope times the changes of mean, for each of these samples, in a new array.

    None if the spec has neither, or is noise whose changes are added instead.
    """
    assert isinstance(spec, Model)
    if spec.envelope is not None:
        factors = envelope_factors(spec.envelope, spec.slot_seconds, offset, count)
    elif spec.mean_changes and not spec.shifts:
        factors = np.ones(count)
    else:
        return None
    if spec.mean_changes:
        original = spec.expected_mean
        for part, mean in changed_parts(factors, offset, spec):
            part *= mean / original
    return factors


def promised_total(model: Model, count: int) -> float:
    """What the first `count` samples add up to on average."""

    def slots_to(offset: int) -> float:
        offset, envelope = min(offset, count), model.envelope
        return envelope_total(envelope, model.slot_seconds, offset) if envelope else offset

    means = [model.expected_mean, *(change.mean for change in model.mean_changes)]
    edges = map(slots_to, [0, *(change.offset for change in model.mean_changes), count])
    spans = zip(means, itertools.pairwise(edges), strict=True)
    return math.fsum(mean * (end - start) for mean, (start, end) in spans)


def peak_mean(model: Model) -> float:
    """About the most that a sample of a `shaped` model can be expected to hold."""
    highest = max([model.expected_mean, *(change.mean for change in model.mean_changes)])
    factor = max(model.envelope.factors) if model.envelope else 1.0
    return model.busy_mean * factor * highest / model.expected_mean


def shape(values: Floats, offset: int, model: Model) -> Floats:
    """The samples from `offset` on, given the model's own. It may overwrite `values`."""
    scaling = model.scaling
    if not (model.shaped or model.mean_changes) or model.exact_mean or scaling is Scaling.OWN:
        return values  # an exact total's sampler shapes whole cells
    if scaling is Scaling.SHIFT:
        for part, mean in changed_parts(values, offset, model):
            part += mean - model.expected_mean
        return values
    if (factors := mean_factors(model, offset, len(values))) is not None:
        values *= factors
    if grain := model.grain if model.shaped else float(model.whole):
        make_whole = draw_poisson_by_offset if scaling is Scaling.DRAW else round_without_bias
        make_whole(values, grain, model.seed, offset)
    return values
