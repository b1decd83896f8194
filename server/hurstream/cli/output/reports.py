"""What the commands that analyse share: their flags, and writing numbers, JSON and plots."""

import dataclasses
import json
import math
import re
import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream._notices import codes
from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output.terminal import note, printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_FORMATS = (".png", ".svg", ".pdf")
_TIME_UNITS = (  # its seconds, its name, and the shortest time that is written in it
    (86400, "days", 2 * 86400),
    (3600, "h", 3600),
    (60, "min", 60),
    (1, "s", 1),
    (1e-3, "ms", 1e-3),
    (1e-6, "µs", 0),
)

OctavesOption = Annotated[
    str | None,
    typer.Option(
        metavar="FIRST:LAST", help="The octaves to fit: 6, 4:10 or :9. Octave j spans 2^j slots."
    ),
]
PlotOption = Annotated[
    str | None, typer.Option(metavar="FILE", help="Draw a picture: .png, .svg or .pdf.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]


def parse_octaves(text: str | None) -> tuple[int | None, int | None] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]{1,3})?(?:(?:[-:,]|\.\.)([0-9]{1,3})?)?", text.strip())
    if not match or not any(match.groups()):
        raise ValueError(f"--octaves needs a range such as 6, 4:10 or :9, not {text!r}")
    first, last = (None if end is None else int(end) for end in match.groups())
    return first, last


def parse_numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise ValueError(f"{flag} needs numbers with commas between, not {text!r}") from None


def parse_share(text: str, flag: str) -> float:
    number = text.strip().removesuffix("%")
    try:
        return float(number if number == text.strip() else Decimal(number) / 100)
    except (ValueError, ArithmeticError):
        raise ValueError(f"{flag} needs a share such as 1% or 0.001, not {text!r}") from None


def short_name(path: str) -> str:
    return "standard input" if path == "-" else printable(Path(path).name)


def amount(value: float) -> str:
    """Three significant digits, without an exponent where a person would write none."""
    if not 1e-3 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{float(f'{value:.3g}'):,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def size(value: float, unit: str | None) -> str:
    """An amount of traffic: 47.2 GB, 1,200 requests, or 3.1M of no known unit."""
    prefix, scaled = _prefixed(round(value), 1e3) if unit == "bytes" else _prefixed(value, 1e6)
    return f"{scaled} {prefix}B" if unit == "bytes" else f"{scaled}{prefix} {unit or ''}".strip()


def rate(value: float, unit: str | None, *, timed: bool = True) -> str:
    """An amount a second, or unless `timed` an amount a slot."""
    if not timed:
        return f"{size(value, unit)} a slot"
    return format_rate(value, unit) if unit == "bytes" else f"{size(value, unit)}/s"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 2 else f"{ratio:.1f}" if ratio < 100 else _short(ratio)


def _prefixed(value: float, least: float) -> tuple[str, str]:
    value = float(f"{value:.3g}")
    power = min(int(math.log10(abs(value)) / 3), 5) if abs(value) >= least else 0
    return " kMGTP"[power].strip(), _short(value / 1000**power)


def span(seconds: float) -> str:
    """A time to three digits. A day reads better, and more exactly, in hours."""
    size, name = next((unit for unit in _TIME_UNITS if seconds >= unit[2]), _TIME_UNITS[-1])[:2]
    return f"{_short(seconds / size)} {name}" if seconds >= 1e-9 else "0 s"


def slots(count: float, slot_seconds: float | None) -> str:
    """So many slots, as a time if their length is known."""
    if slot_seconds:
        return span(count * slot_seconds)
    written = _short(count) if count < 100 else f"{count:,.0f}"
    return f"{written} slot{'s' * (written != '1')}"


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):,.12g}"


def as_document(result: Any, earlier_warnings: Sequence[str] = ()) -> dict[str, Any]:
    """A result's fields and the codes of its warnings, which follow those of reading it."""
    said = (*earlier_warnings, *result.warnings)
    return dataclasses.asdict(result) | {"warnings": said, "warning_codes": codes(said)}


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def check_plot_path(path: str | None) -> None:
    """Refuse before the work, not after it."""
    if path is not None and Path(path).suffix.lower() not in _PLOT_FORMATS:
        raise ValueError(f"--plot needs a name that ends in .png, .svg or .pdf, not {path!r}")


def save_plot(figure: "Figure", path: str) -> None:
    from hurstream.traces.exports.atomic import open_output

    with open_output(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(file, format=Path(path).suffix.lower()[1:])
    note(f"wrote {path}")
