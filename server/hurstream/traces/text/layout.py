"""The layout of a text table, from its first lines: header, names and first row of data."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from hurstream.traces.files import cells
from hurstream.traces.tables.names import role_of
from hurstream.traces.tables.picks import Picks, find_picks, is_picked
from hurstream.traces.tables.rows import (
    BARE_BLANKS,
    BLANKS,
    COMMENT,
    SAMPLE_ROWS,
    TextRow,
    is_datum,
    kind_of,
    split_rows,
)
from hurstream.traces.text import commas
from hurstream.traces.text.separators import find_separator
from hurstream.traces.text.shapes import Shape
from hurstream.traces.trace import NoRowsError, Pairs, Reading, TraceError, listed, quoted

_MAX_HEAD_BYTES = 1 << 23
_MOST_LINES_SEARCHED = 200_000  # for the first rows that --where picks
_MOST_COLUMNS = 100  # of rows that have not been seen yet


class Layout(NamedTuple):
    separator: str
    names: list[str]  # one a column; empty strings without a header
    sample: list[TextRow]  # the first rows of data
    shape: Shape
    header_line: int  # 0 without a header
    header_width: int  # rows may be longer than `names`, up to this
    first_line: int  # of any rows, which is before `sample` if --where has passed over some
    picks: Picks  # empty unless the layout is that of the picked rows alone


def find_layout(lines: Iterator[str], reading: Reading) -> Layout:
    head, filled, size = [], 0, 0
    for line in lines:
        head.append(line)
        filled += bool(line.strip()) and not COMMENT.match(line)
        size += len(line) + 64
        if filled == SAMPLE_ROWS or size > _MAX_HEAD_BYTES:
            break
    if not filled:
        raise NoRowsError("the file is empty")
    if declared := re.fullmatch(r'"?sep=([^"\n])"?\s*', head[0]):
        separator, head[0] = declared[1], "\n"
    else:
        separator = find_separator(head, reading.decimal)
    rows = list(split_rows(head, separator))
    shape = _shape(rows, separator)
    header, first = _find_header(rows, shape)
    first_line, picks = rows[first].line, Picks()
    if separator == "," and (width := commas.width_without_marks(rows)):
        rows = _rejoined(rows, header, first, width, reading)
    elif reading.where:
        rest = (lines, len(head) + 1)
        rows, picks = _picked(rows, header, first, rest, separator, reading.where)
        first_line = first_line if header else 1
    shape = _shape(rows, separator)
    header, first = _find_header(rows, shape)
    data = rows[first:]
    names = (
        header.cells if header else _commented_header(head[: data[0].line - 1], separator, shape)
    )
    names = _fitted_names(names, data, shape)
    longest = max([shape.width, *(len(row.cells) for row in data if len(row.cells) <= len(names))])
    return Layout(
        separator,
        [
            name or shape.labels.get(i, "")
            for i, name in enumerate((names + [""] * longest)[:longest])
        ],
        data,
        shape,
        header.line if header and names else 0,
        len(names),
        first_line if picks else data[0].line,
        picks,
    )


def _shape(rows: list[TextRow], separator: str) -> Shape:
    if not any(is_datum(cell) for row in rows for cell in row.cells):
        start = quoted(" ".join(rows[0].cells)) if rows else "''"
        raise NoRowsError(f"found no rows of numbers; the file begins with {start}")
    return Shape([row.cells for row in rows], separator)


def _rejoined(
    rows: list[TextRow], header: TextRow | None, first: int, width: int, reading: Reading
) -> list[TextRow]:
    """The rows, with the numbers whole that commas have cut."""
    data = [row.cells for row in rows[first:] if any(map(is_datum, row.cells))]
    whole = data[:-1] or data  # the last line may be cut short
    if header and not reading.decimal and commas.lacks_only_a_date(header.cells, whole):
        reading.note(
            "unnamed_date",
            f"took {listed(header.cells)} for the columns after the date; "
            "if the numbers have commas in them, give --decimal point or --decimal comma",
        )
        return rows
    return [
        commas.rejoin(row, width, reading.decimal) if any(map(is_datum, row.cells)) else row
        for row in rows
    ]


def _picked(
    rows: list[TextRow],
    header: TextRow | None,
    first: int,
    rest: tuple[Iterator[str], int],
    separator: str,
    where: Pairs,
) -> tuple[list[TextRow], Picks]:
    """Where rows are of several shapes, only the header and those that --where picks."""
    if (
        header
        and separator in (BLANKS, BARE_BLANKS)
        and len(header.cells) != len(rows[first].cells)
    ):
        header = None
    data = rows[first:] if header else rows
    numbers = map(str, range(1, max(_MOST_COLUMNS, *(len(row.cells) for row in rows))))
    try:
        picks = find_picks(header.cells if header else list(numbers), where)
    except TraceError:  # it is raised again when the columns are known
        return rows, {}
    kept = [row for row in data if is_picked(row.cells, picks)]
    if (kept or header) and len({len(row.cells) for row in data}) == 1:
        return rows, {}
    if len(kept) < SAMPLE_ROWS / 10:
        values = [value for _, value in where]
        lines = itertools.islice(rest[0], _MOST_LINES_SEARCHED)
        likely = (line if any(value in line for value in values) else "\n" for line in lines)
        later = (
            row for row in split_rows(likely, separator, rest[1]) if is_picked(row.cells, picks)
        )
        kept += itertools.islice(later, SAMPLE_ROWS)
    if not any(is_datum(cell) for row in kept for cell in row.cells):
        return rows, {}
    return [header, *kept] if header else kept, picks


def _fitted_names(names: list[str], data: list[TextRow], shape: Shape) -> list[str]:
    kinds = shape.kinds
    if shape.is_blank and len(names) != len(kinds):
        return []  # a title, or names with blanks in them
    if names and len(names) == len(kinds) - 1 and kinds[-1]:
        if role_of(names[0]) == "time" and kinds[0] == "date":
            _refuse_ragged(data, len(names))
        elif kinds[0] == "date" or commas.has_row_names(names, [row.cells for row in data]):
            return ["index", *names]
        elif len(names) == 1 and not role_of(names[0]):
            return []  # a title
    return names


def _refuse_ragged(rows: list[TextRow], width: int) -> None:
    """A last column may lack a name, but cells that come and go are pieces of other cells."""
    if any(len(row.cells) == width for row in rows[:-1]):
        longer = max(rows, key=lambda row: len(row.cells))
        raise TraceError(
            f"line {longer.line} has {len(longer.cells)} cells where the header has {width}: "
            "name every column, and save numbers without thousands marks"
        )


def _find_header(rows: list[TextRow], shape: Shape) -> tuple[TextRow | None, int]:
    """The header, and the index of the first row of data."""

    def has_time(row: TextRow) -> bool:
        return any(role_of(cell) == "time" for cell in row.cells)

    def could_head(row: TextRow) -> bool:
        is_named = any(kind_of(cell) == "text" for cell in row.cells)
        if not is_named or len(row.cells) < shape.width - 1 or shape.looks_like_data(row.cells):
            return False
        return has_time(row) or not any(shape.matches(row.cells))

    def merit(index: int) -> tuple[int, int]:
        names = {name for name in rows[index].cells if name}
        words = sum(kind_of(name) == "text" and not cells.parse_unit(name) for name in names)
        known = sum(role_of(name) is not None for name in names)
        return 3 * has_time(rows[index]) + 2 * known + words + len(names), index

    def is_spoilt_data(row: TextRow) -> bool:
        return not any(map(kind_of, row.cells)) or any(map(str.isdigit, "".join(row.cells)))

    found = [shape.matches(row.cells) for row in rows]
    clean = [index for index, matches in enumerate(found) if matches and all(matches)]
    # A title may be a date or a number, but it does not fill a row.
    first = next((index for index in clean if len(found[index]) > 1), clean[0] if clean else 0)
    if len(rows) > 1 and rows[0].cells[:2] == ["", "0"]:  # how pandas heads a nameless series
        return TextRow(rows[0].line, ["index", *rows[0].cells[1:]]), 1
    header = max((i for i in range(first) if could_head(rows[i])), key=merit, default=-1)
    first = next(
        (i for i in range(header + 1, first) if shape.looks_like_data(rows[i].cells)), first
    )
    while (
        first > header + 1
        and len(rows[first - 1].cells) == shape.width
        and is_spoilt_data(rows[first - 1])
    ):
        first -= 1
    return rows[header] if header >= 0 else None, first


def _commented_header(lines: list[str], separator: str, shape: Shape) -> list[str]:
    """Names from a comment just above the data, which is where numpy and gnuplot put them."""
    for row in split_rows([line.lstrip("#%/ ") for line in lines[-1:]], separator):
        if len(row.cells) == shape.width and any(map(role_of, row.cells)):
            return row.cells
    return []
