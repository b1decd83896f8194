"""Every way of changing a stream, crossed with every other."""

import json
import math
from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from hurstream.models import open_stream
from tests.cli.scaling.conftest import CEILING, hurstream

SLOTS = 1200  # of the spec's own in a run
BLOCKS = 60  # that a run is judged in: each is a whole number of any slot below
SYNTHETIC = {
    "load": {"model": "load", "mean": 3.7, "std": 3.7},
    "poisson": {"model": "poisson", "mean": 3.7, "unit": "requests"},
    "fgn": {"model": "fgn", "mean": 37_000, "hurst": 0.7},
}
# Each as factors at the start, the middle and the end of the run. None is the spec's own.
ENVELOPES = [None, (2.3, 2.3, 2.3), (0.3, 1.9, 0.7)]
UNITS = {"mooncake": "requests", "k6": "requests", "pensieve": "bytes"}


@dataclass
class Case:
    model: str
    rate: float
    slot: float  # in the spec's own slots
    envelope: tuple | None
    exact: bool
    flows: int
    form: str
    seed: int


CASES = st.builds(
    Case,
    st.sampled_from(["requests", "link", "replay", *SYNTHETIC]),
    st.sampled_from([1, 0.37, 9.7]),
    st.sampled_from([1, 5, 0.2, 2.5]),
    st.sampled_from(ENVELOPES),
    st.booleans(),
    st.sampled_from([1, 7]),
    st.sampled_from(["npy", "csv", "packets", *UNITS]),
    st.integers(0, 2**32),
)


def amounts_in(path, form, unit, slot_seconds, count):
    """Each slot's amount, read as another program would."""
    if form == "npy":
        return np.load(path)
    if form == "csv":
        return np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
    if form == "pensieve":
        return np.loadtxt(path, usecols=1)[-count:] * 1e6 / 8 * slot_seconds
    if form == "k6":
        stages = json.loads(path.read_text())["stages"]
        return np.array([at["target"] for at in stages if at["duration"].strip("0ms")], float)
    if form == "mooncake":
        times = (
            np.array([json.loads(at)["timestamp"] for at in path.read_text().splitlines()]) / 1e3
        )
        sizes = None
    else:
        times, sizes = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    slots = np.minimum(times / slot_seconds + 1e-9, count - 1).astype(int)
    return np.bincount(slots, sizes if unit == "bytes" else None, count) * 1.0


def swings(amounts, levels, *, counts):
    """The variance of a block's rate over its level, without that of counting."""
    blocks, expected = (at.reshape(BLOCKS, -1).sum(axis=1) for at in (amounts, levels))
    expected = expected * blocks.sum() / expected.sum()
    return np.mean((blocks / expected - 1) ** 2), counts * np.mean(1 / expected)


def levels_of(keys, count, **changes):
    flat = {"model": "replay", "samples": [1], "envelope": keys.get("envelope")}
    return open_stream(flat | {"slot_seconds": keys["slot_seconds"]} | changes).read(count)


@settings(max_examples=120)
@given(CASES)
def test_a_run_has_its_rate_ceiling_and_bursts_or_is_refused(twins, tmp_path_factory, case):
    fitted = case.model not in SYNTHETIC
    keys = getattr(twins, case.model).keys if fitted else SYNTHETIC[case.model]
    keys = {"slot_seconds": 0.25, "unit": "requests" if case.model == "load" else "bytes"} | keys
    folder, unit, seconds = (
        tmp_path_factory.mktemp("run"),
        keys["unit"],
        SLOTS * keys["slot_seconds"],
    )
    (folder / "spec.json").write_text(json.dumps(keys))
    # A link's packets would be too many to list.
    rate = case.rate / (10_000 if case.model == "link" and case.form == "packets" else 1)
    slot, count = case.slot * keys["slot_seconds"], round(SLOTS / case.slot)
    flags = ["--spec", folder / "spec.json", "--rate", f"{rate}x", "--slot", f"{slot}s"]
    flags += ["--duration", f"{seconds}s", "--seed", case.seed, "--flows", case.flows]
    flags += ["--format", case.form, "-o", folder / "out", *["--exact-mean"] * case.exact]
    shape = {"slot_seconds": slot}
    if case.envelope:
        points = dict(zip([0, seconds / 2, seconds], case.envelope, strict=True))
        flags += ["--envelope", ",".join(f"{at}s:{factor}" for at, factor in points.items())]
        shape["envelope"] = {"seconds": list(points), "factors": case.envelope}
    refusal = None
    try:
        hurstream("generate", *flags)
    except ValueError as error:
        refusal = str(error)
    if UNITS.get(case.form, unit) != unit:
        assert refusal.startswith(f"{case.form} needs samples in")
        assert f"not in {unit}" in refusal
        return
    assert refusal is None
    amounts = amounts_in(folder / "out", case.form, unit, slot, count)
    assert len(amounts) == count
    assert amounts.min() >= 0
    if unit == "requests":
        assert (amounts == amounts.round()).all()
        assert math.gcd(*amounts.astype(int)) == 1

    # Text has nine digits or so, and each flow's bytes come in packets.
    slack = 1200 * case.flows * (case.form == "packets" and unit == "bytes") + 1e-5 * amounts.max()
    levels = levels_of(keys, count, **shape)
    total = rate * keys["mean"] * case.slot * levels.sum()
    if case.exact:
        assert abs(amounts.sum() - total) <= 0.5 + slack + 1e-5 * total * (case.form == "pensieve")
    else:  # long memory: the run is under a third of the trace of requests
        assert 1 / 2.5 < amounts.sum() / total < 2.5

    if case.model == "link":
        least, most = keys["rescaling"]["cycle_range"]
        ceilings = CEILING * rate * case.slot * levels / np.clip(levels, least, most)
        assert (amounts <= ceilings + case.flows * math.ceil(case.slot) + slack).all()

    # The swings of rate are those of the spec as it is, shared out between the flows. The ceiling
    # and the slot of a model that is not fitted bend them, hence the wide band.
    own = [open_stream(keys | {"seed": seed, "length": SLOTS}).read(SLOTS) for seed in range(9)]
    counts = unit == "requests"
    wanted = np.median(
        [np.subtract(*swings(at, levels_of(keys, SLOTS), counts=counts)) for at in own]
    )
    found, noise = swings(amounts, levels, counts=counts)
    assert 1 / 5 < found / (max(wanted, 0) / case.flows + noise) < 5
