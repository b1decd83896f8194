"""Stacked series are named, never averaged, and --where picks one."""

import json

import numpy as np
import pytest

from hurstream.traces import TraceError
from tests.traces.captures import pcap
from tests.traces.formats.test_formats import intervals, prometheus

WANTED, OTHER = np.random.default_rng(1).integers(100, 9999, (2, 30)).tolist()


def stacked(header, template, other="lo", wanted="eth0"):
    lines = [header]
    for index, values in enumerate(zip(OTHER, WANTED, strict=True)):
        date = f"2024-03-14T09:{index:02}:00Z"
        for turn, (name, value) in enumerate(zip((other, wanted), values, strict=True)):
            seconds = 60 * index
            lines += [template.format(t=seconds, late=seconds + 30 * turn, d=date, n=name, v=value)]
    return lines


INFLUX = stacked(
    "#group,false,false,true,true,false,false,true,true\n#default,_result,,,,,,,\n"
    ",result,table,_start,_stop,_time,_value,_field,interface",
    ",,0,2024-03-14T00:00:00Z,2024-03-15T00:00:00Z,{d},{v},bytes_recv,{n}",
)
STACKS = {
    "locust": (
        stacked("Timestamp,User Count,Type,Name,Total Count", "{t},5,,{n},{v}", "/a", "Aggregated"),
        {"where": "Name=Aggregated", "column": "Total"},
    ),
    "influxdb": (INFLUX, {"where": "interface=eth0"}),
    "one after the other": (
        sorted(stacked(" link,time,bytes,note", "{n},{d},{v},ok")),
        {"where": "link=eth0"},
    ),
    "numbered ports": (stacked("time,port,bytes", "{t},{n},{v}", 1, 2), {"where": {"port": 2}}),
    "no header": (stacked("", "x {d} {n} {v}"), {"where": "3=eth0"}),
    "taking turns": (stacked("time,device,in", "{late},{n},{v}"), {"where": "device=eth0"}),
    "by status": (
        stacked("time,status,count", "{d},{n},{v}", "ok", "bad"),
        {"where": "status=bad"},
    ),
    "json": (stacked("", '{{"t": {t}, "if": "{n}", "value": {v}}}'), {"where": "if=eth0"}),
}


@pytest.mark.parametrize("name", STACKS)
def test_stacked_series(read, name):
    lines, options = STACKS[name]
    with pytest.raises(TraceError, match=r"2 series: give .*--where \S+=VALUE"):
        read(lines, column=options.get("column"))
    trace = read(lines, **options)
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (WANTED, 60, ())


def test_a_series_that_starts_late_is_not_averaged_in(read):
    lines = stacked("time,link,in", "{t},{n},{v}")
    with pytest.raises(TraceError, match="2 series"):
        read([line for index, line in enumerate(lines) if index > 50 or ",lo," not in line])


def test_each_label_is_asked_for_in_turn(read):
    lines = [*INFLUX, "", *(line.replace("_recv", "_sent") for line in INFLUX)]
    with pytest.raises(TraceError, match="_field=VALUE with one of 'bytes_recv', 'bytes_sent'"):
        read(lines)
    with pytest.raises(TraceError, match="interface=VALUE with one of 'lo', 'eth0'"):
        read(lines, where="_field=bytes_sent")
    assert read(lines, where={"_field": "bytes_sent", "interface": "lo"}).values.tolist() == OTHER


def test_rows_that_are_not_kept_need_not_be_numbers(read):
    lines = [line + "x" * (",lo," in line) for line in stacked("time,link,in", "{t},{n},{v}")]
    assert read(lines, where="link=eth0").values.tolist() == WANTED


def test_a_second_table_with_other_columns_is_refused(read):
    with pytest.raises(TraceError, match="line 5 begins a table with other columns"):
        read(["time,in,out", "0,1,2", "1,1,2", "2,1,2", "time,out,in", "3,2,1"], column="in")


@pytest.mark.parametrize(
    ("content", "where", "message"),
    [
        (INFLUX, "interface", "needs COLUMN=VALUE"),
        (INFLUX, "nic=eth0", "--where 'nic' is none of"),
        (INFLUX, "interface=eth1", "holds 'lo', 'eth0', but not 'eth1'"),
        (pcap([(0, 60)]), "a=b", "takes no --where"),
        ("[1, 2]", "a=b", "no columns for --where"),
    ],
)
def test_a_wrong_condition(read, content, where, message):
    with pytest.raises(TraceError, match=message):
        read(content, where=where)


def test_long_prometheus_names_are_told_apart_and_warnings_shown(read):
    shared = {"__name__": "node_network_receive_bytes_total", "cluster": "a-long-name" * 9}
    answer = prometheus(
        *(
            {"metric": shared | {"device": name}, "values": list(enumerate(values))}
            for name, values in (("lo", OTHER), ("eth0", WANTED))
        )
    )
    answer = json.dumps(json.loads(answer) | {"warnings": ["one store did not answer"]})
    with pytest.raises(TraceError, match="""one of 'device="lo"', 'device="eth0"'"""):
        read(answer)
    for options in ({"where": "device=eth0"}, {"column": 'device="eth0"'}):
        trace = read(answer, **options)
        assert trace.values.tolist() == WANTED
        assert trace.warnings == ("Prometheus warns: 'one store did not answer'",)


def test_long_column_names_are_told_apart(read):
    with pytest.raises(TraceError, match=r"x in', 'x+ out'"):
        read([f"time,{'x' * 80} in,{'x' * 80} out", "0,1,2", "1,3,4"])


def test_iperf3s_error_event_is_shown(read):
    events = [{"event": "interval", "data": d} for d in intervals((0, 1, 5, 0), (1, 2, 6, 0))]
    error = {"event": "error", "data": "the server has terminated"}
    assert "the server has terminated" in read(map(json.dumps, [*events, error])).warnings[0]
    with pytest.raises(TraceError, match="the server has terminated"):
        read(map(json.dumps, [{"event": "start", "data": {}}, error]))


@pytest.mark.slow
def test_the_flag_may_be_repeated(cli, tmp_path):
    (path := tmp_path / "stack.csv").write_text(
        "\n".join(
            f"{t},{a},{b},{t * 7 % 11 + a + b}"
            for t in range(200)
            for a in (0, 50)
            for b in (0, 500)
        )
    )
    flags = ["--time-column", 1, "--column", 4, "--where", "2=50", "--where", "3=0", "--json"]
    report = json.loads(cli("estimate", path, *flags).stdout)
    assert (report["samples"], round(report["mean"])) == (200, 55)
