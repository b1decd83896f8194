"""JSON: Prometheus range queries, iperf3 reports and plain lists of numbers."""

import json
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from hurstream._arrays import Floats
from hurstream.traces.files.cells import Unit, is_missing
from hurstream.traces.slotting.grid import at_nominal_length
from hurstream.traces.slotting.whole import Measurements, find_step
from hurstream.traces.trace import Reading, TraceError, choose, garbled, listed, quoted

_START = re.compile(r'(?:\s*(?:```|//).*\n)*\s*(?=\{|\[\s*(?:[-\d"\[\]{]|null|NaN))')
_BRACKETED_TIME = re.compile(r"\[\s*\d+(?:[-/:][\w]|(?:\.\d+)?\] +\S)")
_IPERF3_EVENT = re.compile(r'\s*\{\s*"event"\s*:\s*"(?:start|interval|error)"\s*,\s*"data"')
_OBJECT_LINE = re.compile(r'(?m)^\{\s*".*\}[ \t]*$')


def kind_of_json(start: str) -> str | None:
    """By the start of a text: "document", "lines" for JSON Lines, or None for no JSON."""
    match = _START.match(start)
    if match and _IPERF3_EVENT.match(start, match.end()):
        return "document"
    objects = len(_OBJECT_LINE.findall(start))
    if not match or _BRACKETED_TIME.match(start, match.end()):  # a log may begin with a banner
        return "lines" if objects > max(start.count("\n") / 2, 2) else None
    if _OBJECT_LINE.match(start, match.end()) and re.search(r"\}\s*\n\s*\{", start):
        return "document" if '"resultType"' in start else "lines"
    return (
        "lines" if start[match.end()] == "{" and objects > 2 and "},\n" not in start else "document"
    )


def is_report(document: Any) -> bool:
    """Whether this is Prometheus's or iperf3's, whose rows are no plain table."""
    if isinstance(document, dict):
        data = document.get("data") or document
        if isinstance(data, dict) and "resultType" in data:
            return True
        rows = document.get("intervals") or (data.get("result") if isinstance(data, dict) else None)
    else:
        rows = document
    first = rows[0] if isinstance(rows, list) and rows else None
    if isinstance(document, dict) and {"intervals", "error"} <= document.keys():
        return True
    return isinstance(first, dict) and (
        (isinstance(first.get("values"), list) and "columns" not in first)
        or isinstance(first.get("metric"), dict)
        or isinstance(first.get("sum"), dict)
    )


def series_as_records(document: Any, reading: Reading) -> list[dict[str, Any]] | None:
    """A range query's series side by side, a row for each time. None for anything else."""
    rows: dict[float, dict[str, Any]] = {}
    try:
        results = (
            document if isinstance(document, list) else document.get("data", document)["result"]
        )
        results = _with_labels(results, reading)
        for result in results:
            name = series_name(result.get("metric", {}))
            for time, value in result["values"]:
                rows.setdefault(float(time), {"time": float(time)})[name] = float(value)
    except TraceError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError):
        return None
    _note_warnings(document if isinstance(document, dict) else {}, reading)
    reading.where = ()  # they are met
    records = [rows[time] for time in sorted(rows)]
    for result in results if records else ():  # a series may begin late
        records[0].setdefault(series_name(result.get("metric", {})), math.nan)
    return records or None


def _note_warnings(document: dict[str, Any], reading: Reading) -> None:
    for note in document.get("warnings") or ():
        reading.note("prometheus_warning", f"Prometheus warns: {str(note)[:500]!r}")
    for note in document.get("infos") or ():
        reading.note("prometheus_note", f"Prometheus notes: {str(note)[:500]!r}")


def read_document(document: Any, reading: Reading) -> Measurements:
    try:
        if isinstance(document, dict):
            if "status" not in document and {"intervals", "error"} & document.keys():
                _refuse_where(reading, "an iperf3 report")
                return _iperf3(document, reading)
            _note_warnings(document, reading)
            return _prometheus(document.get("data") or document, reading)
        if document and isinstance(document[0], dict):
            return _prometheus({"result": document}, reading)  # as promtool prints it
        _refuse_where(reading, "a list of numbers")
        return Measurements("a JSON list", _numbers(document))
    except TraceError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        detail = f"it has no {error}" if isinstance(error, KeyError) else str(error)[:80]
        raise TraceError(
            f"this JSON is no Prometheus range query, iperf3 report or list of numbers ({detail})"
        ) from None


def _refuse_where(reading: Reading, what: str) -> None:
    if reading.where:
        raise TraceError(f"{what} has no columns for --where")


def load_json(text: bytes) -> Any:
    body = re.sub(rb"(?m)^[ \t]*(?:```|//).*", b"", text)
    try:
        if not re.match(rb'\s*\{\s*"event"', body):
            return json.loads(body, strict=False)
        events = [json.loads(line) for line in body.splitlines() if line.strip()]
        report = {"intervals": [event["data"] for event in events if event["event"] == "interval"]}
        errors = [str(event["data"]) for event in events if event["event"] == "error"]
        return {**report, "error": "; ".join(errors)} if errors else report
    except (ValueError, RecursionError, KeyError, TypeError) as error:
        raise TraceError(f"the JSON is damaged, cut short or needs --encoding: {error}") from None


