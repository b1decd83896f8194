"""Access logs in text: the common and combined formats of Apache and nginx, and Envoy's."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hurstream.traces.decoding import Text
from hurstream.traces.tables import arrow
from hurstream.traces.tables.arrow import RowBatch
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Reading, TraceError

_REQUEST = r'"(?P<method>[^ "]*) ?(?P<path>(?:[^ "\\]|\\.)*).*?" (?P<status>\d{1,3}|-)'
_FORMATS = (
    # A virtual host or a syslog prefix may stand before the client.
    r"(?P<client>\S+) \S+ \S+ \[(?P<time>\d\d?/\w{3}/\d{4}:[^\]]+|\d{4}-[^\]]+)\] +(?:\S+ )??"
    rf"{_REQUEST} (?P<bytes>\d+|-)(?:\s|$)",
    # Istio puts three fields between Envoy's flags and its sizes.
    rf"\[(?P<time>\d{{4}}-[^\]]+)\] {_REQUEST} (?P<flags>[A-Z,-]+) "
    r'(?:\S+ \S+ "[^"]*" )?(?P<bytes_received>\d+) (?P<bytes>\d+) ',
)
_FIRST_LINES = 50


def log_pattern(head: bytes) -> str | None:
    """The pattern of the lines, if this is an access log. A server's own messages may be many."""
    lines = arrow.split_lines(head)[: 20 * _FIRST_LINES]
    for pattern in _FORMATS if b'] "' in head or b'" ' in head else ():
        found = arrow.matching(lines, pattern)
        if found[:_FIRST_LINES].mean() >= 0.3 or found.mean() >= 0.3:
            return pattern
    return None


def read_log(text: Text, pattern: str, reading: Reading) -> Table:
    names = list(re.compile(pattern).groupindex)

    def scan(fields: Sequence[int]) -> Iterator[RowBatch]:
        line, requests, others, first_other = 1, 0, 0, 0
        for block in text.blocks():
            lines = arrow.split_lines(block)
            pieces = pc.extract_regex(lines, pattern)
            found = arrow.to_flags(pieces.is_valid())
            if not found.all():
                strange = np.flatnonzero(~found & arrow.matching(lines, r"^\s*[^\s#]"))
                others += len(strange)
                first_other = first_other or (line + int(strange[0]) if len(strange) else 0)
            arrays = arrow.select(pieces, found).flatten()
            yield RowBatch(
                line + np.flatnonzero(found), [_cells(names[i], arrays[i]) for i in fields]
            )
            line, requests = line + len(lines), requests + int(found.sum())
        if others > 3 * requests:
            raise TraceError(f"line {first_other} and most others are not those of an access log")
        reading.warn(
            "not_requests",
            others,
            "line",
            f"left out {{}} with no request, from line {first_other} on",
        )

    return Table("an access log", names, scan, text.size, event="request")


def _cells(name: str, array: pa.Array) -> pa.Array:
    return pc.replace_substring(array, "-", "0") if name == "bytes" else array
