"""Samples from a pipe, handed on as its lines arrive.

The first lines are understood exactly as a file is, and the later ones are cut and converted by
the same code. So a text gives the same samples through a pipe as from a file.
"""

import codecs
import dataclasses
import io
import itertools
import os
import select
import stat
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, cast

import numpy as np

from hurstream._arrays import Floats
from hurstream._notices import Notice
from hurstream.traces.files.decoding import is_binary
from hurstream.traces.files.source import Source, is_packed, open_input
from hurstream.traces.formats.documents import kind_of_json
from hurstream.traces.formats.recognise import read_source
from hurstream.traces.trace import Reading, TraceError

if TYPE_CHECKING:
    from hurstream.traces.formats.growing import LineFeed

_BLOCK_BYTES = 1 << 16
_MAX_LINE_BYTES = 1 << 20
_PAUSE_SECONDS = 1.0  # or half a slot, if that is less
_READ_WHOLE = Notice(
    "read_whole", "the lines are not one a slot, so the pipe is read to its end first"
)


def can_follow(path: str, reading: Reading) -> bool:
    """Whether `path` is a pipe or terminal of text lines, and no option needs the whole of it.

    Waits for standard input's first byte.
    """
    of_the_whole = (reading.slot_seconds, reading.from_seconds, reading.to_seconds)
    if {*of_the_whole, reading.input_format, reading.encoding} != {None}:
        return False
    if path != "-":  # a FIFO can be opened only once
        return Path(path).is_fifo() or Path(path).is_char_device()
    with open_input(path) as file:
        return not stat.S_ISREG(os.fstat(file.fileno()).st_mode) and _is_lines(file.peek())


def _is_lines(start: bytes) -> bool:
    text = start.removeprefix(codecs.BOM_UTF8).decode("latin-1")
    return not (is_packed(start) or "\0" in text or kind_of_json(text) or is_binary(text))


@dataclasses.dataclass
class PipeFeed:
    """Iterating gives the samples of the lines that have arrived, until the pipe closes.

    A pipe whose lines are not one a slot, such as packets or a log, is read to its end instead.
    """

    path: str
    reading: Reading
    warn: Callable[[str], None]
    slot_seconds: float | None = None  # these two are settled before the first samples come
    unit: str | None = None

    def __iter__(self) -> Iterator[Floats]:
        from hurstream.traces.formats.growing import NotLinesError, settle

        with open_input(self.path) as file:
            arrivals = iter(lambda: file.read1(_BLOCK_BYTES), b"")
            seen, feed = b"", None
            try:
                for block in arrivals:
                    seen += block
                    if not _is_lines(seen[:_BLOCK_BYTES]) or len(seen) > 8 * _MAX_LINE_BYTES:
                        raise NotLinesError
                    if feed := settle(seen[: _whole_lines(seen)], self.reading, self.warn):
                        break
            except NotLinesError:
                self.warn(_READ_WHOLE)
            if feed is None:
                yield self._whole(seen, file)
            else:
                self.slot_seconds, self.unit = feed.slot_seconds, feed.unit
                parts = _followed(feed, itertools.chain([seen], arrivals), file)
                yield from filter(len, parts)

    def _whole(self, seen: bytes, rest: BinaryIO) -> Floats:
        if not seen.strip():
            raise TraceError("the pipe closed before any value came")
        with np.errstate(all="ignore"):
            source = Source(cast("BinaryIO", _Rejoined(seen, rest)), None)
            trace = read_source(source, self.reading, "")
        for warning in trace.warnings:
            self.warn(warning)
        self.slot_seconds, self.unit = trace.slot_seconds, trace.unit
        return trace.values


def _whole_lines(data: bytes) -> int:
    return data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1


def _pauses(file: BinaryIO, seconds: float) -> bool:
    try:
        return not select.select([file], [], [], seconds)[0]
    except (OSError, ValueError):  # Windows cannot wait for a pipe
        return True


def _followed(feed: "LineFeed", blocks: Iterator[bytes], file: BinaryIO) -> Iterator[Floats]:
    data = b""
    for block in blocks:
        data += block
        end = _whole_lines(data)
        if len(data) - end > _MAX_LINE_BYTES:
            raise TraceError("the pipe no longer carries lines of values")
        values = feed.samples(data[:end]) if end else np.empty(0)
        data = data[end:]
        if _pauses(file, min((feed.slot_seconds or 0) / 2, _PAUSE_SECONDS)):
            values = np.append(values, feed.rest(last=False))
        yield values
    yield np.append(feed.samples(data + b"\n"), feed.rest(last=True))
    feed.close()


class _Rejoined(io.BufferedIOBase):
    """What has been read of a pipe, and then its rest."""

    def __init__(self, seen: bytes, rest: BinaryIO) -> None:
        self._seen, self._rest = io.BytesIO(seen), rest

    def read(self, size: int | None = -1, /) -> bytes:
        size = -1 if size is None else size
        return self._seen.read(size) or self._rest.read(size)
