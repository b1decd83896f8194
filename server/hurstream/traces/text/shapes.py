"""The usual row of a text table, by which data is told from titles, summaries and other text."""

import itertools
import re
from collections import Counter

from hurstream.traces.tables import dates
from hurstream.traces.tables.names import role_of
from hurstream.traces.tables.rows import BARE_BLANKS, BLANKS, commonest_kind, is_datum, kind_of

SUMMARY_WORDS = "total totals subtotal sum summe gesamt summary overall average avg mean median"
SUMMARY_WORDS += " min minimum max maximum std stddev"
_SUMMARY = re.compile(rf"(?:grand )?(?:{SUMMARY_WORDS.replace(' ', '|')})(?::?|( .*))", re.I)
_DATA = ("number", "date")
_STOPS = ",:;)"  # after a number in a sentence


class Shape:
    def __init__(self, rows: list[list[str]], separator: str) -> None:
        """`rows` are the first lines. At least one holds a number or a date."""
        data = [row for row in rows if any(map(is_datum, row))]
        self.counts = Counter(cell.casefold() for row in data for cell in row)
        self.is_blank = separator in (BLANKS, BARE_BLANKS)
        for first in ("date", "number") if self.is_blank else ():
            if 3 * len(led := [row for row in data if kind_of(row[0]) == first]) > len(data):
                data = led  # the others carry on the line before
                break
        widths = Counter(map(len, reversed(data)))
        self.width = max(widths, key=lambda width: (widths[width], width))
        usual = [row for row in data if len(row) == self.width]
        self.kinds = [commonest_kind(column) for column in zip(*usual, strict=True)]
        self._measured = [index for index, kind in enumerate(self.kinds) if kind in _DATA]
        is_dated = "date" in self.kinds
        self._anchor = self.kinds.index("date") if is_dated else min(self._measured, default=0)
        # Lines such as tcpdump's: a time, and then whatever there is to say.
        self._is_prose = self.is_blank and self.kinds.count("text") > 2
        self._is_prose &= is_dated or self.kinds[0] == "number"
        self._has_points = all("." in row[self._anchor] for row in usual)
        is_ragged = len({len(row) for row in data if self._is_anchored(row)}) > 1
        is_ragged |= any(row[-1].endswith(")") for row in usual)  # tcpdump -v
        # There a size is known by the word before it, wherever it stands.
        self.labels = _labels(usual) if self._is_prose and is_ragged else {}

    def matches(self, cells: list[str]) -> list[bool]:
        """For each filled cell where a number or date belongs, whether it is one."""
        found = zip(map(kind_of, cells), self.kinds, strict=False)
        return [kind == usual for kind, usual in found if kind and usual in _DATA]

    def looks_like_data(self, cells: list[str]) -> bool:
        if len(cells) < 2 or not self._is_anchored(cells):
            return False
        if self._is_prose:
            return 2 * len(cells) > min(self.width, 8)
        found = zip(map(kind_of, cells), self.kinds, strict=False)
        return all(kind == usual for kind, usual in found if kind and usual)

    def is_text(self, cells: list[str]) -> bool:
        """Whether the line is of another shape altogether. A row with a spoilt cell is not."""
        if self._is_prose:
            lacks_time = self._kind_at(cells) is None and any(self.matches(cells))
            return not self._is_anchored(cells) and not lacks_time
        filled = max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
        kinds = Counter(map(kind_of, cells))
        is_whole = kinds["number"] + kinds["date"] >= len(self._measured)
        if filled == self.width or (filled > self.width and is_whole):
            return False
        matches = self.matches(cells)
        if self.kinds[self._anchor] == "date" and self._kind_at(cells) not in ("date", None):
            return True
        is_other = kinds["text"] > 0 or filled > self.width
        return is_other and 2 * sum(matches) <= len(matches) and sum(matches) < 2

    def is_summary(self, cells: list[str]) -> bool:
        """Whether the row is labelled as a total, and not as one of a series that is called so."""
        words = [cell for cell in cells if cell[:1].isalpha()]
        match = _SUMMARY.fullmatch(words[0]) if words else None
        if not match or any(map(dates.is_date, cells)):
            return False
        if words[0] == cells[0] and self.kinds[0] in _DATA:  # in the place of a time
            return True
        return not match[1] and len(words) == 1 and self.counts[words[0].casefold()] <= 1

    def aligned(self, cells: list[str]) -> list[str]:
        """A line of prose in the usual columns; any other row as it is."""
        if not self._is_prose or (not self.labels and len(cells) <= self.width):
            return cells
        cells, words = cells[: self.width] + [""] * (self.width - len(cells)), cells
        if self.labels:
            for index in self._measured:  # past a word out of place, a number may be any other
                if not all(self.matches(cells[: index + 1])):
                    cells[index:] = [""] * (self.width - index)
        for index, label in self.labels.items():
            after = (word for before, word in itertools.pairwise(words) if before == label)
            cells[index] = next(after, "").rstrip(_STOPS)
        return cells

    def _kind_at(self, cells: list[str]) -> str | None:
        return kind_of(cells[self._anchor]) if self._anchor < len(cells) else None

    def _is_anchored(self, cells: list[str]) -> bool:
        """Whether the row has its date, or else its first number, in the usual place."""
        if (kind := self._kind_at(cells)) is None or kind != self.kinds[self._anchor]:
            return False
        is_count = kind == "number" and self._has_points and "." not in cells[self._anchor]
        return not (self._is_prose and is_count)  # 1267 packets captured


def _labels(rows: list[list[str]]) -> dict[int, str]:
    for index in range(1, len(rows[0])):
        label, count = Counter(row[index - 1] for row in rows).most_common(1)[0]
        is_number = commonest_kind(row[index].rstrip(_STOPS) for row in rows) == "number"
        if is_number and 2 * count > len(rows) and role_of(label) == "size":
            return {index: label}
    return {}
