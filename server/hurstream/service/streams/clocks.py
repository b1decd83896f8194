"""The clock of a named stream: sample i is due at `start_time` + i * `slot_seconds`."""

import math

from hurstream.models import Spec
from hurstream.service.errors import Invalid, PastTheEnd
from hurstream.service.limits import end_of
from hurstream.service.streams.pacing import MAX_LEAD_SECONDS

RESOLUTION_SECONDS = 1e-6  # a double holds a Unix time to a quarter of this
_LATEST_START = 10**10
# How far ahead of the clock samples are made for a paced reader: usually, and for a player with
# its lead on a crowded server.
_USUAL_SECONDS, _FURTHEST_SECONDS = 0.25, 2.5


def check_start_time(start_time: float) -> None:
    if not 0 <= start_time < _LATEST_START:
        raise Invalid("start_time", f"start_time must be a Unix time in seconds, not {start_time}")


def slot_at(moment: float, start_time: float, spec: Spec) -> int:
    """The slot that is in progress at a Unix time, or 0 before the start."""
    slots = (moment - start_time) / spec.slot_seconds
    return max(math.floor(slots + min(RESOLUTION_SECONDS / spec.slot_seconds, 0.5)), 0)


def joining_offset(name: str, moment: float, start_time: float, spec: Spec) -> int:
    offset = slot_at(moment, start_time, spec)
    if spec.length is not None and offset >= spec.length:
        problem = f"by its clock, {name!r} has played all its {spec.length:,} samples"
        raise PastTheEnd("offset", f"{problem}: name an offset to read them")
    return offset


def change_bounds(
    moment: float, start_time: float, spec: Spec, cursor: int, paced_to: int
) -> tuple[int, int]:
    """The earliest and the latest offset for a mean that is set at a Unix time.

    It begins at the present, but after what paced readers have been given, so that they all get the
    same samples. This replica's have got to `paced_to`. Of other replicas' only the cursor tells,
    unless an unpaced reader has taken that further than they could.
    """
    end = end_of(spec)

    def begun_within(seconds: float) -> int:
        later = moment + seconds
        return 0 if later < start_time else min(slot_at(later, start_time, spec) + 1, end)

    if paced_to > begun_within(MAX_LEAD_SECONDS + _FURTHEST_SECONDS):
        paced_to = 0  # a reader with such long chunks is as good as unpaced
    if cursor <= max(begun_within(_FURTHEST_SECONDS), paced_to):
        return min(slot_at(moment, start_time, spec), end), end
    offset = max(begun_within(_USUAL_SECONDS), paced_to)
    return offset, offset
