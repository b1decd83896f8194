"""Every line is used, or is skipped for a reason: in what tools print, and with --where."""

import numpy as np
import pytest

from hurstream.traces import TraceError

RNG = np.random.default_rng(3)
SIZES = RNG.integers(100, 900, 40).tolist()
ROWS = [f"2024-06-03 09:00:{second:02},{size}" for second, size in enumerate(SIZES)]


def test_each_reason(read):
    lines = ["Report", "", "time,eth0", *ROWS[:20], "# restart", "link went down", "time,eth0"]
    lines += [*ROWS[20:], ",5", "Total (40 s),9", "Exported by the portal,", ","]
    trace = read(lines, to_seconds=35, slot_seconds=2)
    assert trace.values.tolist() == np.reshape(SIZES[:34], (-1, 2)).sum(1).tolist()
    assert trace.lines_used == 34
    assert trace.lines_skipped == {
        **{"title": 1, "blank": 2, "header": 2, "comment": 1, "text": 2, "summary": 1},
        **{"no_time": 1, "outside_window": 5, "incomplete_slot": 1},
    }
    assert trace.warning_codes == ("summary_rows", "other_lines", "no_time")


@pytest.mark.slow
def test_the_command_gives_the_account(cli, tmp_path):
    (tmp_path / "a.csv").write_text("\n".join(["Report", "time,eth0", *ROWS]))
    assert (
        "used 40 of 42 lines; skipped: 1 title, 1 header" in cli("queue", tmp_path / "a.csv").stderr
    )


@pytest.mark.parametrize("footer", ["(40 rows)", "40 rows in set", "done", "- - - - -"])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_footer_needs_no_warning(read, footer, separator):
    rows = [separator.join([f"{i / 2}", "7", str(size)]) for i, size in enumerate(SIZES)]
    trace = read([*rows, footer], column=3)
    assert (trace.values.tolist(), trace.warnings) == (SIZES, ())


def test_a_dated_title_is_no_row(read):
    trace = read(["2024-06-03 08:59:00 capture started", *(row.replace(",", " ") for row in ROWS)])
    assert (trace.values.tolist(), trace.lines_skipped) == (SIZES, {"title": 1})


def iperf3(streams):
    row = "[{:>3}] {:6.2f}-{:<6.2f} sec  {} KBytes  7.00 Mbits/sec    0    {}".format
    header = "[ ID] Interval           Transfer     Bitrate         Retr"
    lines = ["Connecting to host 192.0.2.1, port 5201", header + "  Cwnd"]
    lines.append(row(5, 0, 1, 999, "85 KBytes  (omitted)"))
    for second, size in enumerate(SIZES):
        lines += [row(5 + at, second, second + 1, size, "85 KBytes") for at in range(streams)]
        lines += [row("SUM", second, second + 1, streams * size, ""), "- - - -"] * (streams > 1)
    lines += [row(5, 40, 40.04, 3, ""), "- - - -", header]
    ends = [row(5, 0, 40.04, sum(SIZES), side) for side in ("sender", "receiver")]
    return [*lines, *ends, "", "iperf Done."]


def test_a_row_whose_interval_covers_the_others_is_a_summary(read):
    trace = read(iperf3(1), column="Transfer")
    assert (trace.values / 1024).tolist() == SIZES
    assert (trace.slot_seconds, trace.unit, trace.lines_skipped["summary"]) == (1, "bytes", 2)
    with pytest.raises(TraceError, match="--where ID=VALUE with one of '5', '6', 'SUM'"):
        read(iperf3(2), column="Transfer")
    assert (read(iperf3(2), column=5, where="ID=SUM").values / 2048).tolist() == SIZES


@pytest.mark.parametrize("more", ["", ",0.053,0,344,0.000,0"])
def test_the_same_in_csv_whose_last_row_is_longer(read, more):
    row = "202406030900{:02},192.0.2.2,5001,{:.1f}-{:.1f},{}".format
    lines = [row(i + 1, i, i + 1, size) for i, size in enumerate(SIZES)]
    trace = read([*lines, row(40, 0, 40, sum(SIZES)) + more], column=5)
    assert (trace.values.tolist(), trace.slot_seconds) == (SIZES, 1)


