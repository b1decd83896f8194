"""What real receivers get from the senders of `play udp`, with batches and without."""

import errno
import os
import signal
import socket
import sys
import threading
import time
from contextlib import ExitStack

import numpy as np
import pytest

from hurstream.models.packets.flows import open_flows
from hurstream.players import batches
from hurstream.players.batches import BatchSender
from hurstream.players.senders import Sender
from hurstream.players.tally import Tally
from hurstream.players.timekeeping import PlayError, Stalls, Timing
from hurstream.players.udp import Departures, UdpPlayer
from tests.needs import missing
from tests.players.wire import FAR, HEADER_BYTES, Receiver, receivers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="batches need Linux")

SO_NO_CHECK, UDP_GRO = 11, 104
# Runs beyond a batch's 64 packets and 65,507 bytes, and each way in which a run can end.
AWKWARD = [
    *[1158] * 130, 7, 7, 1158, 1159, 1157, 1157, 0, 0, 0, 5, 0, *[1] * 200,
    *[1472] * 50, *[1473] * 5, *[8999] * 9, 32753, 32753, 32754, 32754, 65493, 65493, 14, 15,
    *np.random.default_rng(1).choice([0, 18, 548, 1472], 300, p=[0.1, 0.5, 0.3, 0.1]),
]  # fmt: skip


def listener(family=socket.AF_INET, whole_batches=False, namespace=None):
    """With `whole_batches`, the kernel leaves them uncut, so each arrival is one of our calls."""
    host = FAR if namespace else {socket.AF_INET: "127.0.0.1", socket.AF_INET6: "::1"}[family]
    try:
        udp = namespace.udp_socket() if namespace else socket.socket(family, socket.SOCK_DGRAM)
        udp.setsockopt(socket.SOL_UDP, UDP_GRO, whole_batches)
        receiver = Receiver(udp, (host, 0))
    except OSError:
        missing(f"the address {host}")
    if udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 1 << 22:
        udp.close()
        missing("root, or a net.core.rmem_max of 2 MB")
    return receiver


def play(receiver, sizes, gap=1e-7, **options):
    sizes = np.array(sizes, np.int32)
    chunk = Departures(np.arange(len(sizes)) * gap, sizes, np.zeros_like(sizes), len(sizes) * gap)
    tally = Tally(0.01)
    UdpPlayer(receiver.host, receiver.port, **options).play([chunk], tally, Timing(), Stalls())
    return tally


def send(sender, payloads, due=0.0, flows=0):
    count = len(payloads)
    left, lost = np.full(count, np.nan), np.zeros(count, bool)
    flows = np.full(count, flows, np.int32)
    sender.send(np.full(count, due), np.array(payloads, np.int32), flows, left, lost)
    assert not lost.any()
    assert not np.isnan(left).any()


def payloads(receiver):
    return (receiver.sizes - HEADER_BYTES).tolist()


@pytest.mark.parametrize("batch", [True, False])
@pytest.mark.parametrize(("family", "header"), [(socket.AF_INET, 42), (socket.AF_INET6, 62)])
def test_every_datagram_arrives_whole_and_in_order(family, header, batch):
    with listener(family) as receiver:
        tally = play(receiver, [*np.add(AWKWARD, header), 42], batch=batch)
    assert payloads(receiver) == [*AWKWARD, 0]
    assert len(receiver.senders) == 1
    assert tally.achieved_bytes == sum(AWKWARD) + header * (len(AWKWARD) + 1)


@pytest.mark.parametrize("family", [socket.AF_INET, socket.AF_INET6])
def test_packets_that_are_due_together_leave_in_full_batches(family):
    with (
        listener(family, whole_batches=True) as receiver,
        socket.socket(family, socket.SOCK_DGRAM) as udp,
    ):
        address = socket.getaddrinfo(receiver.host, receiver.port)[0][4]
        send(BatchSender([udp], [address]), [1158] * 60 + [9] * 67)
    assert payloads(receiver) == [56 * 1158, 4 * 1158 + 9, 64 * 9, 2 * 9]


@pytest.mark.parametrize(("gap", "batch"), [(21e-6, True), (1e-7, False)])
def test_slow_traffic_is_never_batched_and_nor_is_any_on_request(gap, batch):
    with listener(whole_batches=True) as receiver:
        play(receiver, [1200] * 300, gap, batch=batch)
    assert receiver.sizes.tolist() == [1200] * 300


def test_a_kernel_that_does_not_know_the_option_gets_single_sends(monkeypatch):
    monkeypatch.setattr(batches, "_UDP_SEGMENT", 9999)
    with listener(whole_batches=True) as receiver:
        play(receiver, [1200] * 300)
    assert receiver.sizes.tolist() == [1200] * 300


