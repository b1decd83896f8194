"""The events behind the samples of models that are made of them."""

from collections.abc import Mapping
from typing import Any

from hurstream._arrays import Floats
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.process import MAX_WORK
from hurstream.models.contract.process import EventSource as EventSource
from hurstream.models.contract.spec import Spec
from hurstream.models.exact_sampler import ExactSampler, open_sampler
from hurstream.models.registry import parse_model
from hurstream.models.shaping.factors import peak_mean, shape
from hurstream.models.shaping.shaped_events import ShapedEvents

# A run that is nearly silent may have its whole exact total in one slot, and no read could hold it.
_MAX_EXACT_SCALE = 16


def open_events(spec: Mapping[str, Any] | Spec) -> EventSource | None:
    """The events from slot 0 on, or None if the model has none or too many to list.

    Counted per slot (by size, where the unit is bytes) they equal the samples: those before any
    `mean_changes`, unless the model is `shaped`. The source has no end, whatever the `length`.
    """
    model = parse_model(spec)
    return _shaped_events(model) if model.shaped else model.events()


def _shaped_events(model: Model) -> EventSource | None:
    drawn, size = model.scaling is Scaling.DRAW, model.size
    sizeless_bytes = model.unit == "bytes" and size is None
    if not (model.single_arrivals or drawn) or sizeless_bytes:
        return None
    if peak_mean(model) / (size or 1) > MAX_WORK:
        return None
    sampler = open_sampler(model)
    if isinstance(sampler, ExactSampler) and sampler.plan.scale > _MAX_EXACT_SCALE:
        return None

    def samples(offset: int, count: int) -> Floats:
        return shape(sampler.read(offset, count), offset, model)

    return ShapedEvents(samples, None if drawn else model.events(), model.seed, size)
