"""What calls return, and how each is read from its message."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from google.protobuf.message import Message
from numpy.typing import NDArray

from hurstream._notices import codes
from hurstream._wire.specs import spec_to_dict
from hurstream.client.errors import PreconditionError
from hurstream.v1 import monitor_pb2, traffic_pb2


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples from number `offset`. `spec` is the resolved spec; None from a pull.

    A pull that asks for `marks` has the sizes of the requests that `values` counts, in order.
    """

    offset: int
    values: NDArray[np.float64]
    spec: dict[str, Any] | None = None
    marks: dict[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Frame:
    """The same slots of several streams: row i of `values` begins at sample `offsets[i]`.

    `due_time` is when the first slot begins, in Unix seconds; None if no stream has a clock.
    """

    offsets: NDArray[np.int64]
    values: NDArray[np.float64]
    slot_seconds: float
    due_time: float | None = None


@dataclass(frozen=True, eq=False)
class PacketChunk:
    """Consecutive packets from number `offset`: seconds from the stream's start, and bytes.

    The chunk reaches to `end_seconds`, and is empty if that stretch holds no packet. The twin or
    replay of a log has `marks`: each request's sizes, under the names of the log's columns. With
    several flows, `flows` has the flow of each packet, from 0.
    """

    offset: int
    times: NDArray[np.float64]
    sizes: NDArray[np.int32]
    spec: dict[str, Any]
    end_seconds: float
    marks: dict[str, NDArray[Any]] = field(default_factory=dict)
    flows: NDArray[np.int32] | None = None


@dataclass(frozen=True)
class StreamInfo:
    """A named stream. `spec` replays it; `cursor` is just past the furthest sample handed out.

    With a `start_time`, in Unix seconds, sample i is due i slots after it for every paced reader.
    """

    name: str
    spec: dict[str, Any]
    cursor: int
    start_time: float | None = None


@dataclass(frozen=True)
class OctavePoint:
    """One point of the logscale diagram, with its 95% interval and the fit's value."""

    octave: int
    log2_energy: float
    low: float
    high: float
    fitted: float
    coefficients: int


@dataclass(frozen=True)
class SeriesEstimate:
    """A monitored series. `hurst` to `floor_share` are empty until there is enough data.

    `end_time` is the Unix time at which the last slot pushed with a `start_time` ends.
    `warning_codes` has a stable code for each warning; "other" from a server older than 1.2.
    A pushed series has the `capacity` that it needs and its `peaks`, each a span in seconds and
    the highest rate over it. Rates are a second; without `slot_seconds`, a slot stands for one.
    """

    name: str
    model: str | None
    target_hurst: float | None
    samples: int
    mean: float
    variance: float
    last_sample_seconds: float | None
    hurst: float | None = None
    low: float | None = None
    high: float | None = None
    quality: float | None = None
    octaves: tuple[int, int] | None = None
    diagram: tuple[OctavePoint, ...] = ()
    warnings: tuple[str, ...] = ()
    cycle_slots: float | None = None
    floor_share: float | None = None
    slot_seconds: float | None = None
    unit: str | None = None
    end_time: float | None = None
    warning_codes: tuple[str, ...] = ()
    source: str | None = None
    capacity: float | None = None
    peaks: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class ParameterInfo:
    """One key of a model's spec."""

    name: str
    type: str
    description: str
    default: Any
    range: str
    minimum: float | None
    maximum: float | None
    choices: tuple[str, ...]


@dataclass(frozen=True)
class ModelInfo:
    """A model. `kind` is "sequential" or "fixed-length"."""

    name: str
    kind: str
    summary: str
    parameters: tuple[ParameterInfo, ...]


def _optional(message: Message, name: str) -> float | None:
    return getattr(message, name) if message.HasField(name) else None


def floats(values: Any) -> NDArray[np.float64]:
    return np.require(values, np.float64, "W")


def marks(response: Any) -> dict[str, NDArray[Any]]:
    return {
        mark.name: floats(mark.values).astype(np.int64 if mark.whole else np.float64, copy=False)
        for mark in response.marks
    }


def pulled(response: traffic_pb2.PullResponse) -> Chunk:
    return Chunk(response.offset, floats(response.values), marks=marks(response))


def stream_info(stream: traffic_pb2.Stream) -> StreamInfo:
    start_time = _optional(stream, "start_time")
    return StreamInfo(stream.name, spec_to_dict(stream.spec), stream.cursor, start_time)


def created_stream(
    request: traffic_pb2.CreateStreamRequest, response: traffic_pb2.CreateStreamResponse
) -> StreamInfo:
    if request.HasField("start_time") and not response.stream.HasField("start_time"):
        problem = f"the server is older than 1.1, and has made {request.name!r} without a clock"
        raise PreconditionError(problem, "start_time")
    return stream_info(response.stream)


def frame(response: traffic_pb2.SubscribeManyResponse) -> Frame:
    offsets = np.array(response.offsets, np.int64)
    values = floats(response.values).reshape(len(offsets), -1)
    return Frame(offsets, values, response.slot_seconds, _optional(response, "due_time"))


def series_estimate(series: monitor_pb2.Series) -> SeriesEstimate:
    fit: dict[str, Any] = {}
    if series.HasField("estimate"):
        estimate = series.estimate
        fit = {
            "hurst": estimate.hurst,
            "low": estimate.low,
            "high": estimate.high,
            "quality": estimate.quality,
            "octaves": (estimate.first_octave, estimate.last_octave),
            "diagram": tuple(
                OctavePoint(at.octave, at.log2_energy, at.low, at.high, at.fitted, at.coefficients)
                for at in estimate.diagram
            ),
            "warnings": tuple(estimate.warnings),
            "warning_codes": tuple(estimate.warning_codes) or codes(estimate.warnings),
            "cycle_slots": _optional(estimate, "cycle_slots"),
            "floor_share": _optional(estimate, "floor_share"),
        }
    return SeriesEstimate(
        name=series.name,
        model=series.model or None,
        target_hurst=_optional(series, "target_hurst"),
        samples=series.samples,
        mean=series.mean,
        variance=series.variance,
        last_sample_seconds=_optional(series, "last_sample_seconds"),
        slot_seconds=_optional(series, "slot_seconds"),
        unit=series.unit or None,
        end_time=_optional(series, "end_time"),
        source=series.source or None,
        capacity=_optional(series, "capacity"),
        peaks=tuple((peak.seconds, peak.rate) for peak in series.peaks),
        **fit,
    )


def model_info(model: traffic_pb2.Model) -> ModelInfo:
    parameters = tuple(
        ParameterInfo(
            name=parameter.name,
            type=parameter.type,
            description=parameter.description,
            default=json.loads(parameter.default_json or "null"),
            range=parameter.range,
            minimum=_optional(parameter, "minimum"),
            maximum=_optional(parameter, "maximum"),
            choices=tuple(parameter.choices),
        )
        for parameter in model.parameters
    )
    return ModelInfo(model.name, model.kind, model.summary, parameters)
