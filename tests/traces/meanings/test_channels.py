"""Several columns on the same slots, and the marks of a log's requests."""

import numpy as np
import pytest

from hurstream.traces import TraceError, read_traces
from hurstream.traces.files.cells import Unit
from hurstream.traces.tables.names import hinted_unit, level_unit

RNG = np.random.default_rng(5)
RATE, RTT = RNG.integers(1, 90, 60), RNG.integers(20, 70, 60)
LOSS = RNG.integers(0, 30, 60) / 4


@pytest.fixture
def several(tmp_path):
    def save_and_read(header, rows, columns="all", **options):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / "link.csv").write_text("\n".join(lines))
        return read_traces(tmp_path / "link.csv", columns, **options)

    return save_and_read


def link(**changed):
    columns = {"time": np.arange(60) / 2, "rate": RATE, "rtt": RTT, "loss": LOSS} | changed
    return "time,down_mbps,rtt_ms,loss_pct", list(zip(*columns.values(), strict=True))


def test_amounts_add_up_and_levels_average(several):
    down, rtt, loss = several(*link(), slot_seconds=1.5)
    assert [(t.name, t.unit, t.is_level, t.slot_seconds) for t in (down, rtt, loss)] == [
        ("down_mbps", "bytes", False, 1.5),
        ("rtt_ms", "ms", True, 1.5),
        ("loss_pct", "share", True, 1.5),
    ]
    assert down.values == pytest.approx(RATE.reshape(-1, 3).sum(1) * 125_000 / 2)
    assert rtt.values == pytest.approx(RTT.reshape(-1, 3).mean(1))
    assert loss.values == pytest.approx(LOSS.reshape(-1, 3).mean(1) / 100)
    assert "an amount" in down.description
    assert "a level in ms" in rtt.description


def test_columns_come_in_the_order_asked_and_a_kind_overrules_the_name(several):
    rtt, down = several(*link(), ["rtt", 2], kinds=["rtt=packets", "down=level"], slot_seconds=1)
    assert (rtt.unit, rtt.is_level, rtt.values.sum()) == ("packets", False, RTT.sum())
    assert (down.unit, down.is_level, down.values.sum()) == ("", True, RATE.sum() / 2)


def test_columns_of_unequal_length_keep_what_they_share(several):
    traces = several(*link(rate=["", "", *RATE[2:]], rtt=[*RTT[:50], *[""] * 10]))
    assert traces[0].values.tolist() == (RATE[2:50] * 62_500).tolist()
    assert traces[1].values.tolist() == RTT[2:50].tolist()
    assert traces[2].warning_codes == ("missing_at_ends",)


@pytest.mark.parametrize("hole", ["", -1])
def test_a_missing_delay_is_never_zero(several, hole):
    header, rows = link(rtt=[*RTT[:9], hole, *RTT[10:]])
    del rows[30]
    down, rtt, _ = several(header, rows, fill="zero")
    assert down.values[30] == 0
    assert rtt.values[[9, 30]].tolist() == [(RTT[8] + RTT[10]) / 2, (RTT[29] + RTT[31]) / 2]


@pytest.mark.parametrize("window", [{}, {"from_seconds": 4, "to_seconds": 21}])
def test_a_level_stays_beside_a_counters_increase(several, window):
    rows = zip(range(60), np.cumsum(RATE), RTT, strict=True)
    sent, rtt = several("time,tx_bytes,rtt_ms", rows, difference=True, **window)
    kept = slice(5, 21) if window else slice(1, None)
    assert (sent.values.tolist(), rtt.values.tolist()) == (RATE[kept].tolist(), RTT[kept].tolist())


def test_at_uneven_times_a_level_is_weighted_by_time(several):
    times = np.cumsum([0, *[0.4, 0.6] * 29, 0.4])
    down, rtt, _ = several(*link(time=times), slot_seconds=1)
    assert rtt.values == pytest.approx(RTT[1:59].reshape(-1, 2) @ [0.4, 0.6])
    assert down.values == pytest.approx(RATE[1:59].reshape(-1, 2) @ [0.4, 0.6] * 125_000)


def test_a_level_below_zero_keeps_its_sign(several):
    _, signal = several("time,bytes,RSRP", zip(range(60), RATE, -RTT, strict=True))
    assert (signal.values.tolist(), signal.warnings) == ((-RTT).tolist(), ())


