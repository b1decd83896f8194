"""From a log to the files of load rigs, with each request's sizes."""

import csv
import io
import itertools
import json

import numpy as np
import pytest

from hurstream.cli.generating.token_options import TokenOptions
from hurstream.models.packets import open_packets
from hurstream.traces.exports import llm, plain
from hurstream.traces.exports.export import Export, ExportError
from tests.models.packets import logs

TIMES, FRAMES = np.array([0.1, 0.2, 0.3]), np.full(3, 1200, np.int32)
ROLES = {"input_tokens": "in", "output_tokens": "out"}


def requests(marks, roles, **flags):
    options, file = TokenOptions(**flags), io.BytesIO()
    export = Export(1, 1, tokens=options.lengths(1), marks=(*marks,), roles=options.heeded(roles))
    llm.write_mooncake(file, [(TIMES, FRAMES, *map(np.array, marks.values()))], export)
    rows = map(json.loads, file.getvalue().splitlines())
    return [(row["input_length"], row["output_length"]) for row in rows], export.warnings


def test_a_token_flag_overrules_its_own_mark_alone():
    marks = {"out": [4, 5, 6], "in": [7, 8, 9]}
    assert requests(marks, ROLES) == ([(7, 4), (8, 5), (9, 6)], set())
    assert requests(marks, ROLES, output_tokens="33")[0] == [(7, 33), (8, 33), (9, 33)]


def test_a_total_of_tokens_is_shared_between_prompt_and_answer():
    lengths, _ = requests({"all": [2, 777, 9001]}, {"tokens": "all"})
    assert list(map(sum, lengths)) == [2, 777, 9001]


def test_requests_without_tokens_are_left_out_and_counted():
    lengths, [warning] = requests({"in": [7, 0, 9], "out": [0, 5, 6]}, ROLES)
    assert (lengths, warning.code, "2 of 3" in warning) == ([(9, 6)], "no_tokens", True)
    with pytest.raises(ExportError, match="--output-tokens"):
        requests({"in": [7, 8, 9], "out": [0, 0, 0]}, ROLES)


def test_tokens_from_leaves_rows_without_tokens_out(tmp_path, capsys):
    (path := tmp_path / "log.csv").write_text("input_tokens,output_tokens\n5,0\n7,3\n0,0\n")
    assert set(itertools.islice(TokenOptions(tokens_from=str(path)).lengths(1), 50)) == {(7, 3)}
    assert "2 of the 3 rows" in capsys.readouterr().err


def test_the_names_of_marks_stay_text_in_a_table_of_packets():
    names, file = ("size", '=1+1,"x"'), io.BytesIO()
    chunk = TIMES, FRAMES, np.array([0, 7, 2**40]), np.array([0.5, 1.5, 2.5])
    plain.write_packet_csv(file, [chunk], Export(1, 1, marks=names, roles={"bytes": "size"}))
    header, *rows = csv.reader(file.getvalue().decode().splitlines())
    assert header == ["time", "size", "size mark", '\'=1+1,"x"']
    assert rows[2] == ["0.300000000", str(2**40), str(2**40), "2.5"]


def write_log(path, header, columns):
    counts, _ = logs.log()
    places = np.random.default_rng(0).random(counts.sum())
    times = np.sort(np.repeat(np.arange(len(counts)), counts) + places) * logs.SLOT
    np.savetxt(path, np.column_stack([times, *columns]), "%.10g", ",", header=header, comments="")
    return times


@pytest.mark.slow
def test_two_commands_lead_from_a_log_to_ten_times_its_traffic(cli, tmp_path):
    log, twin, (_, rows) = tmp_path / "log.csv", tmp_path / "twin.json", logs.log()
    times = write_log(log, "time,prompt_tokens,completion_tokens,seconds", rows.T)
    report = cli("fit", log, "--slot", "300ms", "-o", twin).stdout
    assert "keeps its prompt_tokens and completion_tokens." in report
    assert "completion_tokens queue" in report
    flags = ("--rate", "10x", "--duration", "5m", "--exact-mean", "--format", "mooncake")
    done = cli("generate", "--spec", twin, *flags)
    assert "warning" not in done.stderr
    lines = list(map(json.loads, done.stdout.splitlines()))
    assert len(lines) == pytest.approx(10 * 300 * len(times) / times[-1], rel=0.002)
    lengths = [(line["input_length"], line["output_length"]) for line in lines]
    assert set(lengths) <= set(map(tuple, rows[:, :2]))


@pytest.mark.slow
def test_a_plan_has_the_logs_bytes_and_the_columns_asked_for(cli, tmp_path):
    log, spec, (_, rows) = tmp_path / "log.csv", tmp_path / "replay.json", logs.log()
    write_log(log, "time,bytes,latency", [1000 * rows[:, 0], rows[:, 2]])
    flags = ("--unit", "requests", "--column", "latency", "--slot", "300ms", "--model", "replay")
    assert cli("fit", log, *flags, "-o", spec).returncode == 0
    done = cli("generate", "--spec", spec, "--format", "packets")
    assert (done.stdout.partition("\n")[0], done.stderr) == ("time,size,bytes,latency", "")
    plan = np.loadtxt(io.StringIO(done.stdout), delimiter=",", skiprows=1)
    assert np.array_equal(plan[:, 1], 1000 * rows[: len(plan), 0])
    assert np.array_equal(plan[:, 3], rows[: len(plan), 2])
    assert plan[:, 0] == pytest.approx(
        open_packets(json.loads(spec.read_text())).read(len(plan)).times
    )
    sized = cli("generate", "--spec", spec, "--format", "packets", "--sizes", 99, "--count", 9)
    assert {line.split(",")[1] for line in sized.stdout.splitlines()} == {"size", "99"}
