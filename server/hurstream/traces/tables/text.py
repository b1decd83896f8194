"""Text to columns. pyarrow cuts the regular lines, and the odd ones are looked at singly."""

import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hurstream.traces.decoding import Text
from hurstream.traces.tables import arrow, dates, marks
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.dialects import Dialect, find_dialect
from hurstream.traces.tables.layout import Layout, find_layout
from hurstream.traces.tables.rows import (
    BARE_BLANKS,
    BLANKS,
    WHOLE_LINE,
    TextRow,
    is_datum,
    kind_of,
    split_rows,
)
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Flags, Reading, TraceError

_WIDEST_ROW = 64  # cells
_SUMMARY_WORDS = (
    "total",
    "totals",
    "sum",
    "summe",
    "gesamt",
    "average",
    "avg",
    "mean",
    "min",
    "max",
)
_SUMMARY = re.compile(rf"(?:grand )?({'|'.join(_SUMMARY_WORDS)}):?", re.IGNORECASE)
_NUMBERS_AND_DATES = b"0123456789.,:;|+-/eETZ \t\n"


def read_table(text: Text, reading: Reading) -> Table:
    return find_cutter(text, reading).table(text.blocks, text.size)


def find_cutter(text: Text, reading: Reading) -> "BlockCutter":
    dialect = find_dialect(next(text.blocks(), b""))
    lines = (
        line.decode() for block in text.blocks() for line in io.BytesIO(dialect.rewrite(block))
    )
    return BlockCutter(find_layout(lines, reading.decimal), dialect, reading)


