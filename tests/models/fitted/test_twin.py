import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from hurstream.estimators import estimate
from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.fitted.splits.splitting import SHARE_EDGES, fill_steps, flatten
from hurstream.models.fitted.splits.twin_tables import shares_of, unpack
from hurstream.models.footprint import footprint
from hurstream.models.packets import open_packets
from hurstream.models.warm import least_keys
from tests.analysis.traffic import PACKET, link_twin

WORD = 2**64 - 1


@pytest.fixture
def keys():
    return link_twin().spec.to_dict()


def mix(word):
    word = (word + 1) * 0x9E3779B97F4A7C15 & WORD
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB & WORD
    return word ^ word >> 31


def by_the_definition(tables, seed, slots):
    """The cascade as a recursion on single cells, in plain Python, with no tiles or margins."""
    known = {}

    def chance(level, cell):
        word = mix(mix(mix(mix(seed)) + level) + cell)
        return word, (word >> 32) / 2**32

    def amount(level, cell):
        if level == 0:
            word, dither = chance(len(tables.levels), cell)
            return math.floor(tables.tops[word % 64] + dither)
        parent = cell // 2
        if (level, parent) not in known:
            known[level, parent] = left_half(level - 1, parent)
        left = known[level, parent]
        return amount(level - 1, parent) - left if cell % 2 else left

    def left_half(level, cell):
        own, table = amount(level, cell), tables.levels[level]
        if cell % 2:
            left, right = amount(level + 1, 2 * cell - 1), amount(level + 1, 2 * cell + 2)
        else:
            left, right = amount(level, cell - 1) / 2, amount(level, cell + 1) / 2
        scale = 1 / (left + right + own / 2 + 1e-300)
        features = np.float32([own, (left - right) * scale, (left + right) * scale])
        tree, leaf = table.trees[cell % 2], 0
        for question, divided in enumerate(tree.divided):
            if divided == leaf and features[tree.features[question]] > tree.thresholds[question]:
                leaf = question + 1
        word, dither = chance(level, cell)
        quantile = np.searchsorted(SHARE_EDGES, word % 4096 / 4096, "right") - 1
        half = math.floor(own * shares_of(tree.codes[leaf])[quantile] + dither)
        return min(max(half, table.floor, own - table.ceiling), table.ceiling, own - table.floor)

    return [amount(len(tables.levels), slot) for slot in slots]


@pytest.mark.parametrize("position", [0, 4090, 10**15 + 1, 2**63 + 5])
def test_the_kernel_follows_the_definition(keys, position):
    tables, out = unpack(keys["tables"]), np.empty(8300)  # more than a tile
    fill_steps(flatten(tables), 7, position, out)
    places = [*range(20), *range(8180, 8200), 8299]
    assert out[places].tolist() == by_the_definition(tables, 7, [position + at for at in places])


@pytest.mark.parametrize("offset", [0, 10**15, 2**63 - 20_001])
@pytest.mark.parametrize("extra", [{}, {"hurst": 0.8}])
def test_any_range_is_the_same_however_it_is_reached(keys, extra, offset):
    stream = open_stream(keys | extra)
    stream.seek(offset)
    whole = stream.read(20_000)
    for start, count in np.random.default_rng(0).integers(0, 10_000, (20, 2)):
        stream.seek(offset + start)
        assert_array_equal(stream.read(count), whole[start : start + count])
    assert set(stream.save()) == {"layout", "spec", "offset", "checksum"}


@pytest.mark.parametrize("factor", [0.1, 1, 2.5])
def test_a_mean_scales_it_and_packets_stay_whole(keys, factor):
    values = open_stream(keys | {"mean": factor * keys["mean"]}).read(2**19)
    assert values.mean() == pytest.approx(factor * keys["mean"], rel=0.01)  # 128 top cells
    assert not (values % PACKET).any()


def test_a_change_of_mean_keeps_packets_whole(keys):
    values = open_stream(keys | {"mean_changes": [{"offset": 10, "mean": 3000}]}).read(1000)
    assert not (values % PACKET).any()


def test_memory_beyond_the_trace_comes_only_with_hurst():
    keys = {"model": "twin", "seed": 1, **least_keys("twin")}  # its top cells have 16 slots

    def hurst(**extra):
        values = open_stream(keys | extra).read(2**21)
        return estimate(values.reshape(-1, 256).sum(axis=1), octaves=(2, 9)).hurst

    assert hurst() == pytest.approx(0.5, abs=0.08)  # four standard errors
    assert hurst(hurst=0.75) == pytest.approx(0.75, abs=0.08)


def test_the_target_is_the_traces_h_and_hurst_shows_only_if_given(keys):
    keys["trace_hurst"] = 0.8
    plain, continued = parse_spec(keys), parse_spec(keys | {"hurst": 0.8})
    assert plain.target_hurst == parse_spec(keys | {"hurst": 0.6}).target_hurst
    assert plain.target_hurst == keys["trace_hurst"]
    assert ("hurst" in plain.to_dict(), "hurst" in continued.to_dict()) == (False, True)
    assert plain != continued


def test_packets_have_the_mix_or_else_the_quantum(keys):
    assert set(open_packets(keys).read(1000).sizes) == {PACKET}
    mixed = keys | {"packet_sizes": [60, 1500], "packet_shares": [3, 1]}
    assert np.mean(open_packets(mixed).read(10_000).sizes == 60) == pytest.approx(0.75, abs=0.02)
    with pytest.raises(SpecError, match="one entry for each"):
        parse_spec(mixed | {"packet_shares": [1]})


def test_the_footprint_counts_the_tables(keys):
    small = footprint(parse_spec({"model": "twin", **least_keys("twin")}))[0]
    held = len(keys["tables"]) + flatten(unpack(keys["tables"])).shares.nbytes
    assert footprint(parse_spec(keys))[0] > small + held


@pytest.mark.parametrize("model", ["twin", "replay"])
def test_without_tables_the_error_points_to_fit(model):
    with pytest.raises(SpecError, match="hurstream fit"):
        parse_spec({"model": model})


def test_a_server_gives_the_same_samples_at_any_offset(keys, client, name):
    stream = open_stream(keys)
    stream.seek(10**15)
    served = np.concatenate([at.values for at in client.generate(keys, 5000, offset=10**15)])
    assert_array_equal(served, stream.read(5000))
    assert parse_spec(client.create_stream(name, keys).spec) == stream.spec
    client.delete_stream(name)
