"""The command itself on both ends of a link, with probes through real netem.

Each probe is judged by the setting that the kernel had when it was sent, so a late player fails
nothing. `benchmarks/bench_netem.py` measures how closely traffic follows the clock.
"""

import os
import signal
import struct
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hurstream.players.links.interface import Target, open_interface
from hurstream.players.links.netlink import unpack
from tests.needs import HURSTREAM
from tests.players.wire import FAR, MININET, NEAR, Receiver, running
from tests.servers import wait_for

PROBES, SLOTS = 1000, 8  # at least
LATENCY64 = 10  # netem's attribute, in linux/pkt_sched.h


def setting(interface):
    """Its netem's delay in ms, and loss."""
    for node in interface.nodes():
        if node.kind == "netem" and not node.is_class:
            [delay] = struct.unpack("q", unpack(node.options[24:])[LATENCY64])
            return delay / 1e6, struct.unpack_from("8xI", node.options)[0] / 2**32
    return 0, 0


def probe(interfaces, senders, receivers):
    """For each direction and probe: its time, and the settings just before and just after it."""
    sent = [[], []]
    while len(sent[0]) < PROBES or min(len({row[1] for row in own}) for own in sent) < SLOTS:
        for interface, sender, receiver, own in zip(
            interfaces, senders, receivers, sent, strict=True
        ):
            before, now = setting(interface), time.time()
            sender.sendto(len(own).to_bytes(4), (receiver.host, 9))
            own.append((now, *before, *setting(interface)))
        time.sleep(0.005)
    return map(np.array, sent)


def test_probes_get_a_twins_delays_and_losses_in_both_directions(link):
    spec = Path(os.environ["HURSTREAM_TESTS_LINK"])
    link[1].tc(*MININET[:2], "qdisc add dev link0 parent 5:1 handle 10: netem")
    before = [end.shaping() for end in link]
    command = [HURSTREAM, "play", "tc", "--spec", spec, "--seed", 1, "--buffer", "10s"]
    command += [word for end in link for word in ("--netns", end.name, "--dev", "link0")]
    with ExitStack() as stack:
        ends = [stack.enter_context(open_interface(Target("link0", end.name))) for end in link]
        senders = [stack.enter_context(end.udp_socket()) for end in link]
        receivers = [
            stack.enter_context(Receiver(end.udp_socket(), (address, 9), pause=0.1))
            for end, address in zip(link[::-1], (FAR, NEAR), strict=True)
        ]
        player = stack.enter_context(running(command, stdout=subprocess.DEVNULL))
        while not all(setting(end)[0] for end in ends):
            assert player.poll() is None
            time.sleep(0.5)
        probes = probe(ends, senders, receivers)
        wait_for(lambda: not any(n.counters.queued_packets for end in ends for n in end.nodes()))
        player.send_signal(signal.SIGINT)
        assert player.wait(120) == 130
    assert [end.shaping() for end in link] == before

    twin = np.load(spec.with_suffix(".npy"))
    for sent, receiver, levels in zip(probes, receivers, twin, strict=True):
        slot = 0
        for seen in sent[:, 1:3]:  # the twin's own, in its order
            same = np.isclose(levels.T[slot:], seen, rtol=0, atol=(1e-3, 1e-8)).all(axis=1)
            slot += np.flatnonzero(same)[0]
        numbers = np.array([int.from_bytes(head) for head in receiver.heads])
        assert (np.diff(numbers) > 0).all()
        arrived = sent[numbers]
        steady = arrived[:, 1] == arrived[:, 3]
        excess = (1e3 * (receiver.unix_times - arrived[:, 0]) - arrived[:, 1])[steady]
        assert -0.01 < excess.min() < 10  # ms; a stall delays some probes more, but not all
        chances = sent[:, 2]
        deviation = np.sqrt(np.sum(chances * (1 - chances)))
        # The kernel draws without a seed, so the bound is one that chance all but never passes.
        assert abs(len(sent) - len(numbers) - chances.sum()) < 5 * deviation
