"""Real qdiscs, changed by hand: each setting stays in force until the test makes the next one."""

import re
import subprocess
import time
from contextlib import contextmanager

import numpy as np
import pytest

from hurstream.players.links import interface
from hurstream.players.links.chain import Wish
from hurstream.players.links.interface import Target, parse_handle
from hurstream.players.links.link import open_links
from hurstream.players.tc import TcPlayer
from hurstream.players.timekeeping import PlayError
from tests.needs import program
from tests.players.wire import FAR, MININET, Receiver, enqueue, running
from tests.servers import wait_for

FRAME, SLOT = 1514, 0.01
ADD = "qdisc add dev link0"
TBF = f"{ADD} root handle 5: tbf rate 7654321bit burst 15000 limit 9000000"
HTB = MININET[:1]
TREE = (
    f"{ADD} root handle 1: htb default a",
    "class add dev link0 parent 1: classid 1:1 htb rate 50Gbit quantum 9000",
    "class add dev link0 parent 1:1 classid 1:a htb rate 35Gbit ceil 40Gbit prio 3 "
    "overhead 24 quantum 3000",
    "class add dev link0 parent 1:1 classid 1:b htb rate 1Mbit",
)
SETUPS = {
    "bare": ((), None),
    "mininet": (MININET, None),
    "class-in-a-tree": (TREE, "1:a"),
    "tbf": ((TBF,), None),
    "tbf-over-a-fifo": ((TBF, f"{ADD} parent 5:1 handle 10: pfifo limit 4321"), "5:"),
    "tbf-with-a-peak": ((TBF + " peakrate 20Mbit mtu 1540 overhead 20",), None),
    "tbf-for-atm": ((TBF + " linklayer atm mpu 64 overhead 10",), None),
    "tbf-with-a-size-table": (
        (TBF.replace("tbf", "stab overhead 24 mpu 84 linklayer atm tbf"),),
        None,
    ),
    "class-for-atm": ((MININET[0], MININET[1] + " linklayer atm mpu 64 overhead 10"), None),
    "tbf-below-a-class": (
        (*MININET[:2], TBF.replace("root handle 5:", "parent 5:1 handle 6:")),
        "6:",
    ),
}
each_setup = pytest.mark.parametrize(("lines", "part"), SETUPS.values(), ids=SETUPS.keys())


def wish(namespace, part=None, buffer_seconds=None):
    return Wish(Target("link0", namespace.name, parse_handle(part)), SLOT, 1e8, buffer_seconds)


@contextmanager
def shaped(namespace, part=None):
    """Yields a function that sets the link to a number of bytes a slot."""
    with open_links([wish(namespace, part)]) as [link]:
        link.take_over()

        def set_to(sample):
            counters = link.update(*link.chain.plan([[sample]]))
            link.chain.observe(counters)
            return counters

        yield set_to


@each_setup
def test_a_backlog_waits_through_silence_then_drains_no_faster_than_the_rate(link, lines, part):
    near, far = link
    near.tc(*lines)
    before = near.shaping()
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver, shaped(near, part) as set_to:
        closed = time.time()
        set_to(0)
        enqueue(near, 60)
        time.sleep(0.05)
        leaked, opened = set_to(0).sent_bytes / FRAME, time.time()
        assert leaked <= 2 + (opened - closed) / 0.5
        set_to(3 * FRAME)  # no later packet wakes the queue
        wait_for(lambda: len(receiver.packets) == 60)
        assert set_to(0).sent_bytes == pytest.approx(60 * FRAME, abs=3 * 15)  # wake-up frames
        assert near.shaping() != before
    # A stall can only make this longer. Each old rate is at least twice as high.
    drained = receiver.unix_times[receiver.unix_times > opened]
    assert np.ptp(drained) > (len(drained) - 5) / 3 * SLOT
    assert near.shaping() == before


@each_setup
def test_a_dry_runs_lines_make_the_same_settings_through_tc(link, lines, part):
    near, _ = link
    near.tc(*lines)
    before = near.shaping()
    script = list(TcPlayer([wish(near, part)]).dry_run([np.array([[125_000.0]])]))
    assert near.shaping() == before
    with shaped(near, part) as set_to:
        set_to(125_000.0)
        played = near.shaping()
    change = next(index for index, line in enumerate(script) if "0.000 s" in line)
    near.tc(*script[: change + 1])
    assert rounded(near.shaping()) == rounded(played)
    near.tc(*script[change + 1 :])
    assert rounded(near.shaping()) == rounded(before)


