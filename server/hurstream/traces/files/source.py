"""The bytes of a file or of standard input, unpacked."""

import bz2
import gzip
import io
import lzma
import os
import stat
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, BinaryIO, cast

from hurstream.traces.trace import Progress, TraceError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

BLOCK_BYTES = 1 << 22
MAX_UNPACKED_BYTES = 1 << 33  # of what goes to a temporary file
_MEMORY_BYTES = 1 << 26  # so much of it stays in memory instead
_MAGIC_BYTES = 8


class _Feed(io.BufferedIOBase):
    """A stream that notes when it has had nothing left to give."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.ran_out = file, False

    def readable(self) -> bool:
        return True

    def read(self, size: int | None = -1, /) -> bytes:
        data = self._file.read(-1 if size is None else size)
        self.ran_out = not data
        return data


class _ArrowUnpacker(io.BufferedIOBase):
    """pyarrow has one error for damage and for an early end. In the latter it asked for more."""

    def __init__(self, codec: str, file: BinaryIO) -> None:
        import pyarrow as pa

        self._feed = _Feed(file)
        self._stream = pa.CompressedInputStream(pa.PythonFile(self._feed, "r"), codec)

    def read1(self, size: int = -1, /) -> bytes:
        try:
            return bytes(self._stream.read1(size))
        except OSError:
            if self._feed.ran_out:
                raise EOFError from None
            raise


_UNPACKERS: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    **{b"BZh%d1AY&" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
    b"\x28\xb5\x2f\xfd": partial(_ArrowUnpacker, "zstd"),
    b"\x50\x2a\x4d\x18": partial(_ArrowUnpacker, "zstd"),  # pzstd begins with a frame to skip
    b"\x04\x22\x4d\x18": partial(_ArrowUnpacker, "lz4"),
}


def is_packed(start: bytes) -> bool:
    return start.startswith(tuple(_UNPACKERS))


class _Tap(io.RawIOBase):
    """A stream that reports its progress, and whose first bytes can be seen even in a pipe."""

    def __init__(self, file: BinaryIO, progress: Progress | None) -> None:
        self._file, self._progress, self._done = file, progress, 0
        self._total = _size(file)
        self.magic = self._unread = file.read(_MAGIC_BYTES)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        view = memoryview(buffer)
        data = self._unread[: len(view)] or self._file.read(len(view))
        self._unread = self._unread[len(data) :]
        view[: len(data)] = data
        self._done += len(data)
        if self._progress is not None:
            self._progress(self._done, self._total)
        return len(data)


def _size(file: BinaryIO) -> int | None:
    try:
        status = os.fstat(file.fileno())
    except (OSError, AttributeError):  # the latter for a file in a tar archive
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


class Source:
    """Blocks of unpacked bytes. `cut_short` tells afterwards that an archive ended too early."""

    def __init__(self, file: BinaryIO, progress: Progress | None) -> None:
        self.progress = progress
        self._file = file
        self._rereadable = _size(file) not in (None, 0) and file.tell() == 0
        tap = _Tap(file, progress)
        buffered = io.BufferedReader(tap, 1 << 18)
        self._stream: io.BufferedIOBase = buffered
        self._packed = self.cut_short = False
        for magic, unpacker in _UNPACKERS.items():
            if tap.magic.startswith(magic):
                self._stream, self._packed = unpacker(buffered), True
        self.head = self._read_block()

    def _read_block(self) -> bytes:
        block = bytearray()
        try:
            # Small reads, so that an archive that breaks off still gives all it has.
            while len(block) < BLOCK_BYTES and (piece := self._stream.read1(1 << 18)):
                block += piece
        except EOFError:
            self.cut_short = True
        except (OSError, zlib.error, lzma.LZMAError) as error:
            if not self._packed:
                raise
            raise TraceError(f"the compressed data is damaged ({error}): copy it again") from None
        return bytes(block)

    def blocks(self) -> Iterator[bytes]:
        block = self.head
        while block:
            yield block
            block = b"" if self.cut_short else self._read_block()

    def whole_blocks(self) -> Iterator[bytes]:
        yield from self.blocks()
        if self.cut_short:
            raise TraceError("the compressed data is cut short: copy it again")

    @contextmanager
    def stored(self, inspect: Callable[[bytes], None] | None = None) -> Iterator[IO[bytes]]:
        """A file that can be read again and again. `inspect` may refuse it block by block."""
        if self._rereadable and not self._packed:
            if inspect is not None:
                for block in self.blocks():
                    inspect(block)
            yield self._file
            return
        with tempfile.SpooledTemporaryFile(_MEMORY_BYTES) as copy:
            for block in self.whole_blocks():
                if inspect is not None:
                    inspect(block)
                if copy.tell() + len(block) > MAX_UNPACKED_BYTES:
                    raise TraceError(
                        f"the limit for a pipe or packed file is {MAX_UNPACKED_BYTES >> 30} GiB: "
                        "save it unpacked, or read a part at a time"
                    )
                copy.write(block)
            yield copy


@contextmanager
def open_input(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    """Open `path` for binary reading; `-` is standard input, which is left open."""
    if os.fspath(path) == "-":
        yield cast("io.BufferedReader", sys.stdin.buffer)
    else:
        with Path(path).open("rb") as file:
            yield file
