"""Warnings for a run that is not the load that its user meant: too smooth, or off its rate."""

import math
from typing import TYPE_CHECKING, Any

from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output.terminal import warn
from hurstream.cli.specs.packet_options import PacketOptions
from hurstream.cli.specs.retiming import FIT_AGAIN
from hurstream.cli.specs.wanted import Traffic

if TYPE_CHECKING:
    from hurstream.models import Spec

_MAX_MISS = 0.05
_PROBED, _PROBED_SLOTS = 4096, 2**16
_FEWEST_PROBED = 30


def warn_if_smooth(traffic: Traffic, packets: PacketOptions | None) -> None:
    """Say so if requests are steadier than Poisson's. `packets` is None if samples are wanted."""
    from hurstream.models import SpecError
    from hurstream.models.contract.model import Scaling
    from hurstream.models.registry import parse_model

    model = parse_model(traffic.spec)
    drawn = model.scaling is Scaling.DRAW or model.model == "poisson"
    if model.unit != "requests" or model.shifts or drawn:
        return
    if model.fitted and (packets is None or (packets.spacing or model.own_spacing) == "random"):
        return  # it is as smooth as its trace
    # Without its shaping, whose ramps would pass for bursts.
    steady = {"envelope": None, "exact_mean": False, "mean_changes": ()}
    probe = model.model_copy(update={**steady, "length": min(model.length or 2**62, _PROBED_SLOTS)})
    try:
        figure, value, count = _dispersion(probe) if packets is None else _spread(probe, packets)
    except SpecError:
        return  # the run itself will say why
    # Either figure of n Poisson values is 1, give or take at most √(2/n).
    if count >= _FEWEST_PROBED and value < min(0.9, 1 - 3 * math.sqrt(2 / count)):
        crowded = packets is not None and packets.spacing != "random" and model.expected_mean >= 10
        remedy = f"use the load model{', or --spacing random' if crowded else ''}"
        warn(
            [
                f"these requests are smoother than Poisson ({figure} is {value:.2f}, not 1 or "
                f"more): {'give --spacing random' if model.fitted else remedy}"
            ]
        )


def _dispersion(spec: "Spec") -> tuple[str, float, int]:
    from hurstream.models import open_stream

    values = open_stream(spec).read(_PROBED)
    ratio = values.var() / values.mean() if values.mean() > 0 else math.inf
    return "a slot's variance over its mean", float(ratio), len(values)


def _spread(spec: "Spec", packets: PacketOptions) -> tuple[str, float, int]:
    import numpy as np

    from hurstream.models.packets import open_packets

    gaps = np.diff(open_packets(spec, **packets.arguments()).read(_PROBED).times)
    ratio = gaps.std() / gaps.mean() if gaps.any() else math.inf
    return "the gaps' coefficient of variation", float(ratio), len(gaps)


def packet_amount(traffic: Traffic, sizes: Any) -> float:
    """What packets of these sizes add up to, in the spec's unit."""
    return float(sizes.sum(dtype=float) if traffic.spec.unit == "bytes" else len(sizes))


def warn_if_missed(traffic: Traffic, total: float, flows: int = 1) -> None:
    """Say so if a whole run's total, in the spec's unit, is over 5% from what was asked for."""
    from hurstream.models.registry import parse_model
    from hurstream.models.runs import shares_total
    from hurstream.models.shaping.factors import promised_total

    model = parse_model(traffic.spec)
    if model.mean is None or model.shifts or model.is_level or not traffic.slots:
        return
    promised = promised_total(model, traffic.slots)
    if model.exact_mean:
        if flows > 1 and not shares_total(model) and abs(total - promised) > model.grain / 2 > 0:
            warn(
                [
                    f"this {model.model} rounds each flow's exact total by itself, so the flows "
                    f"came to {total:,.0f} {model.unit} and not {promised:,.0f}, or "
                    f"{format_rate(total / traffic.seconds, model.unit)}; {FIT_AGAIN} to mend that"
                ]
            )
        return
    if not promised or abs(total - promised) <= max(_MAX_MISS * promised, model.grain / 2):
        return
    came, asked = (format_rate(at / traffic.seconds, model.unit) for at in (total, promised))
    side = "over" if total > promised else "under"
    remedy = "--exact-mean" + (", with --envelope for mean_changes," if model.mean_changes else "")
    warn(
        [
            f"this run came to {came}, {abs(total / promised - 1):.1%} {side} the {asked} asked "
            f"for, as random traffic may; {remedy} makes the total exact"
        ]
    )
