"""The helper process: it is replaced when it dies or hangs, and never outlives its server."""

import math
import os
import signal

import psutil
import pytest

from hurstream.service.monitor.helper import Helper, HelperFailed
from tests.servers import Server, wait_for
from tests.service.samples import FGN

pytestmark = pytest.mark.slow


def helper_of(server):
    (process,) = psutil.Process(server.process.pid).children()
    return process


def ended(process):
    """Where nobody adopts orphans, as in a container, one stays a zombie."""
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_helper_outlives_an_error_and_sigterm_but_not_a_hang():
    helper = Helper(answer_seconds=3)
    try:
        first = helper.call(os.getpid)
        assert first != os.getpid()
        with pytest.raises(HelperFailed, match="math domain error"):
            helper.call(math.sqrt, -1)
        os.kill(first, signal.SIGTERM)
        assert helper.call(os.getpid) == first

        os.kill(first, signal.SIGSTOP)
        assert helper.call(len, bytes(10**7)) == 10**7  # more than the socket holds
        second = helper.call(os.getpid)
        assert not psutil.pid_exists(first)
    finally:
        helper.close()
    assert not psutil.pid_exists(second)
    with pytest.raises(HelperFailed):
        helper.call(os.getpid)


def test_a_killed_helper_is_replaced_without_loss_and_dies_with_a_killed_server():
    with Server() as server, server.client() as client:
        client.create_stream("edge", FGN)
        client.pull("edge", 2**14)
        before, first = client.get_estimate("edge"), helper_of(server)
        first.kill()
        assert server.metric("hurstream_hurst_estimate", series="edge") == before.hurst
        wait_for(lambda: "helper process lost" in server.log.read_text())  # unasked

        client.pull("edge", 2**14)
        after = client.get_estimate("edge")
        assert after.diagram[0].coefficients > 1.9 * before.diagram[0].coefficients
        second = helper_of(server)
        assert second.pid != first.pid
        server.kill()
        wait_for(lambda: ended(second))


def test_scrapes_go_on_while_the_helper_is_frozen_and_say_how_old_they_are():
    with Server() as server, server.client() as client:
        client.create_stream("edge", FGN)
        client.pull("edge", 2**14)
        before, helper = client.get_estimate("edge"), helper_of(server)
        assert server.metric("hurstream_estimate_age_seconds") == 0
        helper.suspend()
        try:
            client.pull("edge", 2**14)
            text = server.get("/metrics")
        finally:
            helper.resume()
        assert f'hurstream_hurst_estimate{{series="edge"}} {before.hurst!r}\n' in text
        assert 'hurstream_series_samples_total{series="edge"} 32768.0\n' in text
        assert float(text.partition("\nhurstream_estimate_age_seconds ")[2].split()[0]) > 4
        assert client.get_estimate("edge").hurst != before.hurst
        assert server.metric("hurstream_estimate_age_seconds") == 0
