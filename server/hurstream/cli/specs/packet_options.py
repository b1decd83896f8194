"""The flags for packets: their sizes, spacing and destination."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import typer


@dataclass(frozen=True)
class PacketOptions:
    sizes: Annotated[
        str | None,
        typer.Option(
            metavar="MIX",
            help="Frame sizes in bytes: 1200, imix, trimodal, or weights such as 60:7,1514:1. "
            "By default the model's own, or 1200.",
        ),
    ] = None
    spacing: Annotated[
        str | None,
        typer.Option(
            metavar="even|random",
            help="Packet times within a slot. By default the spec's own, or even.",
        ),
    ] = None

    def arguments(self) -> dict[str, Any]:
        return {"sizes": self.sizes, "spacing": self.spacing}


def parse_destination(text: str) -> tuple[str, int]:
    """`HOST:PORT`, with an IPv6 address in brackets."""
    match = re.fullmatch(r"(?:\[([^\s\[\]]+)\]|([^\s:\[\]]+)):([0-9]{1,5})", text)
    if not match or not 0 < int(match[3]) < 2**16:
        raise ValueError(f"--to needs HOST:PORT such as 127.0.0.1:5000, not {text!r}")
    return match[1] or match[2], int(match[3])
