"""A local HTTP server that records when each request came, and Locust processes aimed at it."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np


class Site(ThreadingHTTPServer):
    request_queue_size = 512

    def __init__(self, delay=0.0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.delay = delay
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []  # (time, path)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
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
        time.sleep(self.server.delay)
        with suppress(OSError):
            self.send_response(204)
            self.end_headers()

    def log_message(self, *_):
        pass


def locust_command(file, *flags):
    return [sys.executable, "-m", "locust", "-f", str(file), *map(str, flags)]


def run_locust(file, site, server, *flags):
    command = locust_command(file, "--headless", "--only-summary", "--host", site.url, *flags)
    environment = os.environ | {"HURSTREAM_SERVER": server.address}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
