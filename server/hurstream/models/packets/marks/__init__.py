"""Marks: the sizes that each request of a log's twin or replay carries.

A request's marks are one row of the log, so limits, favourite values and ties between marks hold.
The row follows from the seed, the request's slot and its rank in the slot, and so needs no state.
"""

from hurstream.models.packets.marks.marker import marker_bytes, marks_of, open_marks

__all__ = ["marker_bytes", "marks_of", "open_marks"]
