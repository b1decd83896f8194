"""What is wrapped round one table: a tar or zip archive, or the keys of a JSON document."""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import IO, Any, BinaryIO, cast

from hurstream.traces.files.source import Source
from hurstream.traces.trace import Reading, TraceError, listed, quoted

Records = list[dict[str, Any]]
_CLUTTER = re.compile(
    r"(?:^|/)(?:__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|(?:README|LICEN[CS]E)[^/]*$)"
)
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, EOFError)
_MOST_MEMBERS = 1000
_MOST_SIBLINGS, _MAX_DEPTH = 16, 6  # of what is searched for a table


@contextmanager
def unwrapped(source: Source, name: str) -> Iterator[tuple[Source, str]]:
    """The one file in an archive, and its name; anything else as it is."""
    is_tar = source.head[257:262] == b"ustar" and b"\0" in source.head[:512]
    if not is_tar and not source.head.startswith(b"PK\x03\x04"):
        yield source, name
        return
    with source.stored() as file, ExitStack() as stack:
        file.seek(0)
        try:
            member = _in_tar(file, stack) if is_tar else _in_zip(file, stack)
            if member is None:
                file.seek(0)
                member = file, name
            yield Source(cast("BinaryIO", member[0]), None), PurePosixPath(member[1]).name
        except _DAMAGE as error:
            raise TraceError(
                f"the archive or workbook is damaged ({quoted(str(error))}): "
                "copy it again, or save it as CSV"
            ) from None


def _in_tar(file: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], str]:
    archive = stack.enter_context(tarfile.open(fileobj=file, mode="r:"))  # noqa: SIM115
    members = {m.name: m for m, _ in zip(archive, range(_MOST_MEMBERS), strict=False) if m.isfile()}
    name = _only(list(members), "tar -xOf ARCHIVE")
    return stack.enter_context(cast("IO[bytes]", archive.extractfile(members[name]))), name


def _in_zip(file: IO[bytes], stack: ExitStack) -> tuple[IO[bytes], str] | None:
    """None for a workbook."""
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        names = [entry.filename for entry in archive.infolist() if not entry.is_dir()]
        if "xl/workbook.xml" in names:
            return None
        if {"mimetype", "[Content_Types].xml"} & {*names}:
            raise TraceError("this is a document or workbook other than xlsx: save it as CSV")
        name = _only(names, "unzip -p ARCHIVE")
        return stack.enter_context(archive.open(name)), name
    except TraceError:
        raise
    except (RuntimeError, ValueError, OSError):  # a password, an unknown method or a wrong offset
        raise TraceError(
            "the zip archive is locked or damaged: unpack it, or save it as CSV"
        ) from None


def _only(names: list[str], command: str) -> str:
    names = [name for name in names if not _CLUTTER.search(name)]
    if not names:
        raise TraceError("the archive holds no file")
    if len(names) > 1:
        raise TraceError(
            f"the archive holds {listed(names)}: unpack it, or pipe one in with `{command} NAME`"
        )
    return names[0]


def find_records(document: Any, reading: Reading) -> Records | None:
    """The rows of the document's table. Of several, --column KEY.NAME picks one."""
    tables = dict(_tables(document, ""))
    if not tables and isinstance(document, list) and document and isinstance(document[0], dict):
        raise TraceError("the JSON list mixes objects with other things")
    if not tables:
        return None
    asked = reading.column or next(iter(reading.columns), "")
    keys = sorted(tables, key=lambda key: -len(tables[key]))
    if named := [key for key in keys if key and (asked == key or asked.startswith(f"{key}."))]:
        key = max(named, key=len)
        reading.column = (reading.column or "").removeprefix(key).removeprefix(".") or None
        reading.columns = tuple(name.removeprefix(f"{key}.") for name in reading.columns)
        return tables[key]
    if rivals := [key for key in keys[1:] if len(tables[key]) > len(tables[keys[0]]) / 4]:
        raise TraceError(
            "the JSON holds several tables: give --column KEY or KEY.NAME, "
            f"where KEY is one of {listed([keys[0], *rivals])}"
        )
    if others := [key for key in keys[1:] if len(tables[key]) > _MOST_SIBLINGS]:
        words = f"read the rows under {quoted(keys[0])}, and not those under {listed(others)}"
        reading.note("other_tables", f"{words}; --column KEY.NAME picks others")
    return tables[keys[0]]


