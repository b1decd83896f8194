"""Tables are untrusted, and the kernels that read them check no bounds."""

import base64
import dataclasses

import numpy as np
import pytest

from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.fitted.splits import twin_tables as packing
from hurstream.models.fitted.splits.splitting import flatten
from hurstream.models.fitted.splits.twin_tables import (
    Level,
    Tree,
    codes_of,
    pack,
    shares_of,
    unpack,
)
from hurstream.models.warm import least_keys

TEXT = least_keys("twin")["tables"]
DATA, TABLES = base64.b64decode(TEXT), unpack(TEXT)


def encoded(data):
    return base64.b64encode(data).decode()


def changed(**fields):
    return pack(dataclasses.replace(TABLES, **fields))


def with_tree(divided, features=0, threshold=0.0, code=0, floor=0.0, ceiling=9.0):
    count = len(divided)
    codes = np.full((count + 1, packing.SHARES), code)
    tree = Tree(np.array(divided), np.full(count, features), np.full(count, threshold), codes)
    return changed(levels=(Level(floor, ceiling, (tree, tree)),))


BAD = {
    "not base64": "<b>é",
    "cut short": encoded(DATA[:-1]),
    "past their last": encoded(DATA + b"\0"),
    "layout 3": encoded(b"\3" + DATA[1:]),
    "may have 280,000": "A" * 280_004,
    "number of levels": changed(levels=TABLES.levels * 8),
    "each step": changed(step=0.0),
    "each amount": changed(tops=np.full(packing.TOPS, np.nan)),
    "each peak": changed(peak=np.inf),
    "each roughness": changed(roughness=(0.1, -0.1, 0.1)),
    "a mean of 0": changed(tops=np.zeros(packing.TOPS)),
    "leaf that is not there": with_tree([0, 2]),
    "deeper than": with_tree([0] * 11),
    "each feature": with_tree([0], features=packing.FEATURES),
    "each threshold": with_tree([0], threshold=np.nan),
    "each share": with_tree([0], code=-32768),
    "floor above": with_tree([0], floor=10.0),
    "not whole": with_tree([0], ceiling=0.5),
}


@pytest.mark.parametrize("words", BAD)
def test_each_fault_is_named(words):
    with pytest.raises(SpecError, match=words) as caught:
        parse_spec({"model": "twin", "tables": BAD[words]})
    assert caught.value.field == "tables"


def test_damage_anywhere_is_refused_or_harmless():
    rng, accepted = np.random.default_rng(0), 0
    for _ in range(600):
        data = np.frombuffer(DATA, np.uint8).copy()
        places = rng.integers(0, rng.choice([40, len(data)]), 3)
        data[places] = rng.choice([0, 1, 127, 255, rng.integers(256)], 3)
        keys = {"model": "twin", "tables": encoded(data.tobytes()), "hurst": 0.99, "mean": 1e15}
        try:
            stream = open_stream(keys | {"envelope": {"seconds": [0, 1], "factors": [0, 1e6]}})
        except SpecError:
            continue
        accepted += 1
        forest, values = flatten(unpack(keys["tables"])), stream.read(100)
        asking = np.isfinite(forest.thresholds)
        assert (forest.children + asking).max() < len(forest.children)
        assert forest.rows.max() + packing.SHARES <= len(forest.shares)
        assert np.isfinite(values).all()
        assert values.min() >= 0
    assert 100 < accepted < 600


def test_bounds_that_contradict_each_other_still_keep_the_total():
    values = open_stream({"model": "twin", "tables": with_tree([0]), "seed": 1}).read(10_000)
    assert values.min() >= 0
    assert values.mean() == pytest.approx(TABLES.tops.mean() / 2, rel=0.01)


def test_packing_loses_nothing():
    assert pack(TABLES) == TEXT


def test_codes_keep_empty_halves_and_tiny_leans():
    shares = np.array([0, 1e-5, 0.3, 0.5, 0.5 + 1e-5, 1])
    again = shares_of(codes_of(shares))
    assert again[[0, 3, 5]].tolist() == [0, 0.5, 1]
    assert again[[1, 2]] == pytest.approx(shares[[1, 2]], rel=0.02)
    assert again[4] - 0.5 == pytest.approx(1e-5, rel=0.02)
