"""One push: its calls and their messages, and what became of its samples."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hurstream._notices import Notice, codes
from hurstream._wire import packed
from hurstream._wire.transport import LARGEST_SAMPLE
from hurstream.client.errors import HurstreamError, InvalidArgumentError, UnavailableError
from hurstream.client.requests import build
from hurstream.client.session import Caller
from hurstream.v1 import monitor_pb2

_MESSAGE_SAMPLES = 16_384
_CALL_MESSAGES = 7  # under 1 MiB, which by default is all that nginx lets one call send

log = logging.getLogger("hurstream.client")


@dataclass(frozen=True)
class PushResult:
    """`skipped` values lay before the series' `end_time`; the `accepted` ones are stored."""

    accepted: int
    skipped: int
    warnings: tuple[str, ...] = ()

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable name for each of `warnings`, whose words may change."""
        return codes(self.warnings)


class PushCall:
    """Each iteration gives the same messages, which makes a retry safe."""

    def __init__(self, messages: list[monitor_pb2.PushRequest]) -> None:
        self.messages, self.tries = messages, 0

    def __iter__(self) -> Iterator[monitor_pb2.PushRequest]:
        self.tries += 1
        return iter(self.messages)


class Push:
    """All the values are checked before any is sent."""

    def __init__(self, name: str, values: ArrayLike, caller: Caller, **about: object) -> None:
        try:
            samples = np.atleast_1d(np.asarray(values, dtype=np.float64))
        except (TypeError, ValueError, OverflowError) as error:
            raise InvalidArgumentError(f"values must be numbers: {error}", "values") from None
        if samples.ndim != 1:
            raise InvalidArgumentError(f"values must be one series, not {samples.shape}", "values")
        if (bad := np.flatnonzero(~(np.abs(samples) <= LARGEST_SAMPLE))).size:
            rule = f"values must be finite and within ±{LARGEST_SAMPLE:g}"
            problem = f"{rule}, but value {bad[0]} is {samples[bad[0]]}; nothing was stored"
            raise InvalidArgumentError(problem, "values")
        self._header = build(monitor_pb2.PushRequest, None, name=name, caller_id=caller.id, **about)
        self._samples, self._first = samples, caller.sequence
        self._starts = range(0, max(samples.size, 1), _MESSAGE_SAMPLES)
        caller.sequence += len(self._starts)
        self._sent = self._skipped = 0  # by the calls that have been answered
        self._warnings: dict[str, Notice] = {}

    def calls(self) -> Iterator[PushCall]:
        for first in range(0, len(self._starts), _CALL_MESSAGES):
            yield PushCall(list(map(self._message, self._starts[first : first + _CALL_MESSAGES])))

    def answered(self, call: PushCall, response: monitor_pb2.PushResponse) -> None:
        sent = sum(len(message.values) for message in call.messages)
        self._sent += sent
        # A server older than 1.2 counts only what it adds, which leaves out a lost try's samples.
        self._skipped += sent - response.accepted if call.tries == 1 else response.skipped
        for code, words in zip(response.warning_codes, response.warnings, strict=False):
            self._warnings.setdefault(code, Notice(code, words))

    @contextmanager
    def accounted(self) -> Iterator[None]:
        """A failure says what the calls before it have stored."""
        try:
            yield
        except HurstreamError as error:
            if self._sent:
                least = "at least " * isinstance(error, UnavailableError)
                done = f"{least}the first {self._sent:,} of {self._samples.size:,} values"
                error.args = (f"{error}; earlier calls of this push stored {done}",)
            raise

    def result(self) -> PushResult:
        """The server's warnings are also logged, since few callers look at a result."""
        for warning in self._warnings.values():
            log.warning("%s", warning)
        warnings = tuple(self._warnings.values())
        return PushResult(self._sent - self._skipped, self._skipped, warnings)

    def _message(self, start: int) -> monitor_pb2.PushRequest:
        part = self._samples[start : start + _MESSAGE_SAMPLES]
        message = monitor_pb2.PushRequest.FromString(packed.serialize(self._header, values=part))
        message.sequence = self._first + start // _MESSAGE_SAMPLES
        if message.HasField("start_time"):
            message.start_time += start * message.slot_seconds
        return message
