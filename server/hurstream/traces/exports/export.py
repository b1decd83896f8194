"""What the writers share: the description of the job, and conversions of times and sizes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from ipaddress import IPv4Address
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream._notices import Notice

Samples = Iterable[Floats]
# Times in seconds, never decreasing, and Ethernet frame sizes without the frame check sequence.
PacketChunks = Iterable[tuple[Floats, NDArray[np.int32]]]
# The same, and where there are several flows a third array with the flow of each packet. Last
# come the arrays of `Export.marks`.
FlowChunks = Iterable[tuple[NDArray[Any], ...]]

HEADER_BYTES = 14 + 20 + 8  # Ethernet, IPv4, UDP
MAX_UDP_PAYLOAD = 65507


class ExportError(ValueError):
    """The format cannot hold this traffic."""


@dataclass(frozen=True)
class Export:
    """What is being written. `slots` is None for output without an end."""

    slot_seconds: float
    slots: int | None
    unit: str = "bytes"
    destination: tuple[IPv4Address, int] | None = None
    flows: int = 1
    seed: int = 0
    # For each request to a language model, the tokens of its prompt and of its answer.
    tokens: Iterator[tuple[int, int]] = field(default_factory=lambda: iter(()))
    marks: tuple[str, ...] = ()  # the names of the sizes that each request carries
    # Which of them to take for "input_tokens", "output_tokens", "tokens" of both ways, and "bytes".
    roles: Mapping[str, str] = field(default_factory=dict)
    warnings: set[str] = field(default_factory=set)  # the writers add to it

    def by_role(self, chunk: tuple[NDArray[Any], ...]) -> dict[str, NDArray[Any]]:
        """Those of a chunk's marks that have a role."""
        columns = dict(zip(self.marks, chunk[len(chunk) - len(self.marks) :], strict=True))
        return {role: columns[name] for role, name in self.roles.items()}

    def payloads(
        self, sizes: NDArray[np.int32], tool: str, least: int, most: int = MAX_UDP_PAYLOAD
    ) -> NDArray[np.int32]:
        """The UDP payloads of frames, for a tool that sends `least` to `most` bytes of payload."""
        payloads = sizes - HEADER_BYTES
        if (payloads > most).any():
            raise ExportError(
                f"{tool} takes frames of at most {most + HEADER_BYTES} bytes, "
                f"not {sizes.max()}: choose others with --sizes"
            )
        if (payloads < least).any():
            words = (
                f"{tool} takes no frame under {least + HEADER_BYTES} bytes, so smaller ones "
                "were padded, which adds to the volume"
            )
            self.warnings.add(Notice("padded_frames", words))
        return np.maximum(payloads, least)


def no_packets(tool: str, what: str = "packet") -> ExportError:
    return ExportError(
        f"the stream holds no {what}, and {tool} cannot read an empty file: "
        "raise --rate or --duration"
    )


def ticks(times: Floats, per_second: int) -> Integers:
    """Times in whole ticks, rounded down so that no packet moves into the next slot.

    Rounding to nanoseconds comes first, because 0.29 s is 289.99999999999994 ms in binary.
    """
    whole = np.floor(times)
    nanoseconds = np.rint((times - whole) * 1e9).astype(np.int64)
    return whole.astype(np.int64) * per_second + nanoseconds // (10**9 // per_second)


def decimals(seconds: float) -> int:
    """The decimal places that multiples of `seconds` need."""
    return max(0, -int(Decimal(repr(seconds)).normalize().as_tuple().exponent))


def write_lines(file: IO[bytes], lines: Iterable[str]) -> None:
    if text := "\n".join(lines):
        file.write(f"{text}\n".encode())
