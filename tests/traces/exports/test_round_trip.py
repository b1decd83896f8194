"""Whatever is exported with times reads back with the same times and total."""

import io
import itertools

import numpy as np
import pytest

from hurstream.cli.generating.formats import NAMES, choose_format
from hurstream.traces.exports.export import Export

RNG = np.random.default_rng(6)
COUNTS = RNG.integers(1, 9, 60) * (np.arange(60) % 17 != 5)
# What the file itself cannot say.
FLAGS = {"pensieve": {"unit": "Mbit/s"}, "ditg": {"input_format": "gaps", "time_unit": "ms"}}
# The seconds to which a format rounds its times. MGEN spreads a slot's packets evenly.
TICKS = {"pcap-ns": 2e-9, "packets": 2e-9, "mahimahi": 1e-3, "ns3": 1e-3, "mooncake": 1e-3}


@pytest.mark.parametrize("slot", [0.02, 1, 60])
@pytest.mark.parametrize("name", sorted({*NAMES.split(", ")} - {"text", "npy"}))
def test_times_and_total(read, name, slot):
    form = choose_format(name, "-")
    size = int(form.sizes or 700)
    starts = np.repeat(np.arange(60), COUNTS)
    times = np.sort(starts + RNG.uniform(0.06, 0.94, len(starts))) * slot
    times[0] = 0  # for formats whose slots start at the first date
    unit = "bytes" if not form.units or "bytes" in form.units else "requests"
    amounts = COUNTS * (size if unit == "bytes" and name != "ditg" else 1.0)
    chunk = amounts if form.takes == "samples" else (times, np.full(len(times), size, np.int32))
    files = [io.BytesIO() for _ in range(2 if name == "ditg" else 1)]
    form.write(*files, [chunk], Export(slot, 60, unit, tokens=itertools.repeat((20, 5))))
    told = None if form.takes == "samples" else slot
    trace = read(
        files[0].getvalue(),
        f"out.{name}",
        slot_seconds=told,
        keep_packets=True,
        **FLAGS.get(name, {}),
    )
    assert trace.slot_seconds == slot
    assert trace.values == pytest.approx(amounts)
    if form.takes == "packets" and name != "mgen":
        kept = slice(None, -1 if name == "mahimahi" else None)  # whose last line closes the loop
        assert trace.packet_times[kept] == pytest.approx(times[kept], abs=TICKS.get(name, 2e-6))
