import pytest

from hurstream.followers.naming import labelled_name
from hurstream.followers.promql import read_query

ODD = "a_total{path=\"/rate(x[5m]) # }\", code=~'2..'}"


@pytest.mark.parametrize(
    ("text", "selectors", "bare", "summed", "averaged"),
    [
        (ODD, [ODD], True, True, 0),
        (" job:up:sum # why\n", ["job:up:sum"], True, True, 0),
        ('{__name__=~"a|b"}', ['{__name__=~"a|b"}'], True, True, 0),
        ("info_total", ["info_total"], True, True, 0),
        ("SUM BY (job, le) (a_total)", ["a_total"], False, True, 0),
        ("sum(a_total) without (cpu)", ["a_total"], False, True, 0),
        ("a_total offset 1d", ["a_total"], False, False, 0),
        ("8 * a_total", ["a_total"], False, False, 0),
        ("a / on (job) group_left b", ["a", "b"], False, False, 0),
        ("sum(rate(a_total[1m30s]))", ["a_total"], False, False, 90),
        ("avg_over_time(a[1h:5m])", ["a"], False, False, 3600),
        ("irate(a_total[5m])", ["a_total"], False, False, 0),
        ("vector(1)", [], False, False, 0),
    ],
)
def test_what_a_query_tells(text, selectors, bare, summed, averaged):
    query = read_query(text)
    assert list(query.selectors) == selectors
    assert (query.is_selector, query.is_plain("sum")) == (bare, summed)
    assert query.averaged_seconds == averaged


def test_a_name_has_the_labels_that_the_query_leaves_open():
    labels = (("__name__", "a_total"), ("code", '2"é\n'), ("path", "/"))
    fixed = read_query(ODD).fixed_labels
    assert labelled_name("web", labels, fixed) == r'web{code="2\"\u00e9\n"}'
    assert labelled_name("web", labels[:1], fixed) == "web"


@pytest.mark.parametrize(
    ("text", "metric"),
    [
        ('{__name__="a_total", job="b"}', "a_total"),
        ('sum({job=~"x=\'y\'", "a.total"})', "a.total"),
        ('{__name__=~"a|b"}', ""),
    ],
)
def test_a_metric_may_be_named_among_the_labels(text, metric):
    assert read_query(text).metric == metric


@pytest.mark.parametrize(
    ("text", "kept"),
    [
        ("a", "__name__ job pod"),
        ("histogram_count(a)", "job pod"),
        ("sum(a)", ""),
        ('SUM BY ("job", __name__) (a)', "__name__ job"),
        ("sum(a) without (pod)", "job"),
        ("sum by (pod) (sum without (job) (a))", "pod"),
        ("sum(sum by (job) (a))", ""),
    ],
)
def test_the_labels_that_a_sum_keeps(text, kept):
    assert list(filter(read_query(text).keeps, ["__name__", "job", "pod"])) == kept.split()


def test_long_names_are_cut_and_stay_apart():
    names = {labelled_name("web", (("path", "x" * 200 + end),), set()) for end in "ab"}
    assert [len(name) for name in names] == [128, 128]
