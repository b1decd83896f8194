"""Each slot's settings, against models of what tbf and htb do with them."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hurstream.models import open_stream
from hurstream.players.links.arrears import Arrears
from hurstream.players.links.buckets import BucketPlanner
from hurstream.players.links.htb import HtbShaper, class_rate
from hurstream.players.links.interface import Target
from hurstream.players.links.netem import Netem, Queue
from hurstream.players.links.netlink import Counters, Node
from hurstream.players.links.tbf import TbfShaper, own_node
from hurstream.players.timekeeping import PlayError

FRAME = 1514
CLASS = Node(1, "htb", 0x50001, 0)


@given(
    samples=st.lists(st.just(0.0) | st.floats(0, 4000) | st.floats(0, 1e8), min_size=1),
    slot=st.sampled_from([0.001, 0.01, 0.1]),
)
def test_buckets_let_the_samples_through_in_full_frames(samples, slot):
    planner, owed = BucketPlanner(slot, FRAME), 0.0
    for sample in samples:
        owed += sample
        if bucket := planner.next(sample):  # tbf starts each change with a full bucket
            assert bucket.burst >= FRAME
            assert bucket.burst / bucket.rate < 274  # or tc's 32 bits overflow
            owed -= math.floor((bucket.burst + bucket.rate * slot) / FRAME) * FRAME
        assert abs(owed) <= FRAME + 1e-3


@pytest.mark.parametrize(
    ("queued_before", "carried", "queued_after", "slots"),
    [
        (9000, 200, 8800, [0, 1500, 1300, 1000]),
        (9000, 1700, 7300, [0, 500, 800, 1000]),
        (999, 200, 8800, [0, 1000, 1000, 1000]),
        (1000, 200, 100, [0, 1100, 1000, 1000]),
    ],
    ids=["too-little", "too-much", "perhaps-idle", "the-queue-has-gone"],
)
def test_arrears_are_repaid_gradually_and_never_in_silence(
    queued_before, carried, queued_after, slots
):
    arrears = Arrears()
    arrears.record(1000, Counters(50, queued_before), Counters(50 + carried, queued_after))
    assert [arrears.repay(sample) for sample in (0, 1000, 1000, 1000)] == slots


@pytest.mark.parametrize("sample", [-1.0, math.nan, math.inf])
def test_a_sample_that_is_no_capacity_is_refused(sample):
    for shaper in (TbfShaper(own_node(1), "a", FRAME, 0.01, 9), HtbShaper(CLASS, "a", FRAME, 0.01)):
        with pytest.raises(PlayError, match="cannot carry"):
            shaper.plan([sample])


@pytest.mark.parametrize("name", ["", "a b", "a\nqdisc", "a#b", 'a"', "a/b", "x" * 16, "é"])
def test_an_interface_name_cannot_add_to_a_tc_command(name):
    with pytest.raises(PlayError, match="not an interface name"):
        Target(name)


@pytest.mark.parametrize(("below", "allowance"), [(None, 150), ("netem", 100)])
def test_a_tbf_makes_up_a_lost_slot_unless_its_queue_may_be_a_delay(below, allowance):
    below = below and Node(1, below, 0x100000, 0)
    shaper = TbfShaper(own_node(1), "a", FRAME, 0.01, 10**6, below)
    for _ in range(3):
        line = shaper.plan([100 * FRAME]).line
        shaper.observe(Counters(0, 10**6))  # nothing has left a long queue
    rate, burst = map(int, re.search(r"rate (\d+)bit burst (\d+)", line).groups())
    assert (burst + rate / 8 * 0.01) // FRAME == allowance


def through_htb(samples, slot, packet):
    """Bytes in each slot from a full queue: htb sends, then pauses at the rate of that moment."""
    ahead = HtbShaper(CLASS, "a", FRAME, slot).slots_ahead
    carried, now = np.zeros(len(samples)), 0.0
    while (index := int(now / slot)) < len(samples):
        if not carried[index]:
            rate, overhead, *_ = class_rate(samples[index : index + ahead + 1], slot, packet)
        carried[index] += packet
        now += (packet + overhead) / rate
    return carried


@pytest.mark.parametrize(
    ("mean", "slot", "packet"),
    [(25_000, 0.01, FRAME), (1250, 0.01, FRAME), (25_000, 0.01, 30_000), (600, 0.1, 100)],
    ids=["20Mbit", "under-a-frame-a-slot", "offloaded", "small-packets"],
)
def test_an_htb_class_carries_the_samples_and_pauses_through_an_outage(mean, slot, packet):
    samples = open_stream({"mean": mean, "std": mean, "seed": 1}).read(2000)
    outage = slice(1000, 1000 + round(2 / slot))
    samples[outage] = 0
    carried = through_htb(samples.tolist(), slot, packet)
    # Where in its slot a packet leaves is not known in advance, which costs up to 2%.
    assert carried.sum() == pytest.approx(samples.sum(), rel=0.02)
    assert carried[outage].sum() <= (2 / 0.5 + 1) * packet
    assert carried[outage.stop :][:50].sum() > 0.8 * samples[outage.stop :][:50].sum()


@given(
    samples=st.lists(st.just(0.0) | st.floats(0, 4000) | st.floats(0, 1e8), min_size=1),
    slot=st.sampled_from([0.001, 0.01, 0.1, 300]),
    packet=st.floats(60, 65535),
)
def test_no_packet_blocks_an_htb_class_for_over_a_second(samples, slot, packet):
    rate, overhead, *_ = class_rate(samples, slot, packet)
    assert 0 <= overhead < 2**16
    assert (65535 + overhead) / rate < 1.001


def test_an_htb_class_plans_for_the_packets_that_are_queued():
    shaper = HtbShaper(CLASS, "a", FRAME, 0.01)
    samples = [5000.0, 5000.0] + [55_000.0] * 49
    assert " rate 4000000bit " in shaper.plan(samples).line
    shaper.observe(Counters(0, 625_000, 10))  # from the middle of the slot, one takes 2.5 slots
    assert " rate 20000000bit " in shaper.plan(samples).line


def test_netem_keeps_room_for_packets_in_flight_when_the_delay_or_the_rate_falls():
    netem = Netem(Node(1, "netem", 0x100000, 0x50001), "a", FRAME, 0.125, Queue(10), 8 * FRAME)
    slots = [(100, 0.5), *[(100, 0.125)] * 5, *[(1, 0.125)] * 2]  # frames, and their delay
    limits = []
    for frames, delay in slots:
        step = netem.plan(frames * FRAME, delay, None)
        limits.append(int(re.search(r"limit (\d+)", step.line)[1]) if step else limits[-1])
    assert limits == [410] * 5 + [110] * 2 + [11]
