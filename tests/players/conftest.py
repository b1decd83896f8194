import subprocess
from contextlib import ExitStack
from functools import partial

import pytest

from tests.needs import program
from tests.players import wire


def _through(batch, *lines):
    print(*lines, "the-end", sep="\n", file=batch.stdin, flush=True)
    shown = ""
    while "the-end" not in (line := batch.stdout.readline()):
        assert line
        shown += line
    batch.stdout.readline()  # which says that the-end has failed
    assert "Command failed" not in shown, shown
    return shown


@pytest.fixture(scope="session")
def one_link():
    """Each end keeps one tc running: a process is slow to start, above all in user-mode-linux."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with wire.link() as ends, ExitStack() as stack:
        for end in ends:
            words = ("-netns", end.name, "-details", "-raw", "-force", "-batch", "-")
            batch = stack.enter_context(wire.running([program("tc"), *words], **pipes))
            end.tc = partial(_through, batch)
        yield ends


@pytest.fixture
def link(one_link):
    """A bare link, for tests that change only its qdiscs."""
    yield one_link
    for end in one_link:
        if "noqueue" not in end.shaping():
            end.tc("qdisc del dev link0 root")


@pytest.fixture
def own_link():
    with wire.link() as ends:
        yield ends
