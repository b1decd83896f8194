"""A link between two new network namespaces, and a receiver that stamps what arrives."""

import ctypes
import os
import re
import socket
import struct
import subprocess
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from tests.needs import missing, program

HEADER_BYTES = 42
NEAR, FAR = "192.0.2.1", "192.0.2.2"
# What Mininet's TCLink sets up, with a FIFO where it would put netem.
MININET = (
    "qdisc add dev link0 root handle 5:0 htb default 1",
    "class add dev link0 parent 5:0 classid 5:1 htb rate 12.345678Mbit burst 15k",
    "qdisc add dev link0 parent 5:1 handle 10: pfifo limit 5000",
)
_SO_SNDBUFFORCE, _UDP_SEGMENT = 32, 103
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS, _CLONE_NEWNET = 33, 35, 0x40000000


class Namespace:
    def __init__(self):
        self.name = f"hurstream-test-{uuid.uuid4().hex[:8]}"

    def command(self, *words):
        return [program("ip"), "netns", "exec", self.name, *map(str, words)]

    def run(self, *words, check=True):
        command = self.command(*words)
        done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        assert not (check and done.returncode), done.stdout + done.stderr
        return done

    def udp_socket(self):
        def make():  # in a thread of its own, since joining a namespace is for good
            with Path("/run/netns", self.name).open() as handle:
                assert ctypes.CDLL(None).setns(handle.fileno(), _CLONE_NEWNET) == 0
            return socket.socket(type=socket.SOCK_DGRAM)

        with ThreadPoolExecutor(1) as thread:
            return thread.submit(make).result()

    def tc(self, *lines):
        """Run lines of `tc -batch`."""
        command = [program("tc"), "-netns", self.name, "-details", "-raw", "-batch", "-"]
        text = "\n".join(lines) + "\n"
        done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=120)
        assert not done.returncode, done.stderr
        return done.stdout

    def shaping(self):
        """Every setting of `link0`'s qdiscs and classes, as tc shows them."""
        shown = self.tc("qdisc show dev link0", "class show dev link0")
        return re.sub(r"direct_packets_stat \d+", "", shown)

    def listens(self, port):
        return f":{port} " in self.run("ss", "-Hltn").stdout


@contextmanager
def link():
    """Two namespaces, each with the interface `link0` and the addresses of our pcap files."""
    ip = program("ip")
    near, far = Namespace(), Namespace()
    with ExitStack() as stack:
        for namespace in (near, far):
            if subprocess.run([ip, "netns", "add", namespace.name], capture_output=True).returncode:
                missing("root, to make network namespaces")
            stack.callback(subprocess.run, [ip, "netns", "delete", namespace.name], check=True)
        near.run(ip, "link", "add", "link0", "type", "veth", "peer", "link0", "netns", far.name)
        ends = [(near, NEAR, "02:00:00:00:00:01"), (far, FAR, "02:00:00:00:00:02")]
        for (namespace, address, mac), (_, peer, peer_mac) in zip(ends, ends[::-1], strict=True):
            # No IPv6 and no ARP, so that the link carries nothing but what the test sends.
            batch = f"""link set link0 address {mac} addrgenmode none
                address add {address}/24 dev link0
                link set lo up
                link set link0 up
                neighbour add {peer} lladdr {peer_mac} dev link0
                """
            subprocess.run(namespace.command(ip, "-batch", "-"), input=batch.encode(), check=True)
        yield near, far


@contextmanager
def running(command, **options):
    """A process that is ended with the block."""
    with subprocess.Popen([*map(str, command)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


class Receiver:
    """Collects the kernel's arrival time and the Ethernet frame size of each UDP packet."""

    def __init__(self, udp_socket=None, address=("127.0.0.1", 0), pause=0.003):
        self._socket = udp_socket or socket.socket(type=socket.SOCK_DGRAM)
        buffer_option = _SO_RCVBUFFORCE if os.geteuid() == 0 else socket.SO_RCVBUF
        self._socket.setsockopt(socket.SOL_SOCKET, buffer_option, 1 << 26)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        try:
            self._socket.bind(address)
        except OSError:
            self._socket.close()
            raise
        self._socket.setblocking(False)
        self.host, self.port = self._socket.getsockname()[:2]
        self.address = f"{self.host}:{self.port}"
        self.packets, self.senders, self.heads = [], set(), []
        self._pause = pause  # between reads
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._receive)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        time.sleep(0.05)  # for packets in flight
        self._stopped.set()
        self._thread.join()
        self._drain()
        self._socket.close()
        stamps, self.sizes = np.array(self.packets, np.int64).reshape(-1, 2).T
        self.unix_times = stamps / 1e9
        self.times = (stamps - stamps[:1]) / 1e9

    def _receive(self):
        while not self._stopped.wait(self._pause):
            self._drain()

    def _drain(self):
        while True:
            try:
                data, [(_, _, stamp), *_], _, sender = self._socket.recvmsg(65535, 64)
            except BlockingIOError:
                return
            self.senders.add(sender)
            self.heads.append(data[:4])
            seconds, nanoseconds = struct.unpack("ll", stamp)
            self.packets.append((seconds * 10**9 + nanoseconds, len(data) + HEADER_BYTES))


@contextmanager
def receivers(count):
    """Receivers on consecutive loopback ports, below those that the kernel hands out."""
    for first in range(20_000, 30_000, count):
        with ExitStack() as stack:
            try:
                ports = [
                    stack.enter_context(Receiver(address=("127.0.0.1", first + number)))
                    for number in range(count)
                ]
            except OSError:
                continue
            yield ports
            return


def enqueue(namespace, count, frames=1):
    """Send `count` packets to the far end at once. Each is `frames` full frames, offloaded."""
    with namespace.udp_socket() as sender:
        sender.setsockopt(socket.SOL_SOCKET, _SO_SNDBUFFORCE, 1 << 28)
        sender.setsockopt(socket.SOL_UDP, _UDP_SEGMENT, 1472)
        for _ in range(count):
            sender.sendto(bytes(frames * 1472), (FAR, 9))


def lag(arrived, planned):
    """How late each packet arrived, counted from the most punctual one."""
    return (arrived - planned) - np.min(arrived - planned)
