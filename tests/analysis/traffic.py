"""Made-up traces with what real ones have, and plain measures to judge their twins by."""

import functools
from unittest import mock

import numpy as np

from hurstream.analysis import fit
from hurstream.models import open_stream
from hurstream.traces import Trace
from tests.estimators.signals import fgn

PACKET, MOST_PACKETS = 1504, 14


def link(slots=3000, seed=0):
    """A radio link: whole packets, a ceiling, and outages for about a tenth of the time."""
    rate = 6 * np.exp(0.5 * fgn(0.85, slots, seed))
    outages = np.repeat(np.random.default_rng(seed).random(slots // 40 + 1) < 0.1, 40)[:slots]
    packets = np.random.default_rng(seed + 1).poisson(rate) * ~outages
    return PACKET * np.minimum(packets, MOST_PACKETS).astype(float)


@functools.cache
def link_twin():
    return fit(link(), slot_seconds=0.01, unit="bytes")


def runs(spec, count, seeds=range(100, 131), **keys):  # not the seeds that `fit` chose by
    keys = spec.to_dict() | {"length": count} | keys
    return [open_stream(keys | {"seed": seed}).read(count) for seed in seeds]


def mean_queue(values, capacity):
    walk = np.cumsum(values - capacity)
    return np.mean(walk - np.minimum.accumulate(np.minimum(walk, 0)))


def outage_share(values):
    edges = np.flatnonzero(np.diff(np.concatenate([[0], values == 0, [0]])))
    lengths = edges[1::2] - edges[::2]
    return lengths[lengths >= 16].sum() / len(values)


def column(name, values, unit="bytes", slot_seconds=0.1):
    level = unit not in ("bytes", "packets", "requests", None)
    return Trace(np.asarray(values, float), slot_seconds, unit, "", name=name, is_level=level)


def whole_link(slots=700):
    """Both directions fade together, the delay rises as they do, and losses come in the fades."""
    rng, fade = np.random.default_rng(5), fgn(0.85, slots, 3)
    down = 9100 * np.exp(0.5 * fade)
    return [
        column("down", down),
        column("up", 1300 * np.exp(0.35 * fade + 0.15 * fgn(0.7, slots, 4))),
        column("rtt", 23.7 + 11 * np.exp(-0.6 * fade + 0.2 * rng.standard_normal(slots)), "ms"),
        column("loss", np.minimum((fade < -1.1) * rng.exponential(0.5, slots), 1), "share"),
        column("idle", np.zeros(slots)),
        column("no_loss", np.zeros(slots), "share"),
        column("steady", np.full(slots, 41.3), "ms"),
        column("signal", -93.5 + 4 * fade + rng.standard_normal(slots), ""),
    ]


@functools.cache
def whole_link_twin():
    """It is not tuned, which takes most of the time and changes nothing but the shares."""
    with mock.patch("hurstream.analysis.fitting.growing.peers.tune", lambda tables, *_: tables):
        return fit(whole_link())