@pytest.mark.parametrize(("gap", "allowed"), [(2e-6, 50e-6), (19e-6, 50e-6), (30e-6, 0)])
def test_no_packet_is_more_than_50_microseconds_early_and_slow_ones_not_at_all(gap, allowed):
    with listener() as receiver, socket.socket(type=socket.SOCK_DGRAM) as udp:
        sender = BatchSender([udp], [(receiver.host, receiver.port)])
        # Read in this order, the clocks' difference is never too large.
        to_unix = max(time.time() - time.monotonic() for _ in range(100))
        due = time.monotonic() + 0.02 + np.arange(2000) * gap
        send(sender, [100] * 2000, due)
    assert (due + to_unix - receiver.unix_times).max() <= allowed + 1e-6  # a float's Unix time


def test_a_refusal_in_mid_play_loses_and_doubles_nothing():
    with listener() as receiver, socket.socket(type=socket.SOCK_DGRAM) as udp:
        sender = BatchSender([udp], [(receiver.host, receiver.port)])
        send(sender, AWKWARD)
        udp.setsockopt(socket.SOL_SOCKET, SO_NO_CHECK, 1)  # Linux cuts no batch without checksums
        send(sender, AWKWARD)
    assert payloads(receiver) == AWKWARD * 2


def test_frames_over_the_mtu_arrive_and_those_under_it_are_still_batched(own_link):
    near, far = own_link
    with (
        listener(namespace=far) as receiver,
        listener(namespace=far, whole_batches=True) as calls,
        near.udp_socket() as udp,
    ):
        sender = BatchSender([udp, udp], [(FAR, receiver.port), (FAR, calls.port)])
        send(sender, AWKWARD)
        near.run("ip", "link", "set", "link0", "mtu", 1000)
        send(sender, AWKWARD)
        send(sender, [973] * 3 + [972] * 64, flows=1)
    assert payloads(receiver) == AWKWARD * 2
    assert payloads(calls) == [973] * 3 + [64 * 972]


@pytest.mark.parametrize("kind", [Sender, BatchSender])
def test_a_route_that_takes_nothing_is_an_error(kind, own_link):
    near, _ = own_link
    near.run("ip", "link", "set", "link0", "down")
    with near.udp_socket() as udp, pytest.raises(OSError, match="unreachable") as caught:
        send(kind([udp], [(FAR, 9)]), [100] * 100)
    assert caught.value.errno == errno.ENETUNREACH


@pytest.mark.parametrize("batch", [True, False])
def test_an_error_names_the_host_and_what_went_before_it_is_tallied(batch):
    sizes, tally = np.array([1200] * 99 + [70_000, 1200], np.int32), Tally(0.01)
    chunk = Departures(np.zeros(101), sizes, np.zeros_like(sizes), 0.01)
    with listener() as receiver:
        player = UdpPlayer(receiver.host, receiver.port, batch=batch)
        with pytest.raises(PlayError, match=r"cannot send to 127\.0\.0\.1: Message too long"):
            player.play([chunk], tally, Timing(), Stalls())
    assert tally.achieved_bytes == receiver.sizes.sum() == 99 * 1200


def test_ctrl_c_ends_a_long_wait_and_the_tally_is_what_arrived():
    sizes, tally = np.full(200, 1200, np.int32), Tally(100)
    chunk = Departures(np.repeat([0.0, 60.0], 100), sizes, np.zeros_like(sizes), 100)
    # The signal goes to the timer's thread, so it does not even wake the sender.
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    tally.on_start = timer.start
    with ExitStack() as stack:
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGINT, before)
        receiver = stack.enter_context(listener())
        with pytest.raises(KeyboardInterrupt):
            UdpPlayer(receiver.host, receiver.port).play([chunk], tally, Timing(), Stalls())
    assert tally.achieved_bytes == tally.planned_bytes == receiver.sizes.sum() == 100 * 1200


@pytest.mark.slow
@pytest.mark.parametrize("sizes", ["1200", "imix"])
def test_fast_flows_each_get_their_own_packets_in_order(cli, sizes):
    spec = {"unit": "packets", "mean": 4000, "length": 10, "seed": 1}
    if os.geteuid():
        missing("root, for large receive buffers")
    with receivers(5) as ports:
        flags = [f"--set={key}={value}" for key, value in spec.items()]
        done = cli("play", "udp", "--to", ports[0].address, "--flows", 5, "--sizes", sizes, *flags)
    assert done.returncode == 0, done.stderr
    planned = open_flows(spec, 5, sizes=sizes).read(10**6)
    for flow, port in enumerate(ports):
        assert np.array_equal(port.sizes, planned.sizes[planned.flows == flow])
    assert len(set.union(*(port.senders for port in ports))) == 5
    assert f"{planned.sizes.sum()} bytes" in done.stdout.splitlines()[1]


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(), ("--no-batch",)])
def test_the_command_batches_unless_told_not_to(cli, flags):
    with listener(whole_batches=True) as receiver:
        cli("play", "udp", "--to", receiver.address, "--rate", "2Gbit", "--count", 1, *flags)
    assert (receiver.sizes.max() == 1200) == bool(flags)
