"""`hurstream push --prometheus` against a real Prometheus, whose counters rise by known amounts."""

import asyncio
import os
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hurstream.followers import prometheus as following
from hurstream.followers.prometheus import PrometheusFollower
from hurstream.followers.prometheus_api import PrometheusApi
from hurstream.followers.prometheus_source import PrometheusSource, Wishes
from hurstream.followers.promql import read_query
from hurstream.service.stores import open_store
from tests.followers.programs import PASSWORD, Follower, Prometheus, web_server
from tests.servers import Server, closed_port, wait_for
from tests.service.samples import local

SLOTS, OUTAGE = 12_000, slice(5000, 5010)  # more than a page; shorter than Prometheus looks back


def traffic(count, seed=1):
    spec = {"model": "fgn", "hurst": 0.8, "seed": seed, "mean": 1e5, "std": 1e4}
    return np.rint(local(spec, count))


def stored(server, name):
    async def read():
        store, _ = await open_store(str(server.store))
        record = await store.get_series(name)
        data = await store.read_series(record.id, 0, record.samples)
        await store.close()
        return np.frombuffer(data)

    return asyncio.run(read())


@pytest.fixture(scope="module")
def gains():
    """What each slot should get: the increases over the outage are spread evenly."""
    gains = traffic(SLOTS)
    spanned = slice(OUTAGE.start - 1, OUTAGE.stop)
    gains[spanned] = np.rint(gains[spanned].mean())
    return gains


@pytest.fixture(scope="module")
def prometheus(gains):
    """Scrapes 15 s apart, with a jitter around the very times at which a range query looks."""
    times = time.time() // 15 * 15 - 15 * np.arange(SLOTS + 2, 1, -1)
    jitter = np.random.default_rng(1).uniform(-0.02, 0.02, len(times))
    totals = np.append(0, gains.cumsum())

    def scraped(times, values):
        return np.delete(times, OUTAGE), np.delete(values, OUTAGE)

    history = {
        'link_bytes_total{port="a"}': scraped(times + jitter, totals),
        'link_bytes_total{port="b \\"é"}': (times[-301:], 2 * totals[:301]),
        'link_bytes_total{port="ended"}': (times[:300], totals[:300]),
        "steady_bytes_total": scraped(times - 7, totals),
        "queue_length": (times[-400:], gains[:400]),
    }
    with Prometheus(history, "--query.max-samples=9000", user="me") as running:
        running.url = f"http://me:{PASSWORD.replace('/', '%2F')}@{running.address}"
        yield running


@pytest.fixture
def follow(prometheus, client, name):
    """One round in this process. Returns the names of the series, and all that was said."""

    def run(query, most=100, history=None, **wishes):
        said = []
        api = PrometheusApi(prometheus.url, lambda: None, lambda: None, None, said.append)
        source = PrometheusSource(api, read_query(query))
        follower = PrometheusFollower(client, name, source, most, said.append, said.append)
        rounds = follower.follow(Wishes(**wishes, history_seconds=history))
        names = [pusher.name for pusher in next(rounds)]
        rounds.close()
        return names, "\n".join(said)

    return run


def test_each_live_label_set_gets_its_history_once(follow, server, client, name, gains):
    for _ in range(2):
        names, _ = follow("link_bytes_total")
        assert names == [f'{name}{{port="a"}}', f'{name}{{port="b \\"é"}}']
        assert_allclose(stored(server, names[0]), gains, rtol=1e-3)  # the outage's length jitters
        assert_array_equal(stored(server, names[1]), 2 * gains[:300])
    series = client.get_estimate(names[0])
    assert (series.slot_seconds, series.unit) == (15, "bytes")


def test_what_comes_late_or_is_lost_is_read_from_where_it_ends(
    prometheus, server, client, name, gains, monkeypatch
):
    """Prometheus's answers are real, but at first lack the last 250 scrapes of one series."""
    monkeypatch.setattr(following, "_ROUND_SECONDS", (0, 0))
    api = PrometheusApi(prometheus.url, lambda: None, lambda: None, None, print)
    source = PrometheusSource(api, read_query("link_bytes_total"))
    horizon, read = time.time() - 250 * 15, source.read

    def delayed(*span):
        page = read(*span)
        for labels, members in list(page.items()):
            times, values = members[()]
            if ("port", 'b "é') in labels:
                members[()] = times[times < horizon], values[times < horizon]
                if times[0] >= horizon:
                    del page[labels]
        return page

    source.read = delayed
    rounds = PrometheusFollower(client, name, source, 9, print, print).follow(
        Wishes(history_seconds=6000)
    )
    prompt, late = (pusher.name for pusher in next(rounds))
    assert len(stored(server, late)) < 100
    source.read = read
    next(rounds)
    assert_array_equal(stored(server, late), 2 * gains[:300])
    client.delete_series(prompt)
    next(rounds)
    values = stored(server, prompt)
    assert len(values) > 300
    assert_array_equal(values, gains[-len(values) :])


def test_label_sets_over_the_limit_are_counted(follow, name):
    names, said = follow("link_bytes_total", most=1, history=3600)
    assert names == [name]
    assert "left out 1 label set over the limit of 1 (--max-series)" in said


def test_an_outage_under_a_sum_is_no_silence_and_burst(follow, server, name, gains):
    _, said = follow("sum(steady_bytes_total)")
    assert_array_equal(stored(server, name), gains)
    assert "filled 10 missing readings" in said


