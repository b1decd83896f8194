"""Which cells --where asks for."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from hurstream.traces.trace import choose

Picks = dict[int, list[str]]  # for a column's index, the values of which it must hold one


def find_picks(names: Sequence[str], where: Sequence[tuple[str, str]]) -> Picks:
    picks: Picks = {}
    for name, value in where:
        picks.setdefault(choose(names, name, "--where"), []).append(value)
    return picks


def is_one_of(values: list[str]) -> Callable[[str], bool]:
    keys = set(map(_key, values))
    return lambda cell: _key(cell) in keys


def is_picked(cells: list[str], picks: Picks, *, slack: int = 0) -> bool:
    """`slack` cells too many may have pushed the wanted one to the right."""
    return all(
        any(map(is_one_of(values), cells[index : index + slack + 1] or [""]))
        for index, values in picks.items()
    )


def _key(cell: str) -> str | float:
    """200 is 200.0, but long ids that a float cannot tell apart stay text."""
    with suppress(ValueError):
        if abs(number := float(cell)) < 2**53:
            return number
    return cell
