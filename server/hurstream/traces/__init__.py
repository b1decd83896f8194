"""Files to samples and packets, and back."""

from hurstream.traces.read import read_trace, read_traces
from hurstream.traces.trace import Trace, TraceError

__all__ = ["Trace", "TraceError", "read_trace", "read_traces"]
