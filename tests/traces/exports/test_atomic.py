import os
import signal
import stat
import subprocess
import sys
import time

import pytest

from hurstream.traces.exports.atomic import open_output
from tests.needs import HURSTREAM


def test_the_file_appears_only_at_the_end_with_the_usual_mode(tmp_path):
    path, usual = tmp_path / "out", tmp_path / "usual"
    usual.touch()
    with open_output(path) as file:
        file.write(b"new")
        file.flush()
        assert not path.exists()
    assert path.read_bytes() == b"new"
    assert path.stat().st_mode == usual.stat().st_mode
    assert sorted(tmp_path.iterdir()) == [path, usual]


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
def test_an_older_file_survives_a_failure(tmp_path, failure):
    path = tmp_path / "out"
    path.write_bytes(b"old")

    def write_and_fail():
        with open_output(path) as file:
            file.write(b"new")
            raise failure

    with pytest.raises(failure):
        write_and_fail()
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_and_its_targets_mode_are_kept(tmp_path):
    link, target = tmp_path / "link", tmp_path / "target"
    target.touch(0o600)
    link.symlink_to(target)
    with open_output(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_fifo_is_written_through(tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    with open_output(path) as file:
        file.write(b"new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)
    assert path.is_fifo()


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_redirected_standard_output_is_appended_to(tmp_path, name):
    (path := tmp_path / "log").write_bytes(b"old")
    script = (
        "from hurstream.traces.exports.atomic import open_output\n"
        f"with open_output({name!r}) as file: file.write(b'new')"
    )
    with path.open("ab") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert path.read_bytes() == b"oldnew"


def test_an_error_names_the_file_that_was_asked_for(tmp_path):
    path = tmp_path / "absent" / "out"
    with pytest.raises(FileNotFoundError) as raised, open_output(path):
        pass
    assert raised.value.filename == str(path)


def test_sigterm_leaves_nothing_behind(tmp_path):
    command = [HURSTREAM, "generate", "fgn", "--count", "1e8", "-o", tmp_path / "out.csv"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not any(p.stat().st_size for p in tmp_path.iterdir()):
            time.sleep(0.02)
        process.terminate()
    assert process.returncode == 128 + signal.SIGTERM
    assert list(tmp_path.iterdir()) == []
