"""Independent runs of one spec, and flows that share its rate.

Flow i of N is the spec with a seed derived from the spec's and i, and with 1/N of its mean, its
standard deviation and every change of mean. So each flow has the spec's H and burstiness.
"""

import math
import operator
from collections.abc import Mapping
from typing import Any

from hurstream.models.contract.keys import SpecError
from hurstream.models.contract.model import Model, Scaling
from hurstream.models.contract.spec import Envelope, Spec
from hurstream.models.numerics.rng import child_seeds
from hurstream.models.registry import parse_model
from hurstream.models.shaping.factors import promised_total

MAX_FLOWS = 4096
_SEEDS_CHILD = 1002  # beside the generators of the packets' cutter
_SILENCE = Envelope(seconds=(0.0,), factors=(0.0,))


def independent_specs(spec: Spec, count: int) -> list[Model]:
    """Runs of one spec at its whole rate. A single one is the spec itself."""
    model = parse_model(spec)
    if count == 1:
        return [model]
    seeds = child_seeds(model.seed, _SEEDS_CHILD, count)
    return [model.other_run(seed, number, count) for number, seed in enumerate(seeds)]


def flow_specs(spec: Mapping[str, Any] | Spec, count: int) -> list[Model]:
    """Each flow's spec. A flow's seed does not depend on how many there are, from two on."""
    model, count = parse_model(spec), operator.index(count)
    if not 1 <= count <= MAX_FLOWS:
        raise SpecError("flows", f"flows must be from 1 to {MAX_FLOWS}, not {count}")
    if count == 1:
        return [model]
    grain = model.grain or float(model.unit != "bytes")
    if not (model.exact_mean and grain and shares_total(model)) or model.shifts:
        return independent_specs(_share(model, count, count), count)
    # Each flow gets a whole number of requests or packets, and the first get one more.
    grains = promised_total(model, model.length or 0) / grain
    each, over = divmod(round(grains), count)
    if not over and math.isclose(grains, each * count, rel_tol=1e-12):
        return independent_specs(_share(model, count, count), count)

    def flows(total: int) -> list[Model]:
        share = _share(model, grains / total if total else count, count)
        silent = {} if total else {"envelope": _SILENCE}
        return independent_specs(share.model_copy(update=silent), count)

    return flows(each + 1)[:over] + flows(each)[over:]


def shares_total(model: Model) -> bool:
    """Whether its flows' exact totals add up to its own. A twin of 1.1 rounds each by itself."""
    return model.scaling is Scaling.OWN or not model.fitted


def _share(model: Model, parts: float, flows: int) -> Model:
    mean = model.expected_mean
    # The copy's to_dict() leaves out the keys whose place a mean takes.
    keys = model.model_copy(update={"mean": model.mean_for(mean / parts)}).to_dict()
    if model.std is not None:
        keys["std"] = model.std / parts
    keys["mean_changes"] = [
        {"offset": change.offset, "mean": change.mean / parts} for change in model.mean_changes
    ]
    try:
        return parse_model(keys)
    except SpecError as error:
        problem = f"{model.model} cannot share this rate between {flows} flows: {error}"
        raise SpecError("flows", problem) from None
