"""Whatever `parse_spec` accepts gives finite samples at a bounded cost."""

import math
import random

import numpy as np
import pytest

from hurstream.models import SpecError, open_stream, parse_spec
from hurstream.models.contract.process import MAX_WORK
from hurstream.models.events import open_events
from tests.models.variants import FORMS, MODELS, each, sized

NONSENSE = [
    *(math.nan, math.inf, -math.inf, 1e308, -1e308, 5e-324, 0, -0.0, -1, 10**400, True, False),
    *("", "0.8", "<b>\n", b"x", {}, {"offset": 1}, {1: 2}, [[1]], [None], [1.0] * 70_000, 1j),
    *([math.nan, 1], [{"offset": 0, "mean": math.nan}], np.zeros((2, 2)), object()),
]


def check(keys):
    """Whether the spec was accepted. Either way it must behave."""
    try:
        spec = parse_spec(keys)
    except SpecError as error:
        refusal = error
    else:
        check_samples(spec)
        return True
    assert refusal.field in str(refusal), keys
    assert "\n" not in str(refusal), keys
    return False


def check_samples(spec):
    assert parse_spec(spec.to_dict()) == spec
    assert spec.work <= MAX_WORK
    count = max(int(min(200, 50_000 / spec.work)), 2)
    values = open_stream(spec).read(count)
    assert len(values) == min(count, spec.length or count), spec
    assert np.isfinite(values).all(), spec
    assert getattr(spec, "law", None) == "normal" or values.min() >= 0, spec
    assert not spec.whole or (values == values.round()).all(), spec
    if events := open_events(spec):
        times, _ = events.read(1)
        assert len(times) < 100 * MAX_WORK, spec
        assert ((times >= 0) & (times < 1)).all(), spec


def ends(parameter):
    if parameter.minimum is None:
        return parameter.choices
    if parameter.name == "length":  # The far end is the next test's.
        return [1, 2, 3]
    if parameter.name == "quantiles":
        return [[parameter.minimum, parameter.maximum], [parameter.maximum] * 2]
    return [parameter.minimum, parameter.maximum]


@each(FORMS)
def test_the_ends_of_each_range(keys):
    for parameter in MODELS[keys["model"]].parameters:
        for value in ends(parameter):
            accepted = check(sized(keys, 200) | {parameter.name: value})
            assert accepted or parameter.name not in ("hurst", "seed", "length", "unit")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name].kind == "fixed-length"])
def test_the_longest_block(name):
    stream = open_stream({"model": name, "hurst": 0.99, "seed": 1, "length": 2**25})
    stream.seek(2**25 - 1000)
    assert np.isfinite(stream.read(1000)).all()


@pytest.mark.parametrize("name", MODELS)
def test_nonsense_in_each_key(name):
    for parameter in MODELS[name].parameters:
        for value in NONSENSE:
            check(sized({"model": name}, 20) | {parameter.name: value})


def can_be_made_up(parameter):
    """Not the tables and packed text that `fit` writes, which have tests of their own."""
    packed = parameter.type in ("str", "table", "list[table]") and not parameter.choices
    return parameter.name == "envelope" or not packed


def random_value(parameter, chance):
    if parameter.name == "length":
        return chance.randint(1, 3000)
    if parameter.name == "mean_changes":
        means = [0, 5e-324, 1, 1e15]
        return [{"offset": offset, "mean": chance.choice(means)} for offset in (1, 5, 2**63 - 1)]
    if parameter.name == "envelope":
        seconds = sorted(chance.choices([0, 5e-324, 1e-9, 0.015, 1, 1e12], k=3))
        switches = {key: chance.random() < 0.5 for key in ("steps", "repeat")}
        return {"seconds": seconds, "factors": chance.choices([0, 5e-324, 1, 1e6], k=3), **switches}
    if parameter.minimum is None:
        return chance.choice(parameter.choices or [True, False])

    def number():
        low, high = math.log(max(parameter.minimum, 1e-9)), math.log(parameter.maximum)
        inside = min(math.exp(chance.uniform(low, high)), parameter.maximum)
        value = chance.choice([parameter.minimum, parameter.maximum, inside, inside])
        return int(value) if "int" in parameter.type else value

    is_list = parameter.type.startswith("list")
    return sorted(number() for _ in range(chance.choice([1, 3, 3]))) if is_list else number()


@pytest.mark.parametrize("rounds", [30, pytest.param(300, marks=pytest.mark.slow)])
@each(FORMS)
def test_random_combinations(keys, rounds):
    chance, accepted = random.Random(rounds), 0
    parameters = list(filter(can_be_made_up, MODELS[keys["model"]].parameters))
    for seed in range(rounds):
        picked = chance.sample(parameters, chance.randint(1, 5))
        values = {parameter.name: random_value(parameter, chance) for parameter in picked}
        accepted += check(sized(keys, 100, seed) | values)
    assert accepted > rounds / 10
