"""What stands between the cells of a text table."""

import re
from collections import Counter

from hurstream.traces.tables import dates
from hurstream.traces.tables.names import role_of
from hurstream.traces.tables.rows import (
    BARE_BLANKS,
    BLANKS,
    WHOLE_LINE,
    is_datum,
    kind_of,
    split_rows,
)


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The first separator that cuts most lines into cells, some of them numbers or dates."""
    data: dict[str, list[list[str]]] = {}
    for separator in ("\t", ";", "|", ",", BLANKS, WHOLE_LINE):
        rows = [row.cells for row in split_rows(lines, separator)]
        data[separator] = [row for row in rows if any(map(is_datum, row))]
    most = max(map(len, data.values()))

    def cuts(separator: str, *, cleanly: bool = False) -> bool:
        rows = (row for row in data[separator] if not cleanly or _begins_cleanly(row))
        return 2 * sum(len(row) > 1 for row in rows) > most

    if separator := next(filter(cuts, "\t;|"), ""):
        return separator
    if _has_header_with_commas(lines, data[","]):
        return ","
    if cuts(BLANKS, cleanly=True):  # any commas are decimal marks
        return _kind_of_blanks(lines, data[BLANKS])
    lone = 2 * len(data[WHOLE_LINE]) > most
    if cuts(",") and not (lone and _commas_are_inside_numbers(lines, decimal)):
        return ","
    return _kind_of_blanks(lines, data[BLANKS]) if cuts(BLANKS) and not lone else WHOLE_LINE


def _has_header_with_commas(lines: list[str], data: list[list[str]]) -> bool:
    """Whether `time,bytes` stands over rows of that many cells, whatever blanks they hold."""
    first = next(split_rows(lines, ","), None)
    if first is None or len(first.cells) < 2 or role_of(first.cells[0]) != "time":
        return False
    return bool(data) and all(len(row) == len(first.cells) for row in data)


def _begins_cleanly(row: list[str]) -> bool:
    """False for `2024-03-14 09:05,1234`, whose second word only looks like minutes and seconds."""
    cut_in_date = len(row) > 1 and kind_of(row[0]) == "date" == kind_of(row[1]) and "," in row[1]
    cut_in_date |= len(row) > 1 and "," in row[1] and dates.is_zone(row[1].split(",")[0])
    if cut_in_date or any(cell[:1] == "," for cell in row[1:2]):  # the latter follows a quote
        return False
    if all(map(is_datum, row[:2])):
        return True
    in_numbers = all(kind_of(cell) == "number" for cell in row if "," in cell)
    has_date = "date" in map(kind_of, row)
    return in_numbers and has_date and not any(map(dates.is_date, " ".join(row).split(",")))


def _kind_of_blanks(lines: list[str], with_units: list[list[str]]) -> str:
    """Frame types such as `I`, `P` and `B` are no units: only as cells do they fill every row."""
    bare = [row.cells for row in split_rows(lines, BARE_BLANKS) if any(map(is_datum, row.cells))]

    def ragged(rows: list[list[str]]) -> int:
        return len(rows) - max(Counter(map(len, rows)).values(), default=0)

    return BARE_BLANKS if ragged(bare) < ragged(with_units) else BLANKS


def _commas_are_inside_numbers(lines: list[str], decimal: str | None) -> bool:
    """Whether lines such as `12,5` hold one number rather than two."""
    rows = [row.cells for row in split_rows(lines, ",")]
    first = next(index for index, row in enumerate(rows) if any(map(is_datum, row)))
    data = [row for row in rows[first:] if is_datum(row[0])]
    if first and len(rows[first - 1]) > 1:
        return False
    if data and dates.is_date(data[0][0]):
        # Only seconds have fractions, and those are all of one length.
        has_seconds = data[0][0].count(":") > 1
        if not has_seconds or len({len(row[-1]) for row in data[:-1]}) > 1:
            is_one_clock = first and role_of(rows[first - 1][0]) == "time"  # 12:30,5 minutes
            return bool(is_one_clock) and not has_seconds and dates.is_clock(data[0][0])
    if decimal == "comma" or any(re.match(r"0\d", row[-1]) for row in data):
        return True
    if len({len(row) for row in data[:-1]}) > 1:  # the last line may be cut short
        return True
    return bool(first) and [row[0] for row in data] != sorted(
        (row[0] for row in data), key=lambda cell: (len(cell), cell)
    )
