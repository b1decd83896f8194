import tracemalloc

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hurstream.models import SpecError, exact_sampler, open_stream, parse_spec
from hurstream.models.events import open_events
from hurstream.models.packets import open_packets
from hurstream.models.shaping.cells import exact_mean_bytes
from tests.models.variants import MIN_P_VALUE, MODELS, across_seeds, assert_mean, draw, sized

LENGTH = 9001
EXACT = {"seed": 1, "length": LENGTH, "exact_mean": True}
RAMP = {"seconds": [10, 50], "factors": [0, 1]}  # which leaves 6,001 slots' worth


@pytest.mark.parametrize(("envelope", "slots"), [(None, LENGTH), (RAMP, 6001)])
@pytest.mark.parametrize("name", MODELS)
def test_every_model_delivers_its_total(name, envelope, slots):
    keys = sized({"model": name, "mean": 3, "unit": "requests"}, LENGTH)
    keys |= EXACT | {"envelope": envelope}
    values = open_stream(keys).read(2 * LENGTH)
    assert values.min() >= 0
    assert not (envelope and values[:1000].any())
    if grain := parse_spec(keys).grain:
        assert not (values % grain).any()
        assert values.sum() == round(3 * slots / grain) * grain
    else:
        assert values.sum() == pytest.approx(3 * slots, rel=1e-12)
    assert len(open_packets(keys).read(10**6).times) == round(values.sum())


def test_a_total_in_bytes_is_the_nearest_number_of_packets():
    keys = EXACT | {"model": "load", "unit": "bytes", "mean": 1000}
    assert open_packets(keys).read(10**6).sizes.sum() == 6001 * 1500  # for 6,000.67


def test_amounts_are_scaled_noise_is_shifted_and_counts_are_apportioned():
    for keys, expected, tolerance in (
        ({"model": "fgn", "mean": 5}, lambda own: own * 5 / own.mean(), 1e-9),
        ({"model": "fgn"}, lambda own: own - own.mean(), 1e-9),
        ({"model": "sfrp", "mean": 50}, lambda own: own * 50 / own.mean(), 2),
    ):
        assert_allclose(draw(keys | EXACT, LENGTH), expected(draw(keys, LENGTH)), atol=tolerance)


def test_poisson_arrivals_given_their_total_are_uniform():
    keys = EXACT | {"model": "poisson", "mean": 2}
    times = open_packets(keys).read(10**6).times
    assert stats.kstest(times, "uniform", (0, LENGTH * 0.01)).pvalue > MIN_P_VALUE
    runs = across_seeds(
        {"model": "poisson", "mean": 2, "length": 8192, "exact_mean": True}, 8192, 300
    )
    for slots in (1, 64, 4096):  # the last is a whole cell
        sums = runs.reshape(300, -1, slots).sum(axis=2)
        assert_mean(((sums - 2 * slots) ** 2).mean(axis=1), 2 * slots * (1 - slots / 8192))


def test_a_run_that_the_model_leaves_silent_follows_the_envelope():
    keys = {"model": "pareto", "mean": 1, "on_slots": 1, "off_slots": 1e4, "length": 100}
    assert not draw(keys, 100).any()
    assert draw(keys | {"exact_mean": True}, 100).tolist() == [1] * 100


def test_a_total_that_falls_into_a_few_slots_is_not_listed_at_once():
    keys = {"model": "pareto", "mean": 1, "on_slots": 0.01, "off_slots": 100, "length": 300}
    seed = next(seed for seed in range(200) if 0 < draw(keys, 300, seed).sum() < 15)
    keys |= {"seed": seed, "exact_mean": True}
    assert open_events(keys) is None
    assert len(open_packets(keys).read(1000).times) == 300


@pytest.mark.parametrize("name", ["load", "fgn"])
def test_a_silent_envelope_gives_nothing(name):
    keys = EXACT | {"model": name, "mean": 1, "envelope": {"seconds": [0], "factors": [0]}}
    assert draw(keys, LENGTH).tolist() == [0] * LENGTH


@pytest.mark.parametrize("name", ["load", "sfrp", "cascade"])
def test_seeking_and_restoring_give_the_same_samples_after_one_pass(name, monkeypatch):
    passes, share_out = [], exact_sampler.share_out
    monkeypatch.setattr(exact_sampler, "share_out", lambda *at: passes.append(1) or share_out(*at))
    spec = parse_spec(EXACT | {"model": name, "seed": 2, "envelope": RAMP})
    stream = open_stream(spec)
    expected = stream.read(LENGTH)
    for offset in (LENGTH, 8999, 5, 4096, 4095, 5000, 0):
        stream.seek(offset)
        resumed = open_stream(spec)
        resumed.restore(stream.save())
        for reader in (resumed, stream.fork(), stream):
            assert_array_equal(reader.read(1500), expected[offset : offset + 1500])
    assert len(passes) == 1


def test_memory_does_not_grow_with_the_run():
    def peak(length):
        stream = open_stream(EXACT | {"model": "load", "mean": 0.1, "length": length})
        tracemalloc.start()
        try:
            total = sum(stream.read(4096).sum() for _ in range(0, length, 4096))
            return total, tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10)
    (_, short), (total, long) = peak(20_000), peak(2_000_000)
    assert total == 200_000
    assert long < 1.5 * short
    assert exact_mean_bytes(parse_spec(EXACT | {"mean": 1, "length": 2**32})) < 10e6


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"length": None}, "give length"),
        ({"mean_changes": [{"offset": 5, "mean": 1}]}, "envelope with steps"),
        ({"length": 2**40}, "at most 4,294,967,296"),
        ({"model": "poisson", "mean": 1e12, "length": 10**5}, "2\\^53"),
    ],
)
def test_what_it_cannot_promise_is_refused(keys, message):
    with pytest.raises(SpecError, match=f"^exact_mean.*{message}"):
        parse_spec(EXACT | keys)
