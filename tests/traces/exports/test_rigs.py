"""Load rigs play our plans against a local server, whose log must match the plan."""

import json
import os
import subprocess
import sys
import time

import numpy as np
import pytest

from tests.locust.site import Site
from tests.needs import ROOT, program

pytestmark = pytest.mark.slow

LOAD = ("load", "--rate", "20rps", "--slot", "1s", "--set", "std=20", "--seed", 1, "--exact-mean")


def assert_follows(site, planned):
    """Request by request. Medians, so that a stall of the machine is no failure."""
    logged = np.sort([at for at, _ in site.requests])
    assert len(logged) == len(planned)

    def miss(times):
        errors = logged - times
        return np.median(np.abs(errors - np.median(errors)))

    steady = np.linspace(planned[0], planned[-1], len(planned))
    assert miss(planned) < miss(steady) / 5


def test_the_example_compares_three_loads_of_one_total(tmp_path):
    command = [sys.executable, ROOT / "examples/latency/compare.py", "--seconds", "3"]
    printed = subprocess.check_output(command, cwd=tmp_path)
    rows = [line.split() for line in printed.decode().splitlines()[1:4]]
    assert [row[:2] for row in rows] == [
        [at, "210"] for at in ("constant", "Poisson", "self-similar")
    ]
    assert all(float(row[2]) >= 10 for row in rows)  # the service's time for one request
    assert (tmp_path / "latency.png").read_bytes().startswith(b"\x89PNG")


class Model(Site):
    """A site that also completes prompts."""

    def __init__(self):
        super().__init__()
        self.bodies = []
        self.RequestHandlerClass = type("Completer", (self.RequestHandlerClass,), {"do_POST": post})


def post(handler):
    handler.server.requests.append((time.monotonic(), handler.path))
    body = handler.rfile.read(int(handler.headers["Content-Length"]))
    handler.server.bodies.append(json.loads(body))
    answer = b'{"object": "text_completion", "choices": [{"text": "the"}]}'
    handler.send_response(200)
    handler.send_header("Content-Type", "application/json")
    handler.send_header("Content-Length", len(answer))
    handler.end_headers()
    handler.wfile.write(answer)


def cache_with_a_tokenizer(cache):
    """Hugging Face's cache with `words`, which has one token a word, so nothing is downloaded."""
    folder, reference = cache / "models--words/snapshots/0", cache / "models--words/refs/main"
    folder.mkdir(parents=True)
    reference.parent.mkdir()
    reference.write_text(folder.name)
    words = ["?", "the", "and", "I", "to", "of", "a", "you", "my", "in"]
    model = {"type": "WordLevel", "unk_token": "?", "vocab": {at: n for n, at in enumerate(words)}}
    tokenizer = {"version": "1.0", "model": model, "pre_tokenizer": {"type": "WhitespaceSplit"}}
    (folder / "tokenizer.json").write_text(json.dumps(tokenizer | {"added_tokens": []}))
    (folder / "tokenizer_config.json").write_text('{"tokenizer_class": "PreTrainedTokenizerFast"}')
    return str(cache)


@pytest.mark.heavy
def test_aiperf_plays_a_mooncake_trace(cli, tmp_path):
    trace = tmp_path / "trace.jsonl"
    cli("generate", *LOAD, "--duration", "15s", "--format", "mooncake", "-o", trace)
    rows = list(map(json.loads, trace.read_text().splitlines()))
    command = [program("aiperf"), "profile", "--model", "any", "--endpoint-type", "completions"]
    command += ["--tokenizer", "words", "--ui", "none"]
    command += [
        "--input-file",
        trace,
        "--custom-dataset-type",
        "mooncake_trace",
        "--fixed-schedule",
    ]
    command += ["--no-gpu-telemetry", "--no-server-metrics", "--extra-inputs", "ignore_eos:true"]
    with Model() as site:
        offline = os.environ | {
            "HF_HUB_OFFLINE": "1",
            "HF_HUB_CACHE": cache_with_a_tokenizer(tmp_path),
        }
        subprocess.run([*command, "--url", site.url], cwd=tmp_path, env=offline, check=True)
    assert_follows(site, np.array([row["timestamp"] for row in rows]) / 1000)
    asked = sorted((len(np.ravel(at["prompt"])[0].split()), at["max_tokens"]) for at in site.bodies)
    assert asked == sorted((row["input_length"], row["output_length"]) for row in rows)
