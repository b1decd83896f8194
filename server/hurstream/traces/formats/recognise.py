"""Recognise a file by its contents and hand it to its reader.

The readers of tables are imported when they are needed, since they bring pyarrow with them.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hurstream._notices import Notice
from hurstream.traces.files.decoding import Text, check_line_length, is_legacy_json, text_start
from hurstream.traces.files.source import Source
from hurstream.traces.formats import documents, wrappers
from hurstream.traces.formats.captures import is_capture, open_capture
from hurstream.traces.slotting.binning import bin_packets
from hurstream.traces.slotting.whole import Measurements, to_trace
from hurstream.traces.trace import MAX_SLOTS, Reading, Trace, TraceError, too_long

if TYPE_CHECKING:
    from hurstream.traces.tables.table import Table

_SPARE_LINES = 1000  # for titles, headers and footers
_MAX_DOCUMENT_BYTES = 1 << 29
_LEGACY = Notice(
    "legacy_encoding",
    "the JSON is not in UTF-8, so its text may be garbled: "
    "give its --encoding, such as cp1251, gbk or shift_jis",
)
_SCRIPT = re.compile(rb"(?:\d+ P \d+ \d+\r?\n){1,50}+(?:\d+ P |$)|[\d.]+ ON \d+ UDP .* PERIODIC ")


def read_source(source: Source, reading: Reading, file_name: str) -> Trace:
    with wrappers.unwrapped(source, file_name) as (inner, name):
        return _read_unwrapped(inner, reading, name)


def _read_unwrapped(source: Source, reading: Reading, file_name: str) -> Trace:
    if is_capture(source.head):
        if reading.column is not None or reading.input_format not in (None, "packets"):
            raise TraceError("a capture takes no --column or --input-format; see --unit")
        if reading.where:
            raise TraceError("a capture takes no --where: filter it first, with `tshark -Y`")
        name, batches = open_capture(source, reading)
        return bin_packets(batches, reading, f"a {name} capture")
    as_table = reading.column, reading.time_column, reading.time_unit, reading.input_format
    if _SCRIPT.match(source.head) and not any(as_table) and not reading.where:
        from hurstream.traces.formats.scripts import read_script

        with source.stored() as file:
            return read_script(Text(file, None, source.progress), reading)
    with _contents(source, reading) as contents:
        if isinstance(contents, Measurements):
            return to_trace(contents, reading)
        from hurstream.traces.meanings.columns import interpret

        return interpret(contents, reading, file_name)


def read_several(source: Source, reading: Reading) -> list[Trace]:
    if is_capture(source.head):
        raise TraceError("a capture takes no --column; see --unit")
    with open_contents(source, reading) as contents:
        if isinstance(contents, Measurements):
            raise TraceError(f"{contents.origin} has no columns: give one --column at most")
        from hurstream.traces.meanings.channels import read_channels

        return read_channels(contents, reading)


@contextmanager
def open_contents(source: Source, reading: Reading) -> Iterator["Table | Measurements"]:
    """A table, which can be read until the block ends, or the series of a JSON document."""
    with wrappers.unwrapped(source, "") as (inner, _), _contents(inner, reading) as contents:
        yield contents


@contextmanager
def _contents(source: Source, reading: Reading) -> Iterator["Table | Measurements"]:
    if source.head.startswith(b"\x93NUMPY"):
        from hurstream.traces.formats.arrays import read_npy

        yield read_npy(source)
    elif source.head.startswith(b"PAR1"):
        from hurstream.traces.formats.arrays import read_parquet

        with source.stored() as file:
            yield read_parquet(file)
    elif source.head.startswith(b"PK\x03\x04"):
        from hurstream.traces.formats.workbooks import sheet_as_text

        with source.stored() as file:
            table = _text_table(Text(io.BytesIO(sheet_as_text(file, reading))), reading)
        table.format, table.separator = "a workbook", None
        yield table
    elif source.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise TraceError("this is an old or locked Excel workbook: save it as xlsx or CSV")
    else:
        kind = documents.kind_of_json(text_start(source.head, reading.encoding))
        is_legacy = kind and reading.encoding is None and is_legacy_json(source.head)
        reading.warnings += [_LEGACY] if is_legacy else []
        try:
            with source.stored(_Limits(kind == "document", reading)) as file:
                text = Text(file, reading.encoding, source.progress)
                yield _text_table(text, reading) if kind is None else _json(text, kind, reading)
        except TraceError as error:
            if is_legacy:  # which may well be the cause
                raise TraceError(f"{error}; {_LEGACY}") from None
            raise


def _text_table(text: Text, reading: Reading) -> "Table":
    from hurstream.traces.formats import access_logs
    from hurstream.traces.text.cutters import read_table

    if pattern := access_logs.log_pattern(next(text.blocks(), b"")):
        return access_logs.read_matches(text, pattern, "an access log", reading, "request")
    return read_table(text, reading)


def _json(text: Text, kind: str, reading: Reading) -> "Table | Measurements":
    if kind == "lines":
        from hurstream.traces.formats.records import read_json_lines

        return read_json_lines(text, reading)
    document, format = documents.load_json(text.whole()), "a JSON list"
    if not documents.is_report(document):
        rows = wrappers.find_records(document, reading)
    elif reading.columns:
        rows, format = documents.series_as_records(document, reading), "a Prometheus query"
    else:
        rows = None
    if rows is None:
        return documents.read_document(document, reading)
    from hurstream.traces.formats.records import table_of_objects

    return table_of_objects(rows, format)


class _Limits:
    """Counts what goes by, so that too much is refused before any of it is parsed."""

    def __init__(self, is_document: bool, reading: Reading) -> None:
        self._is_document = is_document
        # Packets and picked rows may come to few slots, however many lines there are.
        self._counts_lines = not reading.where and reading.input_format in (None, "samples")
        self._bytes = self._items = self._unbroken = 0

    def __call__(self, block: bytes) -> None:
        self._bytes += len(block)
        if self._is_document:
            self._items += block.count(b",")
            if self._items >= MAX_SLOTS:
                raise too_long("the JSON has too many values")
            if self._bytes > _MAX_DOCUMENT_BYTES:
                raise TraceError(
                    f"the limit for a JSON document is {_MAX_DOCUMENT_BYTES >> 20} MiB: "
                    "save it as CSV or JSON Lines"
                )
            return
        ends = block.count(b"\n") or block.count(b"\r")
        self._unbroken = 0 if ends else self._unbroken + len(block)
        check_line_length(self._unbroken // 4)  # UTF-32 takes that many bytes a letter
        if self._counts_lines:
            self._items += ends
            if self._items > MAX_SLOTS + _SPARE_LINES:
                error = too_long("there are too many lines")
                raise TraceError(f"{error}, or give --input-format packets if each is a packet")
