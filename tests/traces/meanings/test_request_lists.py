"""Logs and tables with a row for each request, flow or point."""

import json
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from hurstream.traces import TraceError
from hurstream.traces.read import read_columns

START = 1_710_406_800
_random = np.random.default_rng(1)
MILLISECONDS = np.append(0, _random.exponential(400, 99).astype(int).cumsum())
SIZES = _random.integers(0, 4, 100) * _random.integers(100, 5000, 100)
REQUESTS = np.bincount(MILLISECONDS // 1000).tolist()
BYTES = np.bincount(MILLISECONDS // 1000, SIZES).tolist()


def each(write):
    """A line or JSON object for each request, from its time and size."""
    zone = timezone(timedelta(hours=1))
    times = (datetime.fromtimestamp(START + ms / 1000, zone) for ms in MILLISECONDS)
    rows = map(write, times, SIZES.tolist())
    return [row if isinstance(row, str) else json.dumps(row) for row in rows]


def web(time):
    return f"{time:%d/%b/%Y:%H:%M:%S %z}"


def iso(time):
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def caddy(time, size):
    request = {"method": "GET", "uri": "/", "headers": {"Accept": ["*/*"]}}
    return {
        "ts": time.timestamp(),
        "request": request,
        "bytes_read": 7,
        "size": size,
        "status": 200,
    }


def envoy(time, size):
    times = {"upstream_service_time": str(size % 9) if size else None, "start_time": iso(time)}
    return {**times, "bytes_received": 3, "bytes_sent": size, "response_code": 200, "duration": 4}


def nginx(time, size):
    sizes = {"body_bytes_sent": str(size), "request_time": f"0.0{size % 7}"}
    return {"remote_addr": "::1", **sizes, "time_local": web(time), "status": "200"}


LOGS = {
    "common": each(lambda t, s: f'h.example - bob [{web(t)}] "GET /a,b;c HTTP/1.0" 200 {s or "-"}'),
    "combined": each(
        lambda t, s: rf'::1 - - [{web(t)}] "GET /\" 404 9 HTTP/1.1" 200 {s} "-" "x, \"y\" 1" 0.2'
    ),
    "virtual host": each(lambda t, s: f'site:443 192.0.2.1 - - [{web(t)}] "-" 400 {s} "-" "-"'),
    "envoy": each(lambda t, s: f'[{iso(t)}] "POST /a HTTP/2" 204 - 154 {s} 226 100 "-" "x"'),
    "istio": each(
        lambda t, s: f'[{iso(t)}] "GET / HTTP/1.1" 200 - via_upstream - "-" 0 {s} 4 4 "-"'
    ),
    "iis": [
        "#Version: 1.0",
        "#Fields: date time cs-method cs-uri-stem sc-status sc-bytes cs-bytes time-taken",
        *each(lambda t, s: f"{t:%F %T} GET /a 200 {s} 80 15"),
    ],
    "caddy": each(caddy),
    "envoy's json": each(envoy),
    "nginx's json": each(nginx),
    "a json list": json.dumps(list(map(json.loads, each(caddy))), indent=1),
    "changing types": each(lambda t, s: caddy(t, s if s % 2 else str(s))),
}


@pytest.mark.parametrize("name", LOGS)
def test_an_access_log_gives_requests_or_bytes(read, name):
    trace = read(LOGS[name], slot_seconds=1)
    assert (trace.values.tolist(), trace.unit, trace.warnings) == (REQUESTS, "requests", ())
    trace = read(LOGS[name], slot_seconds=1, unit="bytes")
    assert (trace.values.tolist(), trace.unit, trace.warnings) == (BYTES, "bytes", ())


@pytest.mark.parametrize("name", ["common", "nginx's json"])
def test_slots_are_no_finer_than_the_stamps(read, name):
    lines = LOGS[name]
    trace = read([lines[9], *lines[:9], *lines[10:]])  # a line is written when its request ends
    assert (trace.values.tolist(), trace.slot_seconds) == (REQUESTS, 1)
    for slot_seconds in (0.01, 1.5):
        with pytest.raises(TraceError, match="steps of 1 s: --slot must be a multiple"):
            read(lines, slot_seconds=slot_seconds)


def test_packets_that_share_whole_seconds_get_such_slots(read):
    lines = ["time,size", *each(lambda t, s: f"{int(t.timestamp())},{s}")]
    assert read(lines).values.tolist() == BYTES
    assert "shorter slots mean nothing" in read(lines, slot_seconds=0.1).warnings[0]


@pytest.mark.parametrize(
    ("name", "stray", "warning"),
    [
        (
            "common",
            "2024/03/14 09:00:01 [notice] 1#1: start",
            "1 line with no request, from line 4",
        ),
        ("caddy", '{"ts": 1710406801.5, "msg": "renewed"}', "1 row with no request.method"),
        ("caddy", '{"ts": 1710406801.5, "requ', "1 line without a whole JSON object"),
    ],
)
def test_other_lines_are_left_out_and_counted(read, name, stray, warning):
    trace = read([*LOGS[name][:3], stray, "", *LOGS[name][3:]], slot_seconds=1)
    assert trace.values.tolist() == REQUESTS
    assert warning in trace.warnings[0]


def test_where_picks_requests(read):
    lines = each(lambda t, s: caddy(t, s) | {"status": 200 if s else 304})
    assert read(lines, where={"status": 304}).values.sum() == np.sum(SIZES == 0)
    assert read(lines, where=["status=304", "status=200"]).values.sum() == 100
    with pytest.raises(TraceError, match="holds 'GET', but not 'PUT'"):
        read(LOGS["common"], where="method=PUT")


def mooncake(time, size):
    ms = round((time.timestamp() - START) * 1000)
    return {"timestamp": ms, "input_length": size, "output_length": 9, "hash_ids": [1, 2]}


TRACES = {
    "azure": ["TIMESTAMP,ContextTokens,GeneratedTokens", *each(lambda t, s: f"{iso(t)},{s},9")],
    "mooncake": each(mooncake),
    "latencies": ["id,time,latency", *each(lambda t, s: f"x{s},{iso(t)},{s / 7}")],
    "paths": ["time,url", *each(lambda t, s: f"{t:%F %T},/{s % 2}")],
}


@pytest.mark.parametrize("name", TRACES)
def test_requests_without_sizes_need_no_column(read, name):
    trace = read(TRACES[name], slot_seconds=1)
    assert (trace.values.tolist(), trace.unit, trace.warnings) == (REQUESTS, "requests", ())


def test_a_column_of_requests_is_added_up(read):
    assert read(TRACES["azure"], slot_seconds=1, column="context").values.tolist() == BYTES


@pytest.mark.parametrize(("header", "row"), [("time,a,b", "{},{},7"), ("time,user", "{},{}")])
def test_a_guess_that_rows_are_requests_is_admitted(read, header, row):
    lines = [header, *each(lambda t, s: row.format(iso(t), s))]
    trace = read(lines, slot_seconds=1)
    assert trace.values.tolist() == REQUESTS
    assert "--unit requests confirms" in trace.warnings[0]
    assert read(lines, slot_seconds=1, unit="requests").warnings == ()


def test_an_export_saved_twice_is_not_a_log(read):
    lines = ["time,status,eth0", *(f"{t},up,{s}" for t, s in enumerate(SIZES))] * 2
    assert read(lines).values.tolist() == SIZES.tolist()


def test_rows_of_ones_are_counted_and_not_dropped_as_repeats(read):
    assert read(["time,n_seen", *each(lambda t, s: f"{t:%F %T},1")]).values.tolist() == REQUESTS


@pytest.mark.parametrize("name", ["azure", "mooncake"])
def test_named_columns_come_row_by_row(tmp_path, name):
    (path := tmp_path / "trace").write_text("\n".join(TRACES[name]))
    names = [("input_length", "contexttokens"), ("output_length", "GeneratedTokens")]
    assert [c.tolist() for c in read_columns(path, *names)] == [SIZES.tolist(), [9] * 100]
    with pytest.raises(TraceError, match="none of 'prompt' is among"):
        read_columns(path, ["prompt"])


def test_json_lines_of_samples(read):
    trace = read(json.dumps({"t": 5 * i, "bytes": v}) for i, v in enumerate([4, 1, None, 3]))
    assert (trace.values.tolist(), trace.slot_seconds, trace.unit) == ([4, 1, 2, 3], 5, "bytes")


def k6_points():
    for time, size in map(json.loads, each(lambda t, s: [iso(t), s])):
        for metric, value in (("http_reqs", 1), ("data_received", size), ("http_req_waiting", 0.5)):
            yield metric, time, value


def test_k6(read):
    table = ["metric_name,timestamp,metric_value,check,status"]
    table += [
        f"{m},{datetime.fromisoformat(t).timestamp() // 1:.0f},{v:f},,200"
        for m, t, v in k6_points()
    ]
    lines = ['{"type":"Metric","data":{"name":"http_reqs","type":"counter"},"metric":"http_reqs"}']
    lines += [
        json.dumps({"metric": m, "type": "Point", "data": {"time": t, "value": v, "tags": None}})
        for m, t, v in k6_points()
    ]
    for content, name in ((table, "metric_name"), (lines, "metric")):
        with pytest.raises(TraceError, match=f"3 series: give --where {name}=VALUE .*'http_reqs'"):
            read(content)
        trace = read(content, where={name: "http_reqs"}, slot_seconds=1)
        assert (trace.values.tolist(), trace.unit) == (REQUESTS, "requests")
        trace = read(content, column="data_received", slot_seconds=1)
        assert (trace.values.tolist(), trace.unit) == (BYTES, "bytes")


def test_zeek(read):
    head = [
        "#separator \\x09",
        "#unset_field\t-",
        "#fields\tts\tuid\torig_bytes\tresp_bytes\ttunnel",
    ]
    head += ["#types\ttime\tstring\tcount\tcount\tset[string]"]
    rows = each(lambda t, s: f"{t.timestamp():.6f}\tC{s}\t5\t{s or '-'}\t(empty)")[::-1]
    lines = [*head, *rows[:50], "#close\t2024-03-14-09-02-40", *head, *rows[50:]]
    assert read(lines, slot_seconds=1).values.tolist() == REQUESTS
    trace = read(lines, slot_seconds=1, column="resp_bytes")
    assert (trace.values.tolist(), trace.unit) == (BYTES, "bytes")
    assert trace.warnings == (f"counted {np.sum(SIZES == 0)} flows without a value as zero",)
    with pytest.raises(TraceError, match="one of 'orig_bytes', 'resp_bytes'"):
        read(lines, unit="bytes")


def test_nfdump_scales_large_numbers(read):
    lines = ["Date flow start  Duration Proto  Src IP Addr:Port  Dst IP Addr:Port  Packets Bytes F"]
    for second, size in enumerate(["46", "1.5 M", "80"]):
        lines += [
            f"2010-09-01 00:00:0{second}.459  0.0 UDP  10.0.0.1:1 ->  10.0.0.2:2  1  {size} 1"
        ]
    lines += ["Summary: total flows: 3, total bytes: 1.5 M", "Sys: 0.000s flows/second: 0.0"]
    assert read(lines, slot_seconds=1).values.tolist() == [46, 1.5e6, 80]
