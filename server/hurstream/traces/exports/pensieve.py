"""Link traces for Pensieve and other video-rate simulators: `seconds Mbit/s` on each line."""

from typing import IO

from hurstream.traces.exports.export import Export, ExportError, Samples
from hurstream.traces.exports.plain import write_timed_rows


def write_pensieve(file: IO[bytes], samples: Samples, export: Export) -> None:
    """Times have a decimal at least, since 0, 1, 2 would pass for the numbers of the rows."""
    write_timed_rows(file, _megabits(samples, export.slot_seconds), export, "\t", 1)


def _megabits(samples: Samples, slot_seconds: float) -> Samples:
    carried = False
    for values in samples:
        if (values < 0).any():
            raise ExportError("a link has no negative capacity: give a marginal other than normal")
        carried = carried or bool(values.any())
        yield values * 8 / (slot_seconds * 1e6)
    if not carried:
        raise ExportError(
            "the link is silent throughout, and a simulator would wait for ever: "
            "raise --rate or --duration"
        )
