"""Token-bucket settings that let one sample's bytes through in one slot.

Setting tbf's rate to sample / slot lets too much through, because every change refills the
bucket. Here the refill is part of the slot's allowance:

    burst + rate · slot = allowance + frame / 2

The allowance is whole frames, and the remainder carries into the next slot. The half frame keeps
the last of them clear of the slot's end. So full frames get the stream's rate, and small packets up
to half a frame a slot more. One frame passes as a silence begins, and is taken from the next
allowance.
"""

import math
from typing import NamedTuple

from hurstream.players.links.shaper import check_capacity

SLACK_SECONDS = 0.001  # how late the kernel's timer may fire before tokens overflow
MAX_FILL_SECONDS = 240  # tc counts a bucket's filling time in 32 bits of 64 ns
MAX_BYTES = 2**31 - 1


class Bucket(NamedTuple):
    rate: int  # bytes a second
    burst: int  # bytes


class BucketPlanner:
    """`frame` is the longest frame of the interface. A smaller bucket would drop such frames."""

    def __init__(self, slot_seconds: float, frame: int) -> None:
        self._slot_seconds = slot_seconds
        self._frame = frame
        self._credit = 0.0
        # tbf has no rate of 0. At this one, only the refill gets through: a full frame, and room
        # for a few tiny ones, which would otherwise use up its turn.
        burst = frame + frame // 8
        self.closed = Bucket(math.ceil(burst / MAX_FILL_SECONDS), burst)
        self._current = self.closed
        self.allowance = 0  # bytes, in the slot that was planned last

    def next(self, sample: float) -> Bucket | None:
        """The change to make at the start of the next slot, if any."""
        check_capacity(sample, self._slot_seconds)
        self._credit += sample
        frames = math.floor(self._credit / self._frame)
        if frames < 1 and self._current == self.closed:
            self.allowance = 0
            return None
        allowance = max(frames, 1) * self._frame  # closing the link refills the bucket too
        self._credit -= allowance
        self.allowance = allowance
        if frames <= 1:
            self._current = self.closed
        else:
            slack = allowance * min(SLACK_SECONDS / self._slot_seconds, 0.25)
            burst = min(self._frame + round(slack), MAX_BYTES)
            rate = (allowance + self._frame / 2 - burst) / self._slot_seconds
            self._current = Bucket(max(round(rate), self.closed.rate), burst)
        return self._current
