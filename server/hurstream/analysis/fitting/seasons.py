"""A trace's cycles as an envelope: the day, the week on top of it, or whatever else repeats.

The trace is folded at a period into one row for each cycle. A harmonic of the mean row counts as
far as it stands above its own scatter between the rows, so one burst does not enter the envelope.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hurstream._arrays import Floats
from hurstream.analysis.fitting.candidates import rounded
from hurstream.estimators.cycles import find_cycle

DAY, WEEK = 86_400.0, 604_800.0
_MOST_BINS = 2016  # a week in five minutes
_CALENDAR = 0.03  # how near a period must be to count as a day or a week
_UNSEEN_SLIP = 0.4  # in cycles over the whole trace: periods that slip less are not told apart
_SHORTER = 0.75  # of a period, under which another is a shorter cycle and no other estimate of it
_LEAST_SHARE = 0.01  # of the variance, for a cycle to be worth having
_LEAST_SCORE = 5.0  # in standard errors
_TOLERANCE = 0.01  # the nearest that the envelope's straight pieces need keep to the profile
_SHARP = 12  # tolerances: a second difference from which the profile needs steps


@dataclass(frozen=True)
class Seasons:
    periods: tuple[float, ...]  # in slots, shortest first; the last is the envelope's
    envelope: dict[str, Any]


def find_seasons(series: Floats, slot_seconds: float) -> Seasons | None:
    return shared_seasons([series], slot_seconds)[0]


def shared_seasons(
    columns: Sequence[Floats], slot_seconds: float, settled: float | None = None
) -> list[Seasons | None]:
    """The cycles of several channels. `settled` is a period, in slots, that they must keep to.

    Periods that nearly fit into each other become one, so the channels never drift apart. Every
    channel that shows that period takes it, with the same harmonics, or a swing that they share
    would be in the cycle of one and in the cascade of another, and so come at different times.
    """
    slots, calendar = len(columns[0]), (DAY / slot_seconds, WEEK / slot_seconds)
    folds = {at: _Folds(column) for at, column in enumerate(columns) if np.ptp(column)}
    found = {at: _periods(folds[at], slot_seconds) for at in folds}
    seasons: list[Seasons | None] = [None] * len(columns)
    while lasts := sorted(periods[-1] for periods in found.values() if periods):
        longest = [
            last for last in lasts if last > _SHORTER * lasts[-1] and _fits(last, lasts[-1], slots)
        ]
        usual = (at for at in calendar if longest[0] <= at <= longest[-1])
        period = next(usual, longest[len(longest) // 2])
        near = {*longest, *(last for last in lasts if _fits(last, period, slots))}
        group = [
            at
            for at, own in found.items()
            if (own[-1] in near if own else folds[at].adds(period, 0))
        ]
        if settled and _fits(min(period, settled), max(period, settled), slots):
            times = max(round(period / settled), 1)
            period = times * settled if 2 * times * settled <= slots else settled
        kept = np.max([folds[at].kept(period, len(group)) for at in group], axis=0)
        for at in group:
            profile, error = folds[at].profile(period, kept)
            envelope = _envelope(profile, max(_TOLERANCE, error / 2), period * slot_seconds)
            shorter = (own for own in found.pop(at) if own < _SHORTER * period)
            seasons[at] = Seasons((*shorter, period), envelope)
    return seasons


def _fits(period: float, longer: float, slots: int) -> bool:
    """Whether it fits into the longer one a whole number of times, as far as so many slots tell."""
    times = max(round(longer / period), 1)
    slack = max(min(1.1 * _CALENDAR * times, 0.1), _UNSEEN_SLIP * longer / slots)
    return abs(longer / period - times) < slack and _bins(longer) >= min(8, round(period)) * times


def _periods(folds: "_Folds", slot_seconds: float) -> list[float]:
    day, week = DAY / slot_seconds, WEEK / slot_seconds
    periods = []
    if (found := find_cycle(folds.samples)) is not None and found >= 2:
        periods = [folds.sharpened(found, (day, week))]
    elif usual := [period for period in (day, week) if folds.adds(period, 0)]:
        periods = [folds.sharpened(usual[0], (day, week))]  # these need less evidence
    while periods:
        last = periods[-1]
        times = next((at for at in _multiples(last, day) if folds.adds(at * last, at)), None)
        if times is None:
            break
        longer = folds.sharpened(times * last, (day, week), reach=0.5 / times)
        periods = (
            [longer] if times < 7 else [*(at * longer / times / last for at in periods), longer]
        )
    return periods if periods and folds.adds(periods[-1], 0, least_score=2.0) else []


def _multiples(period: float, day: float) -> list[int]:
    """The longer cycles to look for. The strongest line may be a harmonic of the true period."""
    if abs(period / day - 1) < _CALENDAR:
        return [7]
    if abs(period / day / 7 - 1) < _CALENDAR:
        return []
    times = round(day / period)
    return [2, 3, 7, *([times] if times > 3 and abs(times * period / day - 1) < _CALENDAR else [])]


class _Folds:
    def __init__(self, series: Floats) -> None:
        self.samples, self._series = series, series / series.mean()
        self._totals = np.cumsum(np.append(0.0, self._series))
        self._variance = float(self._series.var())

    def sharpened(self, period: float, usual: tuple[float, ...], reach: float = 1.0) -> float:
        """The period that folds best, within `reach` cycles over the whole trace."""
        width = reach * period * period / len(self._series)
        width = min(width, period / 8, len(self._series) / 2 - period)
        known = [at for at in usual if abs(period / at - 1) < _CALENDAR]
        if width <= 0 or (known and len(self._series) < 3 * period):  # too few cycles to tell
            return [*known, period][0]
        cycles, bins = max(int(len(self._series) / (period + width)), 2), _bins(period)

        def contrast(period: float) -> float:
            return float(self._rows(period, cycles, bins).mean(axis=0).var())

        first, last = period - width, period + width
        for _ in range(3):
            period = max(np.linspace(period - width, period + width, 13).tolist(), key=contrast)
            width /= 5
        best = contrast(period)
        # The calendar's period is likelier than its neighbours, and so is a whole number of slots.
        likelier = *((at, 0.99) for at in usual), (float(round(period)), 0.999)
        good = (at for at, share in likelier if first <= at <= last and contrast(at) > share * best)
        return next(good, period)

    def adds(self, period: float, times: int, least_score: float = _LEAST_SCORE) -> bool:
        """Whether a period explains more than the one that fits into it `times` times, or none."""
        if not 2 <= period <= len(self._series) / 2 or _bins(period) < 2 * times:
            return False
        rows = self._rows(period)
        means, noise = _harmonics(rows)
        new = np.arange(len(means)) % (times or len(means)) != 0
        power, noise = np.abs(means[new]) ** 2, noise[new]
        gain, doubt = np.sum(power - noise), np.sqrt(np.sum(noise**2) * (1 + 1 / len(rows)))
        return bool(gain > least_score * doubt and 2 * gain > _LEAST_SHARE * self._variance)

    def kept(self, period: float, channels: int) -> Floats:
        """The share of each harmonic's power that is no noise, if so many channels are asked."""
        means, noise = _harmonics(self._rows(period))
        # Noise passes k times its variance with chance e^−k. Most harmonics are high, and noise.
        bar = 1 + 1.5 * np.log(np.arange(len(means)) + 1.0) + np.log(channels)
        power = np.abs(means) ** 2 + 1e-300
        kept = np.where(power > bar * noise, 1 - noise / power, 0)
        kept[0] = 1
        return kept

    def profile(self, period: float, kept: Floats) -> tuple[Floats, float]:
        """The factor in each bin of a period, and a bin's usual standard error."""
        rows = self._rows(period)
        smooth = np.fft.irfft(_harmonics(rows)[0] * np.sqrt(kept) * rows.shape[1], rows.shape[1])
        # Smoothing rings at a sharp edge. This keeps hours that are always silent at 0.
        plain, error = rows.mean(axis=0), rows.std(axis=0, ddof=1) / np.sqrt(len(rows))
        room = (3 + 30 / len(rows)) * error
        profile: Floats = np.clip(smooth, np.maximum(plain - room, plain / 8), plain + room)
        return profile / profile.mean(), float(np.median(error / np.maximum(plain, _TOLERANCE)))

    def _rows(self, period: float, cycles: int = 0, bins: int = 0) -> Floats:
        cycles, bins = cycles or int(len(self._series) / period + 1e-9), bins or _bins(period)
        edges = np.minimum(np.arange(cycles * bins + 1) * (period / bins), len(self._series))
        slots = np.minimum(edges.astype(int), len(self._series) - 1)
        totals = self._totals[slots] + (edges - slots) * self._series[slots]
        return np.asarray(np.maximum(np.diff(totals), 0).reshape(cycles, bins) * (bins / period))


