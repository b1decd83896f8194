"""Real netem, changed by hand: each setting stays in force until the test makes the next one."""

import re
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hurstream.players.links.chain import Wish
from hurstream.players.links.interface import Target, open_interface
from hurstream.players.links.link import Link, open_links
from hurstream.players.tc import TcPlayer
from hurstream.players.timekeeping import PlayError
from tests.players.links.test_link import ADD, FRAME, TBF, rounded
from tests.players.wire import FAR, MININET, Receiver, enqueue
from tests.servers import wait_for

SLOT = 0.1
BELOW = f"{ADD} parent 5:1 handle 10: netem"
ABOVE = f"{ADD} root handle 10: netem"
ROUGH = "delay 9ms 5ms 25% loss gemodel 1% 10% duplicate 0.0001% reorder 30% 50% gap 3 limit 77"
RED = f"{ADD} parent 5:1 handle 6: red limit 1000000 min 30000 max 35000 avpkt 1500 burst 20"
SETUPS = {
    "bare": (),
    "class": MININET[:2],
    "class-over-netem": (*MININET[:2], f"{BELOW} delay 7ms 3ms loss 2% reorder 30% limit 300"),
    "class-over-red": (*MININET[:2], RED, f"{ADD} parent 6: handle 10: netem delay 7ms"),
    "tbf": (TBF,),
    "tbf-over-netem": (TBF, f"{BELOW} delay 7ms rate 1Gbit"),
    "netem": (f"{ABOVE} delay 7ms loss 1%",),
    "netem-over-tbf": (f"{ABOVE} delay 7ms", TBF.replace("root", "parent 10:1")),
}
each_setup = pytest.mark.parametrize("lines", SETUPS.values(), ids=SETUPS.keys())


def wish(namespace, buffer_seconds=None, **levels):
    levels = levels or {"delay": True, "loss": True}
    return Wish(Target("link0", namespace.name), SLOT, 1e6, buffer_seconds, **levels)


@contextmanager
def played(wish):
    """Yields a function that sets the link to a slot's bytes, and its delay or loss."""
    with open_links([wish]) as [link]:
        link.take_over()
        yield lambda *slot: link.chain.observe(link.update(*link.chain.plan(np.c_[list(slot)])))


@each_setup
def test_packets_are_delayed_kept_in_order_and_lost_and_all_is_restored(link, lines):
    near, far = link
    near.tc(*lines)
    before = near.shaping()
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver, near.udp_socket() as sender:
        with played(wish(near)) as set_to:
            began = time.time()
            for delay, loss, sizes in [
                (0.2, 0, range(20)),
                (0, 1, [99] * 20),
                (0, 0, range(20, 40)),
            ]:
                set_to(1e5, delay, loss)
                for size in sizes:
                    sender.sendto(bytes(size), (FAR, 9))
            wait_for(lambda: len(receiver.packets) >= 40)
        assert near.shaping() == before
        enqueue(near, 10)  # a tbf whose netem is deleted has no queue until it is changed
        wait_for(lambda: len(receiver.packets) > 40)
    assert list(receiver.sizes[:40] - 42) == list(range(40))
    assert receiver.unix_times[0] >= began + 0.2


@each_setup
def test_a_dry_runs_lines_make_the_same_settings_through_tc(link, lines):
    near, _ = link
    near.tc(*lines)
    before = near.shaping()
    script = list(TcPlayer([wish(near)]).dry_run([np.array([[1e5], [0.032], [0.25]])]))
    with played(wish(near)) as set_to:
        set_to(1e5, 0.032, 0.25)
        shown = near.shaping()
    assert re.search(r"delay 32ms loss 25% .*rate 1(000T|G)bit", shown)
    near.tc(*(line for line in script if "0.100 s" not in line))
    assert rounded(near.shaping()) == rounded(shown)
    near.tc(*(line for line in script if "0.100 s" in line))
    assert rounded(near.shaping()) == rounded(before)


