"""What a stream will cost, known before anything is computed."""

from hurstream.models.contract.spec import Spec
from hurstream.models.registry import parse_model
from hurstream.models.shaping.cells import exact_mean_bytes

_NANOSECONDS_PER_DRAW = 20.0
_TABLE_BYTES = 128 * 1024  # while the tables for a new H are being built
_BYTES_PER_POINT = 100  # of an envelope, in the spec and laid out


def footprint(spec: Spec) -> tuple[int, float]:
    """Rough upper estimates of a stream's peak bytes and of its nanoseconds per sample."""
    model = parse_model(spec)
    peak = _TABLE_BYTES + 8 * len(model.quantiles or ()) + model.peak_bytes
    peak += exact_mean_bytes(model)
    if model.envelope is not None:
        peak += _BYTES_PER_POINT * len(model.envelope.seconds)
    return peak, _NANOSECONDS_PER_DRAW * (model.work + model.marginal_work)
