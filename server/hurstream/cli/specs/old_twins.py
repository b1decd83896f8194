"""Warnings for a twin or replay without `rescaling`, which keeps its samples even where poor."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output.terminal import warn
from hurstream.cli.specs.retiming import FIT_AGAIN

if TYPE_CHECKING:
    from hurstream.models import Spec
    from hurstream.models.fitted.base import FittedModel

_FEW = 1e4  # in a slot: whole numbers below this may well be counts, whatever the unit says
_FAR = 1.25
_LONGEST_PROBED = 2**22  # a longer run is near its mean, and its pass takes time


def warn_if_old(spec: "Spec", flows: int = 1) -> None:
    from hurstream.models.fitted.base import FittedModel

    if isinstance(spec, FittedModel) and spec.rescaling is None:
        warn(f"{fault}; {FIT_AGAIN} to mend that" for fault in _faults(spec, flows))


def _faults(model: "FittedModel", flows: int) -> Iterator[str]:
    from hurstream.models import open_stream
    from hurstream.models.shaping.factors import promised_total

    def rate(mean: float) -> str:
        return format_rate(mean / model.slot_seconds, model.unit)

    mean = model.mean_changes[-1].mean if model.mean_changes else model.expected_mean
    counts = model.quantum == 1 and (model.unit != "bytes" or model.own_mean() < _FEW)
    boosted = model.boosted_top is not None
    enveloped = model.envelope is not None and max(model.envelope.factors) != model.boosted_top
    if counts and (
        not math.isclose(model.scale(), flows, rel_tol=1e-6) or model.mean_changes or enveloped
    ):
        yield (
            f"this {model.model} comes to {rate(mean)}{' times its envelope' * enveloped} by "
            "multiplying each count, not by counting afresh, so its bursts and queues are off"
        )
    if boosted and model.envelope is None:
        yield f"without its envelope this twin has no ceiling over its {rate(mean)}"
    if not (model.exact_mean and model.length):
        return
    total = promised_total(model, model.length)
    exact = rate(total / model.length)
    if boosted and model.envelope is not None and not enveloped:
        yield (
            f"this twin's envelope was raised to make up for its ceiling, so --exact-mean gives "
            f"{exact}, which is over the trace's rate, and passes that ceiling"
        )
    elif model.length <= _LONGEST_PROBED:
        free = open_stream(model.model_copy(update={"exact_mean": False})).read(model.length)
        if not total / _FAR <= free.sum() <= total * _FAR:
            yield (
                f"this run of the {model.model} comes to {rate(free.mean())} by itself, so "
                f"--exact-mean bends it into other traffic to reach {exact}"
            )
