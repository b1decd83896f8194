"""Text to columns: find the separator, the header and the rows that hold data."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from hurstream.traces import cells, dates
from hurstream.traces.table import Column, Table, role_of
from hurstream.traces.trace import Reading, TraceError, quoted

BLANKS = " "
WHOLE_LINE = "\x1f"  # the separator of a single column
COMMENT = re.compile(r"\s*(?:#(?![\w/]+[!?]|N/A|[,;\t])|%|//|```)")
_SAMPLE_LINES = 200
_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|avg|mean|min|max)\b", re.I)
_WORD = re.compile(r'"([^"]*)"|([^ \t\n]+)')


class Row(NamedTuple):
    line: int
    cells: list[str]


def split_rows(lines: Iterable[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """The rows that hold anything, without comments."""
    lines = ("" if COMMENT.match(line) else line for line in lines)
    if separator == BLANKS:
        for number, line in enumerate(lines, first_line):
            if words := _words(line):
                yield Row(number, words)
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        for raw in reader:
            row = [cells.tidy(cell) for cell in raw]
            if any(row):
                yield Row(first_line + reader.line_num - 1, row)
    except csv.Error:
        line = first_line + reader.line_num - 1
        raise TraceError(f"line {line}: a cell is far too long; is a quote left open?") from None


def _words(line: str) -> list[str]:
    """Split at blanks, but keep a unit with its number and a time with its date."""
    words: list[str] = []
    for quoted_word, bare in _WORD.findall(line):
        word = cells.tidy(quoted_word or bare)
        if words and not word[:1].isdigit() and word and cells.is_number(f"{words[-1]} {word}"):
            words[-1] += f" {word}"
        elif words and ":" in word + words[-1] and _continues_date(words[-1], word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    return words


def _continues_date(date: str, word: str) -> bool:
    return (dates.is_clock(word) or word in ("AM", "PM", "UTC")) and dates.is_date(f"{date} {word}")


def kind_of(cell: str) -> str | None:
    """One of "number", "date" and "text"; None for a missing value."""
    if cells.is_missing(cell):
        return None
    return "date" if dates.is_date(cell) else "number" if cells.is_number(cell) else "text"


def _is_datum(cell: str) -> bool:
    return kind_of(cell) in ("number", "date")


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The separator that cuts the lines most evenly, and into the most numbers and dates."""
    scores = {}
    for separator in ("\t", ";", "|", ",", BLANKS, WHOLE_LINE):
        rows = [row.cells for row in split_rows(lines, separator)]
        data = [row for row in rows if any(map(_is_datum, row))]
        if not data or (separator != WHOLE_LINE and 2 * sum(len(r) > 1 for r in data) <= len(data)):
            continue
        if separator in "\t;|" and 2 * len(data) >= len(rows):
            return separator
        scores[separator] = sum(
            1 - [kind_of(cell) for cell in row].count("text") / len(row) for row in data
        )
    best = max(scores, key=lambda separator: scores[separator], default=",")
    if best == "," and scores.get(WHOLE_LINE, 0) >= 0.9 * scores.get(",", 1):
        return WHOLE_LINE if _commas_are_inside_numbers(lines, decimal) else ","
    return best


