"""Specs from flags and from JSON or TOML files."""

import json
import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from hurstream.cli.quantities import parse_count, parse_rate, parse_seconds


def read_spec_file(path: str) -> dict[str, Any]:
    """The keys of a JSON or TOML spec file, not yet validated. `-` is standard input."""
    import tomllib

    data = sys.stdin.buffer.read() if path == "-" else Path(path).read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))
        if not text.strip():  # valid TOML, but far more likely a failed export
            raise ValueError("it is empty")
        is_json = text.lstrip().startswith(("{", "[")) or path.lower().endswith(".json")
        keys = json.loads(text, object_pairs_hook=_each_once) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a JSON or TOML spec: {error}") from None
    if not isinstance(keys, dict):
        raise ValueError(f'{path} must hold one object, such as {{"model": "fgn"}}')
    return keys


def _each_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise ValueError(f"the key {key!r} is given twice")
        keys[key] = value
    return keys


def write_spec_file(path: str, keys: Mapping[str, Any]) -> None:
    """Write a spec as JSON, or as TOML if the name says so. `-` is standard output."""
    from hurstream.traces.atomic import open_output

    if path.lower().endswith(".toml"):
        import tomli_w

        text = tomli_w.dumps(keys)
    else:
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
        text = "{\n" + ",\n".join(lines) + "\n}\n"
    with open_output(path) as file:
        file.write(text.encode())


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
    spec: Annotated[str | None, typer.Option(metavar="FILE", help="A JSON or TOML spec file.")] = (
        None
    )
    hurst: Annotated[
        float | None, typer.Option(metavar="H", help="The Hurst parameter; 0.8 by default.")
    ] = None
    seed: Annotated[
        int | None, typer.Option(metavar="S", help="The seed; drawn at random by default.")
    ] = None
    rate: Annotated[
        str | None,
        typer.Option("--rate", metavar="RATE", help="The mean rate: 100Mbit, 500pps, 50rps."),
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

    def sample_count(self, slot_seconds: float) -> int | None:
        """The number of samples that `--count` or `--duration` asks for, if either does."""
        if self.count is not None and self.duration is not None:
            raise ValueError("give --count or --duration, not both")
        if self.duration is not None:
            slots = parse_seconds(self.duration, "--duration") / slot_seconds
            return max(1, math.ceil(round(min(slots, 2.0**62), 6)))
        return None if self.count is None else parse_count(self.count)

    def keys(self) -> dict[str, Any]:
        """The spec as the user gave it, without defaults and not yet validated."""
        from hurstream.models import list_models, parse_spec

        keys = {"model": "fgn"} | (read_spec_file(self.spec) if self.spec else {})
        flags = {"model": self.model, "hurst": self.hurst, "seed": self.seed}
        if self.slot is not None:
            flags["slot_seconds"] = parse_seconds(self.slot, "--slot")
        keys |= {key: value for key, value in flags.items() if value is not None}
        settings = dict(map(_setting, self.settings or ()))
        keys |= settings
        slot_key = {key: keys[key] for key in ("slot_seconds",) if key in keys}
        slot_seconds = parse_spec({"model": "fgn", **slot_key}).slot_seconds
        if self.rate is not None:
            rate = parse_rate(self.rate)
            if "mean" in settings:
                raise ValueError("give --rate or --set mean=..., not both")
            _set_mean(keys, rate.per_second * slot_seconds)
            keys |= settings  # a std from --set does not follow the mean
            keys["unit"] = rate.unit
        count = self.sample_count(slot_seconds)
        fixed_length = [model.name for model in list_models() if model.kind == "fixed-length"]
        if count is not None and (keys["model"] in fixed_length or "length" in keys):
            keys["length"] = count
        elif keys["model"] in fixed_length and "length" not in keys:
            raise ValueError(f"{keys['model']} has a fixed length: give --count or --duration")
        return keys


def _set_mean(keys: dict[str, Any], mean: float) -> None:
    """Replace the mean. Where there was one, std follows it, which keeps the burstiness."""
    old_mean, std = keys.get("mean"), keys.get("std")
    if isinstance(old_mean, int | float) and isinstance(std, int | float) and old_mean > 0:
        keys["std"] = std * mean / old_mean
    keys["mean"] = mean
