"""Access logs in text: the common and combined formats of Apache and nginx, and Envoy's."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hurstream.traces.files.decoding import Text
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


def read_matches(
    text: Text, pattern: str, format: str, reading: Reading, event: str | None = None
) -> Table:
    """A row for each line that has the pattern, and a column for each of its groups."""
    names = list(re.compile(pattern).groupindex)
    skipped: Counter[str] = Counter()

    def scan(fields: Sequence[int]) -> Iterator[RowBatch]:
        line, rows, first_other, counts = 1, 0, 0, Counter[str]()
        for block in text.blocks():
            lines = arrow.split_lines(block)
            pieces = pc.extract_regex(lines, pattern)
            found = arrow.to_flags(pieces.is_valid())
            if not found.all():
                strange = np.flatnonzero(~found & arrow.matching(lines, r"^\s*[^\s#]"))
                comments = int(np.sum(~found & arrow.matching(lines, r"^\s*#")))
                blanks = int(np.sum(~found)) - len(strange) - comments
                counts.update(text=len(strange), comment=comments, blank=blanks)
                first_other = first_other or (line + int(strange[0]) if len(strange) else 0)
            arrays = arrow.select(pieces, found).flatten()
            yield RowBatch(
                line + np.flatnonzero(found), [_cells(names[i], arrays[i]) for i in fields]
            )
            line, rows = line + len(lines), rows + int(found.sum())
        if counts["text"] > 3 * rows:
            raise TraceError(f"line {first_other} and most others are not those of {format}")
        words = f"left out {{}} with no {event or 'packets'}, from line {first_other} on"
        reading.warn("not_requests" if event else "other_lines", counts["text"], "line", words)
        dict.update(skipped, counts)

    return Table(format, names, scan, text.size, event=event, skipped=skipped)


def _cells(name: str, array: pa.Array) -> pa.Array:
    return pc.replace_substring(array, "-", "0") if name == "bytes" else array
