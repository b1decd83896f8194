"""The sizes that each row of a log carries: the columns that hold them, and a trace's marks."""

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import hinted_unit, mark_role, words_of
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Reading, Trace, TraceError, listed, quoted

# The usual names of what was sent, best first.
_SIZES = {
    "bytes": r"bytes bytes_sent body_bytes_sent size response_size response_bytes response\.size"
    r" downstreamcontentsize response_body_len ibyt in.bytes? sc-bytes length",
    "packets": r"packets ipkt in.pkt in_packets",
}
_FLOWS = ("flow", "netflow")
_TOKENS = ("input_tokens", "output_tokens")


def size_columns(table: Table, unit: str) -> list[Column]:
    """The column of each row's bytes or packets; or, if in doubt, all that may be."""
    numeric = [column for column in table.columns if column.kind == "number"]
    for name in _SIZES[unit].split():
        for column in numeric:
            if re.fullmatch(name, column.name, re.IGNORECASE):
                return [column]
    if unit == "packets" and table.event not in _FLOWS:
        return []  # each row is one
    return [c for c in numeric if re.search("byte" if unit == "bytes" else "pkt", c.name, re.I)]


def size_column(table: Table, unit: str) -> Column | None:
    alike = size_columns(table, unit)
    if len(alike) == 1 or (unit == "packets" and table.event not in _FLOWS):
        return alike[0] if alike else None
    numeric = alike or [column for column in table.columns if column.kind == "number"]
    names = listed([table.name_of(column) for column in numeric])
    raise TraceError(f"no one column holds the {unit}: give --column with one of {names}")


def with_marks(
    trace: Trace, table: Table, rows: Integers, asked: Sequence[Column], reading: Reading
) -> Trace:
    """Add the tokens and bytes of these `rows`, and the columns that were `asked` for."""
    roles = _roles(table, asked)
    marks: dict[str, Floats] = {}
    unknown: dict[str, int] = {}
    for column in dict.fromkeys([*roles.values(), *asked]):
        # A spoilt cell in a column that nobody asked for must not refuse the log.
        table.unreadable = None if column in asked else lambda _: None
        try:
            values, own = table.numbers(column, reading)
        except TraceError:
            if column in asked:
                raise
            continue
        finally:
            table.unreadable = None
        if column is roles.get("bytes") and own == Unit():
            values = values * hinted_unit(column.name).factor
        values = values[rows]
        unknown[table.name_of(column)] = int(np.sum(~(values >= 0)))
        marks[table.name_of(column)] = np.where(values >= 0, values, 0.0)
    named = {role: table.name_of(c) for role, c in roles.items() if table.name_of(c) in marks}
    for name, values in marks.items():
        if name in map(named.get, _TOKENS):
            words = f"found {{}} with no tokens in {quoted(name)}"
            reading.warn("no_tokens", int(np.sum(values == 0)), "request", words)
        else:
            words = f"counted {{}} without a value in {quoted(name)} as zero"
            reading.warn("missing_as_zero", unknown[name], "request", words)
    return dataclasses.replace(
        trace,
        marks=marks,
        mark_roles=named,
        description=trace.description + f", each request with its {listed([*marks])}" * bool(marks),
        warnings=tuple(dict.fromkeys(reading.warnings)),
    )


def _roles(table: Table, asked: Sequence[Column]) -> dict[str, Column]:
    numeric = [column for column in (*asked, *table.columns) if column.kind == "number"]
    roles = {}
    for role in _TOKENS:
        if found := [c for c in numeric if mark_role(c.name) == role]:
            roles[role] = found[0]
    if not roles and (found := [c for c in numeric if words_of(c.name).endswith("tokens")]):
        roles["tokens"] = found[0]
    sized = size_columns(table, "bytes") or [c for c in numeric if c.role == "size"]
    if len(sized) > 1:  # what was sent back
        sized = [c for c in sized if re.search(r"resp|sent|out|tx", c.name, re.I)] or sized
    if sized:
        roles["bytes"] = sized[0]
    return roles
