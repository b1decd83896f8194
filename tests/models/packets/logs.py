"""A made-up log of requests, whose prompts grow and whose answers shrink with the load."""

import functools

import numpy as np
import pytest

from hurstream.analysis import fit
from hurstream.models import open_stream
from hurstream.models.packets.marks.stand_ins import marked_stand_ins
from hurstream.traces import Trace

SLOT, SLOTS = 0.3, 2003
MODELS = (pytest.param("twin", marks=pytest.mark.slow), "replay", "stand-in")
NAMES = ("prompt_tokens", "completion_tokens", "seconds")


@functools.cache
def log():
    """The requests in each slot, and a row of sizes for each. Answers are cut at 512."""
    rng = np.random.default_rng(0)
    load = 1 + 0.5 * np.tanh(
        np.convolve(open_stream({"hurst": 0.9, "seed": 1}).read(SLOTS + 63), [1 / 24] * 64, "valid")
    )
    counts = rng.poisson(5 * load)
    load = load.repeat(counts)
    chat = rng.random(len(load)) < 1 - 0.5 * load
    prompts = np.ceil(rng.lognormal(np.where(chat, 5, 7), 0.5))
    answers = np.minimum(np.ceil(rng.exponential(np.where(chat, 400, 40))), 512)
    return counts, np.column_stack([prompts, answers, np.round(answers * 0.021, 3)])


def fit_log(counts, marks, model="twin", **roles):
    trace = Trace(counts.astype(float), SLOT, "requests", "", marks=marks, mark_roles=roles)
    return fit(trace, model, seed=5)


@functools.cache
def fitted(model):
    counts, rows = log()
    marks = dict(zip(NAMES, rows.T, strict=True))
    return fit_log(counts, marks, model, input_tokens=NAMES[0], output_tokens=NAMES[1])


def spec(model):
    """The stand-in is a twin of nothing, which takes no time to fit."""
    if model == "stand-in":
        return [*marked_stand_ins()][-1] | {"slot_seconds": SLOT}
    return fitted(model).spec.to_dict()
