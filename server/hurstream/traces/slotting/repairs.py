"""What was mended or left out on the way from readings to slots."""

from collections import Counter
from typing import SupportsInt

from hurstream._notices import Notice
from hurstream.traces.trace import counted

_WORDS = {
    "stray_time": ("row", "left out {} whose time is far from that of the rows around it"),
    "late_rows": ("row", "left out {} whose time had passed; if series are stacked, give --where"),
    "repeated_time": ("row", "averaged {} with a repeated time"),
    "rows_too_close": ("row", "merged {} too close to another"),
    "low_reading": ("low reading", "left out {} of a counter that then went on as before"),
    "high_reading": ("high reading", "left out {} of a counter that then went on as before"),
    "counter_wrapped": ("time", "the counter wrapped at 2^32 {}"),
    "counter_reset": ("time", "the counter was reset {}"),
    "counter_fell": ("time", "the total fell a little {}"),
    "filled_readings": ("missing reading", "filled {} evenly"),
    "filled_values": ("missing value", "filled {} by interpolation"),
    "filled_zeros": ("missing value", "filled {} with zero"),
    "closed_gap": ("slot", "left out {} in a gap that cannot be filled"),
    "member_ended": ("member", "{} of the sum fell silent, which counts as no traffic"),
    "member_late": ("increase", "left out {} that came after the rest of the sum"),
    "damaged_lines": ("line", "skipped {}"),
    "already_stored": ("slot", "the server skipped {} from before the series' end"),
}


class Repairs:
    """A count for each warning's code."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()

    def add(self, code: str, count: SupportsInt = 1) -> None:
        if int(count):
            self.counts[code] += int(count)

    def notices(self) -> list[Notice]:
        return [
            Notice(code, text.format(counted(self.counts[code], noun)))
            for code, (noun, text) in _WORDS.items()
            if code in self.counts
        ]