def rounded(shaping):
    """tc makes its times in whole microseconds, so their last digits are its own."""
    return re.sub(r"\[\w+\]|c?burst \S+|minburst \S+|lat \S+", "", shaping)


def test_the_queue_below_keeps_its_limit_and_its_packets(link):
    near, _ = link
    near.tc(*SETUPS["tbf-over-a-fifo"][0])
    with shaped(near) as set_to:
        set_to(0)
        enqueue(near, 50)
        assert set_to(2 * FRAME).queued_packets + set_to(0).sent_bytes // FRAME >= 49
        assert "parent 5:1 limit 4321p" in near.shaping()


@pytest.mark.parametrize("lines", [(), MININET], ids=["tbf", "htb"])
def test_offloaded_packets_do_not_block_the_link_when_the_rate_falls(link, lines):
    near, far = link
    near.tc(*lines)
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver, shaped(near) as set_to:
        set_to(100 * FRAME)  # with a burst that would hold them whole
        enqueue(near, 50, frames=8)
        set_to(0)
        time.sleep(0.05)
        set_to(10 * FRAME)
        wait_for(lambda: len(receiver.packets) == 400)


def test_offloaded_packets_from_before_the_play_do_not_block_a_tbf(link):
    near, far = link
    near.tc(TBF.replace("7654321bit", "1000bit"))
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver:
        enqueue(near, 10, frames=8)
        with shaped(near) as set_to:
            wait_for(lambda: set_to(3 * FRAME) and len(receiver.packets) == 80)


@pytest.mark.parametrize(
    "settings",
    ["7654321bit burst 1514", "10Gbit burst 1514", "7Mbit burst 15000 peakrate 100Gbit mtu 1514"],
)
def test_a_restored_tbf_wakes_up_and_still_passes_a_frame_that_just_fits(link, settings):
    near, far = link
    near.tc(TBF.replace("7654321bit burst 15000", settings))
    with Receiver(far.udp_socket(), (FAR, 9)) as receiver:
        with shaped(near) as set_to:
            set_to(0)
            enqueue(near, 10)
        wait_for(lambda: len(receiver.packets) == 10)
        enqueue(near, 10)
        wait_for(lambda: len(receiver.packets) == 20)


@pytest.mark.parametrize(
    "table", ["overhead 24", "mpu 200", "overhead -14 linklayer atm mtu 9000 tsize 128"]
)
def test_a_restored_size_table_counts_packets_as_before(link, table):
    near, _ = link
    near.tc(TBF.replace("tbf", f"stab {table} tbf").replace("7654321bit", "1Gbit"))

    def counted():
        totals = []
        with near.udp_socket() as sender:
            for size in (0, 1, 50, 700, 1400, 1472):
                sender.sendto(bytes(size), (FAR, 9))
                shown = near.run(program("tc"), "-s", "qdisc", "show", "dev", "link0").stdout
                totals.append(int(re.search(r"Sent (\d+)", shown)[1]))
        return np.diff(totals).tolist()

    before = counted()
    with shaped(near) as set_to:
        set_to(100 * FRAME)
    assert counted() == before != [43, 92, 742, 1442, 1514]


def abandon(namespace, part=None):
    """Leave a link in a silent slot, as a player does that is killed with its guardian."""
    script = TcPlayer([wish(namespace, part)]).dry_run([np.array([[125_000.0, 0.0]])])
    namespace.tc(*(line for line in script if "0.020 s" not in line))


def test_the_tbf_that_a_killed_player_added_is_removed_by_the_next(link):
    near, _ = link
    before = near.shaping()
    abandon(near)
    assert near.shaping() != before
    with open_links([wish(near)]) as [next_link]:
        assert "removing what a killed player left" in next_link.chain.warnings[0]
        next_link.take_over()
    assert near.shaping() == before


