"""Compiling ahead of time, so that no reader waits for it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from hurstream.models.events import open_events
from hurstream.models.fitted.rescaling.rate_draws import CLASSES
from hurstream.models.fitted.splits.twin_tables import Guide, pack, unpack
from hurstream.models.registry import MODELS
from hurstream.models.stream import open_stream

_SHAPED: dict[str, Any] = {"mean": 1000, "envelope": {"seconds": [0, 0.015], "factors": [0, 1]}}
_CYCLE = {"peak": 1e4, "cycle_range": [0.5, 2], "cycle_gains": [1, 1]}
_COUNTS = {"count_edges": [1] * (CLASSES - 1), "count_weights": [1] * CLASSES}
_RESCALED = ({"rescaling": _CYCLE}, {"rescaling": _CYCLE | _COUNTS})
_MARGINALS: tuple[dict[str, Any], ...] = (
    {"marginal": "lognormal"},
    {"marginal": "gamma"},
    {"marginal": "pareto"},
    {"quantiles": (0.0, 1.0)},
)


def warm_up(models: Iterable[str] | None = None) -> None:
    """Compile, or load from numba's cache, every kernel that these models' streams can need."""
    for name in MODELS if models is None else models:
        for keys in _forms(name):
            spec = {"model": name, "length": 64, "mean_changes": [{"offset": 0, "mean": 1}]}
            spec |= least_keys(name) | keys
            open_stream(spec).read(64)
            if events := open_events(spec):
                events.read(1)


def least_keys(name: str) -> dict[str, Any]:
    """Stand-ins for the keys that a model takes from a trace."""
    return MODELS[name].stand_in()


def two_channels() -> dict[str, Any]:
    """A stand-in for a twin whose rate follows its delay."""
    first = unpack(least_keys("twin")["tables"])
    led = tuple(replace(level, guide=Guide((0,), (-0.5,))) for level in first.levels)
    delay = {"name": "delay", "level": True, "unit": "ms", "most": 100, "tables": pack(first)}
    rate = {"name": "rate", "unit": "bytes", "tables": pack(replace(first, levels=led))}
    return {"tables": None, "channels": [delay, rate], "channel": "rate"}


def _forms(name: str) -> Iterator[dict[str, Any]]:
    yield {}
    yield _SHAPED
    yield _SHAPED | {"exact_mean": True, "mean_changes": []}
    if "match_hurst" in MODELS[name].model_fields:
        yield {"mean": 1, "match_hurst": True}
    if "rescaling" in MODELS[name].model_fields:
        for keys in _RESCALED:
            yield _SHAPED | keys
            yield keys | {"trace_slot_seconds": 0.025, "mean_changes": [], "mean": 1000}
        yield {"rescaling": _CYCLE, "exact_mean": True, "mean_changes": [], "length": 4096}
    if name == "twin":
        yield {"hurst": 0.8}
        yield two_channels()
    if MODELS[name].takes("classic"):
        yield {"classic": True}
    if MODELS[name].gaussian:
        yield from _MARGINALS
