"""Fixtures that every area shares."""

import os
import signal
import subprocess
import uuid

import pytest
from hypothesis import HealthCheck, settings

from tests.needs import HURSTREAM

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A developer's own settings must not reach the servers and commands under test.
for variable in list(os.environ):
    if variable.startswith("HURSTREAM_") and not variable.startswith("HURSTREAM_TESTS_"):
        del os.environ[variable]

# A script's background job ignores SIGINT, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def server():
    """One real server process, shared by the tests that do not disturb it."""
    from tests.servers import Server

    with Server() as running:
        yield running


@pytest.fixture
def client(server):
    with server.client() as connected:
        yield connected


@pytest.fixture
def name():
    """A stream or series name that no other test uses."""
    return f"test-{uuid.uuid4().hex[:12]}"


@pytest.fixture
def cli():
    """Run the `hurstream` command to its end."""

    def run(*arguments, input=None, **options):
        command = [HURSTREAM, *map(str, arguments)]
        options = {"text": True, "timeout": 240} | options
        return subprocess.run(command, input=input or "", capture_output=True, **options)

    return run