def test_a_gauge_in_longer_slots_gives_its_means(follow, server, client, name, gains):
    follow("queue_length", slot_seconds=60)
    assert_allclose(stored(server, name), gains[:400].reshape(-1, 4).mean(axis=1))
    assert client.get_estimate(name).unit is None


def test_a_rate_becomes_the_amount_in_a_slot(follow, server, client, name, gains):
    _, said = follow("sum(irate(steady_bytes_total[1m]))", history=300 * 15)
    values = stored(server, name)
    assert_allclose(values, gains[-len(values) :])
    assert len(values) > 250
    assert client.get_estimate(name).unit == "bytes"
    assert "smoothed" not in said


@pytest.mark.parametrize(
    ("query", "warning"),
    [
        ("rate(steady_bytes_total[5m])", "each value averages 300 s and a slot is 15 s"),
        ("8 * steady_bytes_total", "give --difference"),
    ],
)
def test_a_query_that_would_mislead_draws_a_warning(follow, query, warning):
    assert warning in follow(query, history=600 * 15)[1]


@pytest.mark.parametrize(
    ("query", "wishes", "cause"),
    [
        ("sum(link_bytes_total", {}, "says: .*unclosed left parenthesis"),
        ("queue_length[5m]", {}, "leave out the .range"),
        ("queue_length", {"slot_seconds": 5}, "at least 15 s, the time between scrapes"),
        ("steady_bytes_total", {"unit": "Mbit/s"}, "--unit needs"),
        ("vector(1)", {}, "give --slot"),
    ],
)
def test_a_query_that_cannot_be_followed(follow, query, wishes, cause):
    with pytest.raises(ValueError, match=cause):
        follow(query, **wishes)


def test_the_command_takes_a_password_and_never_shows_it(cli, prometheus, server, name, tmp_path):
    flags = ["--prometheus", f"http://me@{prometheus.address}", "--query", "queue_length", "--once"]
    flags += ["--server", server.address]
    (tmp_path / "password").write_text(PASSWORD + "\n")
    done = cli("push", name, *flags, "--prometheus-password-file", tmp_path / "password")
    assert f"pushed 400 samples to {name}; H = 0." in done.stdout
    wrong = cli("push", name, *flags, env=os.environ | {"HURSTREAM_PROMETHEUS_PASSWORD": "sesame"})
    assert (wrong.returncode, "the credentials are refused" in wrong.stderr) == (1, True)
    assert "sesame" not in done.stdout + done.stderr + wrong.stdout + wrong.stderr


class Counter:
    """Reading i is due at start + i·slot, and carries that time, so that totals are exact."""

    SLOT, PAST = 0.5, 2**15
    SERIES = 'link_bytes_total{job="link",instance="edge"}'

    def __init__(self):
        self.start = time.time() // 1 - self.PAST * self.SLOT
        self.gains = traffic(self.PAST + 4000)
        self.totals, self.resets = np.append(0, self.gains.cumsum()), []
        self.reset(20_000)

    def reset(self, index):
        self.totals[index:] -= self.totals[index]
        self.resets.append(index - 1)

    def index(self):
        return int((time.time() - self.start) / self.SLOT)

    def history(self):
        return {
            self.SERIES: (self.start + self.SLOT * np.arange(self.PAST), self.totals[: self.PAST])
        }

    def answer(self, _request):
        index = self.index()
        line = f"{self.SERIES} {self.totals[index]} {1000 * (self.start + index * self.SLOT):.0f}\n"
        return 200, line, ("Content-Type", "text/plain; version=0.0.4")


@pytest.mark.slow
def test_a_counter_is_followed_through_a_reset_and_a_restart_of_each_side():
    counter = Counter()
    with (
        closed_port() as port,
        web_server(counter.answer) as target,
        Prometheus(counter.history(), target=target) as prometheus,
        Server() as server,
        server.client(retry_seconds=240) as client,
    ):
        proxy = {"http_proxy": f"http://127.0.0.1:{port}", "no_proxy": ""}
        flags = ["--prometheus", prometheus.url, "--query", "link_bytes_total"]
        with Follower("edge", *flags, "--server", server.address, env=proxy) as follower:

            def go_on():
                return follower.wait_until(client, "edge", time.time() + 2 * counter.SLOT)

            go_on()
            counter.reset(counter.index() + 2)
            go_on(), go_on()
            prometheus.kill()
            wait_for(lambda: "cannot reach Prometheus" in follower.log.read_text())
            prometheus.start()
            go_on()
            for side in (server, follower):
                side.restart()
                go_on()
            said = follower.log.read_text()
        series, values = client.get_estimate("edge"), stored(server, "edge")
        hurst = server.metric("hurstream_hurst_estimate", series="edge")

    assert hurst == pytest.approx(0.8, abs=0.02)  # four standard errors at this length
    assert (series.slot_seconds, series.unit) == (0.5, "bytes")
    assert len(values) == (series.end_time - counter.start) / counter.SLOT
    # A run of equal slots spans missed readings, and must hold what the counter gained in it.
    for run in np.split(np.arange(len(values)), np.flatnonzero(np.diff(values)) + 1):
        if values[run].sum() != pytest.approx(counter.gains[run].sum()):
            assert run[0] == counter.resets[0] or abs(run[0] - counter.resets[1]) < 5
            assert 5e4 < values[run[0]] < 1.5e5  # five deviations of a slot
    assert "the counter was reset" in said
    assert said.count("cannot reach Prometheus") == said.count("following again") == 1
