"""A server that stalls or cannot keep time: what it reports, and what its receivers see."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest

from hurstream.client import UnavailableError
from tests.servers import Server, wait_for
from tests.service.samples import FGN

pytestmark = pytest.mark.slow

LATENESS = "hurstream_pacing_lateness_seconds"
# A billion samples a second of a model that takes tens of nanoseconds for each.
TOO_FAST = {"model": "poisson", "slot_seconds": 1e-9}


@pytest.fixture(scope="module")
def server():
    with Server() as own:
        yield own


class Histogram:
    """What the server's histogram has gained since this was made."""

    def __init__(self, server):
        self._server = server
        self._before = self._read()

    def _read(self):
        metric = self._server.metric
        count = metric(f"{LATENESS}_count")
        return count - metric(f"{LATENESS}_bucket", le="0.5"), metric(f"{LATENESS}_sum")

    def assert_agrees_with(self, delays):
        """To within a third: chunks are in flight, and a receiver on a busy machine is late too."""
        late, total = (now - before for now, before in zip(self._read(), self._before, strict=True))
        received_late = sum(delay > 0.5 for delay in delays)
        assert received_late > 0
        assert late == pytest.approx(received_late, rel=1 / 3)
        assert total == pytest.approx(sum(delays), rel=1 / 3)


def warnings(server):
    return [entry["event"] for entry in server.events() if entry["level"] != "info"]


def test_a_stall_is_counted_in_full_and_refuses_nobody(server, client, name):
    histogram, start_time = Histogram(server), time.time() + 1
    client.create_stream(name, FGN, start_time)

    def follow(_):
        chunks = client.subscribe(name, offset=0, count=300, paced=True)
        return [time.time() - start_time - 0.01 * chunk.offset for chunk in chunks]

    with ThreadPoolExecutor(10) as pool, server.client(retry_seconds=0) as impatient:
        readers = pool.map(follow, range(10))
        wait_for(lambda: client.get_stream(name).cursor > 20)
        server.process.send_signal(signal.SIGSTOP)
        time.sleep(2)
        server.process.send_signal(signal.SIGCONT)
        assert len(list(impatient.generate(FGN, count=1, paced=True))) == 1
        histogram.assert_agrees_with([delay for delays in readers for delay in delays])
    assert "cannot keep time" not in warnings(server)


def test_a_reader_that_blocks_is_not_the_servers_lateness(server, client):
    """Its chunks are 2 MiB, so the transport's buffers are full after a few of them."""
    before = server.metric(f"{LATENESS}_sum")
    feed = client.generate(FGN | {"slot_seconds": 2**-21}, 20 * 2**18, chunk_size=2**18, paced=True)
    next(feed)
    start = time.monotonic()
    time.sleep(4)
    delays = [time.monotonic() - start - chunk.offset * 2**-21 for chunk in feed]
    assert server.metric(f"{LATENESS}_sum") - before < sum(delays[8:]) / 4


def test_one_greedy_call_of_many_streams_refuses_nobody(server, client, name):
    names = [client.create_stream(f"{name}-{row}", TOO_FAST).name for row in range(2)]
    logged, ends = len(warnings(server)), time.monotonic() + 5  # overload takes three seconds
    with (
        closing(client.subscribe_many(names)) as frames,
        server.client(retry_seconds=0) as impatient,
    ):
        while time.monotonic() < ends:
            reached = next(frames).offsets[0]
        assert reached * TOO_FAST["slot_seconds"] < 1
        assert len(list(impatient.generate(FGN, count=1, paced=True))) == 1
    assert warnings(server)[logged:] == []


def test_overload_is_measured_logged_and_refuses_new_paced_calls(server, client):
    histogram, overloaded = Histogram(server), []

    def follow(seed):
        feed = client.generate(TOO_FAST | {"seed": seed}, chunk_size=2**17, paced=True)
        with closing(feed):
            next(feed)
            start, delays = time.monotonic(), []
            for chunk in feed:
                delays.append(time.monotonic() - start - chunk.offset * 1e-9)
                if overloaded:
                    break
        return delays

    with ThreadPoolExecutor(4) as pool, ExitStack() as stack:
        stack.callback(overloaded.append, True)
        readers = pool.map(follow, range(4))
        wait_for(lambda: "cannot keep time" in warnings(server), 60)
        assert server.metric("hurstream_pacing_overloaded") == 1
        impatient = stack.enter_context(server.client(retry_seconds=0))
        with pytest.raises(UnavailableError, match="cannot keep time for its 4 paced") as refusal:
            next(impatient.generate(FGN, paced=True))
        assert refusal.value.field == "paced"
        assert len(next(impatient.generate(FGN, count=5)).values) == 5
        overloaded.append(True)
        delays = [delay for delays in readers for delay in delays]

    # A client that is patient, as one that resumes is, gets in once the load has gone.
    assert len(list(client.generate(FGN, count=1, paced=True))) == 1
    assert server.metric("hurstream_pacing_overloaded") == 0
    assert "keeping time again" in [entry["event"] for entry in server.events()]
    histogram.assert_agrees_with(delays)
