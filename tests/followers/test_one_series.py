"""The same faulty readings give one series as a file, as a pipe and to a follower."""

import contextlib
import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstream.followers.track import Meter, Track
from hurstream.traces import TraceError, live, read_trace
from hurstream.traces.trace import Reading

START, STEP, CLEAN = 1_700_000_000, 15, 10  # the first rows show a pipe its step


def readings(rng, counter):
    """Times and values with faults, and the amounts in the steps that no fault touches."""
    count = rng.integers(150, 300)
    gains = np.rint(rng.lognormal(12, 0.4, count))
    times, values = START + STEP * np.arange(count, dtype=float), gains.copy()
    if counter:
        values = gains.cumsum() + rng.choice([10**9, 2**32 - 10**7])
    order, touched = list(range(count)), np.zeros(count, bool)
    faults = ["gap", "missing", "ahead", "behind", "extra", "repeat", "swap", "late", "jump"]
    faults += ["reset", "low", "high"] * 2 * counter
    for at in np.sort(rng.choice(np.arange(CLEAN, count - 20, 12), rng.integers(7), replace=False)):
        fault, place = rng.choice(faults), order.index(at)
        touched[at - 1 : at + 7] = True
        if fault == "gap":
            del order[place : place + rng.integers(1, 6)]
        elif fault in ("missing", "low"):
            values[at] = np.nan if fault == "missing" else 0
        elif fault == "high":
            values[at] += 10**8
        elif fault in ("ahead", "behind"):
            times[at] += rng.choice([20 * STEP, 3600, 10**8]) * (1 if fault == "ahead" else -1)
        elif fault in ("extra", "repeat"):
            times = np.append(times, times[at] + 3600 * (fault == "extra"))
            values = np.append(values, values[at] + 2)
            order.insert(place + 1, len(times) - 1)
        elif fault == "swap":
            order[place : place + 2] = at + 1, at
        elif fault == "late":
            times[at] += 0.3 * STEP
        elif fault == "jump":  # a clock that is set, so that the later rows bear it out
            times[at:count] += rng.choice([600, 3600, 36_000])
            touched[at:] = True
        else:
            values[at:count] -= values[at] - 10**4
    gains[touched] = np.nan
    return times[order], values[order] % 2**32, gains[int(counter) :]


class Pipe:
    def __init__(self, pieces):
        self._pieces = iter(pieces)

    def read1(self, _size):
        return next(self._pieces, b"")


def cuts(rng, length):
    return np.sort(rng.choice(np.arange(1, length), rng.choice([0, 3, 40]), replace=False))


def outcome(read):
    try:
        return np.concatenate(list(read()))
    except TraceError as error:
        return str(error)


def compare(seed, path, monkeypatch):
    """Whether the readings were refused."""
    rng = np.random.default_rng(seed)
    counter, fill = bool(rng.integers(2)), rng.choice(["line", "line", "zero"])
    times, values, truth = readings(rng, counter)
    rows = (f"{time:.1f},{value:.0f}\n" for time, value in zip(times, values, strict=True))
    path.write_bytes(text := f"time,value\n{''.join(rows)}".encode())
    options = {"difference": counter, "fill": str(fill)}
    from_file = outcome(lambda: [read_trace(path, **options).values])

    edges = [0, *cuts(rng, len(text)), len(text)]
    pipe = Pipe(text[start:end] for start, end in itertools.pairwise(edges))
    monkeypatch.setattr(live, "open_input", lambda _: contextlib.nullcontext(pipe))
    monkeypatch.setattr(live, "_pauses", lambda *_: False)
    warnings = []
    from_pipe = outcome(lambda: live.PipeFeed("-", Reading(**options), warnings.append))
    assert "read_whole" not in [warning.code for warning in warnings]
    if isinstance(from_file, str):
        assert f"{path}: {from_pipe}" == from_file
        return True

    # A follower pushes each piece at once, so a piece must not end inside a repeat or a swap.
    track = Track(Meter(STEP, STEP, counter, fill=fill))
    edges = [at for at in cuts(rng, len(times)) if not -STEP <= times[at] - times[at - 1] <= 0]
    pieces = zip(np.split(times, edges), np.split(values, edges), strict=True)
    followed = np.concatenate([run.values for piece in pieces for run in track.add(*piece)])
    assert_allclose(from_pipe, from_file, rtol=1e-6)
    assert_allclose(followed, from_file, rtol=1e-6)
    known = np.flatnonzero(~np.isnan(truth))
    assert_allclose(from_file[known], truth[known])
    assert from_file.max() < 3e6  # no fault has become a burst: this is over seven deviations
    return False


@pytest.mark.parametrize("seeds", [range(30), pytest.param(range(30, 250), marks=pytest.mark.slow)])
def test_a_file_a_pipe_and_a_follower_agree(seeds, tmp_path, monkeypatch):
    refused = [compare(seed, tmp_path / "readings.csv", monkeypatch) for seed in seeds]
    assert 0 < sum(refused) < len(seeds) / 2
