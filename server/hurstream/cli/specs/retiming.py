"""What `--rate`, `--slot` and `--faster` do to the keys of a spec that is not yet validated."""

import math
from collections.abc import Mapping
from typing import Any

from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output.reports import span
from hurstream.cli.output.terminal import note, warn
from hurstream.cli.specs.channels import unshaped, with_channels
from hurstream.cli.specs.envelopes import sped_up

Keys = dict[str, Any]

FIT_AGAIN = "fit the trace again"


def slot_of(keys: Mapping[str, Any], name: str = "slot_seconds") -> float:
    from hurstream.models import parse_spec

    return parse_spec({"slot_seconds": keys.get(name)}).slot_seconds


def own_mean(keys: Keys) -> float:
    """The mean of a sample, also where the model is left to its natural one."""

    if isinstance(mean := keys.get("mean"), int | float):
        return mean
    model = unshaped(keys | {"length": 1})
    return (model.mean or 1.0) if keys.get("channels") else model.expected_mean


def rescales(keys: Mapping[str, Any]) -> bool:
    """Whether it is a twin or a replay that keeps to its trace at any rate."""
    return bool(keys.get("rescaling") or keys.get("channels"))


def speed_up_cycles(keys: Keys, times: float) -> bool:
    """Run its envelope faster, and those of its channels or marks. False if it has none."""

    parts = []
    for name in filter(keys.get, ("channels", "mark_means")):
        parts = keys[name] = unshaped(keys).to_dict()[name]
    owners = [own for own in (keys, *parts) if own.get("envelope")]
    for own in owners:
        own["envelope"] = sped_up(own["envelope"], times)
    return bool(owners)


def set_mean(keys: Keys, mean: float) -> None:
    """Replace the mean. std and the changes of mean follow it, which keeps the traffic's shape."""
    old_mean, std = keys.get("mean"), keys.get("std")
    if isinstance(old_mean, int | float) and isinstance(std, int | float) and old_mean > 0:
        keys["std"] = std * mean / old_mean
    if changes := _changes(keys):
        scale = mean / base if (base := own_mean(keys)) > 0 else 1.0
        keys["mean_changes"] = [{"offset": at, "mean": to * scale} for at, to in changes.items()]
    keys["mean"] = mean


def set_unit(keys: Keys, unit: str) -> None:
    """A fitted size of packets is no grain for a count of them."""
    if unit != keys.get("unit", "bytes") and keys.get("rescaling") and keys.get("quantum"):
        keys["quantum"] = 1
    keys["unit"] = unit


def play_faster(keys: Keys, times: float) -> None:
    """The same samples in shorter slots, at the same rate."""
    if not 0 < times < math.inf:
        raise ValueError(f"--faster needs a positive number such as 60, not {times:g}")
    if (mean := own_mean(keys)) > 0:
        set_mean(keys, mean / times)
    keys["slot_seconds"] = slot_of(keys) / times
    if keys.get("trace_slot_seconds") is not None:
        keys["trace_slot_seconds"] = slot_of(keys, "trace_slot_seconds") / times
    speed_up_cycles(keys, times)


def set_slot(keys: Keys, seconds: float) -> None:
    """The changes of mean keep their times. A spec that knows its trace's slot keeps its rate."""
    from hurstream.models.contract.spec import MAX_OFFSET

    ratio = slot_of(keys) / seconds
    if changes := _changes(keys):  # of those that share a slot the last holds
        moved = {min(round(offset * ratio), MAX_OFFSET): mean for offset, mean in changes.items()}
        keys["mean_changes"] = [{"offset": offset, "mean": mean} for offset, mean in moved.items()]
    if ratio != 1 and keys.get("trace_slot_seconds") is not None:
        set_mean(keys, own_mean(keys) / ratio)
        if isinstance(length := keys.get("length"), int):
            keys["length"] = max(round(length * ratio), 1)
    elif ratio != 1 and rescales(keys):
        speed_up_cycles(keys, ratio)  # a trace with no times may have one
    keys["slot_seconds"] = seconds


def tell_of_slot(keys: Keys, filed_seconds: float, *, rate_given: bool) -> None:
    """Say what became of a spec file's traffic in slots other than its own."""
    from hurstream.models.registry import MODELS

    seconds, mean = slot_of(keys), keys.get("mean")
    if seconds == filed_seconds or not isinstance(mean, int | float) or not mean > 0:
        return
    unit = keys.get("unit") or "bytes"
    if (model := with_channels(keys)) is not None:
        unit = next((amount.unit for amount in model.amounts()), "bytes")
    slot, rate = span(seconds), format_rate(mean / seconds, unit)
    if keys.get("trace_slot_seconds") is not None:
        if seconds < (recorded := slot_of(keys, "trace_slot_seconds")):
            note(
                f"each of the trace's slots of {span(recorded)} is spread over slots of "
                f"{slot}: the trace knew nothing finer, so there are no shorter bursts"
            )
    elif rescales(keys):
        note(f"the trace had no times, so each of its samples now takes {slot}: that is {rate}")
    elif any(name == keys.get("model") and model.fitted for name, model in MODELS.items()):
        times = max(seconds / filed_seconds, filed_seconds / seconds)
        pace = f"{times:,.6g} times {'slower' if seconds > filed_seconds else 'faster'}"
        warn(
            [
                f"this spec does not know its trace's slot, so in slots of {slot} it runs {pace}, "
                f"at {rate}; {FIT_AGAIN} to keep its rate and timing"
            ]
        )
    elif not rate_given:
        warn(
            [
                f"the spec's mean is that of one slot, so slots of {slot} make it {rate}; "
                "--rate 1x keeps the spec's rate"
            ]
        )


def _changes(keys: Keys) -> dict[int, float]:
    """Each change's mean by its offset."""
    from hurstream.models import parse_spec

    changes = parse_spec({"mean_changes": keys.get("mean_changes")}).mean_changes
    return {change.offset: change.mean for change in changes}
