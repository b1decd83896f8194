"""Several series stacked in one column and told apart by another, and --where to pick one."""

import re
import shlex

import numpy as np

from hurstream._arrays import Integers
from hurstream.traces.slotting.whole import distinct
from hurstream.traces.tables.column import Column
from hurstream.traces.tables.names import words_of
from hurstream.traces.tables.picks import find_picks, is_one_of
from hurstream.traces.tables.table import Table
from hurstream.traces.tables.time_column import read_seconds
from hurstream.traces.trace import (
    MAX_SLOTS,
    ColumnError,
    NoRowsError,
    Reading,
    TraceError,
    choose,
    garbled,
    listed,
    quoted,
    too_long,
)

_SERIES_NAMES = ("series", "metric", "metric_name", "_measurement", "_field", "__name__")
_SOURCE_NAMES = ("iface", "interface", "device", "host", "hostname", "instance", "node", "table")
_MOST_SERIES = 100_000
_KIND_NAMES = re.compile(r"(event )?(event|type|kind|action|op|operation|dir|direction|phase)")
_EVENT = re.compile(
    r"(?i)sen[dt]|rec(v|eived?)|rcvd?|[rt]x|(en|de)q(ueued?)?|drop(ped)?|forward(ed)?"
    r"|arriv(e|ed|al)|depart(ed|ure)?|start(ed)?|begin|end(ed)?|finish(ed)?"
)
_MOST_KINDS = 16
_Labels = tuple[list[str], Integers]


def pick_rows(table: Table, reading: Reading) -> None:
    """Keep the rows that have, in each column named by --where, one of the values given for it."""
    wanted = find_picks(table.names, reading.where)
    for index, values in wanted.items():
        column = table.columns[index]
        rows = table.rows_with(column, is_one_of(values))
        if not rows.any():
            found, _ = table.labels(column, _MOST_SERIES) or (column.head, None)
            raise NoRowsError(
                f"--where keeps no row: column {quoted(table.name_of(column))} holds "
                f"{listed(found)}, but not {listed(values)}" + garbled(values)
            )
        table.keep_rows(rows)
    if wanted and reading.input_format in (None, "samples") and rows.sum() > MAX_SLOTS:
        raise too_long(f"--where keeps {rows.sum():,} rows")


def unstack(
    table: Table, clock: Column, reading: Reading, *, requests: bool
) -> tuple[str, str] | None:
    """Refuse stacked series, unless --column names one: then keep it and return the column that
    labels it and its name.

    `requests` says that a row may be a request, whose labels are no series.
    """
    texts = [column for column in table.columns if column.kind == "text" and column.head]
    if any(column.role == "size" for column in table.columns):
        return None
    for column in texts:
        labels = column.name.casefold() in _SERIES_NAMES and table.labels(column, _MOST_SERIES)
        if labels and (picked := _settle(table, clock, column, labels, reading)):
            return picked
    if table.event is None and (found := _by_shared_times(table, clock, texts, reading, requests)):
        return _settle(table, clock, *found, reading)
    return None


def refuse_interleaved(table: Table, clock: Column, reading: Reading) -> None:
    """Series that were read one after the other share no times, but take turns."""
    for column in table.columns:
        if column.name.casefold() in _SOURCE_NAMES and (
            labels := table.labels(column, _MOST_SERIES)
        ):
            times = read_seconds(table, clock, reading)
            if np.count_nonzero(np.diff(labels[1][np.argsort(times)])) > max(len(times) / 4, 3):
                raise _stacked(table, clock, column, labels[0])


def warn_of_kinds(table: Table, clock: Column, sizes: Column | None, reading: Reading) -> None:
    """A simulator writes a line for each thing that befalls a packet, at each node on its way."""
    first = table.columns[0]
    is_of_events = not first.name and first.kind == "text" and len({*first.head}) <= _MOST_KINDS
    picked = find_picks(table.names, reading.where)
    mixed = []
    for index, column in enumerate(table.columns):
        is_code = column.kind == "text" and max(map(len, column.head), default=3) <= 2
        is_leading = is_of_events and (column is first or (index < 4 and column.kind == "number"))
        is_kind = (
            _KIND_NAMES.fullmatch(words_of(column.name)) if column.name else is_code or is_leading
        )
        is_kind = is_kind or sum(bool(_EVENT.fullmatch(cell)) for cell in {*column.head}) > 1
        if is_kind and column not in (clock, sizes) and index not in picked:
            labels = [label for label in (table.labels(column, _MOST_KINDS) or [[]])[0] if label]
            if len(labels) > 1:
                mixed.append(f"column {quoted(table.name_of(column))} holds {listed(labels)}")
    if mixed:
        words = f"rows of several kinds are added up: {'; '.join(mixed[:4])}"
        reading.note("mixed_events", f"{words}; --where COLUMN=VALUE picks one")


