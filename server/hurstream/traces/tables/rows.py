"""Lines to cells, one at a time: for the first lines of a table, and for the odd ones later."""

import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from hurstream.traces.files import cells
from hurstream.traces.tables import dates
from hurstream.traces.trace import TraceError

BLANKS = " "
BARE_BLANKS = "\x1e"  # blanks, where a letter after a number is a cell and not a unit
WHOLE_LINE = "\x1f"  # the separator of a single column
COMMENT = re.compile(r"\s*(?:#(?![\w/]+[!?]|N/A|[,;\t])|%|//|```)")
SAMPLE_ROWS = 200
_AFTER_DATE = re.compile(r"[AP]M|UTC|\d\d\.\d\d\.\d\d|[+-]\d\d:?[03]0\]")
_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')


class TextRow(NamedTuple):
    line: int
    cells: list[str]


def split_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[TextRow]:
    """The rows that hold anything, without comments."""
    wanted = ("\n" if COMMENT.match(line) else line for line in lines)
    if separator in (BLANKS, BARE_BLANKS):
        words = (_words(line, units=separator == BLANKS) for line in wanted)
        rows = map(TextRow, itertools.count(first_line), words)
        yield from (row for row in rows if row.cells)
        return
    reader = csv.reader(wanted, delimiter=separator, skipinitialspace=True)
    number = first_line
    try:
        for raw in reader:
            row = [cells.tidy(cell) for cell in raw]
            if any(row):
                yield TextRow(number, row)
            number = first_line + reader.line_num
    except csv.Error:
        raise TraceError(f"line {number}: a cell is far too long; is a quote left open?") from None


def _words(line: str, *, units: bool) -> list[str]:
    """Split at blanks, but keep a unit with its number and a time with its date."""
    words: list[str] = []
    for quoted_word, bare in _WORD.findall(line):
        word = cells.tidy(quoted_word or bare)
        if words and ((units and _is_unit_of(words[-1], word)) or continues_date(words[-1], word)):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _is_unit_of(number: str, word: str) -> bool:
    return word[:1].isalpha() and cells.is_number(f"{number} {word}")


def continues_date(date: str, word: str) -> bool:
    return bool(dates.is_clock(word) or _AFTER_DATE.fullmatch(word)) and dates.is_date(
        f"{date} {word}"
    )


@functools.lru_cache(4096)
def kind_of(cell: str) -> str | None:
    """One of "number", "date" and "text"; None for a missing value."""
    if cells.is_missing(cell):
        return None
    return "date" if dates.is_date(cell) else "number" if cells.is_number(cell) else "text"


def is_datum(cell: str) -> bool:
    return kind_of(cell) in ("number", "date")


def commonest_kind(column: Iterable[str]) -> str | None:
    counts = Counter(kind for kind in map(kind_of, column) if kind)
    return max(("number", "date", "text"), key=lambda kind: counts[kind]) if counts else None
