"""`hurstream push --interface`, in a network namespace of its own."""

import subprocess
import sys

import pytest

from tests.needs import ROOT, missing, program

# Nothing else may use the interface that is counted, so the server is reached over loopback and
# the datagrams leave by a veth pair.
SCRIPT = """
import socket, subprocess, time
from tests.followers.programs import Follower
from tests.servers import Server

def ip(*commands):
    subprocess.run([IP, "-batch", "-"], input="\\n".join(commands), text=True, check=True)

def send(count):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        for _ in range(count):
            sender.sendto(bytes(958), ("10.9.0.2", 9))  # 1,000 bytes with its headers
            time.sleep(0.002)

ip("link set lo up", "link add near type veth peer name far", "address add 10.9.0.1/24 dev near",
   "link set near addrgenmode none", "link set far addrgenmode none", "link set near up",
   "link set far up", "neighbour add 10.9.0.2 lladdr 02:00:00:00:00:02 dev near")
with Server() as server, server.client(retry_seconds=240) as client:
    flags = ["--interface", "near", "--direction", "tx", "--slot", "500ms"]
    with Follower("out", *flags, "--server", server.address) as follower:
        first = follower.wait_until(client, "out", time.time())
        send(1000)
        server.kill()
        send(1000)
        server.start()
        last = follower.wait_until(client, "out", time.time() + 1)
slots = (last.end_time - first.end_time) / last.slot_seconds
print(last.unit, last.slot_seconds, last.samples - first.samples - slots, last.mean * last.samples)
"""


@pytest.mark.slow
def test_an_interface_is_followed_through_a_restart_of_the_server():
    private = [program("unshare"), "--map-root-user", "--net"]
    if subprocess.run([*private, "true"]).returncode:
        missing("a network namespace of its own")
    script = f"IP = {program('ip')!r}\n{SCRIPT}"
    printed = subprocess.check_output([*private, sys.executable, "-c", script], cwd=ROOT, text=True)
    unit, slot, extra_slots, total = printed.split()
    assert (unit, float(slot)) == ("bytes", 0.5)
    assert float(extra_slots) == pytest.approx(0, abs=1e-3)
    # A reading that comes late is scaled to its slot, which may move a part of one slot's bytes.
    assert float(total) == pytest.approx(2_000_000, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--interface", "nowhere0"], "there is no interface 'nowhere0', only"),
        (["--interface", "lo", "--query", "up"], "--query does not apply to --interface"),
        (["--interface", "lo", "file.csv"], "give one of FILE, --prometheus and --interface"),
    ],
)
def test_a_mistake_is_named(cli, server, name, flags, cause):
    done = cli("push", name, *flags, "--server", server.address)
    assert (done.returncode > 0, cause in done.stderr) == (True, True)
