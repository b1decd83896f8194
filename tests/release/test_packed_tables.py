"""Packed tables keep opening. Release 1.2 fitted packed/ to made-up traffic: never redo it.

tests/models/golden.json pins their samples and marks.
"""

import base64

import pytest

from hurstream._wire.specs import spec_to_dict, spec_to_message
from hurstream.models import parse_spec
from hurstream.models.fitted.mark_tables import pack_marks, unpack_marks
from hurstream.models.fitted.splits.twin_tables import pack, unpack
from tests.models.golden import spec_of

LINK, REQUESTS, REPLAY = SPECS = [
    spec_of({"file": f"{name}.json"}) for name in ("link", "requests", "replay")
]


def layout(text):
    return base64.b64decode(text)[0]


@pytest.mark.parametrize("keys", SPECS, ids=["link", "requests", "replay"])
def test_a_released_spec_keeps_every_key_through_a_message(keys):
    stored = {key: value for key, value in keys.items() if value is not None}
    assert parse_spec(spec_to_dict(spec_to_message(stored))).to_dict() == stored


def test_twin_tables_of_layout_2_hold_what_they_held():
    channels = [LINK["common_tables"], *(each["tables"] for each in LINK["channels"])]
    means = [each["tables"] for each in REQUESTS["mark_means"]]
    for number, text in (*enumerate(channels), *enumerate(means, 1)):
        assert (layout(text), pack(unpack(text, number))) == (2, text)


@pytest.mark.parametrize("keys", [REQUESTS, REPLAY], ids=["pooled and whole", "fractions"])
def test_mark_tables_of_layout_1_hold_what_they_held(keys):
    text = keys["mark_tables"]
    assert (layout(text), pack_marks(unpack_marks(text))) == (1, text)
