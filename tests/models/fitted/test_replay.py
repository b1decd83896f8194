import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.fitted.replay import MAX_SAMPLES
from hurstream.models.footprint import footprint

SAMPLES = np.array([0.1, 0, 7.25, 3, 1e9 / 3])
KEYS = {"model": "replay", "samples": SAMPLES.tolist()}


@pytest.mark.parametrize("start", [0, 3])
@pytest.mark.parametrize("offset", [0, 4, 10**15 + 2])
def test_it_is_the_trace_looped(start, offset):
    stream = open_stream(KEYS | {"start": start})
    stream.seek(offset)
    assert_array_equal(stream.read(5000), SAMPLES[(start + offset + np.arange(5000)) % 5])


def test_a_mean_scales_it():
    scaled = open_stream(KEYS | {"mean": 2 * SAMPLES.mean()}).read(5)
    assert scaled == pytest.approx(2 * SAMPLES)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"samples": [0, 0]}, "mean of at least"),
        ({"samples": [1, -1]}, "from 0 to"),
        ({"samples": [1, float("nan")]}, "from 0 to"),
        ({"samples": [1.0] * (MAX_SAMPLES + 1)}, "at most 262144"),
        ({"start": 5}, "under the 5 samples"),
        ({"hurst": 0.7}, "its trace's H"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(SpecError, match=words):
        parse_spec(KEYS | keys)


@pytest.mark.slow
def test_the_longest_fits_a_message_and_is_counted(client):
    samples = np.random.default_rng(0).random(MAX_SAMPLES)
    keys = {"model": "replay", "samples": samples.tolist()}
    assert footprint(parse_spec(keys))[0] > 40 * MAX_SAMPLES  # 32 in the tuple and 8 in the array
    served = np.concatenate([chunk.values for chunk in client.generate(keys, count=100)])
    assert_array_equal(served, samples[:100])