def _numbers(items: Iterable[Any]) -> Floats:
    values = np.array([math.nan if is_missing(str(item)) else float(item) for item in items])
    return np.where(np.isfinite(values), values, np.nan)


def _prometheus(data: dict[str, Any], reading: Reading) -> Measurements:
    if "error" in data:
        raise TraceError(f"the Prometheus query failed: {str(data['error'])[:500]!r}")
    if data.get("resultType", "matrix") != "matrix":
        raise TraceError("this is an instant query: ask Prometheus's /api/v1/query_range instead")
    results = data["result"]
    if not results:
        raise TraceError("the Prometheus query matched no series")
    results = _with_labels(results, reading)
    names = [series_name(result.get("metric", {})) for result in results]
    if reading.column is None and len(names) > 1:
        raise TraceError(
            f"there are {len(names)} series: give --column with the number or a part of one of "
            f"{_differences(results)}; or --where LABEL=VALUE"
        )
    index = 0 if reading.column is None else choose(names, reading.column)
    return prometheus_series(results[index], reading)


def prometheus_series(result: dict[str, Any], reading: Reading) -> Measurements:
    """One entry of a range query's `data.result`."""
    name, pairs = series_name(result.get("metric", {})), result["values"]
    times, values = _numbers(time for time, _ in pairs), _numbers(value for _, value in pairs)
    timed = ~np.isnan(times)
    reading.warn("no_time", int(np.sum(~timed)), "value", "left out {} without a time")
    counter = re.match(r"[\w:]*_(bytes|packets|requests)_total\b", name)
    origin = f"series {name[:500]!r} of a Prometheus query"
    return Measurements(
        origin, values[timed], times[timed], Unit(name=counter[1] if counter else None)
    )


def _with_labels(results: list[Any], reading: Reading) -> list[Any]:
    for label in dict(reading.where):
        values = [value for name, value in reading.where if name == label]
        kept = [result for result in results if result.get("metric", {}).get(label, "") in values]
        if not kept:
            raise TraceError(
                f"--where keeps no series: {quoted(label)} is not {listed(values)} in any of "
                + _differences(results)
                + garbled(values)
            )
        results = kept
    return results


def _differences(results: list[Any]) -> str:
    """The series, each by the labels that they do not all share."""
    every = [result.get("metric", {}) for result in results]
    shared = set.intersection(*(set(labels.items()) for labels in every)) if every[1:] else set()
    own = [dict(pair for pair in labels.items() if pair not in shared) for labels in every]
    # Without its braces, a lone label is a part of the whole name, and so fit for --column.
    return listed([re.sub(r"^\{(.*)\}$|\{\}$", r"\1", series_name(o)) for o in own], whole=True)


def series_name(labels: dict[str, str]) -> str:
    pairs = ",".join(f'{key}="{value}"' for key, value in labels.items() if key != "__name__")
    return f"{labels.get('__name__', '')}{{{pairs}}}"


def _iperf3(report: dict[str, Any], reading: Reading) -> Measurements:
    intervals = report.get("intervals")
    if not intervals:
        raise TraceError(
            f"iperf3 measured nothing: {str(report.get('error', 'no intervals'))[:500]!r}"
        )
    if "error" in report:
        reading.note("iperf3_error", f"iperf3 ended with {str(report['error'])[:500]!r}")
    directions = [key for key in ("sum", "sum_bidir_reverse") if key in intervals[0]] or ["sum"]
    direction = directions[0 if reading.column is None else choose(directions, reading.column)]
    sums = [interval[direction] for interval in intervals]
    kept = [entry for entry in sums if entry.get("omitted") not in (True, "true")]
    reading.warn(
        "omitted_intervals", len(sums) - len(kept), "interval", "left out {} that iperf3 omitted"
    )
    unit = "packets" if reading.unit == "packets" and "packets" in sums[0] else "bytes"
    starts, ends, amounts = (_numbers(e[key] for e in kept) for key in ("start", "end", unit))
    lengths = ends - starts
    if not len(kept) or not np.all(lengths >= 0) or not lengths.any():
        raise TraceError("the iperf3 report has no intervals with a start and a later end")
    step = find_step(np.unique(np.concatenate([[0], np.cumsum(lengths)])))
    whole = lengths > step / 2  # a test ends with the stub of an interval
    reading.warn(
        "short_intervals",
        int(np.sum(~whole)),
        "interval",
        "left out {} under half the usual length",
    )
    values = at_nominal_length(amounts[whole], lengths[whole] / step)
    values = np.repeat(values, np.rint(lengths[whole] / step).clip(1, 1000).astype(np.int64))
    origin = f"{quoted(direction)} of " * (len(directions) > 1) + "an iperf3 report"
    times = np.arange(len(values), dtype=np.float64) * step
    return Measurements(origin, values, times, Unit(name=unit))
