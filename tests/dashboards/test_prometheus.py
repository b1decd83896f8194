"""The Grafana dashboard and the alerts, in a real Prometheus that scrapes two real replicas."""

import math
import re
import time
from types import SimpleNamespace

import numpy as np
import pytest

from hurstream.client import HurstreamError
from tests.dashboards.prometheus import DASHBOARD, Prometheus, interpolate, queries
from tests.dashboards.streams import (
    DELAY,
    DELAY_MS,
    MISSING,
    MISSING_SAMPLES,
    TRAFFIC,
    daily_counts,
)
from tests.servers import Redis, Server, wait_for

pytestmark = pytest.mark.slow

AWKWARD = """<b>a.b|c</b> \\d+ "x" 'y' `z` {{ 1 }} $job é{a="b:9100",c="d"}"""
WINDOW = 2**16


@pytest.fixture(scope="module")
def site():
    with (
        Redis() as redis,
        Server(store=redis.url) as first,
        Server(store=redis.url) as second,
        first.client() as one,
        second.client() as other,
        Prometheus(first, second) as prometheus,
    ):
        yield SimpleNamespace(one=one, other=other, redis=redis, prometheus=prometheus)


def panel_value(site, query, name):
    values = site.prometheus.values(query, name)
    assert len(values) <= 1
    return values[0] if values else None


def alerted(site, alert):
    """The series that an alert is pending or firing for."""
    alerts = site.prometheus.query(f'ALERTS{{alertname="{alert}"}}')
    return [labels["series"] for labels, _ in alerts]


def test_every_dashboard_query_returns_data(site):
    site.one.create_stream(AWKWARD, TRAFFIC)
    site.one.pull(AWKWARD, WINDOW)
    site.one.push("tap", daily_counts())
    site.one.push("timed", daily_counts(), slot_seconds=15, unit="requests")
    site.one.push("walk", np.random.default_rng(1).standard_normal(2**14).cumsum())
    examples = {"a sample": "tap", "period in slots": "tap", "period": "timed"}
    timed = ("share of the variance", "capacity needed", "over {{span_seconds}} s")
    examples |= dict.fromkeys(timed, "timed")
    waiting = [target for panel in DASHBOARD["panels"] for target in panel.get("targets", ())]
    assert len(waiting) > 30

    def answered(target):
        query = interpolate(target["expr"], examples.get(target.get("legendFormat"), AWKWARD))
        now = time.time()
        if target.get("instant"):
            results = site.prometheus.api("query", query=query)["result"]
        else:
            span = {"start": now - 10, "end": now, "step": 1}
            results = site.prometheus.api("query_range", query=query, **span)["result"]
        legend = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(legend <= set(result["metric"]) for result in results)
        points = (result.get("value") or result["values"][-1] for result in results)
        return any(math.isfinite(float(value)) for _, value in points)

    deadline = time.monotonic() + 60
    while waiting and time.monotonic() < deadline:  # rates need calls on both sides of a scrape
        list(site.one.subscribe(AWKWARD, count=500, paced=True))
        with pytest.raises(HurstreamError):
            site.one.pull("missing", 1)
        waiting = [target for target in waiting if not answered(target)]
    assert waiting == []

    for variable, wanted in (("job", "hurstream"), ("series", AWKWARD)):
        (query,) = (it["query"] for it in DASHBOARD["templating"]["list"] if it["name"] == variable)
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        matching = {"match[]": interpolate(selector, "")}
        assert wanted in site.prometheus.api(f"label/{label}/values", **matching)


def test_capacity_is_in_bits_for_bytes_and_raises_the_example_alert(site):
    bursts = np.tile([1.1e8] * 10 + [0] * 30, 50)
    site.one.push("example-link", bursts, slot_seconds=1, unit="bytes")
    site.one.push("door", bursts, slot_seconds=2, unit="requests")
    wait_for(lambda: alerted(site, "HurstreamLinkTooSmall") == ["example-link"])
    wait_for(lambda: panel_value(site, queries("Capacity needed")[0], "door") == 5.5e7)
    columns = [site.prometheus.query(query) for query in queries("Capacity that")]
    for series, rate in (("example-link", 8.8e8), ("door", 5.5e7)):
        row = [
            value for cells in columns for labels, value in cells if labels == {"series": series}
        ]
        assert row == pytest.approx([rate, 4, rate, rate / 4])


def test_a_level_is_not_shown_as_a_rate(site, name):
    site.one.create_stream(name, DELAY)
    site.one.pull(name, 999)
    per_second, per_sample = queries("Mean rate")
    wait_for(lambda: panel_value(site, per_sample, name) == pytest.approx(DELAY_MS))
    assert panel_value(site, per_second, name) is None


def test_every_rule_evaluates(site):
    def health():
        groups = site.prometheus.api("rules")["groups"]
        return {rule["health"] for group in groups for rule in group["rules"]}

    wait_for(lambda: "unknown" not in health())
    assert health() == {"ok"}


def test_panels_follow_a_stream_that_moves(site, name):
    site.one.create_stream(name, TRAFFIC)
    (hurst, *_), (offset,) = queries("H, its"), queries("Offset")
    total = 0
    for client in (site.one, site.other, site.one):
        total += len(client.pull(name, WINDOW).values)
        expected = client.get_estimate(name)
        wait_for(lambda: panel_value(site, offset, name) == total)  # noqa: B023
        assert panel_value(site, hurst, name) == expected.hurst
        energies = site.prometheus.query(queries("Logscale")[0], name)
        assert {int(labels["octave"]): value for labels, value in energies} == {
            point.octave: point.log2_energy for point in expected.diagram
        }
        rate = panel_value(site, queries("Mean rate")[0], name)
        assert rate == pytest.approx(expected.mean / TRAFFIC["slot_seconds"])
    # The choice mattered: the replica that the stream left still exports another estimate.
    everywhere = site.prometheus.values('hurstream_hurst_estimate{series=~"$series"}', name)
    assert len(set(everywhere)) == 2


def test_an_alert_ignores_the_estimate_that_a_stream_left_behind(site, name):
    site.one.create_stream(name, MISSING)
    site.one.pull(name, MISSING_SAMPLES)
    wait_for(lambda: name in alerted(site, "HurstreamOffTarget"))
    site.other.pull(name, 2 * WINDOW)
    wait_for(lambda: name not in alerted(site, "HurstreamOffTarget"))
    distances = 'abs(hurstream_hurst_estimate{series=~"$series"} - 0.2)'
    near, far = sorted(site.prometheus.values(distances, name))
    assert near < 0.05 < far


def test_a_full_store_raises_its_alert(site, name):
    """Redis still answers reads and pings."""
    site.one.create_stream(name, TRAFFIC)
    query = 'ALERTS{alertname="HurstreamStoreDown"}'
    assert site.prometheus.query(query) == []
    with site.redis.connect() as redis:
        redis.config_set("maxmemory", 1)
        try:
            wait_for(lambda: len(site.prometheus.query(query)) == 2, 90, "an alert on each replica")
        finally:
            redis.config_set("maxmemory", 0)
    wait_for(lambda: site.prometheus.values("hurstream_store_up") == [1, 1])
