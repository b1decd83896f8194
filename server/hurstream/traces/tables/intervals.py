"""Cells such as `1.0-2.0`, which give a row's start and end in seconds."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hurstream._arrays import Floats
from hurstream.traces.tables import arrow

_INTERVAL = r"^\s*(?P<start>\d+(?:\.\d+)?) ?- ?(?P<end>\d+(?:\.\d+)?)(?: ?s(?:ec)?)?\s*$"


def are_intervals(name: str, cells: list[str]) -> bool:
    """Whether the cells are intervals, of which most begin where another ends."""
    if not re.search(r"(?i)interval|time|sec", name) and not all("." in c for c in cells[:1]):
        return False  # the bins of a histogram
    found = [match.groups() for cell in cells if (match := re.match(_INTERVAL, cell))]
    ends = {end for _, end in found}
    return bool(found) and 2 * sum(start in ends for start, _ in found) >= len(cells)


def read_intervals(array: pa.Array) -> Floats:
    """A row of starts and one of ends, with NaN where a cell is no interval."""
    return np.array(
        [arrow.to_floats(part) for part in pc.extract_regex(array, _INTERVAL).flatten()]
    )
