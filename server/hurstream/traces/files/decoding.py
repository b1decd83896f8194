"""Bytes to blocks of whole lines in UTF-8, whatever the text was saved as."""

import codecs
import io
import json
import re
from collections.abc import Iterable, Iterator
from typing import IO

from hurstream.traces.trace import Progress, TraceError

_BLOCK_BYTES = 1 << 20
_MAX_LINE_BYTES = 1 << 23
_NOT_TEXT = "this is neither text nor a pcap, pcapng, npy, Parquet or xlsx file"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_NOT_WESTERN = re.compile(r"[\udc80-\udcff](?:[\udc80-\udcff]{2}|\\)|(?:[\udc80-\udc9f].){2}")
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def is_binary(start: str) -> bool:
    return len(_CONTROL.findall(start)) > max(len(start) / 50, 1)


def check_line_length(size: int) -> None:
    if size > _MAX_LINE_BYTES:
        raise TraceError(
            f"a line is longer than the limit of {_MAX_LINE_BYTES >> 20} MiB: "
            "put each value on a line of its own"
        )


def is_legacy_json(head: bytes) -> bool:
    """Whether it is neither Unicode nor in the Western code page. A log may hold a few stray bytes
    all the same."""
    head = head[:_BLOCK_BYTES]
    if head.isascii() or not json.detect_encoding(head).startswith("utf-8"):
        return False
    lines = head[:-4].decode(errors="surrogateescape").split("\n")
    foreign = sum(bool(_NOT_WESTERN.search(line)) for line in lines)
    return foreign > sum(line.startswith("{") for line in lines[1:]) / 10


def text_start(head: bytes, encoding: str | None) -> str:
    """The start of the text. Refuses what is not text."""
    chosen = encoding or json.detect_encoding(head)  # by the byte-order mark or the zero bytes
    try:
        start = head[:_BLOCK_BYTES].decode(chosen, "replace").replace("\ufeff", "")
    except (LookupError, UnicodeError):
        raise TraceError(f"--encoding {chosen!r} is unknown: try cp1252, cp1251 or gbk") from None
    if is_binary(start[:4096].rstrip("\0")):
        raise TraceError(_NOT_TEXT)
    return start.replace("\r\n", "\n").replace("\r", "\n")


class Text:
    """The text of a file, to be gone through as often as needed. It may grow meanwhile, as a
    log does; what is added is not seen."""

    def __init__(
        self, file: IO[bytes], encoding: str | None = None, progress: Progress | None = None
    ) -> None:
        self._file, self._encoding, self._progress = file, encoding, progress
        self.size = file.seek(0, io.SEEK_END)

    def whole(self) -> bytes:
        return normalise(b"".join(self._utf8()).rstrip(b"\0\x1a"))

    def blocks(self) -> Iterator[bytes]:
        """About a megabyte at a time. Every line ends in a line feed."""
        data = b""
        for piece in self._utf8():
            end = _last_line_end(data)
            check_line_length(len(data) - end)
            if end:
                yield normalise(data[:end])
            data = data[end:] + piece
        if data := normalise(data.rstrip(b"\0\x1a")):
            yield data if data.endswith(b"\n") else data + b"\n"

    def _pieces(self) -> Iterator[bytes]:
        done = 0
        while left := self.size - done:
            self._file.seek(done)
            # A short end stays with the piece before it, so that a footer is never cut in two.
            piece = self._file.read(left if left < 1.5 * _BLOCK_BYTES else _BLOCK_BYTES)
            if not piece:
                raise TraceError("the file got shorter while it was read: read a copy")
            done += len(piece)
            if self._progress is not None:
                self._progress(done, self.size)
            yield piece

    def _utf8(self) -> Iterable[bytes]:
        self._file.seek(0)
        chosen = self._encoding or json.detect_encoding(self._file.read(4))
        if self._encoding is None and chosen.startswith("utf-8"):
            yield from self._pieces()
            return
        try:
            for text in codecs.iterdecode(self._pieces(), chosen):
                yield text.encode(errors="replace")
        except UnicodeError as error:
            if self._encoding is None and chosen.endswith(("-le", "-be")):  # zero bytes, no mark
                raise TraceError(_NOT_TEXT) from None
            message = f"the text is damaged, or needs another --encoding ({error})"
            raise TraceError(message) from None


def _last_line_end(data: bytes) -> int:
    """Where the last whole line ends; if possible, one that is not inside quotes."""
    end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
    if b'"' in data and data.count(b'"', 0, end) % 2:
        start = data.rfind(b"\n", 0, data.rfind(b'"', 0, end)) + 1
        if start > max(end - (1 << 16), 0) and not data.count(b'"', 0, start) % 2:
            return start
    return end


def normalise(data: bytes) -> bytes:
    """Valid UTF-8 with line feeds, from UTF-8 or a code page with any line ends."""
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.isascii():
        return data
    try:
        text = data.decode()
    except UnicodeError:
        # Code pages agree on digits and separators, so only names can come out wrong.
        text = data.decode(errors="surrogateescape").translate(_STRAY_BYTES)
    return text.replace("\ufeff", "").encode()
