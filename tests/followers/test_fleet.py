"""Pods that come, go and fail, in a real Prometheus. A follower lives through its past."""

import json
import time
import urllib.request
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hurstream.followers import prometheus as following
from hurstream.followers.history import read_history
from hurstream.followers.prometheus import PrometheusFollower
from hurstream.followers.prometheus_api import PrometheusApi, Unprocessable
from hurstream.followers.prometheus_source import PrometheusSource, Wishes
from hurstream.followers.promql import read_query
from hurstream.traces import read_trace
from hurstream.traces.trace import Reading
from tests.followers import remote_write
from tests.followers.programs import Prometheus, web_server
from tests.followers.test_prometheus import stored, traffic

STEP, SLOTS = 15, 600
START = time.time() // 60 * 60 - STEP * (SLOTS + 1)
TIMES = START + STEP * np.arange(SLOTS + 1)
GAINS = {pod: traffic(SLOTS, seed) for seed, pod in enumerate("abc")}
TOTALS = {pod: 1e9 + np.append(0, gains.cumsum()) for pod, gains in GAINS.items()}
AWAY = slice(100, 150)
LIVES = {"a": slice(0, 201), "b": slice(202, 401), "c": slice(402, None)}


def faulty():
    """A counter of 32 bits, with a wrap, a reset, a bad reading and missed scrapes."""
    totals = (TOTALS["a"] - TOTALS["a"][420] + 5000) % 2**32
    totals[500:] -= totals[500] - 77
    totals[450] = 0
    return np.delete(TIMES, slice(470, 475)), np.delete(totals, slice(470, 475))


@pytest.fixture(scope="module")
def prometheus():
    """Of the members, a is sound, b misses 12 scrapes, and c is reset and then ends."""
    missed, restarted = slice(300, 312), TOTALS["c"].copy()
    restarted[400:] -= restarted[400]
    history = {
        'web_bytes_total{job="x",pod="a"}': (TIMES - 2, TOTALS["a"]),
        'web_bytes_total{job="x",pod="b"}': (
            np.delete(TIMES - 7, missed),
            np.delete(TOTALS["b"], missed),
        ),
        'web_bytes_total{job="y",pod="c"}': (TIMES[:501] - 12, restarted[:501]),
        **{
            f'pod_bytes_total{{pod="{pod}"}}': (TIMES[life], TOTALS[pod][life])
            for pod, life in LIVES.items()
        },
        'away_bytes_total{pod="a"}': (TIMES, TOTALS["a"]),
        'away_bytes_total{pod="b"}': (np.delete(TIMES, AWAY), np.delete(TOTALS["b"], AWAY)),
        "old_bytes_total": faulty(),
        "slow_bytes_total": (TIMES[::4], TOTALS["a"][::4]),
    }
    with Prometheus(history, *remote_write.FLAGS) as running:
        yield running


def shares():
    """What each member adds to each slot."""
    a, b, c = (GAINS[pod].copy() for pod in "abc")
    b[299:312] = b[299:312].mean()
    c[399], c[500:] = (c[398] + c[400]) / 2, 0
    return a, b, c


def source_of(url, query, headers=()):
    api = PrometheusApi(url, lambda: None, lambda: None, None, print, headers)
    return PrometheusSource(api, read_query(query))


def history(url, query, now=TIMES[-1] + 14, **wishes):
    source = source_of(url, query)
    source.now = lambda: now
    return read_history(source, Wishes(**wishes), Reading())


@pytest.fixture
def follow(prometheus, client, name, monkeypatch):
    """A follower's life: one round just after each of these scrapes. Returns its warnings."""
    monkeypatch.setattr(following, "_ROUND_SECONDS", (0, 0))
    monkeypatch.setattr(following, "_SECONDS_A_SERIES", 0)

    def live(query, scrapes, most=100):
        source, said = source_of(prometheus.url, query), []
        source.now = iter(TIMES[list(scrapes)] + 1).__next__
        rounds = PrometheusFollower(client, name, source, most, said.append, print).follow(Wishes())
        for _ in scrapes:
            next(rounds)
        rounds.close()
        return {warning.code for warning in said}

    return live


