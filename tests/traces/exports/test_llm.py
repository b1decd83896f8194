"""Request traces for the benchmarks of language models, and the lengths in them."""

import csv
import io
import itertools
import json
from datetime import datetime

import numpy as np
import pytest
from scipy import stats

from hurstream.cli.generating.token_options import TokenOptions
from hurstream.traces.exports import llm
from hurstream.traces.exports.export import Export, ExportError
from tests.traces.exports import traffic

TIMES = np.array([0.0, 0.29, 0.29, 86_461.000125])
LENGTHS = [(1, 2), (16, 3), (17, 4), (100, 5)]
MIN_P_VALUE = 1e-3
PINNED = [[123, 554, 1134], [169, 92, 260]]  # the default lengths of seed 1, which may never change


def lines(writer, times=TIMES, seed=0):
    file = io.BytesIO()
    writer(file, [(times, np.ones(len(times)))], Export(1, 1, seed=seed, tokens=iter(LENGTHS)))
    return file.getvalue().decode().splitlines()


def lengths(count=5000, seed=1, **flags):
    return np.array(list(itertools.islice(TokenOptions(**flags).lengths(seed), count))).T


@pytest.mark.parametrize(
    ("writer", "stamps"),
    [
        (llm.write_mooncake, [0, 290, 290, 86_461_000]),
        (llm.write_guidellm, TIMES.tolist()),
        (llm.write_vllm, TIMES.tolist()),
    ],
)
def test_each_tool_gets_its_own_unit_of_time(writer, stamps):
    rows = list(map(json.loads, lines(writer)))
    assert [row["timestamp"] for row in rows] == stamps
    assert [(row["input_length"], row["output_length"]) for row in rows] == LENGTHS
    with pytest.raises(ExportError, match="no request"):
        lines(writer, TIMES[:0])


def test_vllm_gets_a_fresh_id_for_each_sixteen_tokens():
    runs = (lines(llm.write_vllm, seed=seed) for seed in (1, 2))
    ids = [json.loads(line)["hash_ids"] for run in runs for line in run]
    assert list(map(len, ids)) == [1, 1, 2, 7] * 2
    assert len(set().union(*ids)) == 22


def test_inference_perf_gets_azures_table():
    header, *rows = csv.reader(lines(llm.write_inference_perf))
    assert header == ["TIMESTAMP", "ContextTokens", "GeneratedTokens"]
    dates = [datetime.strptime(row[0], "%Y-%m-%d %H:%M:%S.%f") for row in rows]
    assert [(date - dates[0]).total_seconds() for date in dates] == TIMES.tolist()
    assert [(int(row[1]), int(row[2])) for row in rows] == LENGTHS


def test_lengths_follow_their_distributions():
    prompts, answers = lengths(input_tokens="lognormal:30000,40000", output_tokens="3-6")
    law = stats.lognorm(np.sqrt(np.log(25 / 9)), scale=18_000)
    assert law.stats() == pytest.approx((30_000, 40_000**2))
    assert stats.kstest(prompts, law.cdf).pvalue > MIN_P_VALUE
    assert set(answers) == {3, 4, 5, 6}
    assert stats.chisquare(np.bincount(answers)[3:]).pvalue > MIN_P_VALUE
    prompts, answers = lengths(input_tokens="128:3, 7:0, 2048:1", output_tokens="9")
    assert (set(prompts), set(answers)) == ({128, 2048}, {9})
    assert stats.binomtest((prompts == 128).sum(), len(prompts), 0.75).pvalue > MIN_P_VALUE
    assert lengths(input_tokens="lognormal:100,100,150")[0].max() == 150


def test_a_seed_fixes_the_lengths():
    assert lengths(3).tolist() == PINNED
    assert lengths(3, seed=2).tolist() != PINNED


@pytest.mark.parametrize("text", ["", "0", "9-3", "many", "5:0", "lognormal:0,1", "1e3", "9" * 400])
def test_lengths_that_make_no_sense_name_their_flag(text):
    with pytest.raises(ValueError, match="--output-tokens takes"):
        lengths(output_tokens=text)


@pytest.mark.parametrize("writer", [llm.write_vllm, llm.write_inference_perf])
def test_lengths_from_a_trace_keep_their_pairs(tmp_path, writer):
    (tmp_path / "trace").write_text("\n".join(lines(writer)))
    assert set(zip(*lengths(100, tokens_from=str(tmp_path / "trace")), strict=True)) == set(LENGTHS)


@pytest.mark.slow
def test_the_command_writes_each_request_of_the_stream(cli, tmp_path):
    keys = {"mean": 7, "unit": "requests"}
    traffic.export(cli, tmp_path / "a.jsonl", "--format", "guidellm", "--input-tokens", 9, **keys)
    rows = list(map(json.loads, (tmp_path / "a.jsonl").read_text().splitlines()))
    planned = traffic.packets(keys, spacing="random").times
    assert [row["timestamp"] for row in rows] == pytest.approx(planned, abs=1e-6)
    assert {row["input_length"] for row in rows} == {9}
    refused = cli("generate", "--rate", "1Mbit", "--count", 9, "--format", "mooncake")
    assert "--rate 50rps" in refused.stderr
