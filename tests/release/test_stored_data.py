"""Stored data keeps opening. The files in format-1/ were written by release 1.0: never redo them.

Both stores hold the same streams. expected.json has what that release served from them next.
"""

import base64
import json
import shutil
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from hurstream.v1 import traffic_pb2, traffic_pb2_grpc
from tests.servers import Redis, Server

FOLDER = Path(__file__).with_name("format-1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
ROUNDING = 1e-9  # between platforms' maths libraries


def sqlite_store(_stack, folder):
    return shutil.copy(FOLDER / "streams.db", folder)


def redis_store(stack, _folder):
    redis = stack.enter_context(Redis())
    with redis.connect() as connection:
        for command in json.loads((FOLDER / "redis.json").read_text()):
            words = [base64.b64decode(at["base64"]) if type(at) is dict else at for at in command]
            connection.execute_command(*words)
    return redis.url


@pytest.mark.parametrize("store", [sqlite_store, redis_store])
def test_a_store_of_the_first_release_opens_whole(tmp_path, store):
    with ExitStack() as stack:
        server = stack.enter_context(Server(store=store(stack, tmp_path)))
        client = stack.enter_context(server.client())
        assert [stream.name for stream in client.list_streams()] == sorted(EXPECTED["streams"])
        for name, expected in EXPECTED["streams"].items():
            stream = client.get_stream(name)
            assert stream.cursor == expected["cursor"]
            assert expected["spec"].items() <= stream.spec.items()
            assert_allclose(client.pull(name, 5).values, expected["next"], ROUNDING)
        stub = traffic_pb2_grpc.TrafficServiceStub(stack.enter_context(server.channel()))
        again = traffic_pb2.PullRequest(name="counts", count=10, caller_id="kept", sequence=7)
        assert stub.Pull(again).offset == 0


@pytest.mark.parametrize("name", EXPECTED["specs"])
def test_a_spec_file_of_the_first_release_gives_its_samples(cli, name):
    printed = cli("generate", "--spec", FOLDER / name, "--count", 64).stdout
    assert_allclose(np.array(printed.split(), float)[-5:], EXPECTED["specs"][name], ROUNDING)
