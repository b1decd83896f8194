"""/metrics and the rules under promtool, and the files that must keep in step with them."""

import re
import runpy
import subprocess
import urllib.request

import numpy as np
import pytest
import yaml
from prometheus_client.openmetrics import parser as open_metrics
from prometheus_client.parser import text_string_to_metric_families

from tests.dashboards.prometheus import CONFIGURATION, DASHBOARD, DASHBOARD_FILE
from tests.dashboards.streams import bumpy, daily_counts
from tests.needs import ROOT, program
from tests.servers import Server, wait_for

PAGE = (ROOT / "docs" / "dashboards.md").read_text()
RULES = (CONFIGURATION / "alerts.yml").read_text()


def promtool(*arguments, input=None):
    command = [program("promtool"), *arguments]
    done = subprocess.run(command, input=input, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture
def metrics(server, client, name):
    """The text of /metrics, at a time when every metric has a sample."""
    awkward = name + '<b>"\\ é'
    client.create_stream(awkward, {"model": "fgn", "slot_seconds": 0.01})
    client.pull(awkward, 2**14)
    client.push(f"{name} daily", daily_counts())
    client.push(f"{name} bumpy", bumpy())
    return server.get("/metrics")


def test_promtool_passes_the_metrics(metrics):
    promtool("check", "metrics", input=metrics)


def test_open_metrics_has_the_same_series_and_passes_its_strict_parser(server, metrics):
    def of_series(families):
        samples = (sample for family in families for sample in family.samples)
        return {(at.name, *sorted(at.labels.items())) for at in samples if "series" in at.labels}

    accept = {"Accept": "application/openmetrics-text; version=1.0.0"}
    request = urllib.request.Request(f"{server.http_url}/metrics", headers=accept)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        assert "openmetrics" in response.headers["Content-Type"]
        strict = open_metrics.text_string_to_metric_families(response.read().decode())
    assert of_series(strict) == of_series(text_string_to_metric_families(metrics))


@pytest.mark.slow
def test_hundreds_of_series_all_get_estimates_and_only_a_few_a_diagram():
    names, noise = [f"{number:03}" for number in range(250)], np.random.default_rng(1).random(999)

    def exported(metric):
        return re.findall(rf'^hurstream_{metric}{{.*series="(\d+)"}} (.*)', text, re.MULTILINE)

    with Server("--max-diagrams", 120, store="memory") as server, server.client() as client:
        client.create_stream("-unread", {})
        for part in (noise[:500], noise[500:]):
            for name in reversed(names):
                client.push(name, part)
        hurst = client.get_estimate(names[0]).hurst
        text = server.get("/metrics")
        assert exported("series_samples_total") == [(name, "999.0") for name in names]
        wait_for(lambda: server.metric("hurstream_estimate_age_seconds") == 0, 120)
        text = server.get("/metrics")
        assert [float(value) for _, value in exported("hurst_estimate")] == pytest.approx(
            [hurst] * len(names)
        )
        for metric in ("logscale_energy", "logscale_fit"):
            assert sorted(dict(exported(metric))) == names[:120]
        watched = next(client.watch_estimates())[1:]
        assert [series.name for series in watched if series.diagram] == names


def test_promtool_passes_the_configuration_and_the_rule_tests():
    promtool("check", "config", CONFIGURATION / "prometheus.yml")
    promtool("test", "rules", CONFIGURATION / "alerts_test.yml")


def test_the_docs_list_every_metric_with_its_type_and_labels(metrics):
    exported = {}
    for metric, kind in re.findall(r"^# TYPE (hurstream_\w+) (\w+)", metrics, re.MULTILINE):
        sample = re.search(rf"^{metric}(_count)?[{{ ].*", metrics, re.MULTILINE)[0]
        exported[metric] = (kind, set(re.findall(r'(\w+)="(?:\\.|[^"])*"', sample)))
    rows = re.findall(r"^\| `(hurstream_\w+)` \| (\w+) \|([^|]*)\|", PAGE, re.MULTILINE)
    listed = {metric: (kind, set(re.findall(r"\w+", labels))) for metric, kind, labels in rows}
    assert listed == exported


def test_rules_use_only_metrics_that_exist(metrics):
    """promtool's tests invent their input, so they would not notice a renamed metric."""
    used = set(re.findall(r"(?<!:)\bhurstream_\w+", RULES))
    assert used <= set(re.findall(r"^\w+", metrics, re.MULTILINE))


def test_every_alert_is_documented_and_fires_in_a_test():
    alerts = set(re.findall(r"alert: (\w+)", RULES))
    assert set(re.findall(r"^\| `(Hurstream\w+)`", PAGE, re.MULTILINE)) == alerts
    tests = yaml.safe_load((CONFIGURATION / "alerts_test.yml").read_text())["tests"]
    checks = [check for test in tests for check in test["alert_rule_test"]]
    assert {check["alertname"] for check in checks if "exp_alerts" in check} == alerts


def test_the_dashboard_is_what_its_script_makes():
    script = runpy.run_path(DASHBOARD_FILE.parent.with_name("make_dashboard.py"))
    assert script["dashboard"]() == DASHBOARD
