"""`hurstream` in this process, for tests to which its own process does not matter."""

import io
from contextlib import redirect_stderr, redirect_stdout
from types import SimpleNamespace

from hurstream.cli.app import _run


def hurstream(*words):
    """Its `stdout` and `stderr`. A refusal is raised."""
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(io.StringIO()) as errors:
        _run(list(map(str, words)))
    return SimpleNamespace(stdout=output.getvalue(), stderr=errors.getvalue())
