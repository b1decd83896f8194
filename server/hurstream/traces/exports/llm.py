"""Request traces for the benchmarks of language-model servers: a time and two lengths a line."""

import itertools
import json
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hurstream._arrays import Integers
from hurstream._notices import Notice
from hurstream.traces.exports.export import Export, ExportError, FlowChunks, no_packets, ticks
from hurstream.traces.exports.tokens import MAX_TOKENS

TOKENS_A_HASH = 16  # vLLM's default

_START = datetime(2000, 1, 1)


def _requests(packets: FlowChunks, export: Export, tool: str) -> Iterator[tuple[int, int, int]]:
    """Each request's microsecond, and the tokens of its prompt and its answer."""
    seen = empty = 0
    for chunk in packets:
        lengths = _lengths(len(chunk[0]), export.by_role(chunk), export)
        sent = lengths.min(axis=1) > 0  # no server takes an empty prompt or gives an empty answer
        seen, empty = seen + len(sent), empty + len(sent) - int(sent.sum())
        yield from zip(
            ticks(chunk[0], 10**6)[sent].tolist(), *lengths[sent].T.tolist(), strict=True
        )
    if not seen:
        raise no_packets(tool, "request")
    lacking = "no tokens in the prompt or in the answer, as in the log"
    if empty == seen:
        raise ExportError(f"every request has {lacking}: give --input-tokens or --output-tokens")
    if empty:
        words = f"left out {empty:,} of {seen:,} requests, which have {lacking}"
        export.warnings.add(Notice("no_tokens", words))


def _lengths(count: int, marks: dict[str, NDArray[Any]], export: Export) -> Integers:
    """A row for each request. `export.tokens` gives what the marks do not."""
    lengths = np.empty((count, 2))
    if not {"input_tokens", "output_tokens"} <= marks.keys():
        lengths[:] = np.reshape(list(itertools.islice(export.tokens, count)), (count, 2))
        if (total := marks.get("tokens")) is not None:  # shared out as the drawn lengths are
            share = lengths[:, 0] / lengths.sum(axis=1)
            lengths[:, 0] = np.maximum(np.floor(total * share), total > 1)
            lengths[:, 1] = total - lengths[:, 0]
    for column, role in enumerate(("input_tokens", "output_tokens")):
        lengths[:, column] = marks.get(role, lengths[:, column])
    if count and lengths.max() > MAX_TOKENS:
        raise ExportError(f"a request has {lengths.max():,.0f} tokens, and may have {MAX_TOKENS:,}")
    return np.rint(lengths).astype(np.int64)


def _write(file: IO[bytes], time: float, prompt: int, answer: int, **more: object) -> None:
    row = {"timestamp": time, "input_length": prompt, "output_length": answer, **more}
    file.write(f"{json.dumps(row)}\n".encode())


def write_mooncake(file: IO[bytes], packets: FlowChunks, export: Export) -> None:
    for microsecond, prompt, answer in _requests(packets, export, "AIPerf"):
        _write(file, microsecond // 1000, prompt, answer)


def write_guidellm(file: IO[bytes], packets: FlowChunks, export: Export) -> None:
    for microsecond, prompt, answer in _requests(packets, export, "guidellm"):
        _write(file, microsecond / 1e6, prompt, answer)


def write_vllm(file: IO[bytes], packets: FlowChunks, export: Export) -> None:
    """Equal ids would mean a shared prefix, which the server would answer from its cache."""
    used = export.seed % 2**20 * 2**32  # so that another seed's run finds nothing cached either
    for microsecond, prompt, answer in _requests(packets, export, "vLLM"):
        first, used = used, used + -(-prompt // TOKENS_A_HASH)
        _write(file, microsecond / 1e6, prompt, answer, hash_ids=list(range(first, used)))


def write_inference_perf(file: IO[bytes], packets: FlowChunks, export: Export) -> None:
    """The CSV of Azure's public traces. Only the differences between its dates matter."""
    file.write(b"TIMESTAMP,ContextTokens,GeneratedTokens\n")
    for microsecond, prompt, answer in _requests(packets, export, "inference-perf"):
        date = _START + timedelta(microseconds=microsecond)
        file.write(f"{date.isoformat(' ', 'microseconds')},{prompt},{answer}\n".encode())
