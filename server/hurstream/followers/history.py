"""The past of a Prometheus query as a trace, with the slots that a follower would push."""

import numpy as np

from hurstream.followers.intakes import Labels, open_intake
from hurstream.followers.naming import labelled_name
from hurstream.followers.prometheus_api import BadQuery
from hurstream.followers.prometheus_source import PrometheusSource, Wishes
from hurstream.followers.track import SlotRun
from hurstream.traces.slotting.counters import CUMULATIVE, never_falls
from hurstream.traces.trace import MAX_SLOTS, Reading, Trace, counted, listed, quoted, too_long


def read_history(source: PrometheusSource, wishes: Wishes, reading: Reading) -> Trace:
    """Of the query's one label set. `reading` takes the warnings, and reports the progress."""
    now = source.now()
    present = source.present(now)
    _refuse_several(present)
    if (meter := source.meter(wishes, now, reading.warnings.append)) is None:
        raise BadQuery("Prometheus has no series of three samples for this query")
    start, end = wishes.oldest(now, meter), source.settled(now, meter)
    if (steps := (end - start) / meter.interval_seconds) > MAX_SLOTS and wishes.history_seconds:
        raise too_long(f"--history spans {steps:,.0f} scrapes")
    intake = open_intake(meter)
    seen, runs = set(present), list[SlotRun]()
    for page in source.pages(start, end, meter, reading.progress):
        seen.update(page)
        _refuse_several(wanted := present or sorted(seen))
        if wanted and wanted[0] in page:
            runs += intake.add(page[wanted[0]])
    runs += intake.complete(last=True)
    if not runs:
        raise BadQuery("; ".join(["the query gave no whole slot in --history", *reading.warnings]))
    values = np.concatenate([run.values for run in runs])
    reading.warnings += intake.track.repairs.notices()
    ended = "left out {} that the query no longer gives; sum() would add them"
    reading.warn("ended_label_sets", len(seen) - 1, "label set", ended)
    if not meter.counter and never_falls(values):
        reading.warnings.append(CUMULATIVE)
    origin = f"{'the increases of ' * meter.counter}{quoted(source.query.text)} in Prometheus"
    return reading.outcome(values, meter.slot_seconds, meter.unit, origin)


def _refuse_several(sets: list[Labels]) -> None:
    if len(sets) > 1:
        shared = {key for key, _ in set.intersection(*map(set, sets))}
        names = listed([labelled_name("", labels, shared) for labels in sets], whole=True)
        raise BadQuery(
            f"the query gives {counted(len(sets), 'label set')}, and one is needed: "
            f"add them up with sum(...), or pick one of {names}"
        )