def _tables(node: Any, path: str, depth: int = 0) -> Iterator[tuple[str, Records]]:
    if depth > _MAX_DEPTH or not isinstance(node, list | dict) or not node:
        return
    children: dict[Any, Any] = node if isinstance(node, dict) else {}
    if isinstance(node, list):
        if all(isinstance(row, dict) for row in node):
            children = dict(enumerate(node, 1)) if len(node) <= _MOST_SIBLINGS else {}
            is_flat = not any(
                _is_rows(value) for row in children.values() for value in row.values()
            )
            if is_flat and (len(node) > 1 or not any(_tables(node[0], "", depth + 1))):
                yield path, node
                return
        elif all(isinstance(row, list) for row in node):
            yield path, _named(node, [])
    elif rows := _own_rows(node):
        yield path, rows
        return
    for key, child in children.items():
        is_only = isinstance(node, list) and len(node) == 1
        yield from _tables(child, path if is_only else f"{path}.{key}".lstrip("."), depth + 1)


def _is_rows(value: Any) -> bool:
    is_long = isinstance(value, list) and len(value) > _MOST_SIBLINGS
    return is_long and isinstance(value[0], list | dict)


def _own_rows(node: dict[str, Any]) -> Records:
    """From lists of rows beside their names, lists side by side, or values under their times."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    flat = {k: v for k, v in lists.items() if not any(isinstance(c, list | dict) for c in v)}
    nested = [rows for rows in lists.values() if all(isinstance(row, list) for row in rows)]
    about = node | (meta if isinstance(meta := node.get("meta"), dict) else {})
    step = about["step"] if type(about.get("step")) in (int, float) else 0
    if len(nested) == 1:
        width = len(nested[0][0])
        names: list[str] = next((value for value in about.values() if _are_names(value, width)), [])
        rows = _named(nested[0], names)
        if step and (width == 1 or names == about.get("legend")):  # as RRDtool exports them
            return [{"time": step * index, **row} for index, row in enumerate(rows)]
        if len(index := flat.get("index", [])) == len(rows):  # as pandas splits a frame
            return [{"": time, **row} for time, row in zip(index, rows, strict=True)]
        return rows
    longest = max(map(len, flat.values()), default=0)
    if longest > max((len(v) for k, v in lists.items() if k not in flat), default=1):
        columns = {key: cells for key, cells in flat.items() if len(cells) > longest / 2}
        if any(len(cells) < longest for cells in columns.values()):
            raise TraceError(f"the JSON's lists {listed(list(columns))} differ in length")
        if len(columns) == 1 and step:
            columns = {"time": [step * row for row in range(longest)], **columns}
        return _named([list(row) for row in zip(*columns.values(), strict=True)], list(columns))
    keys = first.keys() if isinstance(first := next(iter(node.values())), dict) else ()
    is_frame = all(isinstance(cells, dict) and cells.keys() == keys for cells in node.values())
    if is_frame and len(keys) > max(len(node), _MOST_SIBLINGS):  # as pandas writes it
        return [{"": key, **{name: cells[key] for name, cells in node.items()}} for key in keys]
    if len(node) > _MOST_SIBLINGS and all(re.match(r"\d", key) for key in node):
        return [{"": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in node.items()]
    return []


def _are_names(value: Any, count: int) -> bool:
    is_list = isinstance(value, list) and len(value) == count
    return is_list and all(isinstance(name, str) for name in value)


def _named(rows: list[list[Any]], names: list[str]) -> Records:
    names = names or [str(number + 1) for number in range(max(map(len, rows)))]
    return [dict(zip(names, row, strict=False)) for row in rows]
