"""`--channel`: which of a spec's channels a command takes, and what a rate means for them."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from hurstream.cli.output.terminal import note

if TYPE_CHECKING:
    from hurstream.models.contract.model import Model
    from hurstream.models.fitted.channelled import ChannelledModel

Keys = dict[str, Any]


def unshaped(keys: Keys) -> "Model":
    """The spec without its shaping, which the flags may not have settled yet."""
    from hurstream.models.registry import parse_model

    return parse_model(keys | dict.fromkeys(("mean_changes", "envelope", "exact_mean")))


def with_channels(keys: Keys) -> "ChannelledModel | None":
    """The spec without its shaping, if it has channels."""
    from hurstream.models.fitted.channelled import ChannelledModel

    if not keys.get("channels"):
        return None
    model = unshaped(keys)
    assert isinstance(model, ChannelledModel)
    return model


def chosen_names(keys: Keys, given: Sequence[str]) -> list[str]:
    """Each of `given` is a name, several with commas between them, or `all`."""
    if (model := with_channels(keys | {"channel": None})) is None:
        raise ValueError(
            "this spec has no channels: leave --channel out, or fit several columns with --column"
        )
    known, names = [channel.name for channel in model.channels], []
    for text in given:
        names += [text] if text in known else known if text == "all" else text.split(",")
    for name in set(names) - set(known):
        model.pick(name)  # which refuses it, with a suggestion
    return list(dict.fromkeys(names))


def pick_channel(keys: Keys, name: str) -> None:
    """Changes of mean are a channel's own, so they do not pass to another."""
    if keys.get("mean_changes") and (model := with_channels(keys)) and name != model.picked.name:
        note(f"left out the changes of mean, which are for --channel {model.picked.name} alone")
        del keys["mean_changes"]
    keys["channel"] = name


def several_names(keys: Keys, given: Sequence[str] | None) -> list[str]:
    """For a command that can take several: those, if it was asked to. Else it tells of them."""
    if given:
        names = chosen_names(keys, given)
        return names if names != list(given[:1]) else []
    if keys.get("channel") is None and (model := with_channels(keys)) and model.channels[1:]:
        first, *others = (channel.name for channel in model.channels)
        note(f"this is the channel {first}; --channel takes {', '.join(others)} or all")
    return []


def mean_at(model: "ChannelledModel", amount: float, unit: str) -> float:
    """The `mean` that gives the picked channel, or for a level the first amount, so much a slot."""
    amounts = model.amounts()
    if not amounts:
        raise ValueError("no channel of this spec has a rate: leave --rate out")
    meant = amounts[0] if model.is_level else model
    if unit != meant.unit:
        name = getattr(meant, "channel", None) or model.channels[0].name
        raise ValueError(f"{name} counts {meant.unit}, not {unit}: give a rate in those, or 2x")
    return meant.mean_for(amount)
