"""Output files that appear whole or not at all."""

import errno
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def open_output(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open `path` for binary writing; `-` is standard output.

    A file is written under a hidden name beside its final one and renamed when the block ends.
    Any exception, Ctrl-C included, removes it and leaves an older file as it was. A symbolic link
    is followed. A device or a FIFO is written directly, because a rename would replace it.
    """
    name = os.fspath(path)
    if name == "-":
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    if name.endswith(os.sep):
        raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), name)
    try:
        existing = Path(name).stat()
    except FileNotFoundError:
        existing = None
    if existing and not stat.S_ISREG(existing.st_mode):
        with Path(name).open("wb") as file:
            yield file
    elif _names_a_descriptor(Path(name)):
        # The shell has already emptied the file behind it, unless it was told to append.
        with Path(name).open("ab") as file:
            yield file
    else:
        with _replacing(name, existing) as file:
            yield file


def _names_a_descriptor(path: Path) -> bool:
    return path.parent == Path("/dev/fd") or path in (Path("/dev/stdout"), Path("/dev/stderr"))


@contextmanager
def _replacing(name: str, existing: os.stat_result | None) -> Iterator[BinaryIO]:
    final = Path(name).resolve()
    if existing and not os.access(final, os.W_OK):  # a rename would ignore write protection
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
    partial = final.with_name(f".{final.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        with partial.open("xb") as file:
            if existing:
                with suppress(OSError):  # some file systems have no modes
                    partial.chmod(stat.S_IMODE(existing.st_mode))
            yield file
        partial.replace(final)
    except BaseException as error:
        with suppress(OSError):
            partial.unlink()
        if isinstance(error, OSError) and error.filename == str(partial):
            raise OSError(error.errno, error.strerror, name) from None
        raise
