import subprocess

import pytest

from hurstream.cli import app


@pytest.fixture
def here(monkeypatch, capsys):
    """Like `cli`, but in this process, which spares each call a second of imports."""
    monkeypatch.setattr(app.signal, "getsignal", lambda _: None)  # so that it sets no handlers
    monkeypatch.setenv("GRPC_VERBOSITY", "NONE")

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["hurstream", *map(str, arguments)])
        try:
            code = app.main() or 0
        except SystemExit as stop:
            code = stop.code
        return subprocess.CompletedProcess(arguments, code, *capsys.readouterr())

    return run
