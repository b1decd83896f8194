import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from hurstream.models import SpecError, parse_spec
from hurstream.models.events import open_events
from hurstream.models.packets import open_packets
from hurstream.models.shaping import mean_factors
from hurstream.models.shaping.factors import promised_total
from tests.models.variants import MIN_P_VALUE, MODELS, assert_mean, draw, sized

RAMP = {"seconds": [0, 4], "factors": [0, 1]}


def factors(envelope, count, offset=0, slot=1, **keys):
    spec = parse_spec({"mean": 1, "slot_seconds": slot, "envelope": envelope, **keys})
    return mean_factors(spec, offset, count)


@pytest.mark.parametrize(
    ("envelope", "expected"),
    [
        (RAMP, [1 / 8, 3 / 8, 5 / 8, 7 / 8, 1, 1]),
        (RAMP | {"repeat": True}, [1 / 8, 3 / 8, 5 / 8, 7 / 8, 1 / 8, 3 / 8]),
        (RAMP | {"steps": True}, [0, 0, 0, 0, 1, 1]),
        ({"seconds": [2, 3], "factors": [5, 1]}, [5, 5, 3, 1, 1, 1]),
        ({"seconds": [0, 2, 2], "factors": [0, 2, 7]}, [0.5, 1.5, 7, 7, 7, 7]),
        ({"seconds": [0], "factors": [3]}, [3] * 6),
        # A spike within a slot, and a period within a slot.
        ({"seconds": [0, 1.25, 1.5], "factors": [1, 9, 1], "steps": True}, [1, 3, 1, 1, 1, 1]),
        ({"seconds": [0, 0.125], "factors": [0, 4], "repeat": True}, [2] * 6),
    ],
)
def test_a_sample_takes_the_envelopes_mean_over_its_slot(envelope, expected):
    assert_allclose(factors(envelope, 6), expected, atol=1e-12)


def test_a_period_of_no_whole_number_of_slots_does_not_drift():
    envelope = {"seconds": [0, 1.1, 2.7], "factors": [1, 5, 0], "repeat": True}
    offset = 10**7
    times = offset + (np.arange(20_000) + 0.5) / 1000
    fine = np.interp(times % 2.7, envelope["seconds"], envelope["factors"])
    assert_allclose(factors(envelope, 20, offset), fine.reshape(20, -1).mean(axis=1), atol=2e-3)
    assert_array_equal(factors(envelope, 20, offset)[7:], factors(envelope, 13, offset + 7))


def test_a_step_on_a_slots_edge_does_not_leak():
    assert 0.07 / 0.01 != 7
    envelope = {"seconds": [0, 0.07], "factors": [1, 0], "steps": True}
    assert factors(envelope, 9, slot=0.01).tolist() == [1] * 7 + [0] * 2


def test_factors_and_totals_include_the_changes_of_mean():
    changes = [{"offset": 2, "mean": 8}, {"offset": 5, "mean": 0}]
    spec = parse_spec({"mean": 2, "slot_seconds": 1, "envelope": RAMP, "mean_changes": changes})
    assert_allclose(mean_factors(spec, 1, 5), [3 / 8, 5 / 2, 7 / 2, 4, 0])
    assert [promised_total(spec, count) for count in (1, 3, 100)] == [0.25, 6, 21]
    assert mean_factors(parse_spec({"mean": 2}), 0, 5) is None
    assert mean_factors(parse_spec({"mean_changes": changes}), 0, 5) is None


@pytest.mark.parametrize("keys", [{"model": "poisson"}, {"model": "load", "std": 0}])
def test_ramped_poisson_counts_have_a_variance_equal_to_their_mean(keys):
    envelope = {"seconds": [0, 400], "factors": [0, 50]}
    values = draw(keys | {"mean": 1, "envelope": envelope}, 40_000)
    means = 50 * (np.arange(40_000) + 0.5) / 40_000
    for part in np.split((values - means) / np.sqrt(means), 4):
        assert_mean(part, 0)
        assert_mean(part**2, 1)


