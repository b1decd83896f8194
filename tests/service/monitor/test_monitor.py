"""Live estimates, over gRPC and at /metrics."""

import grpc
import numpy as np
import pytest

from hurstream.client import NotFoundError
from hurstream.estimators import OnlineWavelet
from hurstream.v1 import monitor_pb2, monitor_pb2_grpc
from tests.servers import Server
from tests.service.samples import FGN, local

WINDOW = 2**16  # its standard error of 0.003 puts 0.02 six deviations away


def push_raw(server, *messages):
    with server.channel() as channel:
        requests = (monitor_pb2.PushRequest(**message) for message in messages)
        return monitor_pb2_grpc.MonitorServiceStub(channel).Push(requests).accepted


def test_metrics_show_a_streams_h_until_it_is_deleted(server, client, name):
    client.create_stream(name, FGN)
    assert server.metric("hurstream_hurst_target", series=name) == 0.8
    assert server.metric("hurstream_hurst_estimate", series=name) is None
    client.pull(name, WINDOW)
    hurst, low, high = (
        server.metric(f"hurstream_hurst_{part}", series=name)
        for part in ("estimate", "low", "high")
    )
    assert hurst == pytest.approx(0.8, abs=0.02)
    assert low < hurst < high
    assert server.metric("hurstream_logscale_energy", series=name, octave="5") is not None
    client.delete_stream(name)
    assert name not in server.get("/metrics")


def test_metrics_show_a_pushed_series_h_until_it_is_deleted(server, client, name):
    client.push(name, local({"model": "fft", "hurst": 0.7, "seed": 2, "length": WINDOW}, WINDOW))
    assert server.metric("hurstream_hurst_estimate", series=name) == pytest.approx(0.7, abs=0.02)
    assert server.metric("hurstream_hurst_target", series=name) is None
    client.delete_series(name)
    assert name not in server.get("/metrics")


def test_each_sample_is_monitored_once(client, name):
    client.create_stream(name, FGN)
    for size in (10, 5000, 3, 20_000):
        chunk = client.pull(name, size)
        client.pull(name, size + 7, offset=max(chunk.offset - 3, 0))
    cursor = client.get_stream(name).cursor
    expected = OnlineWavelet(window=WINDOW)
    expected.update(local(FGN, cursor))
    served = client.get_estimate(name)
    assert served.samples == cursor
    assert served.hurst == pytest.approx(expected.estimate().hurst, abs=1e-9)
    assert served.octaves == expected.estimate().octaves


def test_anonymous_calls_create_no_labels(server, client):
    before = {series.name for series in client.list_series()}
    list(client.generate(FGN, count=5000))
    assert {series.name for series in client.list_series()} == before


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e308])
def test_a_bad_push_leaves_the_estimate_intact(server, client, name, bad):
    client.push(name, local(FGN, 5000))
    before = client.get_estimate(name)
    for target in (name, f"{name}-new"):
        with pytest.raises(grpc.RpcError) as failure:
            push_raw(server, {"name": target, "values": [1.0, bad]})
        assert failure.value.code() is grpc.StatusCode.INVALID_ARGUMENT
    assert client.get_estimate(name) == before
    with pytest.raises(NotFoundError):
        client.get_estimate(f"{name}-new")


def test_a_repeated_push_message_counts_once(server, client, name):
    first, second = (
        {"name": name, "values": [1.0] * size, "caller_id": "a", "sequence": size}
        for size in (1, 2)
    )
    assert push_raw(server, first) == 1
    assert push_raw(server, first, second, {"values": [1.0] * 4}) == 6
    assert client.get_estimate(name).samples == 7


def test_a_constant_series_exports_no_h_and_no_nan(server, client, name):
    client.push(name, np.zeros(10_000))
    assert client.get_estimate(name).hurst is None
    assert server.metric("hurstream_series_samples_total", series=name) == 10_000
    assert "NaN" not in server.get("/metrics")


def test_a_name_stays_text_in_a_label(server, client, name):
    name += ' "}\\ <b>é'
    client.push(name, [1.0, 3.0])
    assert server.metric("hurstream_series_mean", series=name) == 2


def test_watching_follows_new_samples(client, name):
    rounds = client.watch_estimates([name], interval_seconds=0.05)
    assert next(rounds) == []
    client.push(name, local(FGN, 5000))
    assert next(found for found in rounds if found)[0].diagram


def test_the_window_follows_a_step_and_all_history_does_not(client, name):
    before, after = (local(FGN | {"hurst": hurst}, 2 * WINDOW) for hurst in (0.6, 0.9))
    with Server("--window", 0) as all_history, all_history.client() as other:
        for each in (client, other):
            each.push(name, np.concatenate([before, after]))
        assert client.get_estimate(name).hurst == pytest.approx(0.9, abs=0.02)
        assert other.get_estimate(name).diagram[0].coefficients > 1.9 * WINDOW
