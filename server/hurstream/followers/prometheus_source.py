"""The readings of a query: what they are, and those of a stretch of time.

A range query repeats a series' last sample for five minutes, so an outage or a late scrape reads
as no traffic and then a burst. A bare selector is therefore read as raw samples with their own
times, and so is each member of a sum of counters. Of any other query, the steps at which its
first selector had no new sample are dropped.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.followers.intakes import Labels, Members
from hurstream.followers.prometheus_api import BadQuery, PrometheusApi, PrometheusError, TooMuch
from hurstream.followers.promql import Query
from hurstream.followers.pusher import Say
from hurstream.followers.track import Meter
from hurstream.traces.files.cells import Unit, parse_unit
from hurstream.traces.formats.documents import prometheus_series
from hurstream.traces.slotting.whole import find_step
from hurstream.traces.trace import Progress, Reading, duration

Page = dict[Labels, Members]  # for each label set of the query

_HISTORY_SLOTS = 2**16  # the server's default window
_PAGE_POINTS = (4, 10_000)  # of one series; Prometheus refuses a range query of over 11,000
_PAGE_SAMPLES = 500_000  # of all series, which are about 100 MB as Python objects
_HISTOGRAM_FIELDS = {"histogram_count": "count", "histogram_sum": "sum"}
_SEARCHED_SECONDS = (300, 3600, 86_400, 30 * 86_400)  # for samples that show the scrape interval
_LONGEST_SCRAPE_SECONDS = 10.0  # Prometheus's default timeout
_COUNTER_ENDINGS = ("_total", "_count", "_sum", "_bucket")


@dataclass(frozen=True)
class Wishes:
    """The flags that say what the readings are, and which are wanted."""

    slot_seconds: float | None = None
    difference: bool = False
    unit: str | None = None
    fill: str = "line"
    history_seconds: float | None = None

    def oldest(self, now: float, meter: Meter) -> float:
        return now - (self.history_seconds or (_HISTORY_SLOTS + 1) * meter.slot_seconds)


def _labels(result: dict[str, Any]) -> Labels:
    return tuple(sorted(result.get("metric", {}).items()))


def _readings(result: dict[str, Any], field: str | None = None) -> tuple[Floats, Floats]:
    """Those of a series of numbers, or of one `field` of its native histograms."""
    if field:
        result = {"values": [(at, kept.get(field, 0)) for at, kept in result.get("histograms", ())]}
    elif "values" not in result:
        raise BadQuery("the query gives native histograms: ask for histogram_count() of them")
    series = prometheus_series(result, Reading())
    assert series.times is not None
    known = ~np.isnan(series.values)
    return series.times[known], series.values[known]


def _times(result: dict[str, Any]) -> Floats:
    return np.unique([at for kind in ("values", "histograms") for at, _ in result.get(kind, ())])


class PrometheusSource:
    def __init__(self, api: PrometheusApi, query: Query) -> None:
        self._api, self.query = api, query
        self._field = next(filter(None, map(_HISTOGRAM_FIELDS.get, query.functions)), None)
        self._is_raw = False  # whether the selector's own samples are read
        self._stamps: str | None = None  # else the query for their times, if there is one
        self._crowd = 1  # the series in an answer

    def now(self) -> float:
        """By Prometheus's clock. VictoriaMetrics gives a vector for a scalar."""
        kind, result = self._ask("query", query="time()")
        try:
            return float((result if kind == "scalar" else result[0]["value"])[0])
        except (LookupError, TypeError, ValueError):
            raise PrometheusError(f"{self._api.url} gives no time for the query time()") from None

    def present(self, moment: float) -> list[Labels]:
        """The label sets that the query gives at a moment."""
        kind, result = self._ask("query", query=self.query.text, time=f"{moment:.3f}")
        if kind == "scalar":
            return [()]
        if kind != "vector":
            raise BadQuery("--query must give one value a series: leave out the [range]")
        return sorted(map(_labels, result))

    def meter(self, wishes: Wishes, now: float, warn: Say) -> Meter | None:
        """None until Prometheus has enough samples to tell their interval."""
        query, (interval, names) = self.query, self._survey(now)
        if not query.selectors and wishes.slot_seconds is None:
            raise BadQuery("the query names no metric whose scrapes give a slot: give --slot")
        if interval is None and query.selectors:
            return None
        slot = round(wishes.slot_seconds or interval or 0, 3)  # Prometheus counts milliseconds
        if slot < 0.99 * (interval or 0.001):
            least = f"{duration(interval)}, the time between scrapes" if interval else "1 ms"
            raise BadQuery(f"--slot must be at least {least}")
        is_plain = query.is_plain("sum", *_HISTOGRAM_FIELDS) and not query.ranges
        counter = wishes.difference or (is_plain and all(map(self._is_counter, names)))
        self._is_raw = is_plain and (counter or not query.sums)
        if query.selectors and not (self._is_raw or query.is_shifted):
            with suppress(BadQuery):  # as for metrics that differ in nothing but their names
                stamps = f"max(timestamp({query.selectors[0]}))"
                self._ask("query", query=stamps, time=f"{now:.3f}")
                self._stamps = stamps
        for doubt in self._doubts(slot, interval or slot, counter):
            warn(doubt)
        unit = self._unit(wishes.unit, counter, names)
        factor = unit.factor * (slot if unit.per_second else 1)
        between = min(interval or slot, slot) if self._is_raw else slot
        smoothed, summed = query.averaged_seconds > 1.5 * slot, self._is_raw and query.sums > 0
        return Meter(slot, between, counter, unit.name, factor, wishes.fill, smoothed, summed)

    def settled(self, now: float, meter: Meter) -> float:
        """The latest time worth asking for. A sum may lack a scrape that is still under way."""
        if self._is_raw:
            return now
        return now - max(min(meter.slot_seconds, _LONGEST_SCRAPE_SECONDS), 1)

    def pages(
        self, start: float, end: float, meter: Meter, progress: Progress | None = None
    ) -> Iterator[Page]:
        """The readings between two times, in pages that are halved while they are refused."""
        (least, most), cursor = _PAGE_POINTS, start
        while cursor < end:
            points = max(min(most, _PAGE_SAMPLES // self._crowd), least)
            page_end = min(cursor + points * meter.interval_seconds, end)
            try:
                page = self.read(cursor, page_end, meter)
            except TooMuch:
                if points == least:
                    raise
                most = int((page_end - cursor) / meter.interval_seconds / 2)
                continue
            yield page
            cursor = page_end
            if progress:
                progress(cursor - start, end - start)

    def read(self, start: float, end: float, meter: Meter) -> Page:
        """The readings from `start` to `end`, and perhaps a little more."""
        page: Page = {}
        if self._is_raw:
            for result in self._raw(end, end - start):
                member = _labels(result)
                labels = tuple(pair for pair in member if self.query.keeps(pair[0]))
                if len((readings := _readings(result, self._field))[0]):
                    page.setdefault(labels, {})[member if meter.summed else ()] = readings
            return page
        step = round(meter.slot_seconds * 1000)
        first, last = (math.floor(moment * 1000 / step) * step / 1000 for moment in (start, end))
        span = {"start": f"{first:.3f}", "end": f"{last:.3f}", "step": f"{step}ms"}
        _, results = self._ask("query_range", query=self.query.text, **span)
        self._crowd = max(len(results), 1)
        stale = self._stale_times(span, meter) if results else np.empty(0)
        for result in results:
            times, values = _readings(result)
            if (fresh := ~np.isin(times, stale)).any():
                page[_labels(result)] = {(): (times[fresh], values[fresh])}
        return page

    def _ask(self, endpoint: str, **parameters: object) -> tuple[str, Any]:
        data = self._api.ask(endpoint, **parameters)
        if not (isinstance(data, dict) and "resultType" in data):
            raise PrometheusError(f"{self._api.url} answers a query, but not as Prometheus does")
        return data["resultType"], data.get("result") or []

    def _raw(self, end: float, seconds: float) -> Any:
        # A range leaves out its first instant, and the times are rounded.
        query = f"{self.query.selectors[0]}[{math.ceil(seconds * 1000) + 2}ms]"
        _, results = self._ask("query", query=query, time=f"{end:.3f}")
        self._crowd = len(results) or self._crowd
        return results

    def _stale_times(self, span: dict[str, str], meter: Meter) -> Floats:
        if self._stamps and (found := self._ask("query_range", query=self._stamps, **span)[1]):
            times, stamps = _readings(found[0])
            return times[times - stamps > 1.02 * meter.slot_seconds]
        return np.empty(0)

    def _survey(self, now: float) -> tuple[float | None, set[str]]:
        """The time between the scrapes of the first selector, and the names of its metrics."""
        for seconds in _SEARCHED_SECONDS if self.query.selectors else ():
            results = self._latest(now, seconds)
            if len(times := max(map(_times, results), key=len, default=np.empty(0))) > 2:
                names = {dict(_labels(at)).get("__name__", self.query.metric) for at in results}
                return round(float(f"{find_step(times):.3g}"), 3), names
        return None, set()

    def _latest(self, now: float, seconds: float) -> Any:
        for share in (1, 1 / 4, 1 / 16):
            with suppress(TooMuch):
                return self._raw(now, seconds * share)
        try:
            return self._raw(now, seconds / 64)
        except TooMuch as error:
            raise BadQuery(f"{error}; narrow the query's first selector") from None

    def _doubts(self, slot: float, interval: float, counter: bool) -> Iterator[Notice]:
        query, scrapes = self.query, duration(interval)
        if abs(slot / interval - round(slot / interval)) > 0.01 * slot / interval:
            words = f"--slot is no multiple of {scrapes}, so slots hold unequal scrapes"
            yield Notice("unequal_scrapes", words)
        if query.averaged_seconds > 1.5 * slot:
            yield Notice(
                "smoothed",
                f"the query is smoothed: each value averages {duration(query.averaged_seconds)} "
                f"and a slot is {duration(slot)}, which raises H. "
                "Ask for the raw counter, or for its sum()",
            )
        if query.is_rate and min(query.ranges, default=math.inf) < 2 * interval:
            yield Notice(
                "range_too_short",
                f"a rate needs two scrapes in its [range], and they are {scrapes} apart, so "
                "values are missing. Ask for the raw counter, or for its sum()",
            )
        if counter and query.sums and not self._is_raw:
            yield Notice(
                "sum_of_totals",
                "this sum leaps whenever a member is missing or reset: ask for sum() of the bare "
                "counter, whose members are read one by one",
            )

    def _is_counter(self, name: str) -> bool:
        with suppress(PrometheusError, LookupError, TypeError):  # not every store has the types
            kind = self._api.ask("metadata", metric=name)[name][0]["type"]
            if kind in ("counter", "gauge", "gaugehistogram"):
                return bool(kind == "counter")
        return bool(self._field) or name.endswith(_COUNTER_ENDINGS)

    def _unit(self, wished: str | None, counter: bool, names: set[str]) -> Unit:
        query = self.query
        if wished is not None:
            unit = parse_unit(wished)
            if unit is None or unit.name is None or (counter and unit.per_second):
                rate = "" if counter else ", or a rate such as Mbit/s"
                raise BadQuery(f"--unit needs bytes, packets or requests{rate}, not {wished!r}")
        elif query.is_plain("sum", "rate", "irate") and (counter or query.is_rate):
            # Prometheus 3 allows dots in place of the underscores.
            named = ({"metric": {"__name__": at.replace(".", "_")}, "values": []} for at in names)
            units = {prometheus_series(result, Reading()).unit for result in named}
            unit = units.pop() if len(units) == 1 else Unit()
        else:
            return Unit()
        per_second = unit.per_second or bool(unit.name and query.is_rate and not counter)
        return unit._replace(per_second=per_second)
