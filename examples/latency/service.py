"""A small HTTP service with one worker, which takes the same time over each request."""

import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Service(ThreadingHTTPServer):
    request_queue_size = 1024

    def __init__(self, seconds_a_request: float) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self._seconds, self._free_at, self._lock = seconds_a_request, 0.0, threading.Lock()

    def work(self) -> None:
        """Wait for the worker, first come first served, and then for the work."""
        with self._lock:
            done = self._free_at = max(self._free_at, time.monotonic()) + self._seconds
        time.sleep(max(0.0, done - time.monotonic()))


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: Service

    def do_GET(self) -> None:
        self.server.work()
        self.send_response(204)
        self.end_headers()

    def log_message(self, format: str, *args: object) -> None:
        pass
