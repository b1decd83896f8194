"""A spec with channels gives one of them, and all of them are in step."""

import base64
import dataclasses
import json

import numpy as np
import pytest

from hurstream._wire.specs import spec_to_dict, spec_to_message
from hurstream.analysis import fit
from hurstream.analysis.fitting.growing.levels import measure_channels, measure_tables
from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.exact_sampler import played_run
from hurstream.models.fitted.splits.joint import Joint
from hurstream.models.fitted.splits.splitting import fill_steps, flatten
from hurstream.models.fitted.splits.twin_tables import GUIDED_FEATURES, TOPS, Guide, pack, unpack
from hurstream.models.registry import with_mean_changes
from tests.analysis.traffic import whole_link, whole_link_twin

TRACE = {each.name: each.values for each in whole_link()}
LEVELS = ("rtt", "loss", "no_loss", "steady", "signal")


@pytest.fixture(scope="module")
def twin():
    return whole_link_twin().spec.to_dict() | {"seed": 11}


@pytest.fixture(scope="module")
def replay():
    return fit(whole_link(), "replay").spec.to_dict()


@pytest.fixture(params=["twin", "replay"])
def keys(request):
    return request.getfixturevalue(request.param)


def read(keys, channel, count=2100, **more):
    return open_stream(keys | {"channel": channel} | more).read(count)


def test_the_first_channel_is_the_default(keys):
    assert open_stream(keys).read(50).tolist() == read(keys, "down", 50).tolist()


def test_a_replay_gives_each_column(replay):
    for name, values in TRACE.items():
        assert read(replay, name, 1400) == pytest.approx(np.tile(values, 2), rel=1e-12)


@pytest.mark.parametrize("name", ["up", "loss", "signal"])
@pytest.mark.parametrize("offset", [0, 10**15 + 7])
def test_samples_do_not_depend_on_how_they_are_read(twin, name, offset):
    stream = open_stream(twin | {"channel": name})
    stream.seek(offset)
    whole = stream.read(70_001)
    fill = stream.spec.filler()
    for start, count in ((0, 1), (1023, 2), (4001, 513), (65_530, 4471)):
        fill(offset + start, part := np.empty(count))
        assert part.tolist() == whole[start : start + count].tolist()


def test_the_others_follow_the_very_samples_of_the_first(twin):
    tables = [unpack(each["tables"], at) for at, each in enumerate(twin["channels"])]
    alone, joint = np.empty((2, 5000))
    fill_steps(flatten(tables[0]), 3, 977, alone)
    Joint(tables).fill_steps(0, 3, 977, joint)
    assert alone.tolist() == joint.tolist()


@pytest.mark.parametrize("slot", [0.1, 0.03, 0.7])
def test_levels_keep_within_the_trace(keys, slot):
    for name in LEVELS:
        values = read(keys, name, 20_000, slot_seconds=slot, mean=None)
        assert TRACE[name].min() <= values.min() <= values.max() <= TRACE[name].max()
        assert values.mean() == pytest.approx(TRACE[name].mean(), rel=0.1)
    assert not read(keys, "idle", slot_seconds=slot).any()


def test_merged_slots_add_an_amount_and_average_a_level(keys):
    for name, merge in (("up", np.sum), ("rtt", np.mean), ("signal", np.mean)):
        merged = read(keys, name, 300, slot_seconds=0.7, mean=None)
        assert merged == pytest.approx(merge(read(keys, name).reshape(-1, 7), axis=1))
    spread = read(keys, "rtt", 900, slot_seconds=0.1 / 3)
    assert spread == pytest.approx(read(keys, "rtt", 300).repeat(3))


def test_a_rate_scales_every_amount_and_no_level(keys):
    faster = {"mean": 3.7 * keys["mean"], "envelope": {"seconds": [0], "factors": [1.3]}}
    for name in TRACE:
        factor = 1 if name in LEVELS else 3.7 * 1.3
        assert read(keys, name, **faster) == pytest.approx(factor * read(keys, name))
    up = parse_spec(keys | {"channel": "up"})
    assert parse_spec(up.to_dict() | {"mean": up.mean_for(777)}).expected_mean == pytest.approx(777)


@pytest.mark.parametrize(("name", "words"), [("rtt", "is a level"), ("idle", "is always 0")])
def test_a_channel_without_a_rate_takes_no_change_of_it(twin, name, words):
    with pytest.raises(SpecError, match=words):
        with_mean_changes(parse_spec(twin | {"channel": name}), [(5, 2.0)])


@pytest.mark.parametrize("seed", range(4))
def test_exact_totals_keep_the_channels_in_step(twin, seed):
    exact = twin | {"exact_mean": True, "length": 97, "seed": seed}
    down, up, rtt, idle = (read(exact, name) for name in ("down", "up", "rtt", "idle"))
    assert down.mean() == pytest.approx(TRACE["down"].mean(), rel=1e-3)
    assert up.mean() == pytest.approx(TRACE["up"].mean(), rel=1e-3)
    assert not idle.any()
    run = twin | {"seed": played_run(parse_spec(exact)).seed}
    assert rtt.tolist() == read(run, "rtt", 97).tolist()
    assert down == pytest.approx(read(run, "down", 97), rel=0.2)  # the largest correction
    assert up == pytest.approx(read(run, "up", 97), rel=0.2)


