"""A kernel with netem: this machine's, or else Debian's user-mode-linux."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tests.needs import ROOT, program
from tests.players.wire import link

LONGEST_SECONDS = 900  # user-mode-linux is many times slower on a busy machine

_INIT = """#!/bin/sh
export {environment}
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs run /run
mkdir /run/tmp /run/out /run/lib
mount -t hostfs -o {folder} out /run/out
mount -t hostfs -o {root}/server server {root}/server  # numba reads only a cache that it can write
ln -s /usr/lib/uml/modules /run/lib/modules
modprobe -d /run -a sch_netem sch_htb sch_tbf sch_red veth ipv6
ip link set lo up
cd {root}
{command} >/run/out/output 2>&1
echo $? >/run/out/status
sync
echo o >/proc/sysrq-trigger
sleep 60
"""


def has_netem():
    with link() as (near, _):
        add = (program("tc"), "qdisc", "add", "dev", "link0", "root", "netem")
        return not near.run(*add, check=False).returncode


def run_with_netem(*words):
    """Run Python with these arguments in the project's folder. Returns its status and output.

    user-mode-linux is an ordinary process with no network, which sees this machine's files.
    """
    command = [sys.executable, *map(str, words)]
    if has_netem():
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(command, cwd=ROOT, timeout=LONGEST_SECONDS, **pipes)
        return done.returncode, done.stdout
    kernel = program("linux.uml")
    folders = [str(Path(program(name)).parent) for name in ("modprobe", "ip", "mount")]
    environment = {name: value for name, value in os.environ.items() if "HURSTREAM_" in name}
    environment |= {"PATH": os.pathsep.join([os.environ["PATH"], *folders]), "TMPDIR": "/run/tmp"}
    environment |= {"HOME": str(Path.home()), "LANG": "C.UTF-8"}
    with tempfile.TemporaryDirectory() as folder:
        init, status, output = (Path(folder, name) for name in ("init", "status", "output"))
        init.write_text(
            _INIT.format(
                environment=shlex.join(f"{name}={value}" for name, value in environment.items()),
                folder=shlex.quote(folder),
                root=shlex.quote(str(ROOT)),
                command=shlex.join(command),
            )
        )
        init.chmod(0o700)
        flags = ["mem=1500M", "rootfstype=hostfs", "ro", f"init={init}", f"uml_dir={folder}"]
        flags += ["con=null", "con0=fd:0,fd:1", "quiet"]
        with Path(folder, "console").open("w+") as console:
            files = {"stdin": subprocess.DEVNULL, "stdout": console, "stderr": console}
            with subprocess.Popen([kernel, *flags], start_new_session=True, **files) as guest:
                try:
                    with suppress(subprocess.TimeoutExpired):
                        guest.wait(LONGEST_SECONDS)
                finally:
                    with suppress(ProcessLookupError):
                        os.killpg(guest.pid, signal.SIGKILL)
            console.seek(0)
            assert status.exists(), output.read_text() if output.exists() else console.read()
        return int(status.read_text()), output.read_text()