@pytest.mark.parametrize(
    ("levels", "kept", "gone"),
    [({"delay": True}, "gemodel", "gap 3"), ({"loss": True}, "gap 3", "gemodel")],
)
def test_what_is_not_played_stays_in_a_netem(link, levels, kept, gone):
    near, _ = link
    near.tc(*MININET[:2], f"{BELOW} {ROUGH}")
    before = near.shaping()
    with played(wish(near, **levels)) as set_to:
        set_to(1e5, 0.5)
        assert (kept in near.shaping(), gone in near.shaping()) == (True, False)
    assert near.shaping() == before


@pytest.mark.parametrize("setup", ["class-over-netem", "tbf-over-netem", "netem-over-tbf", "netem"])
def test_a_rate_alone_leaves_netem_to_delay_its_packets(link, setup):
    near, far = link
    near.tc(*(re.sub(r"delay .*", "delay 100ms", line) for line in SETUPS[setup]))
    before = near.shaping()
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver, played(wish(near, loss=False)) as set_to:
        set_to(100 * FRAME)
        began = time.time()
        enqueue(near, 60)
        wait_for(lambda: len(receiver.packets) == 60)
    assert receiver.unix_times[0] >= began + 0.1
    assert np.ptp(receiver.times) > 0.05  # 60 frames at 100 a slot, less the bucket
    assert near.shaping() == before


def held(namespace):
    with open_interface(Target("link0", namespace.name)) as interface:
        return max(node.counters.queued_packets for node in interface.nodes())


@pytest.mark.parametrize("setup", ["bare", "class", "class-over-netem", "tbf"])
def test_packets_in_flight_do_not_use_up_the_buffer_even_once_the_delay_falls(link, setup):
    near, _ = link
    near.tc(*SETUPS[setup])
    with played(wish(near, 0.05)) as set_to:  # of 33 frames
        for delay in (200, 0):
            set_to(1e5, delay, 0)
            enqueue(near, 50)
        assert held(near) == 100


def test_nor_do_those_in_a_delay_that_is_not_played(link):
    near, _ = link
    near.tc(*MININET[:2], f"{BELOW} delay 200s")
    with played(wish(near, 0.05, loss=True)) as set_to:
        set_to(1e5, 0)
        enqueue(near, 100)
        assert held(near) == 100


@pytest.mark.parametrize("setup", ["bare", "class", "class-over-netem", "tbf"])
def test_a_closed_link_holds_its_buffer(link, setup):
    near, _ = link
    near.tc(*SETUPS[setup])
    with played(wish(near, 0.05)) as set_to:
        set_to(0, 0, 0)
        # An htb class lets a packet through now and then, so the queue is filled up again.
        wait_for(lambda: enqueue(near, 50) or held(near) >= 33)
        enqueue(near, 50)
        assert held(near) <= 34


@pytest.mark.parametrize("setup", ["bare", "class", "class-over-netem", "tbf"])
def test_the_guardian_restores_what_the_player_does_not(link, monkeypatch, setup):
    near, _ = link
    near.tc(*SETUPS[setup])
    before = near.shaping()
    monkeypatch.setattr(Link, "restore", lambda _: None)  # as after kill -9
    with played(wish(near)) as set_to:
        set_to(1e5, 0.03, 1)
    assert near.shaping() == before


@pytest.mark.parametrize("setup", ["bare", "class", "tbf"])
def test_a_netem_that_a_killed_player_added_is_removed_by_the_next(link, setup):
    near, _ = link
    near.tc(*SETUPS[setup])
    script = TcPlayer([wish(near)]).dry_run([np.array([[1e5], [0.03], [1.0]])])
    near.tc(*(line for line in script if "0.100 s" not in line))
    with played(wish(near, loss=False)):
        assert "netem" not in near.shaping()


def test_a_netem_that_replaces_ours_stays_and_the_class_is_restored(link):
    near, _ = link
    near.tc(*MININET[:2], f"{BELOW} delay 3ms")
    theirs = near.shaping()
    near.tc("qdisc del dev link0 parent 5:1")
    with played(wish(near)) as set_to:
        set_to(1e5, 0.01, 0)
        near.tc("qdisc del dev link0 parent 5:1", f"{BELOW} delay 3ms")
        with pytest.raises(PlayError, match="something else has replaced"):
            set_to(1e5, 0.02, 0)
    assert near.shaping() == theirs
