"""One table inside an archive or under a JSON key."""

import gzip
import io
import json
import tarfile
import zipfile

import pytest

from hurstream.traces import TraceError, read_traces

VALUES = [(37 * index) % 101 for index in range(40)]
TIMES = [1717405200 + 60 * index for index in range(40)]
PAIRS = list(zip(TIMES, VALUES, strict=True))
ROWS = [{"time": time, "hits": value} for time, value in PAIRS]
CSV = "".join(f"{time},{value}\n" for time, value in PAIRS).encode()


def tar(files):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for name, data in files.items():
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize("pack", [tar, zipped, lambda files: gzip.compress(tar(files))])
def test_an_archive_of_one_file(read, pack):
    clutter = {"__MACOSX/._a.csv": b"\0", "d/README.md": b"about"}
    for data in (CSV, gzip.compress(CSV)):
        trace = read(pack({**clutter, "d/a.csv": data}))
        assert (trace.values.tolist(), trace.slot_seconds) == (VALUES, 60)
    with pytest.raises(TraceError, match=r"holds 'a\.csv', 'b\.csv': unpack it, or pipe one"):
        read(pack({"a.csv": CSV, "b.csv": CSV}))
    whole = pack({"a.csv": CSV * 20})
    with pytest.raises(TraceError, match=r"damaged|cut short"):
        read(whole[: len(whole) // 3])


@pytest.mark.parametrize(
    "document",
    [
        {"status": "ok", "error": None, "data": ROWS},
        {"meta": {"tags": ["a", "b"], "links": [{"page": 1}, {"page": 2}]}, "r": {"rows": ROWS}},
        {"results": [{"series": [{"name": "x", "columns": ["time", "hits"], "values": PAIRS}]}]},
        {"columns": ["hits"], "index": TIMES, "data": [[value] for value in VALUES]},
        {"Results": [{"Id": "m", "Timestamps": TIMES, "Values": VALUES}]},
        [{"target": "x", "datapoints": [pair[::-1] for pair in PAIRS]}],
        {"hits": dict(PAIRS)},
        {"time": dict(enumerate(TIMES)), "hits": dict(enumerate(VALUES))},
        {"start": TIMES[0], "step": 60, "hits": VALUES},
        {"meta": {"step": 60, "legend": ["in"]}, "data": [[value] for value in VALUES]},
        PAIRS,
    ],
)
def test_rows_under_a_key(read, document):
    trace = read(json.dumps(document, indent=1))
    assert (trace.values.tolist(), trace.slot_seconds, trace.warnings) == (VALUES, 60, ())


def test_several_tables_need_a_key(read):
    text = json.dumps({"in": ROWS[:30], "out": ROWS})
    with pytest.raises(
        TraceError, match=r"--column KEY or KEY\.NAME, where KEY is one of 'out', 'in'"
    ):
        read(text)
    assert read(text, column="in").values.tolist() == VALUES[:30]
    assert read(text, column="out.hits").values.tolist() == VALUES


def query(*hosts):
    result = [{"metric": {"host": h}, "values": PAIRS[i:]} for i, h in enumerate(hosts)]
    document = {"status": "success", "data": {"resultType": "matrix", "result": result}}
    return json.dumps(document, ensure_ascii=False)


def test_a_querys_series_are_channels(tmp_path):
    (tmp_path / "query.json").write_text(query("a", "b"))
    traces = read_traces(tmp_path / "query.json")
    assert [(trace.name, trace.values.tolist()) for trace in traces] == [
        ('{host="a"}', VALUES[1:]),
        ('{host="b"}', VALUES[1:]),
    ]


@pytest.mark.parametrize(
    ("host", "encoding"), [("узел", "cp1251"), ("東京", "shift_jis"), ("北京", "gbk")]
)
def test_json_in_a_legacy_encoding_needs_the_flag_only_for_its_text(read, host, encoding):
    data = query(host).encode(encoding)
    trace = read(data)
    assert (trace.values.tolist(), trace.warning_codes) == (VALUES, ("legacy_encoding",))
    with pytest.raises(TraceError, match="--encoding"):
        read(data, where={"host": host})
    assert host in read(data, encoding=encoding).description
    assert "Zürich" in read(query("Zürich").encode("cp1252")).description


@pytest.mark.parametrize("hosts", ["表", "表京"])
@pytest.mark.parametrize("as_lines", [False, True])
def test_half_a_letter_that_passes_for_a_backslash(read, hosts, as_lines):
    rows = [row | {"note": "東" + hosts[i % len(hosts)]} for i, row in enumerate(ROWS)]
    parts = [json.dumps(part, ensure_ascii=False) for part in (rows if as_lines else [rows])]
    data = "\n".join(parts).encode("shift_jis")
    with pytest.raises(TraceError, match="--encoding"):
        read(data)
    assert read(data, encoding="shift_jis").values.tolist() == VALUES