def test_any_channel_leads_to_any_other(keys):
    keys = keys | {"envelope": {"seconds": [0, 9], "factors": [1, 2]}, "mean": 5e3}
    level = parse_spec(keys | {"channel": "rtt"})
    assert (level.is_level, level.unit, level.envelope) == (True, "ms", None)
    travelled = spec_to_dict(spec_to_message(json.loads(json.dumps(level.to_dict()))))
    wanted = read(keys, "up").tolist()
    assert read(travelled, "up").tolist() == wanted
    assert open_stream(level.pick("up")).read(2100).tolist() == wanted


def test_a_marks_halves_keep_the_sum_of_its_sizes():
    rng = np.random.default_rng(0)
    counts = rng.poisson(0.7, 512).astype(float)
    sizes = rng.uniform(31, 977, len(counts))
    first = measure_tables(counts, 1.0, whole=True)[0]
    measured = measure_channels([counts, counts * sizes], [1.0, 1.0], [True, False], marks_of=first)
    mark = dataclasses.replace(measured[1][0], tops=np.full(TOPS, 512 * 503.7))
    made, means = np.empty((2, 20 * 512))
    for number, out in enumerate((made, means)):
        Joint([first, mark]).fill_steps(number, 5, 0, out)
    tops = (made * means).reshape(20, -1).sum(axis=1) / made.reshape(20, -1).sum(axis=1)
    assert tops == pytest.approx(503.7, rel=1e-3)  # but for what the bounds cut off
    assert 31 <= means.min() < 100 < 900 < means.max() <= 977  # in empty slots too


def with_entry(keys, number, **changes):
    channels = [dict(each) for each in keys["channels"]]
    channels[number] |= changes
    return keys | {"channels": channels}


def with_tables(keys, number, **changes):
    tables = unpack(keys["channels"][number]["tables"], number)
    first = dataclasses.replace(tables.levels[0], guide=changes.pop("guide", Guide()))
    changes = {"levels": (first, *tables.levels[1:])} | changes
    return with_entry(keys, number, tables=pack(dataclasses.replace(tables, **changes)))


def test_each_fault_is_named(twin, replay):
    second = unpack(twin["channels"][1]["tables"], 1)
    tree = second.levels[-1].trees[0]
    asking = dataclasses.replace(tree, features=np.full(len(tree.features), GUIDED_FEATURES))
    unknown = (*second.levels[:-1], dataclasses.replace(second.levels[-1], trees=(asking, tree)))
    faults = {
        "did you mean 'rtt'": twin | {"channel": "rt"},
        "is of one column": {"model": "replay", "samples": [1], "channel": "up"},
        "each of channels has its own": twin | {"tables": twin["channels"][0]["tables"]},
        "one channel among several": {"model": "twin", "tables": twin["channels"][0]["tables"]},
        "go with channels": {"model": "twin", "tables": "A", "common_tables": "A"},
        "at most 32": twin | {"channels": twin["channels"] * 5},
        "the same name": with_entry(twin, 1, name="down"),
        "printable": with_entry(twin, 1, name="up\n"),
        "its unit must be": with_entry(twin, 1, unit="ms"),
        "cannot lie from": with_entry(twin, 3, most=1.5),
        "has tables, and no samples": with_entry(twin, 1, samples=[1.0]),
        "equally long": with_entry(replay, 1, samples=[1.0]),
        "each parent": with_tables(twin, 2, guide=Guide((2,), (1.0,))),
        "number of parents": with_tables(twin, 0, guide=Guide((0,), (1.0,))),
        "each weight": with_tables(twin, 1, guide=Guide((0,), (np.nan,))),
        "each feature": with_tables(twin, 1, levels=unknown),
        "each mark": with_tables(twin, 0, mark=True),
        "number of levels": with_tables(twin, 1, levels=second.levels[1:]),
    }
    for words, keys in faults.items():
        with pytest.raises(SpecError, match=words):
            parse_spec(keys)


def test_damage_anywhere_is_refused_or_harmless(twin):
    rng, accepted = np.random.default_rng(0), 0
    three = twin | {"channels": twin["channels"][:3], "channel": "rtt"}
    for _ in range(150):
        number = rng.integers(3)
        data = np.frombuffer(base64.b64decode(three["channels"][number]["tables"]), np.uint8).copy()
        places = rng.integers(0, rng.choice([40, 640, len(data)]), 3)
        data[places] = rng.choice([0, 1, 127, 255, rng.integers(256)], 3)
        try:
            damaged = with_entry(three, number, tables=base64.b64encode(data).decode())
            values = np.append(read(damaged, "rtt", 100), read(damaged, "up", 100))
        except SpecError:
            continue
        accepted += 1
        assert np.isfinite(values).all()
        assert values.min() >= 0
    assert 20 < accepted < 150
