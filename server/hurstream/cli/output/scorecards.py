"""The grades of a scorecard, and the scorecard of a twin with channels."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hurstream.cli.output.terminal import print_table

if TYPE_CHECKING:
    from hurstream.analysis import Scorecard, Ties, Twin

_GRADES = {  # good, and fair, up to
    "queue": (1.3, 2.0),
    "energy": (1.15, 1.5),
    "marginal": (0.05, 0.1),
    "outages": (1.4, 2.0),
    "mean": (0.06, 0.15),
    "ties": (0.07, 0.16),
    "total": (1.4, 2.0),
}
_FIGURES = {
    "queue": "×{:.2f}",
    "energy": "×{:.2f}",
    "marginal": "{:.3f}",
    "outages": "×{:.2f}",
    "mean": "{:.3f}",
}
_MOST_PAIRS = 6


def grade(name: str, figure: float) -> str:
    good, fair = _GRADES[name]
    return "good" if figure <= good else "fair" if figure <= fair else "poor"


def print_channels(twin: "Twin") -> None:
    rows = [(name, *_cells(card)) for name, card in twin.channels.items()]
    print_table(("channel", *(f">{name}" for name in _FIGURES), ""), rows)
    if twin.ties is not None:
        print()
        print_table(("", ">figure", "", "what it means"), _together(twin.ties))
        print()
        _print_pairs(twin.ties)


def _cells(card: "Scorecard | None") -> tuple[str, ...]:
    if card is None:
        return *[""] * len(_FIGURES), "constant"
    grades = {name: grade(name, getattr(card, name)) for name in _FIGURES}
    faults = (
        f"{word}: {', '.join(names)}"
        for word in ("poor", "fair")
        if (names := [name for name in grades if grades[name] == word])
    )
    figures = (form.format(getattr(card, name)) for name, form in _FIGURES.items())
    return *figures, "; ".join(faults) or "good"


def _together(ties: "Ties") -> Iterator[tuple[str, ...]]:
    words = "the mean error of the rank correlations between channels"
    yield "ties", f"{ties.error:.3f}", grade("ties", ties.error), words
    words = "the queue figure of the channels' sum, which shows if peaks coincide"
    yield "total", f"×{ties.total:.2f}", grade("total", ties.total), words


def _print_pairs(ties: "Ties") -> None:
    closest = sorted(ties.pairs, key=lambda tie: -max(map(abs, tie.trace)))[:_MOST_PAIRS]
    rows = [
        (
            " and ".join(tie.names),
            *(f"{own:+.2f} ({its:+.2f})" for own, its in zip(tie.twin, tie.trace, strict=True)),
        )
        for tie in closest
    ]
    spans = (f">{span} slot{'s' * (span > 1)}" for span in ties.spans)
    print_table(("closest ties: twin (trace)", *spans), rows)
