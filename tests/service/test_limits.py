"""Each limit, on a server whose memory is capped, and what cancelled or stalled calls hold."""

from contextlib import ExitStack, closing

import psutil
import pytest

from hurstream.client import InvalidArgumentError, LimitError
from hurstream.service.errors import OverLimit
from hurstream.service.memory import MemoryBudget
from tests.servers import Server, wait_for
from tests.service.samples import FGN, assert_identical, joined, local

MEMORY_CAP = 2 * 2**30
LIMITS = {
    "streams": 8,
    "series": 2,
    "calls": 6,
    "calls-per-client": 4,
    "chunk-size": 20_000,
    "block-length": 2**22,
    "memory-mib": 64,
    "replay": 10**6,
    "name-length": 20,
}
BLOCK = {"model": "fft", "seed": 1, "length": 2**19}


@pytest.fixture(scope="module")
def limited():
    flags = [word for limit, value in LIMITS.items() for word in (f"--max-{limit}", value)]
    with Server(*flags, memory_cap=MEMORY_CAP) as server:
        yield server


@pytest.fixture
def client(limited):
    """After each test, all that it held must have been given back."""
    with limited.client() as connected:
        yield connected
        wait_for(lambda: limited.metric("hurstream_open_calls") == 0)
        for stream in connected.list_streams():
            connected.delete_stream(stream.name)
        for series in connected.list_series():
            connected.delete_series(series.name)
    wait_for(lambda: limited.metric("hurstream_reserved_memory_bytes") == 0)


def hold_open(stack, feed):
    next(stack.enter_context(closing(feed)))


def test_streams(client):
    for number in range(8):
        client.create_stream(f"s{number}", FGN)
    with pytest.raises(LimitError, match="--max-streams"):
        client.create_stream("one more", FGN)
    client.delete_stream("s0")
    assert client.create_stream("one more", FGN).cursor == 0


def test_series(client):
    for name in ("a", "b", "a"):
        client.push(name, [1.0])
    with pytest.raises(LimitError, match="--max-series"):
        client.push("c", [1.0])
    client.delete_series("a")
    client.push("c", [1.0])


def test_open_calls(limited, client):
    with ExitStack() as stack:
        other = stack.enter_context(limited.client())
        for each, room, flag in ((client, 4, "per-client"), (other, 2, r"--max-calls\)")):
            for _ in range(room):
                hold_open(stack, each.generate(FGN, paced=True))
            with pytest.raises(LimitError, match=flag):
                each.list_streams()


def test_chunk_size(client):
    client.create_stream("edge", FGN)
    assert len(next(client.generate(FGN, count=10**5)).values) == 20_000
    for call in (
        lambda: next(client.generate(FGN, chunk_size=20_001)),
        lambda: next(client.generate_packets(FGN | {"mean": 1e4}, chunk_size=20_001)),
        lambda: next(client.subscribe("edge", chunk_size=20_001)),
        lambda: client.pull("edge", 20_001),
    ):
        with pytest.raises(InvalidArgumentError, match=r"20,000 samples \(--max-chunk-size"):
            call()
    assert client.get_stream("edge").cursor == 0


@pytest.mark.parametrize(("length", "flag"), [(2**22 + 1, "block-length"), (2**22, "memory-mib")])
def test_a_block_that_is_too_long(client, length, flag):
    with pytest.raises(LimitError, match=flag):
        next(client.generate(BLOCK | {"length": length}))
    with pytest.raises(LimitError, match=flag):
        client.create_stream("big", BLOCK | {"length": length})


@pytest.mark.slow
def test_total_block_memory_refuses_then_evicts_idle_blocks(client):
    names = [f"block{number}" for number in range(8)]
    pulled = dict.fromkeys(names, 0)
    spec = BLOCK | {"length": 2**20 - 2**18}

    def pull(name):
        try:
            chunk = client.pull(name, 10)
        except LimitError as refusal:
            return str(refusal)
        assert_identical(chunk.values, local(spec, 10, pulled[name]))  # a refusal claims nothing
        pulled[name] += 10
        return "served"

    for name in names:
        client.create_stream(name, spec)
    with ExitStack() as stack, pytest.raises(LimitError, match="--max-memory-mib"):  # noqa: PT012
        for _ in range(4):
            hold_open(stack, client.generate(BLOCK | {"length": 2**20}, paced=True))
    for name in names * 2:
        wait_for(lambda name=name: pull(name) == "served")


def test_replay_distance(client):
    client.create_stream("edge", FGN)
    assert next(client.generate(FGN, offset=10**6)).offset == 10**6
    for call in (
        lambda: next(client.generate(FGN, offset=10**6 + 1)),
        lambda: next(client.generate_packets(FGN | {"mean": 1e4}, offset=10**9)),
        lambda: next(client.subscribe("edge", offset=10**12)),
        lambda: client.pull("edge", 1, offset=10**12),
    ):
        with pytest.raises(LimitError, match="--max-replay"):
            call()
    assert client.get_stream("edge").cursor == 0


@pytest.mark.parametrize("name", ["x" * 21, "", "two\nlines", "\x1b[2J"])
def test_names(client, name):
    for call in (lambda: client.create_stream(name, FGN), lambda: client.push(name, [1.0])):
        with pytest.raises(InvalidArgumentError) as refusal:
            call()
        assert refusal.value.field == "name"


def test_cancelled_calls_give_back_what_they_held(limited, client):
    client.create_stream("edge", FGN)
    client.pull("edge", 20_000)
    with ExitStack() as stack:
        hold_open(stack, client.generate(BLOCK, paced=True))  # or it might end in the buffers
        hold_open(stack, client.generate_packets(FGN | {"mean": 1e4}))
        hold_open(stack, client.subscribe("edge", offset=0))
        assert limited.metric("hurstream_reserved_memory_bytes") > 8 * BLOCK["length"]
    assert limited.metric("hurstream_rpcs_total", code="INTERNAL") == 0


@pytest.mark.slow
def test_stalled_readers_hold_bounded_memory_and_block_nobody():
    with Server(memory_cap=MEMORY_CAP) as server, ExitStack() as stack:
        process, client = psutil.Process(server.process.pid), stack.enter_context(server.client())
        before = process.memory_info().rss
        for _ in range(100):
            hold_open(stack, stack.enter_context(server.client()).generate(FGN))
        sent = [-1]

        def all_stalled():
            assert len(joined(client.generate(FGN, count=30, paced=True))) == 30
            sent.append(server.metric("hurstream_sent_samples_total"))
            return sent[-1] - sent[-2] == 30

        wait_for(all_stalled, 120)
        # Each reserves a generator and three chunks of half a MiB, and a few room to read ahead.
        reserved = server.metric("hurstream_reserved_memory_bytes")
        assert process.memory_info().rss - before < reserved < 300 * 2**20


def test_bulk_readers_leave_memory_for_small_calls():
    budget = MemoryBudget(100)
    with pytest.raises(OverLimit):  # noqa: PT012
        while True:
            budget.lease_chunks(2**16)
    assert budget.lease(2**20).size == 2**20