@pytest.mark.parametrize(
    ("changed", "options", "message"),
    [
        ({"rtt": [*RTT[:9], *[""] * 51]}, {}, "leave out 'rtt_ms'"),
        ({"rtt": [3, *[""] * 58, 4]}, {}, "'rtt_ms', 58 of 60 rows have no value"),
        ({}, {"columns": ["rtt", "3"]}, "named twice"),
        ({}, {"kinds": "rtt=share"}, "does not fit the unit share"),
        ({}, {"kinds": "rtt=slow"}, "--kind needs amount, level"),
        ({}, {"columns": ["down", "loss"], "kinds": "rtt=ms"}, "no --column does"),
    ],
)
def test_refusals(several, changed, options, message):
    with pytest.raises(TraceError, match=message):
        several(*link(**changed), **options)


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        ("bandwidth_bps Rate(bps) bits_per_second rx_bits/s", Unit(0.125, "bytes", True)),
        ("bandwidth_kbps DL_Kbps kbit_s downKbps rxkbps rate_kbit", Unit(125, "bytes", True)),
        ("mbps mbps_3 down_mbps RX_MBPS tputMbps up.mbit/s", Unit(125_000, "bytes", True)),
        ("read_MBps rx_MB/s mbytes_per_sec write_MB_s", Unit(1e6, "bytes", True)),
        ("bytes_total ifInOctets bytesSent", Unit(1, "bytes")),
        ("size_KiB", Unit(1024, "bytes")),
        ("rx_pps packets_per_second", Unit(1, "packets", True)),
        ("lost_packets rx_pkts", Unit(1, "packets")),
        ("qps api_rps req/s", Unit(1, "requests", True)),
        ("bytes_per_packet requests_latency_ms b_s_x2y steps plan_B size_mb bytes/req", Unit()),
    ],
)
def test_a_unit_in_a_name(names, unit):
    assert {name: hinted_unit(name) for name in names.split()} == dict.fromkeys(names.split(), unit)


@pytest.mark.parametrize(
    ("names", "unit"),
    [
        ("rtt_ms Latency(ms) delayMs rtt_ms_avg jitter_msec", "ms"),
        ("delay_s latency_seconds", "s"),
        ("up_loss packet_loss lossRate drop_rate", "share"),
        ("LossPct loss(%) cpu_percent", "%"),
        ("rtt RSRP queue_len", ""),
        ("down_mbps avg_mbps avg_throughput lost_packets views requests_1 errors_per_s us", None),
    ],
)
def test_a_level_by_its_name(names, unit):
    assert {name: level_unit(name) for name in names.split()} == dict.fromkeys(names.split(), unit)


TIMES = np.round(RNG.uniform(0, 20, 60), 4)  # in no order
ORDER = np.argsort(TIMES)


def log(header, *columns):
    return [header, *(",".join(map(str, row)) for row in zip(TIMES, *columns, strict=True))]


@pytest.mark.parametrize(
    "names",
    [
        "ContextTokens,GeneratedTokens",
        "Request tokens,Response tokens",
        "input_length,output_length",
    ],
)
def test_tokens_are_kept_in_order_of_time(read, names):
    lines = log(f"time,{names},latency", RATE, RTT, LOSS)
    trace = read(lines, keep_packets=True, slot_seconds=1, from_seconds=3, to_seconds=17)
    prompt, answer = names.split(",")
    rows = ORDER[(TIMES[ORDER] >= 3) & (TIMES[ORDER] < 17)]
    assert trace.mark_roles == {"input_tokens": prompt, "output_tokens": answer}
    assert {name: marks.tolist() for name, marks in trace.marks.items()} == {
        prompt: RATE[rows].tolist(),
        answer: RTT[rows].tolist(),
    }
    assert trace.values.sum() == len(rows)
    assert not read(lines).marks


def test_rows_without_tokens_are_reported(read):
    lines = log("time,input_tokens,output_tokens", [0, "", "failed", *RATE[3:]], RTT)
    trace = read(lines, keep_packets=True, slot_seconds=1)
    assert trace.warnings == ("found 3 requests with no tokens in 'input_tokens'",)
    assert trace.marks["input_tokens"].sum() == RATE[3:].sum()


def test_bytes_are_kept_and_other_columns_on_request(read, several):
    plain = read(log("time,bytes", RATE), unit="requests", keep_packets=True)
    assert plain.marks["bytes"].tolist() == RATE[ORDER].tolist()
    line = '192.0.2.1 - - [03/Jun/2024:09:00:{:02} +0000] "GET / HTTP/1.1" 200 {}'.format
    access = read(map(line, TIMES.astype(int), RATE), keep_packets=True)
    sums = np.bincount(np.repeat(np.arange(20), access.values.astype(int)), access.marks["bytes"])
    assert sums.tolist() == np.bincount(TIMES.astype(int), RATE).tolist()
    lines = log("time,url,body_bytes_sent,latency,age", ["/a"] * 60, RATE, LOSS, RTT)
    one = read(lines, unit="requests", column="latency", keep_packets=True)
    assert list(one.marks) == ["body_bytes_sent", "latency"]
    (both,) = several(lines[0], [[line] for line in lines[1:]], ["age", "latency"])
    assert list(both.marks) == ["body_bytes_sent", "age", "latency"]
    assert both.marks["latency"].tolist() == LOSS[ORDER].tolist()