class BlockCutter:
    """Cuts the blocks of one table into cells."""

    def __init__(self, layout: Layout, dialect: Dialect, reading: Reading) -> None:
        self._separator, self._names, self._sample = layout
        self._dialect, self._reading = dialect, reading
        self._labels = Counter(
            cell.casefold() for _, row in self._sample if any(map(is_datum, row)) for cell in row
        )
        self._is_blank = self._separator in (BLANKS, BARE_BLANKS)
        self._odd_line = self._odd_pattern()
        self._spans = self._usual_spans() if self._is_blank else []
        self._summaries = 0

    def table(self, blocks: Callable[[], Iterable[bytes]], size: int, line: int = 1) -> Table:
        """The table in `blocks()`, which begin at this `line` of the text."""
        if len(self._sample) == 1 and len(self._names) > _WIDEST_ROW and not any(self._names):
            row = self._sample[0]  # a whole series on one line
            batch = RowBatch(np.full(len(row.cells), row.line), [arrow.from_texts(row.cells)])
            return Table("text", [""], lambda _: [batch], 0, separator=self._separator)
        return Table(
            self._dialect.format or self._format(),
            self._names,
            lambda fields: self._scan(blocks(), fields, line),
            size,
            separator=self._separator,
            event=self._dialect.event,
        )

    def _format(self) -> str:
        if self._names[0] == "Interval start":
            return "a Wireshark I/O graph"
        if {"No.", "Time", "Protocol"} <= set(self._names):
            return "a Wireshark packet list"
        return "text" if self._is_blank or self._separator == WHOLE_LINE else "CSV"

    def _odd_pattern(self) -> str:
        """Comments, headers, totals, and quotes that pyarrow would take as text."""
        edge = r"\s" if self._is_blank else rf"\x{{{ord(self._separator):x}}}"
        words = [word for word in _SUMMARY_WORDS if self._labels[word] <= 1]
        names = [name for name in self._names if name and not self._labels[name.casefold()]]
        words += [rf"\Q{name}\E" for name in names[:3] if "\\" not in name]
        quote = '"' if self._is_blank else f'(?:^|{edge}) +"'
        cell = rf'(?i:(?:^|{edge})[ "]*(?:grand )?(?:{"|".join(words)}):?[ "]*(?:{edge}|\n))'
        return rf'^\s*(?:#|%|//|```)|^(?:[\s"]|{edge})*$|{quote}|{cell}'

    def _usual_spans(self) -> list[int]:
        """The words in each cell of a usual row; none if units make that uncertain."""
        shapes = Counter(
            tuple(
                cell.count(" ") + 1 if kind_of(cell) == "date" else " " not in cell for cell in row
            )
            for _, row in self._sample
        )
        shape = shapes.most_common(1)[0][0]
        return list(map(int, shape)) if len(shape) == len(self._names) and all(shape) else []

    def _scan(
        self, blocks: Iterable[bytes], fields: Sequence[int], line: int
    ) -> Iterator[RowBatch]:
        self._summaries = 0
        for block in map(self._dialect.rewrite, blocks):
            lines = arrow.split_lines(block)
            skipped = min(max(self._sample[0].line - line, 0), len(lines))
            if len(lines) > skipped:
                yield self._batch(lines[skipped:], line + skipped, fields)
            line += len(lines)
        self._reading.warn("summary_rows", self._summaries, "row", "left out {} of totals")

    def _batch(self, lines: pa.Array, first: int, fields: Sequence[int]) -> RowBatch:
        regular = self._regular(lines)
        cut = self._cut_at_blanks if self._is_blank else self._cut_at_separator
        fitting, arrays = cut(arrow.select(lines, regular), fields)
        if fitting is None:  # cells run over lines, so these cannot be taken apart
            return self._rows(self._split(lines.to_pylist(), first), fields)
        regular[np.flatnonzero(regular)] = fitting
        if regular.all():
            return RowBatch(range(first, first + len(lines)), arrays)
        odd = ~regular & arrow.matching(lines, r"\S")
        texts = arrow.select(lines, odd).to_pylist()
        if not self._is_blank and any(text.count('"') % 2 for text in texts):
            return self._rows(self._split(lines.to_pylist(), first), fields)
        numbers = (first + np.flatnonzero(odd)).tolist()
        rows = (TextRow(numbers[index], cells) for index, cells in self._split(texts, 0))
        others = self._rows(rows, fields)
        every = np.concatenate([first + np.flatnonzero(regular), others.lines])
        order = np.argsort(every, kind="stable")
        pairs = zip(arrays, others.cells, strict=True)
        return RowBatch(
            every[order], [pa.concat_arrays(p).take(arrow.from_numpy(order)) for p in pairs]
        )

    def _regular(self, lines: pa.Array) -> Flags:
        data = arrow.text_of(lines).to_pybytes()
        if not data.translate(None, _NUMBERS_AND_DATES):  # spares most tables the search
            starts = arrow.offsets_of(lines)[:-1]
            first = np.frombuffer(data, np.uint8)[starts - starts[0]]
            if np.all((first >= ord("0")) & (first <= ord("9"))):
                return np.ones(len(lines), np.bool)
        return ~arrow.matching(lines, self._odd_line)

    def _cut_at_separator(
        self, lines: pa.Array, fields: Sequence[int]
    ) -> tuple[Flags | None, list[pa.Array]]:
        """Which lines have a cell for each column, and the cells of those."""
        fitting = np.ones(len(lines), np.bool)
        if not len(lines) or not self._separator.isascii():
            return ~fitting, [arrow.from_texts([]) for _ in fields]

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            fitting[row.number - 1] = False
            return "skip"

        data, names = arrow.text_of(lines), list(map(str, range(len(self._names))))
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(data) + 1, column_names=names
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator, invalid_row_handler=set_aside),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(names, pa.string()),
                    include_columns=list(map(str, fields)),
                ),
            )
        except pa.ArrowInvalid:
            return None, []
        if table.num_rows != fitting.sum():
            return None, []
        return fitting, [
            pa.concat_arrays(c.chunks or [arrow.from_texts([])]) for c in table.columns
        ]

    def _cut_at_blanks(
        self, lines: pa.Array, fields: Sequence[int]
    ) -> tuple[Flags | None, list[pa.Array]]:
        words = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        fitting = arrow.to_integers(words.value_lengths()) == sum(self._spans)
        if not fitting.any():
            return fitting, [arrow.from_texts([]) for _ in fields]
        starts = arrow.to_integers(words.offsets)[:-1][fitting]
        edges = np.cumsum([0, *self._spans])
        return fitting, [
            arrow.join_cells(
                [
                    words.values.take(arrow.from_numpy(starts + at))
                    for at in range(*edges[i : i + 2])
                ]
            )
            for i in fields
        ]

    def _split(self, lines: list[str], first: int) -> Iterator[TextRow]:
        if self._separator == WHOLE_LINE:  # in a single column, "" is how CSV writes an empty cell
            lines = ["null" if line.strip() == '""' else line for line in lines]
        return split_rows(lines, self._separator, first)

    def _rows(self, rows: Iterable[TextRow], fields: Sequence[int]) -> RowBatch:
        kept = [self._fitted(row) for row in rows if self._is_data(row)]
        arrays = [arrow.from_texts([row.cells[index] for row in kept]) for index in fields]
        return RowBatch(np.array([row.line for row in kept], np.int64), arrays)

    def _is_data(self, row: TextRow) -> bool:
        if row.cells[: len(self._names)] == self._names:  # files joined end to end
            return False
        if self._is_summary(row.cells):
            self._summaries += 1
            return False
        if len({*row.cells} & {*self._names} - {""}) > 1 and not any(map(is_datum, row.cells)):
            raise TraceError(f"line {row.line} begins a table with other columns: split the file")
        return True

    def _is_summary(self, cells: list[str]) -> bool:
        """Whether the row is labelled as a total, and not as one of a series that is called so."""
        words = [cell for cell in cells if cell[:1].isalpha()]
        if not words or not _SUMMARY.fullmatch(words[0]) or any(map(dates.is_date, cells)):
            return False
        in_place_of_time = words[0] == cells[0] and kind_of(self._sample[0].cells[0]) == "date"
        return in_place_of_time or (len(words) == 1 and self._labels[words[0].casefold()] <= 1)

    def _fitted(self, row: TextRow) -> TextRow:
        line, cells = row
        width = len(self._names)
        if self._is_blank and len(cells) > width and kind_of(cells[width - 1]) == "text":
            cells = cells[:width]  # free text at the end of the line
        if self._separator == ",":
            cells = marks.rejoin(row, width, self._reading.decimal).cells
        elif any(cells[width:]):
            raise TraceError(
                f"line {line} has {len(cells)} cells where there are {width} columns: "
                "put quotes around a cell that holds the separator"
            )
        return TextRow(line, cells + [""] * (width - len(cells)))
