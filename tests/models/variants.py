"""The specs that the generic tests run over. A newly registered model joins them by itself."""

import numpy as np
import pytest

from hurstream.models import list_models, open_stream
from hurstream.models.warm import least_keys, two_channels

MODELS = {model.name: model for model in list_models()}
COUNTED = {"peak": 320, "count_edges": [10, 20, 40, 80, 160] * 3, "count_weights": [2, 30] * 9}
CYCLIC = {"peak": 320, "cycle_range": [0.5, 2], "cycle_gains": [1, 1]}
SPREAD = {"trace_slot_seconds": 0.025}
GATE = {"on_slots": 20, "off_slots": 30}


def takes(name, key):
    return any(parameter.name == key for parameter in MODELS[name].parameters)


FORMS = {name: {"model": name} for name in MODELS} | {
    f"{name}-classic": {"model": name, "classic": True} for name in MODELS if takes(name, "classic")
}
VARIANTS = FORMS | {
    "fgn-antipersistent": {"model": "fgn", "hurst": 0.3},
    "fgn-white": {"model": "fgn", "hurst": 0.5},
    "fgn-normal": {"model": "fgn", "marginal": "normal", "mean": 100, "std": 2},
    "fgn-lognormal": {"model": "fgn", "mean": 100},
    "fgn-gamma": {"model": "fgn", "marginal": "gamma", "mean": 100},
    "fgn-pareto": {"model": "fgn", "marginal": "pareto", "mean": 100},
    "fgn-empirical": {"model": "fgn", "quantiles": [0, 0, 1, 4, 20]},
    "fgn-matched": {"model": "fgn", "mean": 30, "std": 30, "match_hurst": True},
    "fgn-matched-empirical": {"model": "fgn", "quantiles": [0, 0, 1, 4, 20], "match_hurst": True},
    "load-plain": {"model": "load", "std": 0},
    "load-gamma": {"model": "load", "marginal": "gamma", "mean": 30, "std": 30},
    "load-bytes": {"model": "load", "unit": "bytes", "packet_bytes": 100},
    "twin-continued": {"model": "twin", "hurst": 0.8},
    "twin-recounted": {"model": "twin", "rescaling": COUNTED, "mean": 217.3},
    "twin-thinned-spread": {"model": "twin", "rescaling": COUNTED, "mean": 3.1, **SPREAD},
    "twin-merged": {
        "model": "twin",
        "rescaling": CYCLIC,
        "mean": 91.7,
        "trace_slot_seconds": 0.003,
    },
    "twin-channel": {"model": "twin", **two_channels()},
    "replay-spread": {"model": "replay", "rescaling": {"peak": 8}, "mean": 4.3, **SPREAD},
    "fgn-dw-haar": {"model": "fgn-dw", "wavelet": "haar"},
    "sap-paper": {"model": "sap", "classic": True, "sources": 2, "shape_a": 1, "shape_b": 2.9},
    "mgip-weighted": {"model": "mgip", "per_customer": 3},
    "onoff-scaled": {"model": "onoff", "mean": 1001, "duty": 0.3},
    "onoff-two-shapes": {"model": "onoff", "classic": True, "on_shape": 1.7, "off_shape": 1.3},
    "packet-trains-hurst": {"model": "packet-trains", "hurst": 0.7, "unit": "packets"},
    "pareto-gated": {"model": "pareto", **GATE},
    "weibull-gated": {"model": "weibull", **GATE},
    "sfrp-bytes": {"model": "sfrp", "unit": "bytes", "packet_bytes": 100},
    "poisson-bytes": {"model": "poisson", "unit": "bytes", "packet_bytes": 100},
    "cascade-asymmetric": {"model": "cascade", "asymmetry": 0.4},
    "cascade-beta": {"model": "cascade", "shape_a": 2.3, "shape_b": 0.9},
    "cascade-fixed": {"model": "cascade", "weight": 0.7},
    "cascade-levels": {"model": "cascade", "level_shapes": [50, 20, 9, 4, 2]},
}


# A replay is its trace, whatever the seed.
RANDOM_VARIANTS = {name: keys for name, keys in VARIANTS.items() if keys["model"] != "replay"}


def with_hurst(keys, hurst):
    return keys | {"hurst": hurst} if takes(keys["model"], "hurst") else keys


def each(specs):
    return pytest.mark.parametrize("keys", specs.values(), ids=specs.keys())


def is_fixed_length(keys):
    return MODELS[keys["model"]].kind == "fixed-length"


def sized(keys, length, seed=1):
    """A spec that has at least `length` samples."""
    needed = least_keys(keys["model"]) | {"seed": seed}
    return needed | keys | ({"length": length} if is_fixed_length(keys) else {})


def draw(keys, length, seed=1):
    return open_stream(sized(keys, length, seed)).read(length)


def across_seeds(keys, length, seeds):
    return np.array([draw(keys, length, seed) for seed in range(seeds)])


def assert_mean(values, expected):
    """Independent values average to `expected` within 4.5 standard errors.

    A true mean fails that once in 150,000 times, and there are some hundreds of such checks.
    """
    values = np.asarray(values, dtype=float)
    error = values.std(ddof=1) / np.sqrt(len(values))
    assert values.mean() == pytest.approx(expected, abs=4.5 * error)


# The least p-value that a goodness-of-fit test may give, on the same reasoning.
MIN_P_VALUE = 1e-5
