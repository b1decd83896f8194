"""What a push stores, what it skips, and what it says of both."""

import time

import grpc
import numpy as np
import pytest

from hurstream._wire.transport import LARGEST_SAMPLE
from hurstream.client import InvalidArgumentError, NotFoundError, PreconditionError, PushResult
from hurstream.estimators.checks import MAX_MAGNITUDE
from hurstream.v1 import monitor_pb2, monitor_pb2_grpc
from tests.nginx import Nginx


@pytest.mark.parametrize("bad", [np.nan, -1e300])
def test_a_push_with_one_bad_value_stores_nothing(client, name, bad):
    assert LARGEST_SAMPLE == MAX_MAGNITUDE
    with pytest.raises(InvalidArgumentError, match=r"value 40000 is .*nothing was stored"):
        client.push(name, [*np.ones(40_000), bad])
    with pytest.raises(NotFoundError):
        client.get_estimate(name)


def test_a_refusal_counts_what_its_call_had_stored(server, client, name):
    messages = [monitor_pb2.PushRequest(name=name, values=part) for part in ([1, 2, 3], [4, 1e300])]
    with (
        grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel,
        pytest.raises(grpc.RpcError, match="after this call had stored 3 samples"),
    ):
        monitor_pb2_grpc.MonitorServiceStub(channel).Push(iter(messages))
    assert client.get_estimate(name).samples == 3


def test_a_refusal_in_a_later_call_counts_the_earlier_ones(client, name):
    """The ninth message would begin later than any time that a server takes."""
    cause = "stored 16,384 samples: start_time .* stored the first 114,688 of 150,000 values"
    with pytest.raises(InvalidArgumentError, match=cause):
        client.push(name, np.ones(150_000), slot_seconds=8e5, start_time=0)
    assert client.get_estimate(name).samples == 114_688 + 16_384


def test_a_push_counts_what_it_skips(client, name):
    timing = {"slot_seconds": 1, "start_time": 1.7e9}
    assert client.push(name, np.ones(130_000), **timing) == PushResult(130_000, 0)
    assert client.push(name, np.ones(130_007), **timing) == PushResult(7, 130_000)


@pytest.mark.parametrize("earlier", [0, 10])
def test_one_start_in_the_future_does_not_swallow_later_pushes(client, name, earlier, caplog):
    start = time.time() // 1 - 100

    def push(offset, count):
        return client.push(name, np.ones(count), slot_seconds=1, start_time=start + offset)

    push(0, earlier)
    assert push(3600, 5).warning_codes == ("future_start",)
    assert "s in the future" in caplog.text
    result = push(0, 30)
    assert (result.skipped, result.warning_codes) == (earlier, ("leap_undone",))
    assert push(30, 10) == PushResult(10, 0)
    series = client.get_estimate(name)
    assert (series.samples, series.end_time) == (45, start + 40)


@pytest.mark.parametrize("ahead", [0, 3600])
def test_a_series_that_runs_into_the_future_takes_no_repeat_and_says_why(client, name, ahead):
    timing = {"slot_seconds": 60, "start_time": time.time() + ahead}
    client.push(name, np.ones(100), **timing)
    result = client.push(name, np.ones(100), **timing)
    assert (result.skipped, result.warning_codes) == (100, ("ends_in_future",))


def test_a_series_keeps_to_its_source(client, name):
    for source in ("pod-a", None, "pod-a"):
        client.push(name, [1], source=source)
    with pytest.raises(PreconditionError, match="another source"):
        client.push(name, [1], source="pod-b")
    with pytest.raises(InvalidArgumentError, match="source must be"):
        client.push(name, [1], source="pod.b")
    series = client.get_estimate(name)
    assert (series.samples, series.source) == (3, "pod-a")


@pytest.mark.parametrize(
    ("pushes", "size"), [(1, 400_000), pytest.param(1100, 150, marks=pytest.mark.slow)]
)
def test_pushes_pass_nginx_at_its_defaults(server, name, pushes, size):
    """It allows a call 1 MiB, and a connection 1,000 calls."""
    values = np.random.default_rng(1).random((pushes, size))
    with Nginx(server.address) as proxy, proxy.client() as client:
        for part in values:
            client.push(name, part)
        assert client.get_estimate(name).samples == values.size
