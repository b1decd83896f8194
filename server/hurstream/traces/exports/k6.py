"""A k6 `ramping-arrival-rate` scenario in JSON, with one step for each slot."""

import math
from decimal import Decimal
from typing import IO

from hurstream.traces.exports.export import Export, ExportError, Samples


def write_k6(file: IO[bytes], samples: Samples, export: Export) -> None:
    """Targets are whole, so `timeUnit` is one slot and fractions carry into the next slot.

    k6 ramps from one target to the next. A stage of no duration turns that into a step.
    """
    slot = f"{(Decimal(repr(export.slot_seconds)) * 1000).normalize():f}ms"
    file.write(
        f'{{\n  "executor": "ramping-arrival-rate",\n  "timeUnit": "{slot}",\n'
        '  "startRate": 0,\n  "stages": ['.encode()
    )
    separator, carry = "", 0.5
    for values in samples:
        if (values < 0).any():
            raise ExportError(
                "k6 cannot send a negative number of requests: give --rate, "
                "and a marginal other than normal"
            )
        for value in values.tolist():
            target = math.floor(carry + value)
            carry += value - target
            file.write(
                f'{separator}\n    {{"duration": "0s", "target": {target}}}, '
                f'{{"duration": "{slot}", "target": {target}}}'.encode()
            )
            separator = ","
    file.write(b"\n  ]\n}\n")
