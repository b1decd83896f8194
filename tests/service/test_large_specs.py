"""Specs of megabytes: in the memory budget, under the message limit, and at any offset."""

import numpy as np
import pytest

from hurstream.client import EndOfStreamError, InvalidArgumentError, LimitError
from hurstream.models import parse_spec
from hurstream.models.footprint import footprint
from hurstream.models.packets import open_packets
from hurstream.models.warm import least_keys
from tests.servers import Server
from tests.service.samples import FGN, assert_identical, joined, local

TWIN = {"model": "twin", "seed": 1, **least_keys("twin")}
LONGEST = {"model": "replay", "seed": 1, "samples": np.arange(2.0**18).tolist()}
MEDIUM = LONGEST | {"samples": LONGEST["samples"][: 2**15]}  # 1 MiB as Python floats
RESERVED = "hurstream_reserved_memory_bytes"


def test_the_first_chunk_and_the_spec_do_not_pass_the_message_limit(client, name):
    client.create_stream(name, LONGEST)
    span = {"count": 2**18, "chunk_size": 2**18}
    for feed in (client.generate(LONGEST, **span), client.subscribe(name, **span)):
        (chunk,) = feed
        assert chunk.values.tolist() == chunk.spec["samples"] == LONGEST["samples"]
    client.delete_stream(name)
    empty, full = client.generate_packets(LONGEST, **span)
    assert (len(empty.times), empty.end_seconds, full.offset) == (0, 0, 0)
    assert_identical(full.times, open_packets(LONGEST).read(2**18, np.inf).times)


@pytest.mark.parametrize("odd", [True, "7", None, 10**400, [1.0]])
def test_one_odd_item_in_a_long_list_is_named(client, odd):
    with pytest.raises(InvalidArgumentError, match="samples must be a list, each item a number"):
        client.generate(MEDIUM | {"samples": [*MEDIUM["samples"], odd]})


def test_a_page_of_streams_does_not_pass_it_either(client, name):
    """0.9 MiB of specs and then one of 3.2 MiB."""
    count = 65_000
    envelope = {"seconds": list(range(count)), "factors": [1] * count}
    changes = [{"offset": 2**40 + at, "mean": 1} for at in range(10_000)]
    specs = [LONGEST | {"samples": LONGEST["samples"][:120_000]}]
    specs += [LONGEST | {"envelope": envelope, "mean_changes": changes}]
    names = [client.create_stream(f"{name}-{at}", spec).name for at, spec in enumerate(specs)]
    assert [each.name for each in client.list_streams() if each.name in names] == names
    for each in names:
        client.delete_stream(each)


def test_a_seekable_model_is_read_anywhere_without_replay(server, client, name):
    replayed, far = server.metric("hurstream_replayed_samples_total"), 10**15
    assert_identical(joined(client.generate(TWIN, 100, far), far), local(TWIN, 100, far))
    client.create_stream(name, TWIN)
    for offset in (far, 7, far // 2):
        assert_identical(client.pull(name, 100, offset).values, local(TWIN, 100, offset))
    assert_identical(client.pull(name, 100).values, local(TWIN, 100, far + 100))
    assert server.metric("hurstream_replayed_samples_total") == replayed


@pytest.mark.parametrize("length", [None, 2**60])
def test_every_stream_ends_at_the_last_offset(client, name, length):
    last, spec = 2**53, TWIN | {"length": length}
    client.create_stream(name, spec)
    client.pull(name, 1, last - 10)
    assert_identical(client.pull(name, 5).values, local(spec, 5, last - 9))
    assert_identical(client.pull(name, 100, last - 2).values, local(spec, 2, last - 2))
    for offset in (last, None):
        with pytest.raises(EndOfStreamError):
            client.pull(name, 5, offset)
    assert client.get_stream(name).cursor == last


@pytest.mark.slow
def test_specs_and_monitors_count_in_the_memory_limit():
    with Server("--max-memory-mib", 8, "--max-replay", 10**6) as server, server.client() as client:
        with pytest.raises(LimitError, match=r"exact_mean.*--max-replay"):
            client.create_stream("exact", FGN | {"mean": 1, "length": 10**7, "exact_mean": True})

        with pytest.raises(LimitError, match="--max-memory-mib"):  # noqa: PT012
            for number in range(8):
                client.create_stream(str(number), MEDIUM)
        made = [stream.name for stream in client.list_streams()]
        assert len(made) * 2**20 < server.metric(RESERVED) <= 6 * 2**20
        client.create_stream("0", MEDIUM)  # again, which needs no room
        assert_identical(client.pull("0", 10).values, local(MEDIUM, 10))

        server.flags[1] = "4"
        server.restart()  # on too little memory, the streams are still there to be deleted
        assert [stream.name for stream in client.list_streams()] == made
        for each in made:
            client.delete_stream(each)
        assert server.metric(RESERVED) == 0

        names = [client.create_stream(str(number), FGN).name for number in range(60)]
        unread = server.metric(RESERVED)
        client.pull("0", 1)
        assert server.metric(RESERVED) - unread > footprint(parse_spec(FGN))[0] + 50_000
        with pytest.raises(LimitError, match=r"these streams need \d+ MiB.*--max-memory-mib"):
            client.subscribe_many(names)
