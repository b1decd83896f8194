"""Write dashboards/hurstream.json. Run it after a change here; a test compares the two."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Json = dict[str, Any]

OUTPUT = Path(__file__).with_name("dashboards") / "hurstream.json"

_SOURCE = {"type": "prometheus", "uid": "${datasource}"}
_JOB = 'job="$job"'
# Grafana escapes a name for a regular expression when its variable can take several values.
_CHOSEN = f'{_JOB}, series=~"$series"'
_LAST_SAMPLE = "series_last_sample_timestamp_seconds"
_RATES = "in bits or items a second"
_GRID_COLUMNS, _PANEL_HEIGHT = 24, 8


def current(metric: str, labels: str = _CHOSEN, by: str = "series") -> str:
    """A series' metric, from the replica that has its latest sample."""
    latest = f"topk by (series) (1, hurstream_{_LAST_SAMPLE}{{{labels}}})"
    return f"max by ({by}) (hurstream_{metric}{{{labels}}} and on (instance, series) {latest})"


def target(labels: str) -> str:
    """Every replica knows the target, even of a stream that nobody has read."""
    return f"max by (series) (hurstream_hurst_target{{{labels}}})"


def rate(metric: str, by: str, labels: str = _JOB) -> str:
    return f"sum by ({by}) (rate({metric}{{{labels}}}[$__rate_interval]))"


def quantile(share: float, histogram: str, by: str) -> str:
    return f"histogram_quantile({share}, {rate(f'hurstream_{histogram}_bucket', f'le, {by}')})"


def override(name: str, settings: Json) -> Json:
    properties = [{"id": key, "value": value} for key, value in settings.items()]
    return {"matcher": {"id": "byName", "options": name}, "properties": properties}


def colour(name: str) -> Json:
    return {"color": {"mode": "fixed", "fixedColor": name}}


def _panel(kind: str, title: str, width: int, queries: list[Json]) -> Json:
    return {
        "type": kind,
        "title": title,
        "gridPos": {"w": width, "h": _PANEL_HEIGHT},
        "datasource": _SOURCE,
        "targets": [{"refId": chr(ord("A") + at), **query} for at, query in enumerate(queries)],
    }


def graph(title: str, width: int, lines: dict[str, str], *overrides: Json, **defaults: Any) -> Json:
    """Lines over time, as {legend: query}."""
    queries = [{"expr": query, "legendFormat": legend} for legend, query in lines.items()]
    fields = {"defaults": defaults, "overrides": list(overrides)}
    return _panel("timeseries", title, width, queries) | {"fieldConfig": fields}


def columns(kind: str, title: str, width: int, key: str, named: dict[str, str]) -> Json:
    """The present values of {column: query}, with a row for each value of the label `key`."""
    queries = [{"expr": query, "instant": True, "format": "table"} for query in named.values()]
    panel = _panel(kind, title, width, queries)
    fields = [f"Value #{query['refId']}" for query in panel["targets"]]
    layout = {
        "excludeByName": {"Time": True},
        "indexByName": {field: at for at, field in enumerate([key, *fields])},
        "renameByName": dict(zip(fields, named, strict=True)),
    }
    steps = [{"id": "merge", "options": {}}, {"id": "organize", "options": layout}]
    return panel | {"transformations": steps}


def row(title: str, **more: str) -> Json:
    position = {"w": _GRID_COLUMNS, "h": 1}
    return {"type": "row", "title": title, "collapsed": False, "gridPos": position, **more}


def _cycle_hours(labels: str) -> str:
    return f"{current('cycle_slots', labels)} * {current('series_slot_seconds', labels)} / 3600"


def _slot_of_amounts(labels: str) -> str:
    """A twin's channel may be a level, such as a delay, which has no rate."""
    levels = f'hurstream_series_info{{{labels}, model!="", unit!~"bytes|packets|requests"}}'
    return f"({current('series_slot_seconds', labels)} unless on (series) {levels})"


def _per_second(labels: str) -> str:
    """The mean. Without a slot length it stays an amount a slot, as the capacity does."""
    mean = current("series_mean", labels)
    return f"({mean} / {_slot_of_amounts(labels)} or {mean})"


def _in_bits(query: str, labels: str = _CHOSEN) -> str:
    """Bytes become bits, as links are sold."""
    in_bytes = f'max by (series) (hurstream_series_info{{{labels}, unit="bytes"}})'
    return f"(8 * {query} and on (series) {in_bytes}) or {query}"


def _needs() -> Iterator[Json]:
    capacity = current("capacity_needed", _JOB)
    ratio = f"{capacity} / ({_per_second(_JOB)} > 0)"
    named = {
        "Needs": _in_bits(capacity, _JOB),
        "× mean": ratio,
        "Peak": _in_bits(current("peak_rate", _JOB), _JOB),
        "Mean": _in_bits(f"({_per_second(_JOB)} and {capacity})", _JOB),
    }
    fields = {
        "defaults": {"unit": "sishort"},
        "overrides": [override("× mean", {"unit": "none", "decimals": 2})],
    }
    title = f"Capacity that pushed series need, {_RATES}"
    yield columns("table", title, 14, "series", named) | {"fieldConfig": fields}
    yield graph("Capacity over mean, the ten highest", 10, {"{{series}}": f"topk(10, {ratio})"})


