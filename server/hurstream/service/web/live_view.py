"""Chooses the series of the live page. Its JSON serves that page alone, and is not public."""

import math
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from hurstream.service.monitor.monitor import Monitor
from hurstream.service.monitor.needs import Needs
from hurstream.service.monitor.readings import Readout
from hurstream.service.monitor.series import Series
from hurstream.service.monitor.verdicts import NO_ESTIMATE
from hurstream.service.web.live_json import live_json

_PAGE_CARDS, _PAGE_ROWS = 12, 100
_ANSWER_SECONDS = 4.0


def _ratio(reading: Readout, slot: float) -> float | None:
    capacity = reading.needs.capacity
    return capacity * slot / reading.mean if capacity is not None and reading.mean > 0 else None


# What the table sorts by, given a reading and its slot. The greatest comes first.
_ORDERS: dict[str, Callable[[Readout, float], float | None]] = {
    "capacity": lambda reading, _: reading.needs.capacity,
    "ratio": _ratio,
    "mean": lambda reading, slot: reading.mean / slot,
    "hurst": lambda reading, _: reading.hurst[0] if reading.hurst and reading.usable else None,
}


def _sorted(chosen: list[Series], order: str) -> list[Series]:
    def rank(series: Series) -> float:
        reading = series.reading
        value = _ORDERS[order](reading, series.slot_seconds or 1.0) if reading else None
        return math.inf if value is None else -value

    return sorted(chosen, key=rank) if order in _ORDERS else chosen


def _verdict(series: Series) -> str:
    return series.reading.verdict if series.reading else NO_ESTIMATE


def _row(series: Series) -> dict[str, Any]:
    """Its rates are amounts a slot, as the mean and the traffic are."""
    reading, slot = series.reading, series.slot_seconds or 1.0
    capacity, peaks = reading.needs if reading else Needs()
    return {
        "name": series.name,
        "unit": series.unit,
        "is_level": series.is_level,
        "slot_seconds": series.slot_seconds,
        "samples": series.samples,
        "verdict": _verdict(series),
        "mean": reading and reading.mean,
        "hurst": reading and reading.hurst,
        "usable": reading and reading.usable,
        "capacity": capacity and capacity * slot,
        "ratio": reading and _ratio(reading, slot),
        "peaks": [{"slots": peak.seconds / slot, "amount": peak.rate * slot} for peak in peaks],
    }


def _card(series: Series) -> dict[str, Any]:
    return _row(series) | {
        "model": series.model,
        "end_time": series.end_time,
        "target_hurst": series.target_hurst,
        "last_sample_seconds": series.last_sample_seconds,
        "estimate": series.reading and series.reading.pickled,
        "traffic": series.traffic(),
        "history": series.history(),
    }


def _first_of(page: str, count: int, size: int) -> int:
    """Where a page begins. One beyond the last, as after a deletion, is the last."""
    number = int(page) if page.isdecimal() and len(page) < 10 else 1
    return max(min(number - 1, (count - 1) // size), 0) * size


def live_view(monitor: Monitor, query: dict[str, str]) -> bytes:
    """A page of the series whose names contain some text, with one verdict or with any.

    They are cards if one page holds them, and else rows, unless `view` says which.
    """
    wanted = query.get("name", "").casefold()
    matching = [series for series in monitor.all() if wanted in series.name.casefold()]
    if "series" in query:
        matching = [series for series in matching if series.name == query["series"]]
    chosen = matching
    if verdict := query.get("verdict"):
        chosen = [series for series in matching if _verdict(series) == verdict]
    table = query["view"] == "table" if "view" in query else len(chosen) > _PAGE_CARDS
    size = _PAGE_ROWS if table else _PAGE_CARDS
    first = _first_of(query.get("page", ""), len(chosen), size)
    shown = _sorted(chosen, query.get("sort", ""))[first : first + size]
    monitor.estimating.refresh_in_time([series for series in shown if series.new or not table])
    view = {
        "now_seconds": time.time(),
        "goal": monitor.goal._asdict(),
        "verdicts": Counter(_verdict(series) for series in matching),
        "matching": len(chosen),
        "first": first,
        "page": first // size + 1,
        "table": table,
        "series": list(map(_row if table else _card, shown)),
    }
    job = monitor.estimating.call(live_json, view)
    try:
        return job.result(_ANSWER_SECONDS)
    finally:
        job.cancel()
