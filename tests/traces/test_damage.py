"""Whatever is done to a file, reading gives finite samples or a one-line `TraceError`."""

import gzip
import json

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hurstream.traces import TraceError
from tests.traces.captures import pcap, pcapng
from tests.traces.formats import test_containers
from tests.traces.formats import test_formats as formats
from tests.traces.meanings import test_request_lists, test_stacks
from tests.traces.tables.test_spellings import SPELLINGS

pytestmark = pytest.mark.filterwarnings("error")

PACKETS = [(1_700_000_000 * 10**9 + i * i * 10**6, 60 + i) for i in range(12)]


def text(lines):
    return "".join(f"{line}\n" for line in list(lines)[:20]).encode()


FILES = {
    "pcap": pcap(PACKETS, snaplen=2),
    "pcapng": pcapng(PACKETS, ">"),
    "gzip": gzip.compress(pcap(PACKETS), mtime=0),
    "npy": formats.npy(formats.SIZES[:20].astype(float)),
    "column": text(formats.SIZES),
    "packets": text(formats.rows("{:.6f} {}")),
    "mahimahi": text(formats.MICROSECONDS // 1000),
    "wireshark": text(formats.wireshark("{0:.6f}")),
    "stacked": text(
        ["Series;Time;Value", *(f"{s};{t};{t},5 MB/s" for s in "ab" for t in range(6))]
    ),
    "utf-16": SPELLINGS["utf-16 with tabs"][:600],
    **{name: text(SPELLINGS[name]) for name in ("clean", "month first", "wireshark", "epoch ms")},
    "prometheus": formats.prometheus({"values": [[i, str(i % 3)] for i in range(9)]}).encode(),
    "iperf3": json.dumps(
        {"intervals": formats.intervals(*((i, i + 1, 9 - i, False) for i in range(4)))}
    ).encode(),
    "parts": text(
        ["year,month,day,hour,tz,in", *(f"2024,6,3,{t},{t // 9},{t % 7}" for t in range(19))]
    ),
    **{name: text(test_request_lists.LOGS[name]) for name in ("combined", "envoy", "caddy", "iis")},
    "mooncake": text(test_request_lists.TRACES["mooncake"]),
    "influxdb": text(test_stacks.INFLUX),
    "rates": text(formats.rows("{:.6f} 0.{}")),
    "thousands": text(["t,in", *(f"{t},{size:,}" for t, size in enumerate(formats.SIZES))]),
    "io,stat": text(["| Interval | Bytes |", *(f"| {t} <> {t + 1} | {t % 3} |" for t in range(9))]),
    "zstd": pa.compress(text(formats.SIZES), "zstd", asbytes=True),
    "parquet": test_containers.parquet(time=test_containers.TIMES[:9], value=range(9)),
    "xlsx": test_containers.workbook([[t, t % 3] for t in range(9)]),
}
QUICK = ("pcap", "pcapng", "npy", "clean", "packets", "prometheus")
NAMES = [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in FILES]
TOKENS = [b"\n", b",", b";", b'"', b"-", b".", b" ", b"e308", b"nan", b"9" * 12, b"\xff" * 4]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.binary(max_size=4) | st.sampled_from(TOKENS)),
    min_size=1,
    max_size=4,
)
OPTIONS = st.sampled_from(
    [
        {},
        {"difference": True},
        {"slot_seconds": 2.0, "keep_packets": True},
        {"column": 1},
        {"column": 2, "fill": "zero"},
        {"input_format": "gaps"},
        {"input_format": "samples", "to_seconds": 3},
        {"where": "2=1", "unit": "bytes"},
        {"time_column": 2, "decimal": "comma"},
    ]
)


def outcome(read, data, **options):
    try:
        trace = read(data, **options)
    except TraceError as error:
        message = str(error)
    else:
        assert len(trace.values)
        assert np.isfinite(trace.values).all()
        return trace
    assert "\n" not in message
    return None


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=120)
@given(edits=EDITS, options=OPTIONS, overwrite=st.booleans())
def test_corrupt_files(read, name, edits, options, overwrite):
    data = bytearray(FILES[name])
    for place, length, new in edits:
        at = int(place * len(data))
        data[at : at + (len(new) if overwrite else length)] = new
    outcome(read, bytes(data), **options)


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=40)
@given(share=st.floats(0, 1), options=OPTIONS)
def test_truncated_files(read, name, share, options):
    outcome(read, FILES[name][: int(share * len(FILES[name]))], **options)


@pytest.mark.parametrize("write", [pcap, pcapng])
def test_a_capture_cut_anywhere_gives_exactly_its_whole_packets(read, write):
    data = write(PACKETS[:4])
    ends = [len(write(PACKETS[:count])) for count in range(1, 5)]
    for cut in range(len(data)):
        trace = outcome(read, data[:cut], unit="packets")
        assert (trace.values.sum() if trace else 0) == sum(end <= cut for end in ends)
        assert not trace or bool(trace.warnings) == (cut not in ends)


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=8))
def test_any_floats_read_back_exactly(read, values):
    assert read(map(repr, values)).values.tolist() == values
