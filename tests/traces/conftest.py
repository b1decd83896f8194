import pytest

from hurstream.traces import read_trace


@pytest.fixture
def read(tmp_path):
    """Save text, lines or bytes, and read the file. Each line must be accounted for."""

    def save_and_read(content, name="trace", **options):
        if not isinstance(content, str | bytes):
            content = "".join(f"{line}\n" for line in content)
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        trace = read_trace(path, **options)
        assert "other" not in trace.warning_codes
        if trace.lines_used is not None and isinstance(content, str):
            lines = len(content.encode().splitlines())
            assert trace.lines_used + sum(trace.lines_skipped.values()) == lines
        return trace

    return save_and_read