def _by_shared_times(
    table: Table, clock: Column, texts: list[Column], reading: Reading, requests: bool
) -> tuple[Column, _Labels] | None:
    """The column that best tells apart the rows that share a time, if they are series."""
    numbered = [c for c in table.columns if c.kind == "number" and _may_label(table, c, reading)]
    candidates = texts + [column for column in numbered if column is not clock]
    if not candidates:
        return None
    times = np.nan_to_num(read_seconds(table, clock, reading))
    moments = len(distinct(times))
    repeats = len(times) - moments
    if repeats < 2:
        return None
    instants = np.unique(times, return_inverse=True)[1]
    ranked: list[tuple[int, Column, _Labels]] = []
    for column in candidates:
        if column.kind == "number" and (ranked or repeats < len(times) / 4):
            break
        labels = table.labels(column, min(len(times) / 2, _MOST_SERIES))
        if labels and (pairs := _pairs(instants, labels[1])) > moments:
            ranked.append((pairs, column, labels))
    if not ranked:
        return None
    ranked.sort(key=lambda entry: -entry[0])
    most, column, labels = ranked[0]
    if len(texts) == 1 and column.kind == "text" and moments <= 0.75 * most and not requests:
        return column, labels
    # Series have a row each at most times, and never two. Labelled packets or requests have not.
    joint = np.zeros(len(times), np.int64)
    for _, _, (names, codes) in ranked:
        joint = np.unique(joint * len(names) + codes, return_inverse=True)[1]
        if _pairs(instants, joint) - moments >= 0.98 * repeats:
            return (column, labels) if _are_regular(instants, joint) else None
    return None


def _may_label(table: Table, column: Column, reading: Reading) -> bool:
    """Whether a column of numbers may be one of ports or processors, beside the values."""
    others = sum(other.kind != "text" for other in table.columns) > 2
    is_chosen = (reading.column or "").casefold() == table.name_of(column).casefold()
    whole = all(cell.lstrip("-").isalnum() for cell in column.head)
    few = len(set(column.head)) <= max(len(column.head) / 2, 2)
    return others and whole and few and not is_chosen and column.role in (None, "index")


def _pairs(instants: Integers, codes: Integers) -> int:
    return int(np.count_nonzero(np.diff(np.sort(instants * (codes.max() + 1) + codes)))) + 1


def _are_regular(instants: Integers, codes: Integers) -> bool:
    """Whether, from its first row to its last, each series has a row at nearly every time."""
    series = int(codes.max()) + 1
    first, last = np.full(series, len(codes)), np.zeros(series, np.int64)
    np.minimum.at(first, codes, instants)
    np.maximum.at(last, codes, instants)
    return len(codes) >= max(0.8 * float(np.sum(last - first + 1)), 2 * series)


def _settle(
    table: Table, clock: Column, column: Column, labels: _Labels, reading: Reading
) -> tuple[str, str] | None:
    names = [name for name in labels[0] if name]
    if reading.column is not None and reading.column not in (c.name for c in table.columns):
        try:
            name = names[choose(names, reading.column)]
        except TraceError:
            pass  # it may be a part of a column's name
        else:
            if _has_one_measure(table, clock) or name == reading.column:
                table.keep_rows(labels[1] == labels[0].index(name))
                return table.name_of(column), name
    if len(names) > 1 or (len(labels[0]) > 1 and column.name.casefold() not in _SERIES_NAMES):
        raise _stacked(table, clock, column, labels[0])
    return None


def _has_one_measure(table: Table, clock: Column) -> bool:
    numeric = [c for c in table.columns if c.kind == "number" and c is not clock]
    measures = [column for column in numeric if column.role != "index"]
    return len(measures) == 1 or sum(column.role == "value" for column in measures) == 1


def _stacked(table: Table, clock: Column, column: Column, names: list[str]) -> TraceError:
    where = f"--where {shlex.quote(table.name_of(column)[:60] + '=VALUE')}"
    if column.kind == "text" and _has_one_measure(table, clock) and len(table.columns) == 3:
        advice = f"--column with one of {listed(names)}, or {where}"
    else:
        advice = f"{where} with one of {listed(names)}"
    return ColumnError(f"there are {len(names):,} series: give {advice}")