def test_a_rounded_sum_without_times_or_a_label(read):
    lines = [f"{size} kB / 1.00 sec" for size in SIZES]
    trace = read([*lines, f"{round(sum(SIZES), -1)} kB / 40.00 sec"], column=1)
    assert ((trace.values / 1000).tolist(), trace.lines_skipped) == (SIZES, {"summary": 1})


def test_a_sum_under_a_repeated_time(read):
    trace = read([*ROWS, f"2024-06-03 09:00:39,{round(sum(SIZES), -1)}"])
    assert (trace.values.tolist(), trace.warning_codes) == (SIZES, ("summary_rows",))


TIMES = np.sort(RNG.uniform(0, 4, 40)).round(6)


@pytest.mark.parametrize(
    "stamp", ["09:00:{:09.6f}", "2024-06-03 09:00:{:09.6f}", "17174052{:09.6f}"]
)
@pytest.mark.parametrize("verbose", [False, True])
def test_lines_of_prose_differ_in_length(read, stamp, verbose):
    ends = "192.0.2.1.40000 > 192.0.2.2.80:"
    usual = "Flags [.], seq 1:513, ack 1, win 502, options [nop,nop,TS val 5 ecr 9], length {}"
    others = [
        "Flags [S], seq 1, win 64, length {}",
        "UDP, length {}",
        usual + ": HTTP: GET / HTTP/1.1",
    ]
    says = [*others, *[usual] * 30, *others, *[usual] * 4]
    lines = ["listening on eth0, link-type EN10MB (Ethernet), snapshot length 262144 bytes"]
    for time, size, words in zip(TIMES, SIZES, says, strict=True):
        lines += [f"{stamp.format(time)} IP {ends} {words.format(size)}"]
        lines += ["\t0x0000:  4500 003c 1c46"] * verbose
    lines += ["40 packets captured", "0 packets dropped by kernel"]
    trace = read(lines, keep_packets=True)
    assert trace.packet_sizes.tolist() == SIZES
    assert np.diff(trace.packet_times) == pytest.approx(np.diff(TIMES), abs=1e-6)
    assert read(lines, unit="packets").values.sum() == 40


def simulation():
    """Trains of packets, each queued, sent and received on two hops."""
    times = np.cumsum(np.where(np.arange(80) % 20, 0.000832, 0.0217))
    steps = [(kind, hop) for hop in (0, 1) for kind in "+-r"]
    events = sorted(
        (time + 0.0031 * step, kind, hop, id)
        for id, time in enumerate(times)
        for step, (kind, hop) in enumerate(steps)
    )
    return [f"{k} {t:.6f} {h} {h + 1} tcp 1040 ------- 1 0.0 2.0 {n} {n}" for t, k, h, n in events]


@pytest.mark.parametrize(("where", "copies"), [([], 6), (["1=r"], 2), (["1=r", "3=1"], 1)])
def test_kinds_of_event_are_not_added_up_without_a_word(read, where, copies):
    trace = read(simulation(), column=6, where=where)
    assert trace.values.sum() == copies * 80 * 1040
    assert ("mixed_events" in trace.warning_codes) == (copies > 1)


