"""The streaming db3 wavelet transform, which keeps sums of its coefficients and little else.

Each octave holds a filter tail of at most five values. Coefficients that a border would touch are
never formed. Time is cut into a ring of buckets, and a coefficient is added to the bucket of its
first sample, so that a sample which has left the window is in no sum at all.

Every third level also keeps a strip, in which cycles are sought: a ring of the latest steps of its
smoothed series, each cut to the top 16 bits of its float, which is exact to 3% at any magnitude.
"""

from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import NDArray

from hurstream._arrays import Floats, Integers
from hurstream.estimators.checks import MAX_MAGNITUDE, OUT_OF_RANGE
from hurstream.estimators.compiled import brief_kernel, kernel, loose_kernel
from hurstream.estimators.result import EstimateError, Summary

LOW_PASS = np.array(pywt.Wavelet("db3").rec_lo)
HIGH_PASS = np.array(pywt.Wavelet("db3").rec_hi)
STRIP_LENGTH, STRIP_SPACING = 1024, 3

Strip = NDArray[np.uint16]

_TAPS = len(LOW_PASS)
_SMOOTH = LOW_PASS / LOW_PASS.sum()  # unit gain, which `Pyramid.energies` undoes
_BUCKETS = 32
_BLOCK = 1024  # samples a pass, to stay within the first-level cache
_ENDLESS = 2**56
_MOST_STRIPS = 6
_CUT_BITS = 48
_TINY_BITS = 150


@dataclass(frozen=True)
class Energies:
    """For each octave from 1 on: how many coefficients, and their mean square and fourth power."""

    counts: Floats
    squares: Floats
    fourths: Floats
    skewness: float  # of the samples
    strips: tuple[Strip, ...]  # oldest first, and only what lies in the window