@pytest.mark.parametrize(
    "lives",
    [
        [[SLOTS]],
        [range(290, SLOTS + 1, 10)],
        [[100, 305], [311, 400], [401, 510], [SLOTS]],
    ],
    ids=["history", "live", "restarts"],
)
def test_a_sum_adds_the_increases_of_its_members(follow, server, client, name, lives):
    said = set().union(*(follow("sum(web_bytes_total)", scrapes) for scrapes in lives))
    assert_allclose(stored(server, name), sum(shares()))
    assert client.get_estimate(name).end_time == TIMES[-1]
    assert said == {"counter_reset", "filled_values", "filled_readings", "member_ended"}


def test_a_member_that_is_long_away_counts_as_silent_and_returns_without_a_burst(
    follow, server, name
):
    assert follow("sum(away_bytes_total)", [90, 110, 140, 160, 200]) == {"member_ended"}
    expected = GAINS["a"] + GAINS["b"]
    expected[99:150] = GAINS["a"][99:150]
    assert_array_equal(stored(server, name), expected[:200])


def test_a_sum_by_a_label_gives_a_series_for_each(follow, server, name):
    follow("sum by (job) (web_bytes_total)", [480])
    a, b, c = shares()
    assert_allclose(stored(server, f'{name}{{job="x"}}'), (a + b)[:480])
    assert_allclose(stored(server, f'{name}{{job="y"}}'), c[:480])


def test_a_sum_whose_history_begins_between_two_scrapes_has_no_low_first_slot(prometheus):
    trace = history(prometheus.url, "sum(web_bytes_total)", TIMES[200], history_seconds=1505)
    assert_allclose(trace.values, sum(shares())[101:200])


@pytest.mark.parametrize("recorded", [True, False], ids=["recorded", "from 1.1"])
def test_another_pod_never_takes_over_the_bare_name(follow, server, client, name, recorded):
    if not recorded:
        client.push(name, GAINS["a"][:50], slot_seconds=STEP, start_time=START)
    for scrape in (100, 200, 300):
        follow("pod_bytes_total", [scrape])
    assert_array_equal(stored(server, name), GAINS["a"][:200])
    assert_array_equal(stored(server, f'{name}{{pod="b"}}'), GAINS["b"][202:300])
    assert bool(client.get_estimate(name).source) == recorded


def test_a_changed_query_goes_on_under_its_name_with_a_warning(follow, server, name):
    follow('pod_bytes_total{pod="a"}', [200])
    assert "other_source" in follow('pod_bytes_total{pod="b"}', [300])
    assert len(stored(server, name)) == 200 + 98


def test_a_pod_that_has_ended_gives_its_place_to_the_next(follow, server, name):
    follow("pod_bytes_total", [190, 205, 208, 215, 390, 404, 430, SLOTS], most=1)
    for pod, series in (("a", name), ("b", f'{name}{{pod="b"}}'), ("c", f'{name}{{pod="c"}}')):
        assert_array_equal(stored(server, series), np.diff(TOTALS[pod][LIVES[pod]]))


def test_a_faulty_counter_gives_live_what_it_gives_as_a_file(follow, server, name, tmp_path):
    np.savetxt(path := tmp_path / "old.txt", np.transpose(faulty()), "%.0f")
    scrapes = [*range(417, 423), 449, 450, 451, 472, 499, 500, 501, SLOTS]
    assert {"counter_wrapped", "counter_reset", "low_reading"} < follow("old_bytes_total", scrapes)
    assert_array_equal(stored(server, name), read_trace(path, difference=True).values)
    assert_array_equal(stored(server, name)[:449], GAINS["a"][:449])


