"""Reading a file: as a trace, or as named columns of numbers."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Concatenate, ParamSpec

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.files.source import Source, open_input
from hurstream.traces.formats.recognise import open_contents, read_several, read_source
from hurstream.traces.slotting.whole import Measurements
from hurstream.traces.trace import Options, Progress, Reading, Trace, TraceError, conditions, listed

_Path = str | os.PathLike[str]
_Keywords = ParamSpec("_Keywords")


def _with_keywords(
    options: Callable[_Keywords, Options],
) -> Callable[[Callable[[_Path, Reading], Trace]], Callable[Concatenate[_Path, _Keywords], Trace]]:
    """Let a function take the fields of `options` as keywords, for `help` and type checkers too."""

    def decorate(read: Callable[[_Path, Reading], Trace]) -> Any:
        @functools.wraps(read)
        def public(path: _Path, *extra: _Keywords.args, **given: _Keywords.kwargs) -> Trace:
            return read(path, Reading.of(options(*extra, **given)))

        own = inspect.signature(read)
        keywords = inspect.signature(options).parameters.values()
        vars(public)["__signature__"] = own.replace(parameters=[own.parameters["path"], *keywords])
        public.__doc__ = f"{inspect.getdoc(read)}\n\n{inspect.getdoc(options)}"
        return public

    return decorate


@_with_keywords(Options)
def read_trace(path: _Path, reading: Reading) -> Trace:
    """Read a capture, log, table, array or export; `-` is standard input.

    Raises `TraceError` for a file that is damaged or ambiguous, and `OSError` as `open` does.
    """
    with _opened(path, reading.progress) as source:
        return read_source(source, reading, Path(path).name)


def read_traces(
    path: _Path,
    columns: Iterable[str | int] | str = "all",
    *,
    kinds: Mapping[str, str] | Iterable[str] | str | None = None,
    **options: Any,
) -> list[Trace]:
    """Read several columns of one table, or "all", as a trace each on the same slots.

    Each has its column's `name`, and is an amount or `is_level`. A log of requests gives one trace
    instead, which counts them and has the columns among its `marks`.

    kinds: overrules what a column's name says: `{"load": "level"}` or `"load=level"`. A kind is
        "amount", "level", or a unit: "Mbit/s", "packets", "ms", "%", "share" and the like.
    options: as for `read_trace`. `unit`, `difference` and `fill` are for the amounts alone.
    """
    names = (columns,) if isinstance(columns, str) else tuple(map(str, columns))
    if not names or "column" in options:
        raise TraceError('name the columns in `columns`, or give "all"')
    usage = "--kind needs COLUMN=KIND, such as load=level or rtt=ms"
    reading = Reading.of(
        Options(**options), columns=names, kinds=conditions(kinds, usage), keep_packets=True
    )
    with _opened(path, reading.progress) as source:
        return read_several(source, reading)


def read_columns(path: _Path, *wanted: Sequence[str]) -> list[Floats]:
    """A column of numbers for each list of alternative names, in any case. Rows in which one of
    them is missing are left out, so the columns stay aligned."""
    reading = Reading()
    with _opened(path, None) as source, open_contents(source, reading) as table:
        if isinstance(table, Measurements):
            raise TraceError(f"{table.origin} has no columns")
        by_name = {column.name.casefold(): column for column in reversed(table.columns)}
        columns = []
        for names in wanted:
            found = [by_name[key] for key in map(str.casefold, names) if key in by_name]
            if not found:
                raise TraceError(f"none of {listed(names)} is among {listed(table.names)}")
            columns.append(table.numbers(found[0], reading)[0])
        complete = ~np.isnan(columns).any(axis=0)
        if not complete.any():
            raise TraceError("no row has a number in each of the columns")
    return [column[complete] for column in columns]


def input_name(path: _Path) -> str:
    return "standard input" if os.fspath(path) == "-" else os.fspath(path)


@contextmanager
def _opened(path: _Path, progress: Progress | None) -> Iterator[Source]:
    # Missing values travel as NaN, and overflow is checked for in the result.
    with open_input(path) as file, np.errstate(all="ignore"):
        try:
            yield Source(file, progress)
        except TraceError as error:
            raise TraceError(f"{input_name(path)}: {error}") from None
        except MemoryError:
            message = "there is too little memory for it: read a part at a time"
            raise TraceError(f"{input_name(path)}: {message}") from None