class Pyramid:
    """Sums over the last `window` samples, to within a bucket, or over all if it is None."""

    __slots__ = ("_moments", "_span", "_strips", "_sums", "_tails", "seen")

    def __init__(self, window: int | None) -> None:
        self.seen = 0
        self._span = _ENDLESS if window is None else window // _BUCKETS
        reach = window or _ENDLESS
        buckets, octaves = reach // self._span, reach.bit_length() - 3
        self._tails = np.zeros((octaves, _TAPS - 1))
        self._sums = np.zeros((buckets, octaves, 2))  # Σd² and Σd⁴
        strips = 1 - (-((reach - 1) // STRIP_LENGTH).bit_length() // STRIP_SPACING)
        self._strips = np.zeros((min(strips, _MOST_STRIPS), STRIP_LENGTH), np.uint16)
        self._moments = np.zeros((buckets, 5))  # first sample, count, and Σ, Σ², Σ³ about it

    def absorb(self, series: Floats) -> None:
        series = series.view()
        series.setflags(write=False)  # one compiled signature for every caller's array
        scratch = np.empty((3, min(len(series), _BLOCK) + _TAPS))
        state = self._tails, self._sums, self._moments, self._strips
        if not _absorb(series, self.seen, self._span, *state, scratch):
            index = np.argmin(np.abs(series) <= MAX_MAGNITUDE)
            raise EstimateError(f"{OUT_OF_RANGE}, but sample {index} is {series[index]:g}")
        self.seen += len(series)

    def moments(self) -> Summary:
        """The number, mean and variance of the samples in the window."""
        return _pool_moments(self._moments)[:3]

    def energies(self) -> Energies:
        start = max(0, (self.seen - 1) // self._span - len(self._sums) + 1) * self._span
        table = np.zeros((3, len(self._tails)))
        strips, lengths = np.empty_like(self._strips), np.zeros(len(self._strips), np.int64)
        _pool_energies(self.seen, start, self._sums, table)
        _unroll_strips(self.seen, start, self._strips, strips, lengths)
        kept = tuple(strips[place, :length] for place, length in enumerate(lengths.tolist()))
        return Energies(table[0], table[1], table[2], _pool_moments(self._moments)[3], kept)


def pyramid_of(series: Floats) -> tuple[Pyramid, int]:
    """The pyramid of a whole series times 2^bits, so that no fourth power underflows, and bits."""
    pyramid = Pyramid(None)
    pyramid.absorb(series)
    _, mean, variance = pyramid.moments()
    if mean * mean + variance < 2.0 ** (-2 * _TINY_BITS) and series.any():
        pyramid, bits = pyramid_of(series * 2.0**_TINY_BITS)
        return pyramid, bits + _TINY_BITS
    return pyramid, 0


def unpack_strip(strip: Strip) -> Floats:
    return (strip.astype(np.uint64) << np.uint64(_CUT_BITS)).view(np.float64)


@brief_kernel
def _formed(seen: int) -> int:
    """How many coefficients, and values of the next level, so many values have given."""
    return max(0, (seen - _TAPS + 2) // 2)


@brief_kernel
def _pool_moments(moments: Floats) -> tuple[int, float, float, float]:
    """The number, mean, variance and skewness."""
    count = origin = total = second = third = 0.0
    for first, size, deviations, _, _ in moments:
        if size:
            origin = origin if count else first
            count += size
            total += size * (first - origin) + deviations
    if not count:
        return 0, 0.0, 0.0, 0.0
    for first, size, deviations, squares, cubes in moments:
        if size:
            shift, offset = deviations / size, first - origin - total / count
            second += squares - deviations * shift + size * (offset + shift) ** 2
            third += cubes + offset * (3 * squares + offset * (3 * deviations + offset * size))
    variance = max(second / count, 0.0)
    return int(count), origin + total / count, variance, third / count / (variance**1.5 + 1e-300)


@brief_kernel
def _pool_energies(seen: int, start: int, sums: Floats, table: Floats) -> None:
    for level in range(sums.shape[1]):
        seen = _formed(seen)
        count = seen + (-start >> (level + 1))
        if count <= 0:
            return
        table[0, level] = count
        for bucket in range(len(sums)):
            table[1, level] += sums[bucket, level, 0] * 2.0**level / count
            table[2, level] += sums[bucket, level, 1] * 4.0**level / count


@brief_kernel
def _unroll_strips(seen: int, start: int, rings: Strip, strips: Strip, lengths: Integers) -> None:
    for place in range(len(rings)):
        length = max(0, min(STRIP_LENGTH, seen - 1 + (-start >> (place * STRIP_SPACING))))
        for index in range(length):
            strips[place, index] = rings[place, (seen - length + index) & (STRIP_LENGTH - 1)]
        lengths[place] = length
        for _ in range(STRIP_SPACING):
            seen = _formed(seen)


@kernel
def _extend_strip(ring: Strip, values: Floats, held: int, seen: int) -> None:
    """Add the step to each value after the first `held`, the first of which is number `seen`."""
    start = max(held, 1)
    while start < len(values):  # in runs that do not wrap, which the compiler can vectorise
        codes = ring[(seen + start - held) % STRIP_LENGTH :][: len(values) - start]
        earlier, later = values[start - 1 :], values[start:]
        for index in range(len(codes)):
            bits = np.float64(later[index] - earlier[index]).view(np.int64)
            codes[index] = (bits + (1 << (_CUT_BITS - 1))) >> _CUT_BITS
        start += len(codes)


@loose_kernel("contract")
def _filter(line: Floats, count: int, smooth: Floats, details: Floats) -> None:
    """One octave. Working on differences makes a constant give exactly no detail at any level."""
    for index in range(count):
        origin = line[2 * index]
        low = high = 0.0
        for tap in range(1, _TAPS):
            step = line[2 * index + tap] - origin
            low += _SMOOTH[tap] * step
            high += HIGH_PASS[tap] * step
        smooth[index] = origin + low
        details[index] = high


@loose_kernel("contract", "reassoc")
def _add_powers(details: Floats, sums: Floats) -> None:
    squares = fourths = 0.0
    for index in range(len(details)):
        square = details[index] * details[index]
        squares += square
        fourths += square * square
    sums[0] += squares
    sums[1] += fourths


@loose_kernel("contract", "reassoc")
def _add_moments(deviations: Floats, moments: Floats) -> None:
    total = squares = cubes = 0.0
    for index in range(len(deviations)):
        total += deviations[index]
        squares += deviations[index] * deviations[index]
        cubes += deviations[index] * deviations[index] * deviations[index]
    moments[1] += len(deviations)
    moments[2] += total
    moments[3] += squares
    moments[4] += cubes


@kernel
def _copy(source: Floats, target: Floats, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@kernel
def _descend(
    count: int,
    seen: int,
    ahead: int,
    span: int,
    tails: Floats,
    sums: Floats,
    strips: Strip,
    work: Floats,
) -> None:
    """Pass the `count` samples in work[0] down the octaves. `ahead` more are about to follow."""
    smooth, line, details = work[0], work[1], work[2]
    oldest_bucket = seen // span - len(sums) + 1
    for level in range(len(tails)):
        done = _formed(seen)
        held = seen - 2 * done
        fresh = _formed(seen + count) - done
        _copy(tails[level], line, held)
        _copy(smooth, line[held:], count)
        _copy(line[2 * fresh :], tails[level], held + count - 2 * fresh)
        place = level // STRIP_SPACING
        if (
            level % STRIP_SPACING == 0
            and place < len(strips)
            and ahead >> level < STRIP_LENGTH + _TAPS
        ):
            _extend_strip(strips[place], line[: held + count], held, seen)
        if fresh == 0:
            return
        _filter(line, fresh, smooth, details)
        start = 0
        while start < fresh:  # coefficient k begins at sample k·2^(level + 1)
            bucket = ((done + start) << (level + 1)) // span
            stop = min(fresh, (((bucket + 1) * span - 1) >> (level + 1)) + 1 - done)
            if bucket >= oldest_bucket:
                _add_powers(details[start:stop], sums[bucket % len(sums), level])
            start = stop
        seen, count = done, fresh


@kernel
def _absorb(
    series: Floats,
    seen: int,
    span: int,
    tails: Floats,
    sums: Floats,
    moments: Floats,
    strips: Strip,
    work: Floats,
) -> bool:
    """Take in all of the series, or none of it if a sample is out of range."""
    in_range = 0
    for index in range(len(series)):
        in_range += abs(series[index]) <= MAX_MAGNITUDE
    if in_range < len(series):
        return False
    # Samples that this same call would push out of the window again need no transform. The stale
    # tails reach only coefficients that begin before the oldest bucket, and those are in no sum.
    oldest_bucket = (seen + len(series) - 1) // span - len(sums) + 1
    skipped = max(oldest_bucket * span - seen, 0)
    series, seen = series[skipped:], seen + skipped
    while len(series):
        place = seen // span % len(sums)
        if seen % span == 0:
            sums[place] = 0.0
            moments[place] = 0.0
            moments[place, 0] = series[0]
        count = min(len(series), _BLOCK, span - seen % span)
        origin, samples, deviations = moments[place, 0], work[0], work[1]
        for index in range(count):
            samples[index] = series[index]
            deviations[index] = series[index] - origin
        _add_moments(deviations[:count], moments[place])
        _descend(count, seen, len(series) - count, span, tails, sums, strips, work)
        series = series[count:]
        seen += count
    return True