def _commas_are_inside_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as `12,5` hold one number rather than two."""
    rows = [row.cells for row in split_rows(lines, ",")]
    first = next(index for index, row in enumerate(rows) if any(map(_is_datum, row)))
    data = [row for row in rows[first:] if _is_datum(row[0])]
    if first and len(rows[first - 1]) > 1:
        return False
    if decimal == "comma" or any(re.match(r"0\d", row[-1]) for row in data):
        return True
    if len({len(row) for row in data[:-1]}) > 1:  # the last line may be cut short
        return True
    return bool(first) and [row[0] for row in data] != sorted(
        (row[0] for row in data), key=lambda cell: (len(cell), cell)
    )


def read_table(text: bytes, reading: Reading) -> Table:
    numbered = ((n, line) for n, line in enumerate(_lines(text), 1) if line.strip())
    sample = [
        n
        for n, _ in itertools.islice(
            (r for r in numbered if not COMMENT.match(r[1])), _SAMPLE_LINES
        )
    ]
    if not sample:
        raise TraceError("the file is empty")
    head = list(itertools.islice(_lines(text), sample[-1]))
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0]):
        separator, head[0] = declared[1], "\n"
    else:
        separator = find_separator(head, reading.decimal)
    rows = list(split_rows(head, separator))
    kinds = _column_kinds(rows)
    header, first = _find_header(rows, kinds)
    names = header or _commented_header(head[: rows[first].line - 1], separator, len(kinds))
    if separator == BLANKS and len(names) != len(kinds):
        names = []  # a title, or names with blanks in them
    if len(names) == len(kinds) - 1 > 0 and kinds[-1]:
        names = ["index", *names]  # R leaves its row names out of the header
    names = (names + [""] * len(kinds))[: len(kinds)]
    return _read_plain(text, separator, rows[first:], names, reading) or _read_cells(
        text, separator, rows[first].line, names, reading
    )


def _lines(text: bytes) -> Iterator[str]:
    return map(bytes.decode, io.BytesIO(text))


def _column_kinds(rows: list[Row]) -> list[str | None]:
    data = [row.cells for row in rows if any(map(_is_datum, row.cells))]
    if not data:
        start = quoted(" ".join(rows[0].cells)) if rows else "''"
        raise TraceError(f"found no rows of numbers; the file begins with {start}")
    widths = Counter(map(len, reversed(data)))
    width = max(widths, key=lambda candidate: (widths[candidate], candidate))
    columns = zip(*(row for row in data if len(row) == width), strict=True)
    return [_commonest_kind(column) for column in columns]


def _commonest_kind(column: Iterable[str]) -> str | None:
    counts = Counter(kind for kind in map(kind_of, column) if kind)
    return max(("number", "date", "text"), key=lambda kind: counts[kind]) if counts else None


def _find_header(rows: list[Row], kinds: list[str | None]) -> tuple[list[str], int]:
    """The names, and the index of the first row of data."""

    def matches(row: Row) -> list[bool]:
        found = zip(map(kind_of, row.cells), kinds, strict=False)
        return [kind == usual for kind, usual in found if kind and usual in ("number", "date")]

    def has_time(row: Row) -> bool:
        return any(role_of(cell) == "time" for cell in row.cells) and not any(matches(row))

    def merit(index: int) -> tuple[bool, int, int]:
        names = set(rows[index].cells) - {""}
        words = sum(not _is_datum(name) and cells.parse_unit(name) is None for name in names)
        known = sum(role_of(name) is not None for name in names)
        return has_time(rows[index]), known + words + len(names), index

    clean = [i for i, row in enumerate(rows) if all(found := matches(row)) and found]
    # A title may be a date or a number, but it does not fill a row.
    first = next((i for i in clean if len(matches(rows[i])) > 1), clean[0] if clean else 0)
    above = [i for i in range(first) if i not in clean and len(rows[i].cells) >= len(kinds) - 1]
    if not above:
        if len(rows) > 1 and rows[0].cells[:2] == ["", "0"]:  # how pandas heads a nameless series
            return ["index", *rows[0].cells[1:]], 1
        return [], clean[0] if clean else 0
    header = max(above, key=merit)
    below = (i for i in range(header + 1, first) if any(matches(rows[i])))
    return rows[header].cells, next(below, first)


def _commented_header(lines: list[str], separator: str, width: int) -> list[str]:
    """Names from a comment just above the data, which is where numpy and gnuplot put them."""
    for row in split_rows([line.lstrip("#%/ ") for line in lines[-1:]], separator):
        if len(row.cells) == width and any(map(role_of, row.cells)):
            return row.cells
    return []


def _format_name(separator: str, names: list[str]) -> str:
    if names[0] == "Interval start":
        return "a Wireshark I/O graph"
    if {"No.", "Time", "Protocol"} <= set(names):
        return "a Wireshark packet list"
    return "text" if separator in (BLANKS, WHOLE_LINE) else "CSV"


def _read_plain(
    text: bytes, separator: str, sample: list[Row], names: list[str], reading: Reading
) -> Table | None:
    """Nothing but plain numbers, at many times the speed and a fraction of the memory."""
    columns = list(zip(*(row.cells for row in sample), strict=False))
    if reading.decimal == "comma" or not all(
        cells.evident_mark(column) == "." or "." not in "".join(column) for column in columns
    ):
        return None
    first_line = sample[0].line
    with suppress(ValueError):
        numbers = np.loadtxt(
            io.BytesIO(text),
            delimiter=None if separator == BLANKS else separator,
            comments=None,
            skiprows=first_line - 1,
            ndmin=2,
            encoding="utf-8",
        )
        if numbers.shape[1] == len(names):
            data = [Column(name, numbers[:, index]) for index, name in enumerate(names)]
            lines = range(first_line, first_line + len(numbers))
            return Table(_format_name(separator, names), data, lines, separator)
    return None


def _read_cells(
    text: bytes, separator: str, first_line: int, names: list[str], reading: Reading
) -> Table:
    width = len(names)
    data: list[list[str]] = [[] for _ in names]
    lines: list[int] = []
    summaries = 0
    body = itertools.islice(_lines(text), first_line - 1, None)
    if separator == WHOLE_LINE:  # in a single column, "" is how CSV writes an empty cell
        body = ("null" if line.strip() == '""' else line for line in body)
    for line, row in split_rows(body, separator, first_line):
        if row == names:  # files joined end to end
            continue
        if _is_summary(row):
            summaries += 1
            continue
        if separator == BLANKS and len(row) > width and kind_of(row[width - 1]) == "text":
            row = row[:width]  # free text at the end of the line
        if any(row[width:]):
            raise TraceError(
                f"line {line} has {len(row)} cells where the others have {width}: "
                "put quotes around a cell that holds the separator"
            )
        lines.append(line)
        for column, cell in zip(data, row + [""] * width, strict=False):
            column.append(cell)
    if not lines:
        raise TraceError("found no rows of numbers")
    reading.warn(summaries, "row", "left out {} of totals")
    columns = [Column(name, own, _kind(own)) for name, own in zip(names, data, strict=True)]
    return Table(_format_name(separator, names), _join_date_and_time(columns), lines, separator)


def _is_summary(row: list[str]) -> bool:
    labels = [cell for cell in row if cell[:1].isalpha()]
    return len(labels) == 1 and bool(_SUMMARY.match(labels[0])) and not any(map(dates.is_date, row))


def _kind(column: list[str]) -> str:
    filled = (cell for cell in column if not cells.is_missing(cell))
    return _commonest_kind(itertools.islice(filled, _SAMPLE_LINES)) or "text"


def _join_date_and_time(columns: list[Column]) -> list[Column]:
    for day, clock in itertools.pairwise(columns):
        if day.kind == clock.kind == "date" and _continues_date(
            str(day.data[0]), str(clock.data[0])
        ):
            day.data = [f"{a} {b}".strip() for a, b in zip(day.data, clock.data, strict=True)]
    return columns
