"""The in-process samples that a server's must equal, bit for bit."""

import numpy as np

from hurstream.models import open_stream

FGN = {"model": "fgn", "hurst": 0.8, "seed": 1}


def local(spec, count, offset=0):
    stream = open_stream(spec)
    stream.seek(offset)
    return stream.read(count)


def joined(chunks, offset=0):
    """The values of chunks that must follow one another from `offset` without gap or overlap."""
    parts = [np.empty(0)]
    for chunk in chunks:
        assert chunk.offset == offset
        offset += len(chunk.values)
        parts.append(chunk.values)
    return np.concatenate(parts)


def assert_identical(actual, expected):
    assert actual.shape == expected.shape
    assert actual.tobytes() == expected.tobytes()
