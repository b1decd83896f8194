"""`hurstream watch`: a live table of target and estimated H."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.options import Connection, option_group
from hurstream.cli.quantities import format_rate, parse_seconds
from hurstream.cli.reports import span
from hurstream.cli.terminal import console, print_table, printable, table
from hurstream.service.monitor.verdicts import doubt_about

if TYPE_CHECKING:
    from rich.console import RenderableType

    from hurstream.client import SeriesEstimate

_HEADERS = ("series", "model", ">target", ">H", ">95% interval", ">Q", ">samples", ">mean")
_FRAME_LINES = 4  # the header, its rule, the count of the rest, and the cursor


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _row(series: "SeriesEstimate") -> list[str]:
    return [
        series.name,
        series.model or "pushed",
        _number(series.target_hurst, ".2f"),
        _number(series.hurst, ".3f"),
        "-" if series.hurst is None else f"{series.low:.3f}-{series.high:.3f}",
        _number(series.quality, ".2f"),
        f"{series.samples:,}",
        _number(series.mean if series.samples else None, ",.0f" if series.mean >= 1000 else ".3g"),
    ]


def _rounded(value: float) -> str:
    return format(value, ",.0f" if value >= 100 else ".3g")


def _remarks(series: "SeriesEstimate") -> Iterator[str]:
    slot = series.slot_seconds
    if doubt := doubt_about(series.quality, series.warning_codes):
        yield doubt
    if slot and not series.model:
        rate = f"{format_rate(series.mean / slot, series.unit)} in " if series.unit else ""
        yield f"{rate}slots of {span(slot)}"
    if cycle := series.cycle_slots:
        yield f"a cycle of {span(cycle * slot) if slot else f'{_rounded(cycle)} slots'}"
    if series.floor_share is not None:
        yield f"a noise floor with {series.floor_share:.0%} of the variance"


def _notes(all_series: Sequence["SeriesEstimate"], warnings: bool) -> Iterator[str]:
    """What the table has no room for, a line for each series that needs one."""
    for series in all_series:
        if remarks := "; ".join(_remarks(series)):
            yield printable(f"{series.name}: {remarks}")
        for warning in series.warnings if warnings else ():
            yield printable(f"{series.name}: warning: {warning}")


def _concern(series: "SeriesEstimate") -> tuple[bool, float]:
    target, hurst = series.target_hurst, series.hurst
    doubted = bool(doubt_about(series.quality, series.warning_codes))
    return doubted, 0 if target is None or hurst is None else abs(hurst - target)


def _screenful(
    all_series: Sequence["SeriesEstimate"], lines: int, warnings: bool
) -> "RenderableType":
    """If not all fit, those that most need a look. Laying out thousands would take seconds."""
    from rich.console import Group
    from rich.text import Text

    shown, notes, room = list(all_series), list(_notes(all_series, warnings)), lines - _FRAME_LINES
    if len(shown) + len(notes) > room:
        shown, notes = [], []
        for series in sorted(all_series, key=_concern, reverse=True):
            more = list(_notes([series], warnings))
            if shown and len(shown) + len(notes) + len(more) >= room:
                break
            shown.append(series)
            notes += more
        if hidden := len(all_series) - len(shown):
            notes.append(f"{hidden:,} more are nearer their targets; name them, or use --once")
    return Group(table(_HEADERS, map(_row, shown)), *map(Text, notes))


@contextmanager
def estimate_table(
    *, redraw: bool = True, warnings: bool = False
) -> Iterator[Callable[[Sequence["SeriesEstimate"]], None]]:
    """Yield `show(series)`, which redraws the table on a terminal and repeats it in a pipe."""
    from rich.live import Live

    def repeat(all_series: Sequence["SeriesEstimate"]) -> None:
        print_table(_HEADERS, map(_row, all_series))
        print(*_notes(all_series, warnings), "", sep="\n", flush=True)

    screen = console()
    if not redraw or not screen.is_terminal or screen.is_dumb_terminal:
        yield repeat
        return
    with Live(console=screen, auto_refresh=False) as live:
        yield lambda series: live.update(_screenful(series, screen.height, warnings), refresh=True)


@option_group("connection", Connection)
def command(
    connection: Connection,
    names: Annotated[list[str] | None, typer.Argument(help="The series; all by default.")] = None,
    interval: Annotated[str, typer.Option(metavar="TIME", help="Time between updates.")] = "1s",
    once: Annotated[bool, typer.Option("--once", help="Print one table and stop.")] = False,
) -> None:
    """Watch the target and estimated H of a server's series. Named ones show their warnings."""
    seconds = parse_seconds(interval, "--interval")
    screen = estimate_table(redraw=not once, warnings=bool(names))
    with connection.client() as client, screen as show, suppress(KeyboardInterrupt):
        if once and names:  # a misspelt name is an error here, where it cannot turn up later
            show([client.get_estimate(name) for name in names])
            return
        rounds = client.watch_estimates(names or (), seconds)
        for all_series in itertools.islice(rounds, 1 if once else None):
            show(all_series)
