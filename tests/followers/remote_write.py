"""Native histograms for a real Prometheus, which takes them only as protobuf."""

import struct
import urllib.request

import pyarrow as pa

FLAGS = ("--web.enable-remote-write-receiver", "--enable-feature=native-histograms")


def _varint(number):
    groups = [number >> shift & 127 for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes(group | 128 for group in groups[:-1]) + bytes(groups[-1:])


def _field(number, value):
    if isinstance(value, bytes):
        return _varint(number << 3 | 2) + _varint(len(value)) + value
    if isinstance(value, float):
        return _varint(number << 3 | 1) + struct.pack("<d", value)
    return _varint(number << 3) + _varint(value)


def write_histograms(url, name, times, counts):
    """Every observation falls into one bucket, and is 1."""
    series = _field(1, _field(1, b"__name__") + _field(2, name.encode()))
    for time, count in zip(times, map(int, counts), strict=True):
        bucket = _field(11, _field(2, 1)) + _field(12, 2 * count)  # a span, and a zigzag count
        totals = _field(1, count) + _field(3, float(count)) + _field(6, 0)
        series += _field(4, totals + bucket + _field(15, round(1000 * time)))
    body = pa.compress(_field(1, series), "snappy", asbytes=True)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    opener.open(f"{url}/api/v1/write", body, timeout=30).close()
