"""Rows that sum up the others, and have no label to know them by."""

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.tables.table import Table
from hurstream.traces.trace import Reading


def drop_covering(table: Table, reading: Reading) -> None:
    """A row whose interval covers others sums them up. A test ends with the stub of one."""
    column = next((column for column in table.columns if column.kind == "interval"), None)
    if column is None:
        return
    starts, ends = table.intervals(column)
    lengths = ends - starts
    usual = np.nanmedian(lengths)
    is_covered = starts < np.fmax.accumulate(np.append(-np.inf, ends[:-1])) - usual / 2
    is_covered[0] = starts[0] <= starts[-1] < ends[0] - usual / 2  # a summary above its rows
    is_summary, is_stub = is_covered & (lengths > 1.5 * usual), lengths < usual / 2
    is_stub &= ends >= np.nanmax(ends)
    reading.warn("summary_rows", int(is_summary.sum()), "row", "left out {} of totals")
    reading.warn(
        "short_intervals", int(is_stub.sum()), "row", "left out {} under half the usual length"
    )
    table.keep_rows(~is_summary, "summary")
    table.keep_rows(~is_stub[~is_summary], "short_interval")


def not_totals(amounts: list[Floats], times: Floats | None, reading: Reading) -> slice:
    """Every row, but for a first or last one that is the sum of the others in some column."""
    for rows, step in ((slice(-1), 1), (slice(1, None), -1)):
        moments = None if times is None else times[::step]
        if any(_ends_in_total(values[::step], moments) for values in amounts):
            reading.skip("summary", 1)
            reading.warn("summary_rows", 1, "row", "left out {} of totals")
            return rows
    return slice(None)


def _ends_in_total(values: Floats, times: Floats | None) -> bool:
    """A large total may be rounded. A small one could be chance, if it has a time of its own."""
    if len(values) <= 8 or not values[-1] > 2 * (largest := np.fmax.reduce(np.abs(values[:-1]))):
        return False
    is_large = values[-1] > 8 * largest
    if times is not None and not is_large and times[-1] not in (times[0], times[-2]):
        return False
    return bool(np.isclose(values[-1], np.nansum(values[:-1]), rtol=0.005 if is_large else 1e-9))