@pytest.mark.parametrize("matcher", ['="slow_bytes_total"', '=~"slow.*"'])
def test_a_counter_may_be_named_by_its_label(prometheus, matcher):
    trace = history(prometheus.url, f"{{__name__{matcher}}}")
    assert_array_equal(trace.values, GAINS["a"].reshape(-1, 4).sum(axis=1))
    assert (trace.slot_seconds, trace.unit, trace.warnings) == (60, "bytes", ())


def test_a_rate_over_too_short_a_range_is_named(follow):
    assert "range_too_short" in follow("sum(irate(slow_bytes_total[1m]))", [SLOTS])


def test_native_histograms_are_counted(prometheus):
    times = TIMES[-1] + 1 + np.arange(41) / 4
    remote_write.write_histograms(prometheus.url, "call_seconds", times, TOTALS["a"][:41])
    for query in ("histogram_count(call_seconds)", "histogram_count(sum(call_seconds))"):
        assert_array_equal(history(prometheus.url, query).values, GAINS["a"][:40])
    with pytest.raises(ValueError, match="ask for histogram_count"):
        history(prometheus.url, "call_seconds")


def test_a_trace_needs_one_label_set(prometheus):
    with pytest.raises(ValueError, match=r"""2 label sets.* sum\(\.\.\.\).* '\{pod="a"\}', """):
        history(prometheus.url, "web_bytes_total")
    trace = history(prometheus.url, "pod_bytes_total")
    assert_array_equal(trace.values, GAINS["c"][402:])
    assert trace.warning_codes == ("ended_label_sets",)


def test_relatives_of_prometheus(prometheus):
    """A gateway gives Prometheus Mimir's tenants and limit, and VictoriaMetrics's time()."""
    opener, refused = urllib.request.build_opener(urllib.request.ProxyHandler({})), []

    def answer(request):
        if request.headers["X-Scope-OrgID"] != "team":
            return 401, "no org id"
        with opener.open(prometheus.url + request.path, timeout=30) as response:
            document = json.load(response)
        if parse_qs(urlsplit(request.path).query).get("query") == ["time()"]:
            result = [{"metric": {}, "value": document["data"]["result"]}]
            document["data"] = {"resultType": "vector", "result": result}
        if len(text := json.dumps(document)) > 20_000:
            refused.append(request.path)
            error = (
                "the query exceeded the maximum number of chunks (err-mimir-max-chunks-per-query)"
            )
            return 422, json.dumps({"status": "error", "errorType": "execution", "error": error})
        return 200, text

    with web_server(answer) as address:
        with pytest.raises(ValueError, match="--prometheus-header 'X-Scope-OrgID: TENANT'"):
            history(address, "sum(web_bytes_total)")
        source = source_of(address, "sum(web_bytes_total)", ["X-Scope-OrgID: team"])
        trace = read_history(source, Wishes(history_seconds=20_000), Reading())
    assert_allclose(trace.values, sum(shares()))
    assert refused


def test_history_that_is_refused_in_the_smallest_pages_is_not_tried_for_ever(
    prometheus, client, name
):
    source = source_of(prometheus.url, "old_bytes_total")

    def read(start, end, meter, real=source.read):
        if end > TIMES[100]:
            raise Unprocessable("too many samples")
        return real(start, end, meter)

    source.read = read
    follower = PrometheusFollower(client, name, source, 1, print, print)
    with pytest.raises(Unprocessable):
        next(follower.follow(Wishes(history_seconds=20_000)))
    assert 90 < client.get_estimate(name).samples <= 100


@pytest.mark.slow
def test_one_command_makes_a_twin(cli, prometheus, tmp_path):
    flags = ["--prometheus", prometheus.url, "--query", "sum(web_bytes_total)", "--history", "1d"]
    done = cli("fit", *flags, "-o", tmp_path / "twin.json")
    assert "600 samples of bytes in 15 s slots" in done.stderr
    spec = json.loads((tmp_path / "twin.json").read_text())
    assert (spec["slot_seconds"], spec["unit"]) == (15, "bytes")
    assert spec["mean"] == pytest.approx(sum(shares()).mean(), rel=1e-6)
    assert "give either FILE" in cli("fit", "file.csv", *flags).stderr
