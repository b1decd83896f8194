"""The latest traffic of a series at three scales, which the live page draws."""

from functools import partial

import numpy as np

from hurstream._arrays import Floats
from hurstream._compiler import compile_cached

SCALES = (1, 16, 256)  # slots in a point of each plot
_POINTS = 256
_RING = _POINTS + 1  # the newest point is still being summed


class RecentTraffic:
    __slots__ = ("_first", "_seen", "_totals")

    def __init__(self, offset: int) -> None:
        """`offset` is the number of the first sample. Spans begin at multiples of their scale."""
        self._first = self._seen = offset
        self._totals = np.zeros((len(SCALES), _RING))

    def update(self, values: Floats) -> None:
        values = np.ascontiguousarray(values, np.float64).view()
        values.setflags(write=False)  # one compiled signature for every caller's array
        _add_totals(values, self._seen, self._totals)
        self._seen += len(values)

    def means(self) -> dict[int, Floats]:
        """For each scale, the mean amount in a slot over each of its latest whole spans."""
        means = {}
        for scale, totals in zip(SCALES, self._totals, strict=True):
            spans = self._seen // scale
            first = max(spans - _POINTS, -(-self._first // scale))
            means[scale] = totals[np.arange(first, spans) % _RING] / scale
        return means


@partial(compile_cached, nogil=True, fastmath={"reassoc"})
def _add_totals(values: Floats, seen: int, totals: Floats) -> None:
    for row in range(len(SCALES)):
        scale = SCALES[row]
        span = max(seen // scale, (seen + len(values)) // scale - _POINTS)
        place = span % _RING
        for start in range(span * scale - seen, len(values), scale):
            part = values[max(start, 0) : start + scale]
            total = totals[row, place] if start < 0 else 0.0
            for index in range(len(part)):
                total += part[index]
            totals[row, place] = total
            place = place + 1 if place < _POINTS else 0
