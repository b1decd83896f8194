"""A local HTTP server that records when each request came, and Locust processes aimed at it."""

import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np

from tests.players.wire import running
from tests.servers import free_port

USER = """
import os
from locust import FastHttpUser, HttpUser, task
from hurstream.locust import ArrivalUser

class Visitor(ArrivalUser, {base}):
    stream = "{name}"
    {setting}

    @task
    def visit(self):
        self.client.get(f"/{{os.getpid()}}", name="/")
"""

MARKED = """
from locust import FastHttpUser, task
from hurstream.locust import ArrivalUser

class Visitor(ArrivalUser, FastHttpUser):
    stream = "{name}"

    @task
    def ask(self):
        self.client.get("/{{prompt_tokens}}/{{completion_tokens}}".format(**self.marks), name="/")
"""

SHAPE = """
from locust import HttpUser, constant_throughput, task
from hurstream.locust import StreamShape

class Visitor(HttpUser):
    wait_time = constant_throughput(2)

    @task
    def visit(self):
        self.client.get("/")

class Shape(StreamShape):
    stream = "{name}"
    user_rate = 2
"""


class Site(ThreadingHTTPServer):
    """It answers after `delay` seconds, and not before it has had `hold_until` requests."""

    request_queue_size = 512

    def __init__(self, delay=0.0, hold_until=0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.delay, self.hold_until, self.released = delay, hold_until, threading.Event()
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []  # (time, path)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """Locust hangs up on the requests that are still open when it ends."""

    def per_slot(self, slot_seconds, first):
        """Requests in each slot, given that the first of them was due at the time `first`."""
        times = np.sort([at for at, _ in self.requests])
        return np.bincount(((times - times[0] + first) / slot_seconds).astype(int))


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests.append((time.monotonic(), self.path))
        if len(self.server.requests) >= self.server.hold_until:
            self.server.released.set()
        self.server.released.wait()
        time.sleep(self.server.delay)
        with suppress(OSError):
            self.send_response(204)
            self.end_headers()

    def log_message(self, *_):
        pass


def locust_command(file, *flags):
    return [sys.executable, "-m", "locust", "-f", str(file), *map(str, flags)]


def headless(file, site, server, *flags):
    """The command, and the environment that it needs."""
    command = locust_command(file, "--headless", "--only-summary", "--host", site.url, *flags)
    return command, os.environ | {"HURSTREAM_SERVER": server.address}


def run_locust(file, site, server, *flags):
    command, environment = headless(file, site, server, *flags)
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)


def run_with_workers(file, site, server, workers):
    port = free_port()
    worker = locust_command(file, "--worker", "--master-host", "127.0.0.1", "--master-port", port)
    master = ("--master", "--master-bind-host", "127.0.0.1", "--master-bind-port", port)
    with ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(running(worker, stderr=subprocess.DEVNULL))
        flags = ("--expect-workers", workers, "--stop-timeout", 30)
        return run_locust(file, site, server, *master, *flags)
