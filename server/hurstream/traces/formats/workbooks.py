"""Excel workbooks, as text with tabs, so that titles and headers are found as in any table."""

import csv
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from hurstream.traces.tables.arrow import unmistakable
from hurstream.traces.trace import Reading, TraceError, quoted

_MAX_XML_BYTES = 1 << 29
_MAX_STRINGS_BYTES = 1 << 27  # of the table of strings, which is held in memory
_MAX_ROWS = 1 << 20  # Excel's own limit
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, SyntaxError, TypeError)


def sheet_as_text(file: IO[bytes], reading: Reading) -> bytes:
    """The first sheet that has numbers."""
    try:
        _check_archive(file)
        with warnings.catch_warnings(action="ignore"):  # about styles
            return _first_sheet(file, reading)
    except TraceError:
        raise
    except (*_DAMAGE, ValueError, NotImplementedError) as error:
        raise TraceError(
            f"the workbook is damaged ({quoted(str(error))}): save it as CSV"
        ) from None


def _check_archive(file: IO[bytes]) -> None:
    sizes = {entry.filename: entry.file_size for entry in zipfile.ZipFile(file).infolist()}
    if "xl/workbook.xml" not in sizes:
        raise TraceError("this is a zip archive inside another: unpack it")
    others = sum(
        size for name, size in sizes.items() if "worksheets/" not in name and "xml" in name
    )
    if sum(sizes.values()) > _MAX_XML_BYTES or others > _MAX_STRINGS_BYTES:
        raise TraceError(
            f"the workbook unpacks to {sum(sizes.values()) >> 20:,} MiB, past the limit of "
            f"{_MAX_XML_BYTES >> 20} MiB, or {_MAX_STRINGS_BYTES >> 20} MiB of text: save it as CSV"
        )


def _first_sheet(file: IO[bytes], reading: Reading) -> bytes:
    try:
        import openpyxl
    except ImportError:
        raise TraceError(
            "reading a workbook needs `pip install 'hurstream[xlsx]'`; or save it as CSV"
        ) from None
    sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        text = io.StringIO()
        csv.writer(text, delimiter="\t").writerows(_rows(sheet))
        lines = text.getvalue()
        if sum(any(map(str.isdigit, line)) for line in lines[:100_000].splitlines()) > 1:
            if len(sheets) > 1:
                reading.note(
                    "other_sheets", f"read only sheet {quoted(sheet.title)} of {len(sheets)}"
                )
            return lines.encode(errors="replace")
    raise TraceError("no sheet of the workbook has rows of numbers")


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # the stated ones may be wrong, or vast
    cells = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(row)
        if number > _MAX_ROWS or cells > 32 * _MAX_ROWS:
            raise TraceError(
                "the sheet is past the limit of 2^20 rows or 2^25 cells: save it as CSV"
            )
        yield list(map(_cell, row))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return unmistakable(value)
    return "" if value is None else " ".join(str(value).split())
