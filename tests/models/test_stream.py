import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hurstream.models import open_stream
from hurstream.models.events import open_events
from hurstream.models.footprint import footprint
from hurstream.models.gaussian.filter_bank import FilterBank
from tests.models.variants import FORMS, assert_mean, draw, each, sized, with_hurst
from tests.needs import ROOT

FGN = {"model": "fgn", "seed": 1}


@pytest.mark.parametrize("name", ["fgn", "fft"])
def test_a_length_ends_the_stream(name):
    stream = open_stream({"model": name, "length": 10})
    assert [len(stream.read(7)) for _ in range(3)] == [7, 3, 0]
    assert (stream.offset, stream.length, stream.buffered) == (10, 10, 0)
    with pytest.raises(ValueError, match="from 0 to 10"):
        stream.seek(11)
    with pytest.raises(ValueError, match="0 or more"):
        stream.read(-1)


@pytest.mark.parametrize("name", ["fgn", "fft"])
def test_the_caller_owns_what_it_reads(name):
    stream = open_stream(sized({"model": name}, 100))
    stream.read(100).fill(0)
    stream.seek(0)
    assert_array_equal(stream.read(100), draw({"model": name}, 100))


def test_buffered_says_what_needs_no_computing():
    stream = open_stream(FGN)
    assert stream.buffered == 0
    stream.read(10)
    assert stream.buffered == 4086
    block = open_stream({"model": "fft", "length": 100})
    fork = block.fork()
    assert fork.buffered == 0
    block.read(10)
    assert (block.buffered, fork.buffered) == (90, 100)


def test_long_reads_and_seeks_agree_with_short_reads():
    expected = open_stream(FGN).read(2**20 + 5000)
    stream = open_stream(FGN)
    assert_array_equal(np.concatenate([stream.read(999) for _ in range(1054)]), expected[:1052946])
    stream.seek(3)
    stream.seek(2**20 + 1)
    assert_array_equal(stream.read(4999), expected[-4999:])


def test_forks_can_be_read_on_other_threads():
    for stream in (open_stream(FGN), open_stream({"model": "rmd", "length": 50_000})):
        with ThreadPoolExecutor(4) as pool:
            reads = list(pool.map(lambda fork: fork.read(50_000), [stream.fork() for _ in "1234"]))
        assert_array_equal(reads, np.tile(stream.read(50_000), (4, 1)))


def test_an_interrupted_read_loses_nothing(monkeypatch):
    expected, stream, fill = open_stream(FGN).read(9000), open_stream(FGN), FilterBank.fill
    stream.read(5)

    def interrupted(*arguments):
        fill(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(FilterBank, "fill", interrupted)
        with pytest.raises(KeyboardInterrupt):
            stream.read(8995)
    assert_array_equal(stream.read(8995), expected[5:])


def test_restoring_does_not_replay(monkeypatch):
    stream, computed, fill = open_stream(FGN), [], FilterBank.fill
    stream.seek(10**6)
    state = stream.save()
    assert sum(array.nbytes for array in state.values()) < 1024
    monkeypatch.setattr(FilterBank, "fill", lambda *a: (computed.append(len(a[2])), fill(*a)))
    resumed = open_stream(FGN)
    resumed.restore(state)
    resumed.read(10)
    assert computed == [4096]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda state: state.pop("offset"), "not a saved stream state"),
        (lambda state: state.pop("filters"), "checksum"),
        (lambda state: state.update(layout=np.array([2])), "layout"),
        (lambda state: state.update(offset=state["offset"] + 1), "checksum"),
        (lambda state: state.update(filters=state["filters"].reshape(8, 8)), "checksum"),
        (lambda state: state.update(rng=state["rng"].view(np.float64)), "checksum"),
        (lambda state: state.update(open_stream(FGN | {"hurst": 0.7}).save()), "another spec"),
    ],
)
def test_an_unusable_state_is_refused_and_changes_nothing(damage, message):
    stream = open_stream(FGN)
    state = stream.save()
    stream.read(5)
    damage(state)
    with pytest.raises(ValueError, match=message):
        stream.restore(state)
    assert_array_equal(stream.read(5), draw(FGN, 10)[5:])


def changed(keys, *changes):
    return keys | {"mean_changes": [{"offset": at, "mean": mean} for at, mean in changes]}


def test_mean_changes_scale_traffic_from_their_offsets():
    keys = FGN | {"mean": 10}
    factors = np.repeat([1, 3, 0, 0.5], 10)
    assert_allclose(draw(changed(keys, (10, 30), (20, 0), (30, 5)), 40), draw(keys, 40) * factors)


def test_mean_changes_shift_noise_without_a_positive_mean():
    assert_allclose(draw(changed(FGN, (2, -5)), 4) - draw(FGN, 4), [0, 0, -5, -5])


def test_mean_changes_keep_counts_whole_without_bias_under_any_chunking():
    keys = {"model": "poisson", "seed": 1, "mean": 3}
    stream = open_stream(changed(keys, (0, 0.4), (15_000, 1.1)))
    values = np.concatenate([stream.read(1111) for _ in range(18)])
    original = draw(keys, len(values))
    assert_array_equal(values, open_stream(stream.spec).read(len(values)))
    assert_array_equal(original, draw(keys, len(values)))
    assert_array_equal(values, values.round())
    assert_mean(values[:15_000] - original[:15_000] * 0.4 / 3, 0)


def test_a_saved_state_outlives_a_change_of_mean():
    stream, updated = open_stream(FGN), open_stream(changed(FGN, (5000, 1)))
    stream.read(5000)
    updated.restore(stream.save())
    assert_allclose(updated.read(10), stream.read(10) + 1)


def test_events_stay_in_their_slots_far_into_a_read():
    for name in ("poisson", "weibull"):
        keys = {"model": name, "seed": 1, "mean": 0.01}
        times, _ = open_events(keys).read(2**21 + 5000)
        assert_array_equal(
            np.bincount(times.astype(int), None, 2**21 + 5000), draw(keys, 2**21 + 5000)
        )


@each(FORMS)
def test_the_footprint_covers_what_a_stream_allocates(keys):
    spec = with_hurst(sized(keys, 33_000), 0.77)
    open_stream(with_hurst(spec, 0.78)).read(1)  # Imports and compilation are not the stream's.
    tracemalloc.start()
    try:
        stream = open_stream(spec)
        stream.read(1)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak <= footprint(stream.spec)[0]


@pytest.mark.slow
def test_nothing_is_compiled_after_warming_up():
    script = """
from hurstream.models import open_stream
from hurstream.models.events import open_events
from hurstream.models.warm import warm_up
from tests.models.variants import VARIANTS, sized, with_hurst
import gc, numba

def signatures():
    kernels = [item for item in gc.get_objects() if type(item) is numba.core.registry.CPUDispatcher]
    return {(kernel.py_func, signature) for kernel in kernels for signature in kernel.signatures}

warm_up()
before = signatures()
for keys in VARIANTS.values():
    for seed in (0, 1, 2**64 - 1):
        for length in (1, 3, 5000):
            spec = sized(keys, length, seed) | {"mean_changes": [{"offset": 1, "mean": 2}]}
            open_stream(spec).read(length)
            if events := open_events(spec):
                events.read(3)
assert before and signatures() == before, signatures() - before
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