def _bins(period: float) -> int:
    return min(max(round(period), 2), _MOST_BINS)


def _harmonics(rows: Floats) -> tuple[Any, Floats]:
    """Each harmonic's mean over the rows, and the variance of that mean."""
    each = np.fft.rfft(rows, axis=1) / rows.shape[1]
    noise = each.var(axis=0, ddof=1) / len(rows)
    if len(rows) < 8 and len(noise) > 3:  # few rows tell little of it, so neighbours help
        noise[1:] = np.convolve(np.pad(noise[1:], 2, "reflect"), np.ones(5) / 5, "valid")
    return each.mean(axis=0), noise


def _envelope(profile: Floats, tolerance: float, seconds: float) -> dict[str, Any]:
    bins = len(profile)
    bends = np.abs(np.diff(profile, 2, prepend=profile[-1], append=profile[0]))
    steps = bends.max() > _SHARP * tolerance
    if steps:
        places = np.append(np.flatnonzero(np.diff(profile, prepend=-1.0)), bins).astype(float)
        factors = profile[np.minimum(places, bins - 1).astype(int)]
    else:
        seam = (profile[0] + profile[-1]) / 2
        places, factors = _corners(
            np.array([0, *(np.arange(bins) + 0.5), bins]),
            np.array([seam, *profile, seam]),
            tolerance,
        )
        factors /= np.trapezoid(factors, places) / bins
    return {
        "seconds": [rounded(place / bins * seconds, 12) for place in places],
        "factors": [rounded(factor, 4) for factor in factors],
        "steps": bool(steps),
        "repeat": True,
    }


def _corners(places: Floats, factors: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Few points, so that they can be edited, whose straight pieces pass near all the others."""
    kept = np.zeros(len(places), bool)
    kept[[0, -1]] = True
    while True:
        errors = np.abs(np.interp(places, places[kept], factors[kept]) - factors)
        errors /= factors + _TOLERANCE
        if errors.max() <= tolerance:
            return places[kept], factors[kept]
        kept[np.argmax(errors)] = True
