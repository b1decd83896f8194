"""Messages, tables and progress bars. Users' text is never read as markup or control codes."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

QUIET_SECONDS = 0.5  # work shorter than this shows no progress bar


def printable(text: str) -> str:
    """`text` with its control characters written as escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def note(text: str) -> None:
    """One line on standard error, which leaves standard output to the result."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        note(f"warning: {warning}")


def tell_of_compiling() -> None:
    """Have the compiler's one line appear as a note."""
    logger = logging.getLogger("hurstream.compiling")
    logger.addHandler(logging.StreamHandler())
    logger.setLevel(logging.INFO)
    logger.propagate = False


def console(*, stderr: bool = False) -> "Console":
    from rich.console import Console

    # In a pipe there is no width to keep to, and a wrapped cell would defeat grep.
    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 240
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> "Table":
    """A plain table. A header that starts with `>` aligns its column to the right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        result.add_column(
            Text(printable(header.removeprefix(">"))),
            justify="right" if header.startswith(">") else "left",
            overflow="fold",
        )
    for row in rows:
        result.add_row(*(Text(printable(cell)) for cell in row))
    return result


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    screen = console()
    with screen.capture() as captured:
        screen.print(table(headers, rows))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """Yield `report(done, total)`. A bar appears on a terminal once the work proves long."""
    start = time.monotonic()
    show: Callable[[float, float | None], None] | None = None
    with ExitStack() as stack:

        def report(done: float, total: float | None) -> None:
            nonlocal show
            if show is None and time.monotonic() - start > QUIET_SECONDS and sys.stderr.isatty():
                show = stack.enter_context(_bar(label))
            if show is not None:
                show(done, total)

        yield report


@contextmanager
def _bar(label: str) -> Iterator[Callable[[float, float | None], None]]:
    from rich.progress import Progress, TextColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        *Progress.get_default_columns()[1:],
        console=console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(printable(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
