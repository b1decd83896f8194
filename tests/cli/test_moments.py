"""Times for --start-at."""

import time

import pytest

from hurstream.cli.flags.moments import format_moment, parse_moment

NOW = 1_900_000_000.0  # 2030-03-17 17:46:40 UTC


@pytest.fixture(autouse=True)
def two_hours_east(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        patch.setattr(time, "time", lambda: NOW)
        time.tzset()
        yield
    time.tzset()


@pytest.mark.parametrize(
    ("text", "ahead"),
    [
        ("now", 0),
        ("+1.5m", 90),
        ("1900000010.25", 10.25),
        ("19:47", 20),
        ("19:46:30", 86_390),
        ("7:46:40", 43_200),
        ("17:47Z", 20),
        ("2030-03-17 19:46:41.5", 1.5),
        ("2030-03-17T17:46:00Z", -40),
        (format_moment(NOW + 0.5), 0.5),
    ],
)
def test_forms(text, ahead):
    assert parse_moment(text) == NOW + ahead


@pytest.mark.parametrize("text", ["", "5", "5s", "+soon", "25:00", "1900000000000", "2030-13-01"])
def test_anything_else_is_refused_with_the_forms(text):
    with pytest.raises(ValueError, match=r"--start-at needs a time such as now, \+5s"):
        parse_moment(text)


def test_create_gives_the_stream_its_clock(cli, server, client, name):
    start = ("--start-at", "2030-03-17T17:46:40Z")
    made = cli("streams", "create", name, "fgn", *start, "--server", server.address)
    assert "2030-03-17T19:46:40+02:00" in made.stdout
    assert client.get_stream(name).start_time == NOW