def test_a_tbf_that_a_killed_player_changed_is_put_back_as_the_next_found_it(link):
    near, _ = link
    near.tc(TBF)
    abandon(near)
    found = near.shaping()
    with open_links([wish(near)]) as [next_link]:
        assert "the last settings of a killed player" in next_link.chain.warnings[0]
        next_link.take_over()
        next_link.update(*next_link.chain.plan([[125_000.0]]))
        [repair] = next_link.chain.shaper.undo()
    assert near.shaping() == found
    near.tc(TBF.replace(" add ", " change "), repair.line)
    assert near.shaping() == found


@pytest.mark.parametrize("form", ["path", "pid"])
def test_a_namespace_may_be_given_by_path_or_by_a_process_in_it(link, form):
    near, far = link
    with running(
        near.command("sh", "-c", "echo; exec sleep 600"), stdout=subprocess.PIPE
    ) as sleeper:
        sleeper.stdout.readline()
        namespace = f"/run/netns/{near.name}" if form == "path" else str(sleeper.pid)
        with open_links([Wish(Target("link0", namespace), SLOT, 1e6)]) as [shaped_link]:
            shaped_link.take_over()
            assert ("tbf" in near.shaping(), "tbf" in far.shaping()) == (True, False)


@pytest.mark.parametrize(
    ("lines", "part", "buffer_seconds", "message"),
    [
        (HTB, None, None, "already has the qdisc htb 5:, with no htb class or tbf"),
        ((f"{ADD} root handle 7: pfifo",), None, None, "already has the qdisc pfifo 7:"),
        (TREE, None, None, "with --class: it has 1:[ab], 1:[ab]"),
        ((HTB[0].replace(" default 1", ""), MININET[1]), None, None, "--class: it has 5:1"),
        (TREE, "1:1", None, "has classes below it"),
        (MININET, "10:", None, "is no htb class or tbf; choose from 5:1"),
        ((), "5:1", None, "the interface has none"),
        (MININET, None, 1.0, "leave --buffer out"),
        (
            (HTB[0].replace("htb", "stab overhead 24 htb"), *SETUPS["tbf-below-a-class"][0][1:]),
            "6:",
            None,
            "has a size table",
        ),
    ],
)
def test_no_link_is_changed_if_one_cannot_be(link, lines, part, buffer_seconds, message):
    near, far = link
    near.tc(*lines)
    before = near.shaping(), far.shaping()
    with (
        pytest.raises(PlayError, match=message),
        open_links([wish(far), wish(near, part, buffer_seconds)]),
    ):
        pass
    assert (near.shaping(), far.shaping()) == before


@pytest.mark.parametrize(
    ("namespace", "message"),
    [("hurstream-absent", "no network namespace"), (__file__, "is not a network namespace")],
)
def test_a_wrong_namespace_is_named(link, namespace, message):
    with (
        pytest.raises(PlayError, match=message),
        open_links([Wish(Target("link0", namespace), SLOT, 1)]),
    ):
        pass


@pytest.mark.parametrize("lines", [(), MININET], ids=["tbf", "htb"])
def test_a_second_player_is_refused_until_the_first_has_ended(link, monkeypatch, lines):
    near, _ = link
    near.tc(*lines)
    monkeypatch.setattr(interface, "CLAIM_SECONDS", 0)
    with shaped(near), pytest.raises(PlayError, match="already being played"), shaped(near):
        pass
    with shaped(near) as set_to:
        set_to(FRAME)


@pytest.mark.parametrize("lines", [(), MININET, (TBF,)], ids=["bare", "htb", "tbf"])
@pytest.mark.parametrize("others", [(f"{ADD} root handle 7: htb",), MININET[:2]])
def test_a_qdisc_that_replaces_ours_ends_the_play_and_stays(link, lines, others):
    near, _ = link
    near.tc(*lines)
    with shaped(near) as set_to:
        set_to(100 * FRAME)
        enqueue(near, 1)
        wait_for(lambda: set_to(100 * FRAME).sent_bytes)
        near.tc("qdisc del dev link0 root", *(line.replace("12.3", "3.3") for line in others))
        theirs = near.shaping()
        with pytest.raises(PlayError, match="something else has replaced"):
            set_to(100 * FRAME)
    assert near.shaping() == theirs


def test_an_interface_that_goes_ends_the_play(own_link):
    near, _ = own_link
    with shaped(near) as set_to:
        near.run(program("ip"), "link", "delete", "link0")
        with pytest.raises(PlayError, match="has gone"):
            set_to(9 * FRAME)
