"""Quantities as people type them, and spec files as people save them."""

import pytest
from typer.testing import CliRunner

from hurstream.cli.app import build_app
from hurstream.cli.flags.quantities import parse_count, parse_rate, parse_seconds
from hurstream.cli.specs.files import read_spec_file, write_spec_file
from hurstream.cli.specs.spec_options import SpecOptions
from hurstream.cli.specs.wanted import Traffic
from hurstream.models import parse_spec


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (parse_seconds, "10ms", 0.01),
        (parse_seconds, "1.5 min", 90),
        (parse_seconds, "2", 2),
        (parse_seconds, "1m30s", 90),
        (parse_seconds, "1h 2min 0.5s", 3720.5),
        (parse_count, "2^20", 1_048_576),
        (parse_count, "1e6", 10**6),
        (parse_count, "1_000k", 10**6),
        (parse_rate, "100Mbit", (12_500_000, "bytes")),
        (parse_rate, "100mbit", (12_500_000, "bytes")),
        (parse_rate, "1 Gbps", (125_000_000, "bytes")),
        (parse_rate, "2MiB/s", (2 * 2**20, "bytes")),
        (parse_rate, "1.5kpps", (1500, "packets")),
        (parse_rate, "50rps", (50, "requests")),
        (parse_rate, "50qps", (50, "requests")),
        (parse_rate, "2k/s", (2000, "requests")),
        (parse_rate, "3000rpm", (50, "requests")),
        (parse_rate, "180000/h", (50, "requests")),
    ],
)
def test_quantities(parse, text, value):
    assert parse(text, "--flag") == value


@pytest.mark.parametrize("parse", [parse_seconds, parse_count, parse_rate])
@pytest.mark.parametrize("text", ["", "-1", "nan", "1e999", "1,5", "10 parsecs", "0.5Mb", "1m30"])
def test_a_bad_quantity_names_its_flag(parse, text):
    with pytest.raises(ValueError, match="--flag needs"):
        parse(text, "--flag")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ['\r\n{"hurst": 0.7}\r\n', "# mine\r\nhurst = 0.7\r\n"])
def test_spec_files_in_any_unicode_encoding(tmp_path, text, encoding):
    (tmp_path / "spec").write_bytes(text.encode(encoding))
    assert read_spec_file(str(tmp_path / "spec")) == {"hurst": 0.7}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"hurst": 0.7,}', "line 1"),
        ('{"seed": 1, "seed": 2}', "twice"),
        ("[1]", "one object"),
        ("\n", "it is empty"),
    ],
)
def test_a_bad_spec_file_names_the_cause(tmp_path, text, cause):
    (tmp_path / "spec.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_spec_file(str(tmp_path / "spec.json"))


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_a_written_spec_reads_back_with_its_version(tmp_path, suffix):
    spec = parse_spec({"model": "fgn", "mean": 1 / 3, "mean_changes": [{"offset": 4, "mean": 1}]})
    write_spec_file(path := str(tmp_path / f"spec.{suffix}"), spec.to_dict())
    assert read_spec_file(path)["version"] == 1
    assert parse_spec(read_spec_file(path)) == spec


def test_flags_override_a_file_and_a_new_rate_keeps_the_burstiness(tmp_path):
    path = str(tmp_path / "spec.json")
    write_spec_file(path, {"model": "fft", "length": 9, "mean": 10, "std": 5, "hurst": 0.6})
    flags = {"rate": "8kbit", "slot": "100ms", "duration": "0.7s", "settings": ["marginal=gamma"]}
    traffic = Traffic.from_options(SpecOptions(spec=path, **flags))
    spec, count = traffic.spec, traffic.slots
    assert (spec.hurst, spec.mean, spec.std, spec.marginal) == (0.6, 100, 50, "gamma")
    assert spec.length == count == 7
    assert SpecOptions(spec=path, rate="8kbit", slot="1s", settings=["std=3"]).keys()["std"] == 3


def test_a_bare_slot_says_how_it_was_read(capsys):
    assert SpecOptions(slot="10").keys()["slot_seconds"] == 10
    assert "as 10 seconds; for milliseconds write 10ms" in capsys.readouterr().err
    SpecOptions(slot="10s").keys()
    assert not capsys.readouterr().err


@pytest.mark.parametrize("words", [[], ["generate"], ["play", "udp"]])
def test_h_is_help(words):
    result = CliRunner().invoke(build_app(), [*words, "-h"])
    assert (result.exit_code, result.output[:6]) == (0, "Usage:")


def test_a_replay_ends_with_its_trace_only_where_that_is_asked_for():
    keys = ["samples=1,2,3"]
    exact = SpecOptions("replay", settings=keys, exact_mean=True)
    assert Traffic.from_options(exact, whole_trace=True).slots == 3
    assert Traffic.from_options(SpecOptions("replay", settings=keys)).slots is None
    longer = SpecOptions("replay", settings=keys, count="7")
    assert Traffic.from_options(longer, whole_trace=True).slots == 7
    assert Traffic.from_options(SpecOptions(), whole_trace=True).slots is None
