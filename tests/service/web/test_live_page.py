"""The live page in headless Chromium, on a real server."""

import json
import re
from datetime import UTC, datetime
from urllib.parse import urlencode

import numpy as np
import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys

from tests.dashboards.browser import chromium, set_scheme, set_viewport
from tests.dashboards.streams import (
    DELAY,
    DELAY_MS,
    MISSING,
    MISSING_SAMPLES,
    TRAFFIC,
    bumpy,
    daily_counts,
)
from tests.servers import Server, wait_for

NOISE = np.random.default_rng(1).standard_normal(2**14)


class Page:
    """Each look is one script, because the page redraws itself between any two."""

    def __init__(self, browser):
        self.browser = browser

    def open(self, url, cards):
        self.browser.get(url)
        wait_for(lambda: self.texts("#count") != [""] and len(self.texts("article")) == cards)

    def each(self, selector, expression):
        script = f"return [...document.querySelectorAll(arguments[0])].map((it) => {expression})"
        return self.browser.execute_script(script, selector)

    def texts(self, selector):
        return self.each(selector, "it.textContent")

    def click(self, selector):
        self.browser.find_element(By.CSS_SELECTOR, selector).click()

    def shows(self, selector):
        return self.each(selector, "it.checkVisibility()") == [True]

    def errors(self):
        """Exceptions, failed requests, and whatever the content security policy blocked."""
        return [line for line in self.browser.get_log("browser") if line["level"] == "SEVERE"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    set_viewport(browser, 1200, 900)
    opened = Page(browser)
    opened.errors()  # those of the test before
    yield opened
    browser.get("about:blank")


@pytest.fixture
def url(server, name):
    """The page, filtered to this test's series."""
    return f"{server.http_url}/?name={name}"


def test_a_stream_shows_the_servers_estimate_and_every_plot(page, client, name, url):
    client.create_stream(name, TRAFFIC | {"hurst": 0.8})
    client.pull(name, 2**16)
    estimate = client.get_estimate(name)
    page.open(url, cards=1)

    assert page.texts(".hurst") == [f"H {estimate.hurst:.3f}"]
    assert page.texts(".interval") == [f"{estimate.low:.3f} to {estimate.high:.3f}"]
    assert page.texts(".target") == ["0.8"]
    assert page.texts("main .verdict")[0] in ("on target", "near target")
    assert page.each(".cycle, .floor", "it.checkVisibility()") == [False] * 2
    assert page.texts(".samples") == ["65,536"]
    assert page.texts(".mean") == [f"{estimate.mean * 8 / 0.001 / 1e6:.3g} Mbit/s"]
    assert page.texts(".scale") == [f"means over {ms} ms" for ms in (1, 16, 256)]
    assert page.each(".amount", "it.points.length") == [256] * 3
    assert len(page.texts(".logscale circle")) == len(estimate.diagram)
    assert len(page.texts(".history svg :is(.band, .estimate, .reference)")) == 3
    assert page.texts(".y-label")[:2] == ["H", "log₂ energy"]
    assert all(label.endswith("bit/s") for label in page.texts(".traffic .y-label"))
    assert page.errors() == []


def test_traffic_is_drawn_at_the_height_that_its_axis_gives(page, client, name, url):
    client.push(name, np.tile([10.0, 30.0], 2**10))
    page.open(url, cards=1)
    finest = "figure:nth-of-type(3)"
    ticks = dict(page.each(f"{finest} .y-tick", "[it.textContent, +it.getAttribute('y')]"))
    (heights,) = page.each(f"{finest} .amount", "[...it.points].map(({y}) => y)")
    (halfway,) = page.each("figure:nth-of-type(4) .amount", "it.points[0].y")
    assert heights[-2:] == pytest.approx([ticks["10"], ticks["30"]], abs=0.01)
    assert halfway == pytest.approx(ticks["20"], abs=0.01)


def test_a_level_is_not_shown_as_a_rate(page, client, name, url):
    client.create_stream(name, DELAY)
    client.pull(name, 999)
    page.open(url, cards=1)
    assert page.texts(".mean") == [f"{DELAY_MS} ms"]
    assert set(page.texts(".traffic .y-label")) == {"ms"}


def test_names_that_look_like_html_stay_text(page, client, name, url):
    markup = [
        "<img src=x onerror=\"document.title='owned'\">",
        "</h2><script>document.title='owned'</script>",
        "<b id=bold>&amp; ${1} {{1}}  'two spaces'",
    ]
    names = sorted(f"{name}{text}" for text in markup)
    for each in names:
        client.push(each, NOISE)
    page.open(url, cards=3)

    assert page.each(".name", "it.innerText") == names
    assert page.texts("main :is(img, script, #bold), .name *") == []
    assert page.browser.title == "Hurstream"

    page.browser.find_element(By.ID, "filter").send_keys("<b id=bold>&amp;")
    wait_for(lambda: page.texts(".name") == [name + markup[2]])
    page.open(page.browser.current_url, cards=1)
    assert page.each("#filter", "it.value") == [f"{name}<b id=bold>&amp;"]
    assert page.errors() == []


def test_the_page_follows_a_series_from_birth_to_deletion(page, client, name, url):
    page.open(url, cards=0)
    assert page.shows("#no-match")
    client.create_stream(name, TRAFFIC)
    wait_for(lambda: page.texts("main .verdict") == ["no samples yet"])
    assert not page.shows("#no-match")
    client.pull(name, 5)
    wait_for(lambda: page.texts("main .verdict") == ["too few samples, or constant"])
    assert page.texts(".absent")[-2:] == ["Needs 32 samples", "Needs 512 samples"]
    client.pull(name, 2**14)
    wait_for(lambda: page.texts(".absent") == [])
    client.delete_stream(name)
    wait_for(lambda: page.texts("article") == [])
    assert page.errors() == []


def test_a_stream_that_misses_its_target_says_so(page, client, name, url):
    client.create_stream(name, MISSING)
    client.pull(name, MISSING_SAMPLES)
    page.open(url, cards=1)
    assert page.texts("main .verdict") == ["off target"]


def test_a_series_of_which_no_range_scales_says_so(page, client, name, url):
    client.push(name, bumpy())
    estimate = client.get_estimate(name)
    coded = zip(estimate.warning_codes, estimate.warnings, strict=True)
    warnings = [words for code, words in coded if code != "cycle"]
    page.open(url, cards=1)
    assert page.texts("main .verdict") == ["no range scales"]
    assert warnings
    assert page.texts(".warnings") == ["\n".join(warnings)]


def test_odd_series_draw_without_a_broken_number(page, client, name, url):
    odd = {
        "zero": np.zeros(2000),
        "constant": np.full(2000, -7.0),
        "one": [3.0],
        "alternating": np.tile([0.0, 1.0], 4000),
        "ramp": np.arange(8000.0),
        "spike": np.arange(8000) == 4000,
        "huge": NOISE * 1e30,
        "tiny": NOISE * 1e-30,
        "narrow": NOISE - 1e12,
    }
    for label, values in odd.items():
        client.push(f"{name} {label}", values)
    page.open(url, cards=len(odd))
    (markup,) = page.each("main", "it.innerHTML")
    assert [word for word in ("NaN", "Infinity", "undefined", "null") if word in markup] == []
    assert page.each("svg", "it.childElementCount > 0") == [True] * 5 * len(odd)
    assert page.errors() == []


def test_the_filter_reaches_series_beyond_the_first_few(page, server, client, name, url):
    for number in range(30):
        client.push(f"{name}-{number:02}", [1.0])
    shown = len(json.loads(server.get(f"/live.json?name={name}&view=cards"))["series"])
    page.open(f"{url}&view=cards", cards=shown)
    assert page.texts("#range") == [f"1 to {shown} of 30 series"]
    for button, first in (("next", shown), ("next", 2 * shown), ("previous", shown)):
        page.click(f"#{button}")
        wait_for(lambda: page.texts(".name")[0] == f"{name}-{first:02}")  # noqa: B023
        assert page.each("#next", "it.disabled") == [first + shown >= 30]
    page.browser.find_element(By.ID, "filter").send_keys(Keys.END, "-29")
    wait_for(lambda: page.texts(".name") == [f"{name}-29"])
    assert not page.shows("#more")


def test_a_count_leads_to_the_one_series_among_many_that_is_not_stationary(page, client, name, url):
    for number in range(20):
        client.push(f"{name}-{number:02}", NOISE.cumsum() if number == 17 else NOISE)
    page.open(url, cards=0)
    counts = ["not stationary: 1", "no target: 19"]
    wait_for(lambda: page.texts("#verdicts button:not([hidden])") == counts)
    page.click("#verdicts [data-state='not stationary']")
    wait_for(lambda: page.texts(".name") == [f"{name}-17"])
    assert page.texts("main .verdict") == ["not stationary"]
    page.open(page.browser.current_url, cards=1)
    page.click("#verdicts [aria-pressed=true]")
    wait_for(lambda: len(page.texts("#rows tr")) == 20)
    assert page.errors() == []


@pytest.mark.parametrize("number", ["0", "-1", "x", "²", "99", "9" * 5000])
def test_any_page_number_gives_a_page(server, client, name, number):
    client.push(name, [1.0])
    view = json.loads(server.get("/live.json?" + urlencode({"name": name, "page": number})))
    assert [series["name"] for series in view["series"]] == [name]


def test_a_pushed_series_shows_its_cycle_floor_rate_and_times(page, client, name, url):
    counts, start = daily_counts(), datetime(2024, 1, 1, tzinfo=UTC).timestamp()
    client.push(name, counts, slot_seconds=15, unit="<b>hits", start_time=start)
    estimate = client.get_estimate(name)
    page.browser.execute_cdp_cmd("Emulation.setTimezoneOverride", {"timezoneId": "Asia/Kolkata"})
    page.open(url, cards=1)

    assert float(page.texts(".cycle")[0].removesuffix(" h")) == pytest.approx(24, rel=0.02)
    assert "cycle" in estimate.warning_codes
    assert "cycle" not in page.texts(".warnings")[0]
    assert page.texts(".floor") == [f"{100 * estimate.floor_share:.2g}% of the variance"]
    assert page.texts(".mean") == [f"{estimate.mean / 15:.3g} <b>hits/s"]
    assert page.texts(".scale") == ["means over 15 s", "means over 4 min", "means over 1.07 h"]
    # 65,536 slots of 15 s end on January 12 at 09:04 UTC, which is 14:34 in India.
    finest = "figure:nth-of-type(3)"
    assert re.search(r"Jan 12, 2024\D+14:34$", page.texts(f"{finest} .x-label")[0])
    ticks = dict(page.each(f"{finest} .x-tick", "[it.textContent, +it.getAttribute('x')]"))
    (places,) = page.each(f"{finest} .amount", "[...it.points].map(({x}) => x)")
    assert places[-1 - 34 * 4] == pytest.approx(ticks["14:00"], abs=0.11)
    assert all(text.startswith("Jan ") for text in page.texts("figure:nth-of-type(5) .x-tick"))
    assert page.errors() == []


def test_a_pushed_series_leads_with_its_capacity_and_peaks(page, client, name, url):
    client.push(name, np.tile([515_000] * 10 + [0] * 13, 100), slot_seconds=0.01, unit="bytes")
    page.open(url, cards=1)
    assert page.texts(".capacity") == ["Needs 412 Mbit/s"]
    assert page.texts(".purpose") == ["2.3 times its mean, so that at most 1% waits"]
    assert page.texts(".peaks dt") == [f"Peak over {span}" for span in ("10 ms", "100 ms", "1 s")]
    assert page.texts(".peaks dd") == ["412 Mbit/s", "412 Mbit/s", "198 Mbit/s"]
    capacity, hurst = page.each(".capacity, .hurst", "it.getBoundingClientRect().top")
    assert capacity < hurst


def test_a_useless_h_is_not_the_headline(page, client, name, url):
    client.push(name, np.exp(2 * NOISE[:200]))
    page.open(url, cards=1)
    assert page.texts(".headline span") == ["H –", "no usable H"]


@pytest.mark.slow
def test_many_series_open_as_a_table_that_sorts_and_leads_to_a_card(page, client, name, url):
    names = [f"{name}<i>&{number}" for number in range(1, 14)]
    odd = {1: 10 + NOISE.cumsum() / 1000, 5: 900 + NOISE, 7: np.exp(NOISE)}
    for number, each in enumerate(names):
        client.push(each, odd.get(number, 10 + NOISE), slot_seconds=1)
    page.open(url, cards=0)
    wait_for(lambda: page.texts("#rows .link") == sorted(names))
    for order, first in (("hurst", 1), ("mean", 5), ("ratio", 7), ("capacity", 5), ("", 0)):
        page.click(f"th[data-sort='{order}'] button")
        wait_for(lambda: page.texts("#rows .link")[0] == names[first])  # noqa: B023
    page.click("#rows .link")
    wait_for(lambda: page.texts(".name") == names[:1])  # though four more names begin so
    page.browser.back()
    wait_for(lambda: page.shows("#view"))
    page.click("#view")
    wait_for(lambda: len(page.texts("article")) == 12)
    assert page.errors() == []


def test_a_phone_needs_no_sideways_scrolling(page, client, name, url):
    client.push(name + "W" * 100, NOISE)
    set_viewport(page.browser, 340, 700)
    page.open(url, cards=1)
    assert page.each("html", "it.scrollWidth") == [340]
    assert min(page.each("svg", "it.clientWidth")) > 280


def test_the_colours_follow_the_system(page, url):
    page.open(url, cards=0)
    for scheme, bright in (("dark", False), ("light", True)):
        set_scheme(page.browser, scheme)
        (red,) = page.each("body", r"+getComputedStyle(it).backgroundColor.match(/\d+/)[0]")
        assert (red > 128) == bright


def test_everything_comes_from_the_server(page, server, client, name, url):
    client.push(name, NOISE)
    page.open(url, cards=1)
    loaded = page.browser.execute_script("return performance.getEntriesByType('resource')")
    assert loaded
    assert all(entry["name"].startswith(f"{server.http_url}/") for entry in loaded)


@pytest.mark.slow
def test_an_empty_guarded_server_that_goes_away_and_comes_back(page):
    with Server(env={"HURSTREAM_TOKEN": "sesame"}) as server:
        page.open(server.http_url.replace("//", "//anyone:sesame@"), cards=0)
        assert page.shows("#empty")
        with server.client(token="sesame") as client:
            client.create_stream("edge", TRAFFIC)
        wait_for(lambda: page.texts(".name") == ["edge"])
        assert not page.shows("#empty")

        server.kill()
        wait_for(lambda: page.shows("#outage"))
        assert "does not answer. These figures are from" in page.texts("#outage")[0]
        assert page.texts(".name") == ["edge"]
        server.start()
        wait_for(lambda: not page.shows("#outage"))
