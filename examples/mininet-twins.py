#!/usr/bin/python3
"""Phones in Mininet, each downloading over its own twin of one recorded cellular link.

    hurstream fit recorded.down -o link.json
    sudo env PATH="$PATH" examples/mininet-twins.py link.json

A twin with channels, from `fit --column all`, also gives each link its upload, delay and loss.

It needs Debian's mininet and iperf3. One player shapes every link, and the live page shows each
link's capacity above what iperf3 got through it. The phones are wired straight to one host, so
there is no switch and no controller, and no interface of this machine is touched.
"""

import argparse
import contextlib
import itertools
import json
import re
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from mininet.link import TCLink
from mininet.net import Mininet

INTERVAL = 0.5  # seconds between iperf3's reports
PAYLOAD_SHARE = 1448 / 1514  # of a full TCP frame
REPORT = re.compile(r"([\d.]+)-([\d.]+) +sec .* ([\d.]+) Kbits/sec *$")


def hurstream(*words):
    done = subprocess.run(["hurstream", *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr.strip())
    return done


def download_channel(spec):
    """The rate that the player gives its first interface, or None for a spec without channels."""
    told = hurstream("play", "tc", "--spec", spec, "--dev", "first", "--count", 1, "--dry-run")
    found = re.search(r"(?m)^first: rate (.+?)(, delay |, loss |$)", told.stderr)
    return found and found[1]


@contextlib.contextmanager
def running(process):
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def launch(command, **options):
    """Out of Ctrl-C's reach, so that we can end the player first and the server last."""
    return subprocess.Popen(command, start_new_session=True, **options)


def wait_for(condition, process):
    while not condition():
        if process.poll() is not None:
            sys.exit(f"{process.args[0]} ended early")
        time.sleep(0.05)


def start_server(stack):
    """A server of our own, on free ports. Returns its address."""
    command = ["hurstream", "serve", "--port", "0", "--http-port", "0", "--store", "memory"]
    log = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")
    with log.open("w") as file:
        server = stack.enter_context(running(launch(command, stderr=file)))
    while not (line := re.search(r'(?m)^.*"serving".*\n', log.read_text())):
        if server.poll() is not None:
            sys.exit(log.read_text())
        time.sleep(0.05)
    serving = json.loads(line[0])
    print(f"Live page: {serving['http']}/", flush=True)
    return serving["grpc"]


def build_network(stack, phones, delay):
    """Returns the tower, and its link to each phone."""
    Mininet.inited = True  # or it would raise limits of the whole machine, which we do not need
    net = Mininet(controller=None, link=TCLink, build=False)
    stack.callback(net.stop)
    tower, links = net.addHost("tower", ip=None), []
    for number in range(1, phones + 1):
        phone = net.addHost(f"phone{number}", ip=None)
        link = net.addLink(tower, phone, bw=10, delay=delay)  # the player replaces the rate
        link.intf1.setIP(f"10.0.{number}.1/24")
        link.intf2.setIP(f"10.0.{number}.2/24")
        # htb sends whatever TCP offloads in one piece, up to 64 kB, which no radio does.
        tower.cmd(f"ip link set {link.intf1} gso_max_segs 1")
        links.append(link)
    return tower, links


def start_player(stack, tower, links, server, both_ways):
    command = ["hurstream", "play", "tc", "--server", server]
    for link in links:
        name = link.intf2.node.name
        for end, series in [(link.intf1, "iperf3"), (link.intf2, "acks")][: 1 + both_ways]:
            command += ["--netns", str(end.node.pid), "--dev", end.name]
            command += ["--stream", name, "--push", f"{name}-{series}"]
    shaping = f"tc class show dev {links[-1].intf1}"
    before = tower.cmd(shaping)
    player = stack.enter_context(running(launch(command)))
    wait_for(lambda: tower.cmd(shaping) != before, player)
    return player


def start_download(stack, tower, link, seconds):
    """Returns the iperf3 that receives, on the phone."""
    phone, quiet = link.intf2.node, {"stdout": subprocess.DEVNULL, "stderr": None}
    listen = f"iperf3 --server --one-off --interval {INTERVAL} --format k --forceflush"
    receiver = stack.enter_context(running(phone.popen(listen, stderr=None, text=True)))
    wait_for(lambda: ":5201" in phone.cmd("ss -Hltn"), receiver)
    send = f"iperf3 --client {link.intf2.IP()} --time {seconds} --congestion cubic"
    stack.enter_context(running(tower.popen(send, **quiet)))
    return receiver


def read_reports(receiver):
    """Each interval's start and end in Unix time, and its bytes a second."""
    intervals, began = [], float("inf")
    for line in receiver.stdout:
        if found := REPORT.search(line):
            start, end, kilobits = map(float, found.groups())
            began = min(began, time.time() - end)  # iperf3 counts from its own start
            intervals.append((start, end, kilobits * 125))
    return [(began + start, began + end, rate) for start, end, rate in intervals[:-1]]


def compare(name, intervals, capacity, start, slot):
    """Print how well iperf3 followed `capacity`, whose first slot began at `start`."""
    if len(intervals) < 3:
        sys.exit(f"iperf3 measured too little on {name}: give more --seconds")
    totals = [0, *itertools.accumulate(capacity)]

    def total(moment):
        slots, part = divmod((moment - start) / slot, 1)
        return totals[int(slots)] + part * capacity[int(slots)]

    allowed = [(total(end) - total(begin)) / (end - begin) for begin, end, _ in intervals]
    got = [rate / PAYLOAD_SHARE for *_, rate in intervals]
    try:
        correlation = f"{statistics.correlation(allowed, got):.3f}"
    except statistics.StatisticsError:
        correlation = "none, for a constant rate"
    print(
        f"{name}: capacity {statistics.mean(allowed) / 125e3:.2f} Mbit/s, iperf3 "
        f"{statistics.mean(got) / 125e3:.2f} Mbit/s with its headers, correlation {correlation}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("spec", help="the spec file that `hurstream fit` wrote")
    parser.add_argument("--phones", type=int, default=3, choices=range(1, 251), metavar="N")
    parser.add_argument("--seconds", type=int, default=60, help="how long iperf3 runs")
    parser.add_argument("--delay", help="each way, such as 20ms, for a twin without delays")
    arguments = parser.parse_args()
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    names = [f"phone{number}" for number in range(1, arguments.phones + 1)]
    channel = download_channel(arguments.spec)
    every, download = (("--channel", "all"), ("--channel", channel)) if channel else ((), ())

    with ThreadPoolExecutor(len(names)) as readers, contextlib.ExitStack() as stack:
        server, start = start_server(stack), time.time()
        for seed, name in enumerate(names, 1):  # other seeds, one clock
            flags = ("--spec", arguments.spec, "--seed", seed, "--start-at", f"{start:.6f}")
            hurstream("streams", "create", name, *flags, *every, "--server", server)
        stream = f"{name}.{channel}" if channel else name
        shown = hurstream("streams", "show", stream, "--server", server)
        slot = json.loads(shown.stdout)["slot_seconds"]
        tower, links = build_network(stack, arguments.phones, arguments.delay)
        player = start_player(stack, tower, links, server, both_ways=bool(channel))
        reading = [
            readers.submit(read_reports, start_download(stack, tower, link, arguments.seconds))
            for link in links
        ]
        reports = [reader.result() for reader in reading]
        if player.poll() is not None:
            sys.exit("the player ended early")

    # A stream is a function of its spec, so the capacity can be computed again.
    for seed, (name, intervals) in enumerate(zip(names, reports, strict=True), 1):
        flags = ("--spec", arguments.spec, "--seed", seed, "--duration", time.time() - start + slot)
        capacity = list(map(float, hurstream("generate", *flags, *download).stdout.split()))
        compare(name, intervals, capacity, start, slot)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
