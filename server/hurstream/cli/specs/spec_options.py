"""The flags that describe a stream, and the spec keys that they come to."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from hurstream.cli.flags.quantities import (
    is_bare,
    parse_count,
    parse_rate,
    parse_seconds,
    parse_times,
)
from hurstream.cli.output.terminal import note
from hurstream.cli.specs.channels import chosen_names, mean_at, pick_channel, with_channels
from hurstream.cli.specs.envelopes import parse_envelope, sped_up
from hurstream.cli.specs.files import read_spec_file
from hurstream.cli.specs.retiming import (
    own_mean,
    play_faster,
    rescales,
    set_mean,
    set_slot,
    set_unit,
    slot_of,
    speed_up_cycles,
    tell_of_slot,
)


def parse_slot(text: str) -> float:
    """`--slot`, where a bare 10 is as likely to have meant milliseconds."""
    seconds = parse_seconds(text, "--slot")
    if is_bare(text) and seconds >= 1:
        note(
            f"read --slot {seconds:g} as {seconds:g} seconds; for milliseconds write {seconds:g}ms"
        )
    elif is_bare(text):
        note(f"read --slot {seconds:g} as {seconds:g} seconds")
    return seconds


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise ValueError(f"--set needs KEY=VALUE, not {text!r}")
    for spelling in (value, value.lower(), f"[{value}]"):  # 1.4, True, 60,590,1514
        try:
            return key.strip(), json.loads(spelling)
        except ValueError:
            continue
    return key.strip(), value


@dataclass(frozen=True)
class SpecOptions:
    """The flags that describe a stream. Flags override the keys of `--spec`."""

    model: Annotated[
        str | None, typer.Argument(help="A model from `hurstream models`; fgn by default.")
    ] = None
    model_flag: Annotated[
        str | None, typer.Option("--model", metavar="NAME", help="The same as MODEL.")
    ] = None
    spec: Annotated[str | None, typer.Option(metavar="FILE", help="A JSON or TOML spec file.")] = (
        None
    )
    channel: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A channel of the spec; the first by default. For several, repeat it or say all.",
        ),
    ] = None
    hurst: Annotated[
        float | None, typer.Option(metavar="H", help="The Hurst parameter; 0.8 by default.")
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The seed; drawn at random by default.")
    ] = None
    rate: Annotated[
        str | None,
        typer.Option(
            "--rate",
            metavar="RATE",
            help="The mean rate: 100Mbit, 500pps, 50rps, or 10x the spec's own.",
        ),
    ] = None
    slot: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time that one sample covers: 10ms.")
    ] = None
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Any other spec key; may be repeated."),
    ] = None
    count: Annotated[
        str | None,
        typer.Option(metavar="N", help="How many samples; a fixed-length model's length."),
    ] = None
    duration: Annotated[
        str | None, typer.Option(metavar="TIME", help="The same, as a time: 60s.")
    ] = None
    envelope: Annotated[
        str | None,
        typer.Option(
            metavar="POINTS|daily|FILE",
            help="Multiply the rate over time: 0s:0,1m:1 (add ,steps or ,repeat if wanted), a "
            "day's cycle, or the shape of any trace (FILE#COLUMN picks a column).",
        ),
    ] = None
    speed: Annotated[
        float | None,
        typer.Option(metavar="X", help="Run the envelope so much faster: 24 is a day in an hour."),
    ] = None
    faster: Annotated[
        float | None,
        typer.Option(
            metavar="X", help="Play the whole spec so much faster, bursts and all, at its own rate."
        ),
    ] = None
    exact_mean: Annotated[
        bool, typer.Option("--exact-mean", help="Deliver exactly the total that the rate promises.")
    ] = False

    def sample_count(self, slot_seconds: float) -> int | None:
        """The number of samples that `--count` or `--duration` asks for, if either does."""
        if self.count is not None and self.duration is not None:
            raise ValueError("give --count or --duration, not both")
        if self.duration is not None:
            slots = parse_seconds(self.duration, "--duration") / slot_seconds
            return max(1, math.ceil(round(min(slots, 2.0**62), 6)))
        return None if self.count is None else parse_count(self.count)

    def keys(self, *, whole_trace: bool = False, several: bool = False) -> dict[str, Any]:
        """The spec as the user gave it, without defaults and not yet validated.

        With `whole_trace`, a twin or replay that is given no end has that of its trace. With
        `several`, `--channel` may name more than one, and the spec gives the first of those.
        """
        from hurstream.models import list_models

        keys = {"model": "fgn"} | (read_spec_file(self.spec) if self.spec else {})
        settings = dict(map(_setting, self.settings or ()))
        keys |= self._plain_flags()
        if self.channel:
            first, *others = chosen_names(keys, self.channel)
            pick_channel(keys, first)
            if others and not several:
                raise ValueError("this takes one channel at a time: give --channel one name")
        self._set_slot_and_rate(keys, settings)
        slot_seconds = slot_of(keys)
        count = self.sample_count(slot_seconds)
        if self.envelope is not None and "envelope" in settings:
            raise ValueError("give --envelope or --set envelope=..., not both")
        self._set_envelope(keys, count and count * slot_seconds)
        fixed_length = [model.name for model in list_models() if model.kind == "fixed-length"]
        needs_length = keys["model"] in fixed_length or keys.get("exact_mean")
        if count is not None and (needs_length or "length" in keys):
            keys["length"] = count
        elif keys["model"] in fixed_length and "length" not in keys:
            raise ValueError(f"{keys['model']} has a fixed length: give --count or --duration")
        if whole_trace and count is None and keys.get("length") is None:
            keys |= _trace_length(keys)
        if keys.get("exact_mean") is True and keys.get("length") is None:
            raise ValueError("--exact-mean needs a run with an end: give --duration or --count")
        return keys

    def _plain_flags(self) -> dict[str, Any]:
        if self.model and self.model_flag and self.model != self.model_flag:
            raise ValueError(f"give one model, not {self.model!r} and --model {self.model_flag!r}")
        flags = {
            "model": self.model_flag if self.model is None else self.model,
            "hurst": self.hurst,
            "seed": self.seed,
            "exact_mean": self.exact_mean or None,
        }
        return {key: value for key, value in flags.items() if value is not None}

    def _set_slot_and_rate(self, keys: dict[str, Any], settings: dict[str, Any]) -> None:
        """What --set gives follows neither of them."""
        filed_mean = self.spec is not None and keys.get("mean") is not None
        keys |= {key: value for key, value in settings.items() if key != "slot_seconds"}
        if self.faster is not None:
            play_faster(keys, self.faster)
        own, filed_slot = dict(keys), slot_of(keys)
        seconds = filed_slot if self.slot is None else parse_slot(self.slot)
        if "slot_seconds" in settings:
            seconds = slot_of(settings)
        if self.slot is not None or rescales(keys):
            set_slot(keys, seconds)
        keys |= {"slot_seconds": seconds} if "slot_seconds" in settings else {}
        if self.rate is not None and "mean" in settings:
            raise ValueError("give --rate or --set mean=..., not both")
        unit = None
        if self.rate is not None and (times := parse_times(self.rate)) is not None:
            timed = filed_mean and (keys.get("trace_slot_seconds") or not rescales(keys))
            mean = own_mean(own) * (seconds / filed_slot) if timed else own_mean(keys)
            if not mean > 0:
                raise ValueError(
                    f"--rate {self.rate} multiplies a spec's own rate, and this noise has none: "
                    "give one such as --rate 100Mbit"
                )
            set_mean(keys, mean * times)
        elif self.rate is not None:
            per_second, unit = parse_rate(self.rate)
            model, amount = with_channels(keys), per_second * seconds
            set_mean(keys, amount if model is None else mean_at(model, amount, unit))
            set_unit(keys, unit)
        keys |= settings | ({} if unit is None else {"unit": unit})
        if filed_mean:
            tell_of_slot(keys, filed_slot, rate_given=self.rate is not None or "mean" in settings)

    def _set_envelope(self, keys: dict[str, Any], run_seconds: float | None) -> None:
        if self.envelope is not None:
            model = with_channels(keys)
            if keys.get("envelope") or (model and any(each.envelope for each in model.amounts())):
                note("--envelope takes the place of the spec's own")
            keys["envelope"] = parse_envelope(self.envelope, run_seconds)
        if self.speed is not None and not speed_up_cycles(keys, self.speed):
            keys["envelope"] = sped_up(keys.get("envelope"), self.speed)


def _trace_length(keys: Mapping[str, Any]) -> dict[str, int]:
    from hurstream.models.registry import parse_model

    slots = parse_model({**keys, "exact_mean": None}).recorded_slots
    return {} if slots is None else {"length": slots}
