"""Text to columns. pyarrow cuts the regular lines, and the odd ones are looked at singly."""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hurstream._arrays import Flags
from hurstream.traces.files.decoding import Text
from hurstream.traces.tables import arrow
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.rows import (
    WHOLE_LINE,
    kind_of,
)
from hurstream.traces.tables.table import Table
from hurstream.traces.text.dialects import Dialect, find_dialect
from hurstream.traces.text.layout import Layout, find_layout
from hurstream.traces.text.lines import LineSorter
from hurstream.traces.text.shapes import SUMMARY_WORDS
from hurstream.traces.trace import Reading

WIRESHARK_LIST = "a Wireshark packet list"
_WIDEST_ROW = 64  # cells
_OPEN_QUOTE = r'^[^"]*"(?:[^"]*"[^"]*")*[^"]*$'
_NUMBERS_AND_DATES = b"0123456789.,:;|+-/eETZ \t\n"


def read_table(text: Text, reading: Reading) -> Table:
    return find_cutter(text, reading).table(text.blocks, text.size)


def find_cutter(text: Text, reading: Reading) -> "BlockCutter":
    dialect = find_dialect(next(text.blocks(), b""))
    lines = (
        line.decode() for block in text.blocks() for line in io.BytesIO(dialect.rewrite(block))
    )
    return BlockCutter(find_layout(lines, reading), dialect, reading)


class BlockCutter:
    """Cuts the blocks of one table into cells."""

    def __init__(self, layout: Layout, dialect: Dialect, reading: Reading) -> None:
        self._layout, self._dialect, self._reading = layout, dialect, reading
        self._separator, self._names, self._sample = layout[:3]
        self._is_blank = layout.shape.is_blank
        self._odd_line = self._odd_pattern()
        self._spans = self._usual_spans() if self._is_blank else []

    def table(
        self,
        blocks: Callable[[], Iterable[bytes]],
        size: int,
        line: int = 1,
        *,
        strict: bool = False,
    ) -> Table:
        """The table in `blocks()`, which begin at this `line` of the text.

        If `strict`, a line of another shape is an error, and nothing draws a warning.
        """
        if len(self._sample) == 1 and len(self._names) > _WIDEST_ROW and not any(self._names):
            row = self._sample[0]  # a whole series on one line
            batch = RowBatch(np.full(len(row.cells), row.line), [arrow.from_texts(row.cells)])
            return Table("text", [""], lambda _: [batch], 0, separator=self._separator)
        skipped: Counter[str] = Counter()
        return Table(
            self._dialect.format or self._format(),
            self._names,
            lambda fields: self._scan(blocks(), fields, line, skipped, strict),
            size,
            separator=self._separator,
            event=self._dialect.event,
            skipped=skipped,
        )

    def _format(self) -> str:
        if self._names[0] == "Interval start":
            return "a Wireshark I/O graph"
        if {"No.", "Time", "Protocol"} <= set(self._names):
            return WIRESHARK_LIST
        return "text" if self._is_blank or self._separator == WHOLE_LINE else "CSV"

    def _odd_pattern(self) -> str:
        """Comments, headers, totals, and quotes that pyarrow would take as text."""
        edge = r"\s" if self._is_blank else rf"\x{{{ord(self._separator):x}}}"
        shape = self._layout.shape
        words = [word for word in SUMMARY_WORDS.split() if shape.counts[word] <= 1]
        names = [name for name in self._names if name and not shape.counts[name.casefold()]]
        words += [rf"\Q{name}\E" for name in names[:3] if "\\" not in name]
        quote = '"' if self._is_blank else f'(?:^|{edge}) +"'
        cell = rf'(?i:(?:^|{edge})[ "]*(?:grand )?(?:{"|".join(words)}):?[ "]*(?:{edge}|\n))'
        pattern = rf'^\s*(?:#|%|//|```|[|+]?[-=]{{3}})|^(?:[\s"]|{edge})*$|{quote}|{cell}'
        starts = (row.cells[0] for row in self._sample if not shape.is_text(row.cells))
        if sum(start[:1].isalpha() for start in starts) < len(self._sample) / 10:
            pattern += r'|^[\s"]*\pL'  # words where the rows begin with a number
        return pattern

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
        self,
        blocks: Iterable[bytes],
        fields: Sequence[int],
        line: int,
        skipped: Counter[str],
        strict: bool,
    ) -> Iterator[RowBatch]:
        """Once it is through, `skipped` counts the lines that gave no row."""
        sorter, last_row = LineSorter(self._layout, self._reading, strict=strict), 0
        for block in map(self._dialect.rewrite, blocks):
            lines = arrow.split_lines(block)
            before = min(max(self._sample[0].line - line, 0), len(lines))
            sorter.skip_preamble(enumerate(lines[:before].to_pylist(), line))
            if len(lines) > before:
                batch = self._batch(lines[before:], line + before, fields, sorter)
                last_row = int(batch.lines[-1]) if len(batch.lines) else last_row
                yield batch
            line += len(lines)
        if not strict:
            sorter.close(last_row)
        dict.update(skipped, sorter.skipped)

    def _batch(
        self, lines: pa.Array, first: int, fields: Sequence[int], sorter: LineSorter
    ) -> RowBatch:
        def singly(wanted: Flags) -> RowBatch:
            numbers = (first + np.flatnonzero(wanted)).tolist()
            rows = sorter.rows(numbers, arrow.select(lines, wanted).to_pylist())
            arrays = [arrow.from_texts([row.cells[index] for row in rows]) for index in fields]
            return RowBatch(np.array([row.line for row in rows], np.int64), arrays)

        regular = self._regular(lines)
        cut = self._cut_at_blanks if self._is_blank else self._cut_at_separator
        fitting, arrays = cut(arrow.select(lines, regular), fields)
        if fitting is None:  # cells run over lines, so these cannot be taken apart
            return singly(np.ones(len(lines), np.bool))
        regular[np.flatnonzero(regular)] = fitting
        if regular.all():
            return RowBatch(range(first, first + len(lines)), arrays)
        odd = ~regular & arrow.matching(lines, r"\S")
        if not self._is_blank and arrow.matching(arrow.select(lines, odd), _OPEN_QUOTE).any():
            return singly(np.ones(len(lines), np.bool))
        sorter.skipped["blank"] += int(np.sum(~regular & ~odd))
        others = singly(odd)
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
        for index, label in self._layout.shape.labels.items():
            fitting &= arrow.matching(
                lines, rf"^\s*(?:\S+\s+){{{sum(self._spans[: index - 1])}}}\Q{label}\E \d+\s"
            )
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