def test_ramped_poisson_arrivals_are_a_poisson_process():
    """On the clock of the integrated rate, 2·t², the gaps are standard exponential."""
    keys = {"model": "poisson", "seed": 1, "mean": 4, "length": 10_000}
    times = open_packets(keys | {"envelope": {"seconds": [0, 100], "factors": [0, 1]}}).read(10**6)
    assert stats.kstest(np.diff(2 * times.times**2), "expon").pvalue > MIN_P_VALUE


@pytest.mark.parametrize("name", ["fbndp", "pmpp"])
def test_a_spike_does_not_multiply_other_poisson_counts(name):
    spike = {"seconds": [0], "factors": [50]}
    assert (draw({"model": name, "mean": 1, "envelope": spike}, 1000) % 50 != 0).mean() > 0.9


@pytest.mark.parametrize("unit", ["bytes", "packets"])
@pytest.mark.parametrize("name", MODELS)
def test_every_models_samples_events_and_packets_follow_it(name, unit):
    size = 1500 if unit == "bytes" else 1
    plain = sized({"model": name, "mean": 20 * size, "unit": unit}, 3000) | {"length": 3000}
    steps = {"seconds": [0, 10, 20], "factors": [0.25, 0, 3], "steps": True}
    keys = plain | {"envelope": steps}
    values, own = draw(keys, 3000), draw(plain, 3000)
    # Poisson's noise is at most 1.6% of these sums, and rounding's is less.
    expected = own.reshape(3, -1).sum(axis=1) * steps["factors"]
    assert_allclose(values.reshape(3, -1).sum(axis=1), expected, rtol=0.08)
    if grain := parse_spec(keys).grain:
        assert not (values % grain).any()

    packets = open_packets(keys).read(10**7)
    sent = np.histogram(packets.times, [0, 10, 20, 30], weights=packets.sizes if size > 1 else None)
    assert_allclose(sent[0], values.reshape(3, -1).sum(axis=1), atol=1.01 * size)
    if events := open_events(keys):
        assert_array_equal(np.bincount(events.read(3000)[0].astype(int), None, 3000) * size, values)


def test_a_model_keeps_its_own_times_as_far_as_it_can():
    keys = {"model": "pareto", "seed": 1}
    own = open_events(keys).read(500)[0]

    def times(factor):
        return open_events(keys | {"envelope": {"seconds": [0], "factors": [factor]}}).read(500)[0]

    assert_array_equal(times(1), own)
    assert np.isin(times(0.5), own).all()
    assert np.isin(own, times(2)).all()


@pytest.mark.parametrize(
    ("envelope", "message"),
    [
        ("daily", "table of keys"),
        ({"seconds": [0]}, "needs factors"),
        (RAMP | {"step": True}, "did you mean 'steps'"),
        (RAMP | {"steps": 1}, "true or false"),
        (RAMP | {"factors": [1]}, "equally long"),
        (RAMP | {"factors": [1, -1]}, "from 0 to"),
        (RAMP | {"factors": [1, float("nan")]}, "from 0 to"),
        (RAMP | {"seconds": [4, 3]}, "3 follows 4"),
        ({"seconds": [0], "factors": [1], "repeat": True}, "period"),
    ],
)
def test_a_bad_envelope_names_the_cause(envelope, message):
    with pytest.raises(SpecError, match=f"^envelope.*{message}") as caught:
        parse_spec({"mean": 1, "envelope": envelope})
    assert caught.value.field == "envelope"


def test_noise_has_no_mean_to_multiply():
    with pytest.raises(SpecError, match="set mean"):
        parse_spec({"envelope": RAMP})


def test_a_used_envelope_is_still_a_plain_value():
    spec = parse_spec({"mean": 1, "seed": 1, "slot_seconds": 1, "envelope": RAMP})
    unused = parse_spec(spec.to_dict())
    assert_allclose(mean_factors(spec, 0, 2), [1 / 8, 3 / 8])
    assert pickle.loads(pickle.dumps(spec)) == spec == unused
    doubled = spec.envelope.model_copy(update={"factors": (0.0, 2.0)})
    assert_allclose(factors(doubled, 2), [1 / 4, 3 / 4])
