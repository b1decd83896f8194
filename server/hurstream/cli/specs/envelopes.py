"""`--envelope` and `--speed`: an envelope from points, from the word `daily` or from a trace."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hurstream.cli.flags.quantities import parse_elapsed
from hurstream.cli.output.reports import span
from hurstream.cli.output.terminal import note, progress, warn

if TYPE_CHECKING:
    from hurstream.traces import Trace

_SWITCHES = ("steps", "repeat")
_MOST_STEPS = 16_384  # a week of minutes fits, and the spec stays small enough to store and send
_SHORTEST_STEP_SECONDS, _FEWEST_STEPS = 1.0, 10  # finer bursts are the model's to make


def parse_envelope(text: str, run_seconds: float | None) -> dict[str, Any]:
    """The value of the `envelope` key. A file without times is spread over `run_seconds`."""
    if text == "daily":
        return _daily()
    path, _, column = (text, "", "") if _is_file(text) else text.rpartition("#")
    if _is_file(path):
        return _of_trace(_read(path, column or None), run_seconds)
    if ":" not in text:
        raise ValueError(
            "--envelope needs points such as 0s:0,1m:1, the word daily, or a file, and there is "
            f"no file {text!r}"
        )
    return _of_points(text)


def sped_up(envelope: object, speed: float) -> dict[str, Any]:
    from hurstream.models import parse_spec

    if not 0 < speed < math.inf:
        raise ValueError(f"--speed needs a positive number such as 24, not {speed:g}")
    if envelope is None:
        raise ValueError("--speed compresses an envelope's time: give --envelope too")
    keys: Mapping[str, Any] = parse_spec({"mean": 1, "envelope": envelope}).to_dict()["envelope"]
    return {**keys, "seconds": [seconds / speed for seconds in keys["seconds"]]}


def _is_file(path: str) -> bool:
    try:
        return path == "-" or (bool(path) and Path(path).exists())
    except OSError:  # a long list of points is too long for a name
        return False


def _daily() -> dict[str, Any]:
    """From midnight, with a mean of 1: 0.35 at 04:00, and 1.3 to 1.4 from noon to 20:00."""
    angles = (2 * math.pi * (hour - 4) / 24 for hour in range(25))
    return {
        "seconds": [3600.0 * hour for hour in range(25)],
        "factors": [round(1 - 0.5 * math.cos(at) - 0.15 * math.cos(2 * at), 6) for at in angles],
        "repeat": True,
    }


def _of_points(text: str) -> dict[str, Any]:
    envelope: dict[str, Any] = {"seconds": [], "factors": []}
    for entry in map(str.strip, text.split(",")):
        if entry in _SWITCHES:
            envelope[entry] = True
            continue
        time, _, factor = entry.partition(":")
        try:
            envelope["seconds"].append(parse_elapsed(time, "--envelope"))
            envelope["factors"].append(float(factor))
        except ValueError:
            raise ValueError(
                "--envelope needs TIME:FACTOR points such as 0s:0,1m:1, and then steps or repeat "
                f"if wanted, not {entry!r}"
            ) from None
    return envelope


def _read(path: str, column: str | None) -> "Trace":
    from hurstream.traces import TraceError, read_trace

    def in_our_terms(message: str) -> str:
        return message.replace("--column", "--envelope FILE#COLUMN")

    try:
        with progress("reading the envelope") as report:
            trace = read_trace(path, column=column, progress=report)
    except TraceError as error:
        raise ValueError(f"--envelope: {in_our_terms(str(error))}") from None
    note(f"read {trace.description}")
    warn(map(in_our_terms, trace.warnings))
    return trace


def _of_trace(trace: "Trace", run_seconds: float | None) -> dict[str, Any]:
    """Steps with a mean of 1, so that the rate asked for is the mean over the whole file."""
    import numpy as np

    values, count = trace.values, len(trace.values)
    if not count or values.min() < 0 or not values.any():
        raise ValueError("--envelope needs a file of traffic: none below 0, and some above")
    slot_seconds = trace.slot_seconds or (run_seconds or 0) / count
    if not slot_seconds:
        raise ValueError("the --envelope file has no times: give the --duration to spread it over")
    in_a_second = min(round(_SHORTEST_STEP_SECONDS / slot_seconds), count // _FEWEST_STEPS)
    merged = max(-(-count // _MOST_STEPS), in_a_second if trace.slot_seconds else 1)
    edges = np.append(np.arange(0, count, merged), count)
    factors = np.add.reduceat(values, edges[:-1]) / np.diff(edges) / values.mean()
    note(
        f"the envelope has {len(factors):,} steps of {span(merged * slot_seconds)}, from "
        f"{factors.min():.3g} to {factors.max():.3g} times the mean rate, and then repeats"
    )
    return {
        "seconds": (edges * slot_seconds).tolist(),
        "factors": [float(f"{factor:.7g}") for factor in (*factors, factors[0])],
        "steps": True,
        "repeat": True,
    }
