"""Real server and Redis processes on loopback, for tests and benchmarks."""

import json
import os
import resource
import socket
import subprocess
import tempfile
import time
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import grpc
from prometheus_client.parser import text_string_to_metric_families

from hurstream.client import Client
from tests.needs import HURSTREAM, program

START_SECONDS = 240  # the very first start compiles every kernel


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def closed_port():
    """A port that refuses connections, and that nobody else can take meanwhile."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]


def wait_for(condition, seconds=30, what="the condition"):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"{what} did not hold within {seconds} s"
        time.sleep(0.02)
    return value


class Process:
    """Started by `with`, and restartable on the same ports."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.folder = Path(self._folder.name)
        self.process = None

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._folder.cleanup()

    def kill(self):
        if self.process is not None:
            self.process.kill()
            self.process.wait()

    def restart(self):
        self.kill()
        self.start()


class Server(Process):
    """`hurstream serve` with these flags. Its store is a new SQLite file unless one is given.

    `program` is the executable, and `prefix` a command that runs it, such as nsenter.
    """

    def __init__(
        self,
        *flags,
        store=None,
        env=None,
        memory_cap=None,
        program=HURSTREAM,
        prefix=(),
        ports=(0, 0),
    ):
        super().__init__()
        self.store = store or self.folder / "streams.db"
        self.flags = list(map(str, flags))
        self._env, self._memory_cap = env or {}, memory_cap
        self._command = [*prefix, program, "serve"]
        self.ports = ports  # gRPC and HTTP
        self.log = self.folder / "log"

    def start(self):
        port, http_port = self.ports
        flags = ["--port", port, "--http-port", http_port, "--store", self.store, *self.flags]
        with self.log.open("w") as log:
            command = [*self._command, *map(str, flags)]
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | self._env)
        serving = wait_for(self._serving, START_SECONDS, "the server's start")
        self.address, self.http_url = serving["grpc"], serving["http"]
        self.health_address = serving.get("health")
        self.ports = [int(text.rpartition(":")[2]) for text in (self.address, self.http_url)]
        if self._memory_cap:
            resource.prlimit(self.process.pid, resource.RLIMIT_DATA, (self._memory_cap,) * 2)

    def _serving(self):
        assert self.process.poll() is None, self.log.read_text()
        return next((entry for entry in self.events() if entry["event"] == "serving"), None)

    def events(self):
        lines = self.log.read_text().split("\n")[:-1]
        return [json.loads(line) for line in lines if line.startswith("{")]

    def client(self, **options):
        return Client(self.address, **options)

    def channel(self):
        return grpc.insecure_channel(self.address, [("grpc.use_local_subchannel_pool", 1)])

    def get(self, path):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(self.http_url + path, timeout=60) as response:
            return response.read().decode()

    def metric(self, name, **labels):
        """The sum of the samples that have these labels, or None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics"))
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None


class Redis(Process):
    """A redis-server whose data survives being killed."""

    def __init__(self, password="sesame"):
        self._program = program("redis-server")
        super().__init__()
        self.port, self._password = free_port(), password
        self.url = f"redis://:{password}@127.0.0.1:{self.port}/0"

    def start(self):
        flags = {"bind": "127.0.0.1", "port": self.port, "dir": self.folder, "save": ""}
        flags |= {"requirepass": self._password, "appendonly": "yes", "appendfsync": "always"}
        words = [str(word) for flag, value in flags.items() for word in (f"--{flag}", value)]
        self.process = subprocess.Popen([self._program, *words], stdout=subprocess.DEVNULL)
        wait_for(self._answers, what="Redis's start")

    def connect(self):
        import redis

        return redis.Redis.from_url(self.url)

    def _answers(self):
        import redis

        try:
            with self.connect() as connection:
                return connection.ping()
        except redis.RedisError:
            return False
