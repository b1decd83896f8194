"""zstd, lz4, Parquet and workbooks."""

import io
import sys
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

from hurstream.traces import TraceError
from tests.traces.captures import pcap

VALUES = np.random.default_rng(1).uniform(1, 9, 40).round(3).tolist()
TIMES = [datetime(2024, 3, 14) + timedelta(minutes=5 * i) for i in range(40)]
TEXT = "".join(f"{time},{value}\n" for time, value in zip(TIMES, VALUES, strict=True)).encode()


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), file := io.BytesIO(), row_group_size=16)
    return file.getvalue()


def workbook(*sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("codec", ["zstd", "lz4"])
def test_packed(read, codec):
    def pack(data):
        return pa.compress(data, codec, asbytes=True)

    assert read(pack(TEXT[:500]) + pack(TEXT[500:])).values.tolist() == VALUES
    assert read(pack(pcap([(0, 60), (10**7, 70)]))).values.tolist() == [60, 70]
    with pytest.raises(TraceError, match="cut short"):
        read(pack(TEXT)[:-20])
    with pytest.raises(TraceError, match="is damaged"):
        read(pack(TEXT) + b"not a frame")


@pytest.mark.parametrize(
    "times",
    [
        pa.array(TIMES, pa.timestamp("ms")),
        pa.array(TIMES, pa.timestamp("ns", "Europe/Berlin")),
        pa.array([time - TIMES[0] for time in TIMES]),
        pa.array([str(time) for time in TIMES], pa.large_string()),
        pa.array(range(1_710_000_000, 1_710_012_000, 300), pa.uint32()),
    ],
)
def test_parquet(read, times):
    link = pa.array(["eth0"] * 40).dictionary_encode()
    data = parquet(tags=[[1]] * 40, time=times, link=link, bytes=[None, *VALUES[1:]])
    trace = read(data, where="link=eth0")
    assert (trace.values.tolist(), trace.slot_seconds, trace.unit) == (VALUES[1:], 300, "bytes")
    with pytest.raises(TraceError, match="damaged or cut short"):
        read(data[:-9])


def test_a_workbook(read):
    rows = [["Traffic"], [], ["Time", "eth0"], *zip(TIMES, VALUES, strict=True), ["Total", 200]]
    trace = read(workbook([["Read me"]], rows))
    assert (trace.values.tolist(), trace.slot_seconds) == (VALUES, 300)
    assert trace.warnings == ("read only sheet 'Sheet1' of 2", "left out 1 row of totals")


def test_a_workbook_names_the_extra_that_it_needs(read, monkeypatch):
    data = workbook([[1], [2]])
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(TraceError, match=r"hurstream\[xlsx\]"):
        read(data)


def test_a_link_type_other_than_ethernet_is_named(read):
    data = bytearray(pcap([(0, 60), (10**7, 70)]))
    assert read(bytes(data)).warnings == ()
    data[20] = 113
    assert "link type is Linux cooked, not Ethernet" in read(bytes(data)).warnings[0]