def _overview() -> Iterator[Json]:
    yield row("All series")
    yield from _needs()
    estimate = current("hurst_estimate", _JOB)
    named = {
        "Target": target(_JOB),
        "H": estimate,
        "Low": current("hurst_low", _JOB),
        "High": current("hurst_high", _JOB),
        "Q": current("fit_quality", _JOB),
        "Cycle": _cycle_hours(_JOB),
        "Floor": current("floor_share", _JOB),
        "Idle": f"time() - {current(_LAST_SAMPLE, _JOB)}",
    }
    units = {"Cycle": ("suffix: h", 2), "Floor": ("percentunit", 0), "Idle": ("s", 0)}
    overrides = [
        override(column, {"unit": unit, "decimals": decimals})
        for column, (unit, decimals) in units.items()
    ]
    fields = {"defaults": {"decimals": 3, "custom": {"minWidth": 70}}, "overrides": overrides}
    yield columns("table", "Estimates", 14, "series", named) | {"fieldConfig": fields}
    miss = f"{estimate} - {target(_JOB)}"
    furthest = {"{{series}}": f"({miss}) and topk(10, abs({miss}))"}
    yield graph("H minus target, the ten furthest", 10, furthest, decimals=3)
    doubts = {"{{series}}: {{reason}}": current("hurst_doubt", _JOB, "series, reason")}
    words = {"textMode": "name", "colorMode": "none", "graphMode": "none"}
    panel = graph("Series whose H means little", 24, doubts, noValue="none")
    yield panel | {
        "type": "stat",
        "gridPos": {"w": _GRID_COLUMNS, "h": 3},
        "targets": [query | {"instant": True} for query in panel["targets"]],
        "options": words,
    }


def _hurst() -> Json:
    lines = {
        "H": current("hurst_estimate"),
        "low": current("hurst_low"),
        "high": current("hurst_high"),
        "target": target(_CHOSEN),
    }
    edge = colour("blue") | {"custom.lineWidth": 0}
    dashed = {"custom.lineStyle": {"fill": "dash", "dash": [10, 10]}}
    return graph(
        "H, its 95% interval and its target",
        14,
        lines,
        override("H", colour("blue") | {"custom.lineWidth": 2}),
        override("low", edge),
        override("high", edge | {"custom.fillBelowTo": "low", "custom.fillOpacity": 20}),
        override("target", colour("orange") | dashed),
        decimals=3,
        custom={"showPoints": "never"},
    )


def _logscale() -> Json:
    named = {
        "log2 energy": current("logscale_energy", by="octave"),
        "fit": current("logscale_fit", by="octave"),
    }
    panel = columns("trend", "Logscale diagram: log2 energy by octave", 10, "octave", named)
    numeric = {"conversions": [{"targetField": "octave", "destinationType": "number"}]}
    panel["transformations"] += [
        {"id": "convertFieldType", "options": numeric},
        {"id": "sortBy", "options": {"sort": [{"field": "octave"}]}},
    ]
    points = {"custom.drawStyle": "points", "custom.pointSize": 7}
    overrides = [
        override("log2 energy", colour("blue") | points),
        override("fit", colour("orange") | {"custom.showPoints": "never"}),
    ]
    fields = {"defaults": {}, "overrides": overrides}
    return panel | {"options": {"xField": "octave"}, "fieldConfig": fields}


def _one_series() -> Iterator[Json]:
    yield row("$series", repeat="series")
    needs = {
        "capacity needed": _in_bits(current("capacity_needed")),
        "mean": _in_bits(_per_second(_CHOSEN)),
    }
    rates_from_zero = {"unit": "sishort", "min": 0, "noValue": "only for pushed series"}
    yield graph(f"Capacity needed, {_RATES}", 14, needs, **rates_from_zero)
    peaks = {"over {{span_seconds}} s": _in_bits(current("peak_rate", by="series, span_seconds"))}
    yield graph(f"Peak rates, {_RATES}", 10, peaks, **rates_from_zero)
    yield _hurst()
    yield _logscale()
    # Without a slot length, a pushed series' mean stays an amount per sample.
    unit = current("series_info", by="series, unit")
    mean, slot = current("series_mean"), _slot_of_amounts(_CHOSEN)
    per_second = f"{mean} / {slot} * on (series) group_left (unit) {unit}"
    per_sample = f"{mean} unless {slot}"
    rates = {"{{unit}} a second": per_second, "a sample": per_sample}
    yield graph("Mean rate over the window", 8, rates, unit="short")
    yield graph("Fit quality", 8, {"Q": current("fit_quality")}, min=0, max=1)
    octaves = {end: current(f"fit_{end}_octave") for end in ("first", "last")}
    yield graph("Octaves in the fit", 8, octaves, min=0, decimals=0)
    slots = f"{current('cycle_slots')} unless {current('series_slot_seconds')}"
    periods = {"period": _cycle_hours(_CHOSEN), "period in slots": slots}
    hours = override("period", {"unit": "suffix: h"})
    yield graph("Cycle kept out of H", 8, periods, hours, min=0, noValue="none")
    floor = {"share of the variance": current("floor_share")}
    share = {"unit": "percentunit", "min": 0, "max": 1, "noValue": "none"}
    yield graph("Noise floor kept out of H", 8, floor, **share)
    yield graph("Offset", 8, {"samples": current("series_samples_total")}, unit="short")


