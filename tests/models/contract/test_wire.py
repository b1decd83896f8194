"""Specs through their protobuf message and back."""

from types import SimpleNamespace

import pytest

from hurstream._wire.specs import FieldError, is_repeated, spec_to_dict, spec_to_message
from hurstream.models import SpecError, parse_spec
from tests.models import golden
from tests.models.variants import each


@each(golden.CASES)
def test_a_resolved_spec_comes_back_whole(keys):
    resolved = parse_spec(golden.spec_of(keys)).to_dict()
    assert spec_to_dict(spec_to_message(resolved), strict=True) == resolved


def test_a_bad_envelope_is_not_lost_on_the_way():
    with pytest.raises(FieldError, match="envelope must be a table"):
        spec_to_message({"envelope": "daily"})
    with pytest.raises(SpecError, match="needs seconds"):
        parse_spec(spec_to_dict(spec_to_message({"mean": 1, "envelope": {}})))


def test_fields_are_understood_as_protobuf_5_and_7_describe_them():
    old = [SimpleNamespace(label=label, LABEL_REPEATED=3) for label in (1, 3)]
    new = [SimpleNamespace(is_repeated=repeated) for repeated in (False, True)]
    assert list(map(is_repeated, old + new)) == [False, True, False, True]