@pytest.mark.parametrize("users", [3, 500])
@pytest.mark.parametrize("user", ["", "7\t"])
def test_where_picks_rows_before_their_shape_is_guessed(read, users, user):
    starts = 1717405200000 + np.sort(RNG.integers(0, 60_000, 300))
    ends = starts + RNG.integers(5, 900, 300)
    lines = ["RUN\texample.Sim\tsim\t1717405199700\t \t3.10.5"]
    lines += [f"USER\tBrowse\tSTART\t{1717405199800 + index}" for index in range(users)]
    lines += [f"REQUEST\t{user}\tHome\t{starts[i]}\t{ends[i]}\tOK\t " for i in np.argsort(ends)]
    trace = read(lines, where="1=REQUEST", unit="requests", slot_seconds=1)
    assert trace.values.tolist() == np.bincount((starts - starts[0]) // 1000).tolist()
    assert trace.lines_skipped == {"not_picked": users + 1}


@pytest.mark.parametrize("header", [["time,side,bytes,jitter,lost,sent"], []])
@pytest.mark.parametrize("side", ["client", "server"])
def test_rows_may_differ_in_length(read, header, side):
    lines = list(header)
    for second, size in enumerate(SIZES):
        lines += [f"{second}.5,client,{size}", f"{second}.5,server,{size - 1},0.053,0,344"]
    trace = read(lines, where=f"2={side}", column=3)
    assert (trace.values + (side == "server")).tolist() == SIZES


def test_two_names_over_a_date_and_two_numbers(read):
    lines = ["rx,tx", *(f"{row},{1000 - size}" for row, size in zip(ROWS, SIZES, strict=True))]
    trace = read(lines, column="rx")
    assert (trace.values.tolist(), trace.slot_seconds) == (SIZES, 1)
    assert trace.warning_codes == ("unnamed_date",)
    assert read(lines, decimal="point").values[0] == 1000 * SIZES[0] + 1000 - SIZES[0]


def test_intervals_are_finer_than_the_stamps_beside_them(read):
    row = "202406030900{:02},192.0.2.2,5001,{:.1f}-{:.1f},{}".format
    trace = read([row(i // 2, i / 2, i / 2 + 0.5, size) for i, size in enumerate(SIZES)], column=5)
    assert (trace.values.tolist(), trace.slot_seconds) == (SIZES, 0.5)
    two_runs = [row(i, i % 20, i % 20 + 1, size) for i, size in enumerate(SIZES)]
    assert read(two_runs, column=5).values.tolist() == SIZES


@pytest.mark.parametrize("before", ["Mon Jun  3 09:00:00 2024 ", "uplink:  "])
def test_what_iperf_puts_before_its_lines(read, before):
    trace = read([before + line for line in iperf3(1)], column="Bitrate")
    assert trace.values.tolist() == [7e6 / 8] * 40


ENDS = "192.0.2.1.40000 > 192.0.2.2.80:"
TCPDUMP = {
    "-q": f"{{}} IP {ENDS} tcp {{}}",
    "-v": "{} IP (tos 0x0, ttl 64, id 7, offset 0, flags [DF], proto TCP (6), length {})"
    f"\n    {ENDS} Flags [.], ack 1, length 0",
    "-x": f"{{}} IP {ENDS} UDP, length {{}}" + "\n\t0x0000:  4500 003c 7f00 0001" * 6,
    "-#": f"{{number:5}}  {{}} IP {ENDS} UDP, length {{}}",
}


@pytest.mark.parametrize("flag", TCPDUMP)
def test_tcpdump_with_its_flags(read, flag):
    rows = enumerate(zip(map("09:00:{:09.6f}".format, TIMES), SIZES, strict=True), 1)
    lines = [TCPDUMP[flag].format(*row, number=number) for number, row in rows]
    trace = read(lines, slot_seconds=0.1, keep_packets=True)
    assert (trace.packet_sizes.tolist(), trace.warnings) == (SIZES, ())


def test_tcpdump_may_print_gaps_for_times(read):
    rows = zip(np.diff(TIMES, prepend=TIMES[0]), SIZES, strict=True)
    lines = [f" 00:00:{gap:09.6f} IP {ENDS} UDP, length {size}" for gap, size in rows]
    trace = read(lines, slot_seconds=0.1, keep_packets=True)
    assert trace.packet_times == pytest.approx(TIMES - TIMES[0], abs=1e-6)
    assert trace.warning_codes == ("maybe_gaps",)


@pytest.mark.parametrize(
    ("head", "row", "column"),
    [
        ("09:00:00  IFACE  rxpck/s  rxkB/s", "09:{:02}:00  eth0  7.00  {}.0k", "rxkB/s"),
        ("09:00:00  rxpck/s  rxkB/s  IFACE", "09:{:02}:00  7.00  {}.0k  eth0", "rxkB/s"),
        ("----system---- -net/total-\n time | recv  send", "25-10 09:{:02}:00| {}k  60B", "recv"),
    ],
)
def test_short_rates_of_sar_and_dstat(read, head, row, column):
    trace = read([head, *map(row.format, range(1, 41), SIZES)], column=column)
    assert (trace.values.tolist(), trace.unit) == ([60 * 1024 * size for size in SIZES], "bytes")


def test_kinds_of_event_are_known_by_their_words(read):
    states = ["sent", "received"] * 20
    trace = read(["time,state,size", *map("{},{},{}".format, TIMES, states, SIZES)], slot_seconds=1)
    assert trace.warning_codes == ("mixed_events",)
