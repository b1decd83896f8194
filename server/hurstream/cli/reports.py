"""What `estimate`, `fit` and `queue` share: their flags, and writing numbers, JSON and plots."""

import dataclasses
import json
import math
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hurstream._notices import codes
from hurstream.cli.terminal import note, printable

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


def short_name(path: str) -> str:
    return "standard input" if path == "-" else printable(Path(path).name)


def amount(value: float) -> str:
    """Three significant digits, without an exponent where a person would write none."""
    if not 1e-3 <= abs(value) < 1e12:
        return f"{value:.3g}"
    return f"{float(f'{value:.3g}'):,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def span(seconds: float) -> str:
    """A time to three digits. A day reads better, and more exactly, in hours."""
    size, name = next((unit for unit in _TIME_UNITS if seconds >= unit[2]), _TIME_UNITS[-1])[:2]
    return f"{_short(seconds / size)} {name}" if seconds else "0 s"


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
    from hurstream.traces.atomic import open_output

    with open_output(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure.savefig(file, format=Path(path).suffix.lower()[1:])
    note(f"wrote {path}")
