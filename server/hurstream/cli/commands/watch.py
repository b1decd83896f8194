"""`hurstream watch`: a live table of the capacity that series need, and of their H."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated

import typer

from hurstream.cli.flags.groups import Connection, option_group
from hurstream.cli.flags.quantities import parse_seconds
from hurstream.cli.output.reports import rate, slots, span, times
from hurstream.cli.output.terminal import console, print_table, printable, table
from hurstream.service.monitor.verdicts import doubt_about

if TYPE_CHECKING:
    from rich.console import RenderableType

    from hurstream.client import SeriesEstimate

_HEADERS = ("series", "model", ">target", ">H", ">95% interval", ">Q", ">samples", ">mean")
_NEEDS = (">needs", ">× mean")  # after the name, if any series has them
_FRAME_LINES = 4  # the header, its rule, the count of the rest, and the cursor


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def _row(series: "SeriesEstimate") -> list[str]:
    return [
        series.name,
        series.model or "pushed",
        _number(series.target_hurst, ".2f"),
        _number(None if "no_usable_hurst" in series.warning_codes else series.hurst, ".3f"),
        "-" if series.hurst is None else f"{series.low:.3f}-{series.high:.3f}",
        _number(series.quality, ".2f"),
        f"{series.samples:,}",
        _number(series.mean if series.samples else None, ",.0f" if series.mean >= 1000 else ".3g"),
    ]


def _rate(series: "SeriesEstimate", value: float) -> str:
    return rate(value, series.unit, timed=series.slot_seconds is not None)


def _ratio(series: "SeriesEstimate") -> float | None:
    if series.capacity is None or series.mean <= 0:
        return None
    return series.capacity * (series.slot_seconds or 1) / series.mean


def _table(all_series: Sequence["SeriesEstimate"]) -> tuple[Sequence[str], list[list[str]]]:
    rows = list(map(_row, all_series))
    if all(series.capacity is None for series in all_series):
        return _HEADERS, rows
    for row, series in zip(rows, all_series, strict=True):
        capacity, ratio = series.capacity, _ratio(series)
        needs = "-" if capacity is None else _rate(series, capacity)
        row[1:1] = needs, "-" if ratio is None else times(ratio)
    if any(series.model for series in all_series):
        return (_HEADERS[0], *_NEEDS, *_HEADERS[1:]), rows
    return (_HEADERS[0], *_NEEDS, *_HEADERS[3:]), [row[:3] + row[5:] for row in rows]  # no targets


def _remarks(series: "SeriesEstimate") -> Iterator[str]:
    slot = series.slot_seconds
    if doubt := doubt_about(series.quality, series.warning_codes):
        yield doubt
    if slot and not series.model:
        mean = f"{_rate(series, series.mean / slot)} in " if series.unit else ""
        yield f"{mean}slots of {span(slot)}"
    if cycle := series.cycle_slots:
        yield f"a cycle of {slots(cycle, slot)}"
    if series.floor_share is not None:
        yield f"a noise floor with {series.floor_share:.0%} of the variance"


def _notes(all_series: Sequence["SeriesEstimate"], warnings: bool) -> Iterator[str]:
    """What the table has no room for, a line for each series that needs one."""
    for series in all_series:
        if series.peaks:
            slot = series.slot_seconds or 1
            peaks = (
                f"{_rate(series, it)} over {slots(at / slot, series.slot_seconds)}"
                for at, it in series.peaks
            )
            yield printable(f"{series.name}: peaks of {', '.join(peaks)}")
        if remarks := "; ".join(_remarks(series)):
            yield printable(f"{series.name}: {remarks}")
        for code, warning in zip(series.warning_codes, series.warnings, strict=False):
            if warnings and code != "cycle":  # that is among the remarks
                yield printable(f"{series.name}: warning: {warning}")


def _concern(series: "SeriesEstimate") -> tuple[bool, float, float]:
    target, hurst = series.target_hurst, series.hurst
    doubted = bool(doubt_about(series.quality, series.warning_codes))
    miss = 0 if target is None or hurst is None else abs(hurst - target)
    return doubted, miss, _ratio(series) or 0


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
            notes.append(f"{hidden:,} more are of less concern; name them, or use --once")
    return Group(table(*_table(shown)), *map(Text, notes))


@contextmanager
def estimate_table(
    *, redraw: bool = True, warnings: bool = False
) -> Iterator[Callable[[Sequence["SeriesEstimate"]], None]]:
    """Yield `show(series)`, which redraws the table on a terminal and repeats it in a pipe."""
    from rich.live import Live

    def repeat(all_series: Sequence["SeriesEstimate"]) -> None:
        print_table(*_table(all_series))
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
    """Watch the capacity needed and the H of a server's series. Named ones show their warnings."""
    seconds = parse_seconds(interval, "--interval")
    screen = estimate_table(redraw=not once, warnings=bool(names))
    with connection.client() as client, screen as show, suppress(KeyboardInterrupt):
        if once and names:  # a misspelt name is an error here, where it cannot turn up later
            show([client.get_estimate(name) for name in names])
            return
        rounds = client.watch_estimates(names or (), seconds)
        for all_series in itertools.islice(rounds, 1 if once else None):
            show(all_series)
