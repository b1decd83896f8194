"""The bytes of a file or of standard input, unpacked, and their text."""

import bz2
import gzip
import io
import json
import lzma
import os
import re
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

from hurstream.traces.trace import Progress, TraceError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

BLOCK_BYTES = 1 << 22
_MAGIC_BYTES = 8
_NOT_TEXT = "this is neither text nor a pcap, pcapng or npy file"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_UNPACKERS: dict[bytes, Callable[[BinaryIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    **{b"BZh%d1AY&" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
}
_FOREIGN = {
    b"PK\x03\x04": "a zip archive, workbook or npz file: unpack it, or save it as CSV or npy",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd: pipe it in from `zstdcat`",
    b"\x04\x22\x4d\x18": "compressed with lz4: pipe it in from `lz4cat`",
    b"PAR1": "a Parquet file: save it as CSV or npy",
}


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
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) else None


class Source:
    """Blocks of unpacked bytes. `cut_short` tells afterwards that an archive ended too early."""

    def __init__(self, file: BinaryIO, progress: Progress | None) -> None:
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

    def whole(self) -> bytes:
        data = b"".join(self.blocks())
        if self.cut_short:
            raise TraceError("the compressed data is cut short: copy it again")
        return data

    def utf8(self, encoding: str | None) -> bytes:
        """The text as UTF-8 with plain line ends, whatever it was saved as."""
        for magic, what in _FOREIGN.items():
            if self.head.startswith(magic):
                raise TraceError(f"this is {what}")
        if is_binary(_decode(self.head[:4096], encoding, errors="replace").rstrip("\0")):
            raise TraceError(_NOT_TEXT)
        text = _decode(self.whole(), encoding).replace("\ufeff", "").rstrip("\0\x1a")
        return text.replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace")


def is_binary(start: str) -> bool:
    return len(_CONTROL.findall(start)) > max(len(start) / 50, 1)


def _decode(data: bytes, encoding: str | None, errors: str = "strict") -> str:
    chosen = encoding or json.detect_encoding(data)  # by the byte-order mark or the zero bytes
    try:
        return data.decode(chosen, errors)
    except LookupError:
        raise TraceError(f"--encoding {chosen!r} is unknown: try cp1252, cp1251 or gbk") from None
    except UnicodeError as error:
        if encoding is None and chosen.startswith("utf-8"):
            # Code pages agree on digits and separators, so only names can come out wrong.
            return data.decode(chosen, "surrogateescape").translate(_STRAY_BYTES)
        if encoding is None and chosen.endswith(("-le", "-be")):  # zero bytes but no mark
            raise TraceError(_NOT_TEXT) from None
        raise TraceError(f"the text is damaged, or needs another --encoding ({error})") from None


@contextmanager
def open_input(path: str | os.PathLike[str]) -> Iterator[io.BufferedReader]:
    """Open `path` for binary reading; `-` is standard input, which is left open."""
    if os.fspath(path) == "-":
        yield cast("io.BufferedReader", sys.stdin.buffer)
    else:
        with Path(path).open("rb") as file:
            yield file
