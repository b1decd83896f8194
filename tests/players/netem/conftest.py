import subprocess
from contextlib import ExitStack

import pytest

from tests.needs import program
from tests.players import wire


@pytest.fixture(scope="session")
def one_link():
    """One link and one tc for all checks, since a process is slow to start in user-mode-linux."""
    with ExitStack() as stack:
        near, far = stack.enter_context(wire.link())
        command = [program("tc"), "-netns", near.name, "-details", "-raw", "-force", "-batch", "-"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        batch = stack.enter_context(wire.running(command, **pipes))

        def tc(*lines):
            print(*lines, "the-end", sep="\n", file=batch.stdin, flush=True)
            shown = ""
            while "the-end" not in (line := batch.stdout.readline()):
                assert line
                shown += line
            batch.stdout.readline()  # which says that the-end has failed
            assert "Command failed" not in shown, shown
            return shown

        near.tc = tc
        yield near, far


@pytest.fixture
def link(one_link):
    yield one_link
    if "noqueue" not in one_link[0].shaping():
        one_link[0].tc("qdisc del dev link0 root")
