"""The formats of `hurstream generate`, and what each can take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath
from typing import Literal

from hurstream._notices import Notice
from hurstream.cli.output.terminal import warn

NAMES = (
    "text, csv, npy, pcap, pcap-ns, packets, mahimahi, pensieve, mgen, ditg, ns3, k6, "
    "mooncake, vllm, guidellm, inference-perf"
)

_BY_EXTENSION = {
    ".npy": "npy",
    ".csv": "csv",
    ".pcap": "pcap",
    ".mgn": "mgen",
    ".up": "mahimahi",
    ".down": "mahimahi",
}
_REQUESTS = ("requests", "packets")
# Plain text under one of these names would only be found out by the next program.
_MISLEADING = {".pcapng", ".cap", ".npz", ".json", ".gz", ".zip", ".xlsx", ".parquet"}
# So would it under these, but programs rely on that: they get it, with this advice.
_JSON_LINES = "for requests, give --format mooncake (for AIPerf), vllm or guidellm"
_DOUBTFUL = {".jsonl": _JSON_LINES, ".ndjson": _JSON_LINES, ".zst": "it is not compressed"}


@dataclass(frozen=True)
class Format:
    name: str
    write: Callable[..., object]
    takes: Literal["samples", "packets"]
    endless: bool = False  # whether it can be read while it is being written
    binary: bool = False
    addressed: bool = False
    sizes: str | None = None  # where the format dictates them
    units: tuple[str, ...] = ()  # where it cannot take them all
    flows: bool = False  # whether it tells them apart
    marks: bool = False  # whether it takes the sizes that requests carry
    tokens: bool = False  # whether a line is a request to a language model


def choose_format(name: str | None, output: str) -> Format:
    """The format called `name`, or else the one that the extension of `output` stands for."""
    from hurstream.models.contract.keys import suggestion
    from hurstream.traces.exports import ditg, k6, llm, mahimahi, mgen, ns3, pcap, pensieve, plain

    opportunity = str(mahimahi.OPPORTUNITY_BYTES)
    requests = partial(
        Format, takes="packets", endless=True, units=_REQUESTS, marks=True, tokens=True
    )
    capture = partial(
        Format, takes="packets", endless=True, binary=True, addressed=True, flows=True
    )
    formats = (
        Format("text", plain.write_text, "samples", endless=True),
        Format("csv", plain.write_csv, "samples", endless=True),
        Format("npy", plain.write_npy, "samples", binary=True),
        capture("pcap", pcap.write_pcap),
        capture("pcap-ns", partial(pcap.write_pcap, ticks_a_second=10**9)),
        Format("packets", plain.write_packet_csv, "packets", endless=True, flows=True, marks=True),
        Format("mahimahi", mahimahi.write_mahimahi, "packets", sizes=opportunity),
        Format("mgen", mgen.write_mgen, "packets", addressed=True),
        Format("ditg", ditg.write_ditg, "packets"),
        Format("ns3", ns3.write_ns3, "packets"),
        Format("k6", k6.write_k6, "samples", units=_REQUESTS),
        Format("pensieve", pensieve.write_pensieve, "samples", units=("bytes",)),
        requests("mooncake", llm.write_mooncake),
        requests("vllm", llm.write_vllm),
        requests("guidellm", llm.write_guidellm),
        requests("inference-perf", llm.write_inference_perf),
    )
    if name is None:
        extension = PurePath(output).suffix.lower()
        if advice := _DOUBTFUL.get(extension):
            warn([Notice("plain_text", f"the {extension} file gets one number a line: {advice}")])
        if extension in _MISLEADING:
            raise ValueError(f"no format goes with {extension}: give --format, one of {NAMES}")
        name = _BY_EXTENSION.get(extension, "text")
    for candidate in formats:
        if candidate.name.replace("-", "") == name.lower().replace("-", ""):  # also ns-3 and D-ITG
            return candidate
    raise ValueError(f"unknown --format {name!r}; {suggestion(name, NAMES.split(', '))}")
