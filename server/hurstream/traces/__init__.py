"""Files to samples and packets, and back."""

from typing import TYPE_CHECKING

from hurstream.traces.trace import Trace, TraceError

if TYPE_CHECKING:
    from hurstream.traces.read import read_trace, read_traces

__all__ = ["Trace", "TraceError", "read_trace", "read_traces"]


def __getattr__(name: str) -> object:
    """The readers load on first use, so that writing a file does not wait for them."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hurstream.traces import read

    return getattr(read, name)
