"""A snapshot of a series, and what the helper process makes of it: an estimate, ready to send."""

import dataclasses
import logging
import pickle
from typing import NamedTuple

from hurstream._notices import Notice
from hurstream.estimators import Estimate
from hurstream.estimators.wavelet import Sketch
from hurstream.service.monitor.exposition import estimate_lines
from hurstream.service.monitor.needs import CopiedSamples, Needs, needs_of
from hurstream.service.monitor.targets import HurstTarget
from hurstream.service.monitor.verdicts import NO_ESTIMATE, UNJUDGED, judge
from hurstream.v1 import monitor_pb2 as pb

_MOST_FAINT = 0.25
_FAINT = Notice(
    "faint",
    "the envelope or a change of mean leaves little or no traffic in much of the window, so H may "
    "miss its target",
)

log = logging.getLogger(__name__)


class Snapshot(NamedTuple):
    name: str
    target: HurstTarget | None
    samples: int
    level: Sketch | None  # of the samples at a constant mean; None before the first
    sent: Sketch | None  # of the samples as they were sent
    faint_share: float
    recent: CopiedSamples | None


class Readout(NamedTuple):
    """Mostly bytes, which cost the server nothing to receive, to keep or to hand on."""

    samples: int
    mean: float
    hurst: tuple[float, float, float] | None  # with the ends of its interval
    usable: bool  # whether that H says anything
    verdict: str
    needs: Needs
    pickled: bytes  # the Estimate, or None
    message: bytes  # a pb.Series with the mean, the variance, the needs and the estimate
    lines: tuple[bytes, ...]  # for each of exposition.ESTIMATED


def read_all(snapshots: list[Snapshot]) -> list[Readout]:
    return [_read(snapshot) for snapshot in snapshots]


def _read(snapshot: Snapshot) -> Readout:
    count, mean, variance = snapshot.sent.summary if snapshot.sent else (0, 0.0, 0.0)
    estimate, target = _estimate(snapshot), snapshot.target
    tolerance = target.tolerance_at(estimate) if target and estimate else UNJUDGED
    if estimate and snapshot.faint_share > _MOST_FAINT:
        tolerance = UNJUDGED
        estimate = dataclasses.replace(estimate, warnings=(_FAINT, *estimate.warnings))
    fit = _message(estimate) if estimate else None
    figures = (mean, variance, tolerance if target and estimate else None) if count else ()
    needs = needs_of(snapshot.recent)
    peaks = [pb.PeakRate(**vars(peak)) for peak in needs.peaks]
    message = pb.Series(
        mean=mean, variance=variance, estimate=fit, capacity=needs.capacity, peaks=peaks
    )
    return Readout(
        snapshot.samples,
        mean,
        (estimate.hurst, estimate.low, estimate.high) if estimate else None,
        estimate is not None and "no_usable_hurst" not in estimate.warning_codes,
        judge(estimate, target, tolerance) if estimate else NO_ESTIMATE,
        needs,
        pickle.dumps(estimate),
        message.SerializeToString(),
        estimate_lines(snapshot.name, figures, estimate, needs),
    )


def _estimate(snapshot: Snapshot) -> Estimate | None:
    octaves = snapshot.target.octaves if snapshot.target else (None, None)
    try:
        return snapshot.level.estimate(octaves) if snapshot.level else None
    except Exception:  # one series must not cost the others their estimates
        log.exception("estimating failed", extra={"series": snapshot.name})
        return None


def _message(estimate: Estimate) -> pb.Estimate:
    first, last = estimate.octaves or (0, 0)
    return pb.Estimate(
        hurst=estimate.hurst,
        low=estimate.low,
        high=estimate.high,
        quality=estimate.quality or 0.0,
        first_octave=first,
        last_octave=last,
        diagram=[pb.OctavePoint(**vars(point)) for point in estimate.diagram],
        warnings=estimate.warnings,
        warning_codes=estimate.warning_codes,
        cycle_slots=estimate.cycle_slots,
        floor_share=estimate.floor_share,
    )
