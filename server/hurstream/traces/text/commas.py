"""Numbers that a comma has cut in two, since nobody put quotes around `6,934` or `6,9`."""

import itertools
import re

from hurstream.traces.tables.names import role_of
from hurstream.traces.tables.rows import TextRow, is_datum, kind_of
from hurstream.traces.trace import TraceError, quoted

_UNIT = r"(?: ?[^\d\s.:-]+)?"
_WHOLE = {
    "point": re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:,\d{{3}})+(?:\.\d+)?{_UNIT}"),
    "comma": re.compile(rf"[+-]?(?:0|[1-9]\d*),\d+{_UNIT}"),
}
_OF_A_DATE = re.compile(r"(?i)when|day|hour|minute|period|stamp|start|moment|time|date|zeit")
_MOST_JOINS = 12


def width_without_marks(rows: list[TextRow]) -> int | None:
    """The true number of columns, if the longer rows are longer by the commas in numbers."""
    filled = [any(map(is_datum, row.cells)) for row in rows]
    first = next((index for index in range(len(rows)) if all(filled[index : index + 3])), 0)
    data = [row.cells for row in itertools.compress(rows[first:], filled[first:])]
    if len(data) < 2:
        return None
    header = rows[first - 1].cells if first else []
    if header[-1:] == [""] and not any(row[-1] for row in data):
        header = header[:-1]  # every line ends in a separator
    is_header = any(map(role_of, header)) or "date" in map(kind_of, data[0])
    if len(header) > 1 and (is_header or len(header) + 1 >= min(map(len, data))):
        width, decimals = len(header), ("point", "comma")
        if all(len(row) == width + 1 for row in data) and has_row_names(header, data):
            return None
    else:
        width = min(map(len, data[1:-1]), default=0)  # between a title and a line cut short
        decimals = ("point", "point")
    longer = [row for row in data if any(row[width:])]
    fitting = sum(any(_rejoined(row, width, decimal) for decimal in decimals) for row in longer)
    return width if width > 1 and fitting > 0.9 * len(longer) else None


def has_row_names(header: list[str], data: list[list[str]]) -> bool:
    """Whether the rows begin with a name or number that the header leaves out, as R's do."""
    pairs = zip(map(role_of, header), map(kind_of, data[0]), strict=False)
    if role_of(header[0]) == "index" or ("time", "date") in pairs:
        return False
    firsts = [row[0] for row in data]
    if all(first.isdecimal() and len(first) < 9 for first in firsts):
        return all(a < b for a, b in itertools.pairwise([0, *map(int, firsts)]))
    return kind_of(firsts[0]) == "text" and len(set(firsts)) == len(firsts)


def _rejoined(cells: list[str], width: int, decimal: str) -> list[list[str]]:
    """The ways in which joining neighbours into numbers leaves `width` cells; two at most."""
    joints = [
        index
        for index in range(1, len(cells))
        if cells[index - 1][-1:].isdigit() and _WHOLE[decimal].fullmatch(f"1,{cells[index]}")
    ]
    if len(joints) > _MOST_JOINS:
        return []
    ways = []
    for chosen in itertools.combinations(joints, len(cells) - width):
        starts = [index for index in range(len(cells) + 1) if index not in chosen]
        groups = [cells[start:end] for start, end in itertools.pairwise(starts)]
        if all(len(group) == 1 or _WHOLE[decimal].fullmatch(",".join(group)) for group in groups):
            ways.append([",".join(group) for group in groups])
    if not ways and not cells[-1] and len(cells) > width + 1:
        return _rejoined(cells[:-1], width, decimal)
    return ways[:2]


def may_be_cut(cells: list[str], width: int) -> bool:
    return any(_rejoined(cells, width, decimal) for decimal in _WHOLE)


def lacks_only_a_date(header: list[str], data: list[list[str]]) -> bool:
    """Whether `rx,tx` stands over `2024-01-01,626,954`, where no name can be the date's."""
    is_named = any(role_of(name) == "time" or _OF_A_DATE.search(name) for name in header)
    is_named |= [role_of(name) for name in header] == [None, "value"]
    return not is_named and all(
        len(row) == len(header) + 1
        and kind_of(row[0]) == "date"
        and not any(re.match(r"0\d", cell) for cell in row[1:])  # as in 1,034
        for row in data
    )


def rejoin(row: TextRow, width: int, decimal: str | None) -> TextRow:
    """The row with `width` cells at most, or an error that says why it has more."""
    if not any(row.cells[width:]):
        return TextRow(row.line, row.cells[:width])
    counts = f"line {row.line} has {len(row.cells)} cells where there are {width} columns"
    ways = _rejoined(row.cells, width, decimal) if decimal else []
    if len(ways) == 1:
        return TextRow(row.line, ways[0])
    if ways:
        raise TraceError(
            f"{counts}, and its unquoted {'thousands' if decimal == 'point' else 'decimal'} "
            "commas can be read in several ways: save the numbers without them, or in quotes"
        )
    for mark in _WHOLE if decimal is None else ():
        for way in _rejoined(row.cells, width, mark):
            number = quoted(next(cell for cell in way if "," in cell and cell not in row.cells))
            advice = "a decimal comma, give --decimal comma"
            if mark == "point":
                advice = f"a thousands mark, give --decimal point; if {advice}"
            raise TraceError(f"{counts}: if {number} is one number with {advice}")
    raise TraceError(f"{counts}: put quotes around a cell that holds the separator")