def _servers() -> Iterator[Json]:
    yield row("Servers")
    samples = {
        f"{{{{instance}}}} {kind}": rate(f"hurstream_{kind}_samples_total", "instance")
        for kind in ("sent", "replayed")
    }
    yield graph("Samples a second", 8, samples, unit="short")
    calls = {"{{method}}": f"{rate('hurstream_rpcs_total', 'method')} > 0"}
    yield graph("Finished calls", 8, calls, unit="reqps")
    failed = f'{_JOB}, code!~"OK|CANCELLED"'
    errors = {
        "{{method}} {{code}}": rate("hurstream_rpcs_total", "method, code", failed),
        "wrong token": rate("hurstream_unauthenticated_calls_total", "job"),
    }
    yield graph("Errors", 8, errors, unit="reqps", min=0)
    lateness = {
        f"{{{{instance}}}} p{percent}": quantile(
            percent / 100, "pacing_lateness_seconds", "instance"
        )
        for percent in (50, 99)
    }
    yield graph("Lateness of paced chunks", 8, lateness, unit="s", min=0)
    latency = {"{{method}}": f"{quantile(0.99, 'rpc_latency_seconds', 'method')} >= 0"}
    yield graph("Time to the first answer, p99", 8, latency, unit="s", min=0)
    open_calls = {"{{method}}": f"sum by (method) (hurstream_open_calls{{{_JOB}}})"}
    yield graph("Open calls", 8, open_calls, min=0, decimals=0)
    processor = {"{{instance}}": rate("process_cpu_seconds_total", "instance")}
    yield graph("CPU cores", 8, processor, min=0)
    memory = {
        "{{instance}} resident": f"process_resident_memory_bytes{{{_JOB}}}",
        "{{instance}} reserved": f"hurstream_reserved_memory_bytes{{{_JOB}}}",
    }
    yield graph("Memory", 8, memory, unit="bytes", min=0)
    streams = {"streams": f"max(hurstream_streams{{{_JOB}}})"}
    yield graph("Named streams", 8, streams, min=0, decimals=0)
    replicas = {
        "up": f"sum(up{{{_JOB}}})",
        "with a working store": f"sum(hurstream_store_up{{{_JOB}}})",
        "refusing paced calls": f"sum(hurstream_pacing_overloaded{{{_JOB}}})",
    }
    yield graph("Replicas", 12, replicas, min=0, decimals=0)
    age = {"{{instance}}": f"hurstream_estimate_age_seconds{{{_JOB}}}"}
    yield graph("Age of the oldest estimate", 12, age, unit="s", min=0)


def _laid_out(panels: list[Json]) -> Iterator[Json]:
    """Numbered, and placed like words in lines."""
    x = y = 0
    for number, panel in enumerate(panels, 1):
        size = panel["gridPos"]
        yield panel | {"id": number, "gridPos": size | {"x": x, "y": y}}
        x += size["w"]
        if x >= _GRID_COLUMNS:
            x, y = 0, y + size["h"]


def _label_variable(label: str, selector: str, *, multi: bool) -> Json:
    return {
        "type": "query",
        "name": label,
        "label": label.title(),
        "datasource": _SOURCE,
        "query": f"label_values({selector}, {label})",
        "multi": multi,
        "refresh": 2,  # whenever the time range changes
        "sort": 1,  # alphabetically
    }


def dashboard() -> Json:
    variables = [
        {"type": "datasource", "name": "datasource", "label": "Source", "query": "prometheus"},
        _label_variable("job", "hurstream_streams", multi=False),
        _label_variable("series", f"hurstream_series_info{{{_JOB}}}", multi=True),
    ]
    return {
        "uid": "hurstream",
        "title": "Hurstream",
        "schemaVersion": 39,
        "graphTooltip": 1,  # one crosshair over all panels
        "refresh": "10s",
        "time": {"from": "now-30m", "to": "now"},
        "templating": {"list": variables},
        "panels": list(_laid_out([*_overview(), *_one_series(), *_servers()])),
    }


if __name__ == "__main__":
    OUTPUT.write_text(json.dumps(dashboard(), indent=2) + "\n")
