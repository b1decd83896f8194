"""What becomes of each odd line of a text table: a row, or a skipped line with its reason."""

import re
from collections import Counter
from collections.abc import Iterable

from hurstream.traces.tables.picks import is_picked
from hurstream.traces.tables.rows import COMMENT, WHOLE_LINE, TextRow, is_datum, kind_of, split_rows
from hurstream.traces.text import commas
from hurstream.traces.text.layout import Layout
from hurstream.traces.trace import Reading, TraceError, quoted

_RULE = re.compile(r"[-=+_*:| ]{3,}")
_LONGEST_FOOTER = 20  # lines


class LineSorter:
    """Lasts for one pass through the text."""

    def __init__(self, layout: Layout, reading: Reading, *, strict: bool) -> None:
        self._layout, self._reading, self._strict = layout, reading, strict
        self._empty = re.compile(rf'[\s"\0{re.escape(layout.separator)}]*')
        self._texts: list[int] = []  # the lines of another shape
        self.skipped: Counter[str] = Counter()

    def skip_preamble(self, lines: Iterable[tuple[int, str]]) -> None:
        for number, text in lines:
            if number == self._layout.header_line:
                self.skipped["header"] += 1
            else:
                is_row = number >= self._layout.first_line
                self.skipped[
                    self._without_cells(text) or ("not_picked" if is_row else "title")
                ] += 1

    def rows(self, numbers: list[int], texts: list[str]) -> list[TextRow]:
        """The rows of data among these lines, each with a cell for every column."""
        if self._layout.separator == WHOLE_LINE:  # there "" is how CSV writes an empty cell
            texts = ["null" if text.strip() == '""' else text for text in texts]
        rows, rest = [], dict(enumerate(texts))
        for line, cells in split_rows(texts, self._layout.separator, numbers[0]) if texts else ():
            del rest[line - numbers[0]]
            row = TextRow(numbers[line - numbers[0]], cells)
            if reason := self._reason(row):
                self.skipped[reason] += 1
            else:
                rows.append(self._fitted(row))
        self.skipped.update(self._without_cells(text) or "continuation" for text in rest.values())
        return rows

    def close(self, last_row: int) -> None:
        """A footer needs no warning, but text among the rows may be data that was lost."""
        self._reading.warn("summary_rows", self.skipped["summary"], "row", "left out {} of totals")
        if self._texts and (self._texts[0] < last_row or len(self._texts) > _LONGEST_FOOTER):
            words = f"left out {{}} of another shape than the rows, from line {self._texts[0]} on"
            self._reading.warn("other_lines", len(self._texts), "line", words)

    def _without_cells(self, text: str) -> str | None:
        return (
            "comment" if COMMENT.match(text) else "blank" if self._empty.fullmatch(text) else None
        )

    def _reason(self, row: TextRow) -> str | None:
        names, shape, cells = self._layout.names, self._layout.shape, row.cells
        if cells[: len(names)] == names:  # files joined end to end
            return "header"
        is_missing_row = len(cells) == len(names) and not any(map(kind_of, cells))
        if _RULE.fullmatch("".join(cells)) and not is_missing_row:
            return "rule"
        if shape.is_summary(cells):
            return "summary"
        if len({*cells} & {*names} - {""}) > 1 and not any(map(is_datum, cells)):
            raise TraceError(f"line {row.line} begins a table with other columns: split the file")
        if not is_picked(cells, self._layout.picks, slack=max(len(cells) - len(names), 0)):
            return "not_picked"
        if shape.is_text(cells):
            if self._strict:
                raise TraceError(
                    f"line {row.line}: {quoted(' '.join(cells))} is no row of the table"
                )
            self._texts.append(row.line)
            return "text"
        return None

    def _fitted(self, row: TextRow) -> TextRow:
        width, cells = len(self._layout.names), self._layout.shape.aligned(row.cells)
        if any(cells[width:]) and self._may_go_on(cells, width):
            cells = cells[:width]
        elif self._layout.separator == ",":
            cells = commas.rejoin(row, width, self._reading.decimal).cells
        elif any(cells[width:]):
            raise TraceError(
                f"line {row.line} has {len(cells)} cells where there are {width} columns: "
                "put quotes around a cell that holds the separator"
            )
        return TextRow(row.line, cells + [""] * (width - len(cells)))

    def _may_go_on(self, cells: list[str], width: int) -> bool:
        """Whether the cells past the last column are more columns, and not pieces of these."""
        layout, shape = self._layout, self._layout.shape
        if len(cells) <= layout.header_width or (
            shape.is_blank and kind_of(cells[width - 1]) == "text"
        ):
            return True
        if layout.header_width or not shape.looks_like_data(cells):
            return False
        has_words = "text" in map(kind_of, cells[width:])
        if shape.is_blank:
            return has_words
        return (has_words or "text" in shape.kinds) and not commas.may_be_cut(cells, width)
