"""A spec in the forms that the server needs. Making them may be slow: see `Workers.parse`."""

import json
from dataclasses import dataclass
from typing import Self

from hurstream._wire.specs import spec_to_message
from hurstream.models.contract.model import Model
from hurstream.models.registry import parse_model, with_mean_changes
from hurstream.service.stores.base import Changes, Record
from hurstream.v1 import spec_pb2, traffic_pb2

_CHANGE_BYTES = 200  # a change of mean is as slow to parse as so many bytes of numbers


@dataclass(frozen=True)
class Definition:
    """A spec as it was created, and as the updates up to `revision` have left it."""

    created: Model
    spec: Model
    opening: bytes  # what a first chunk adds: `spec`, in a field that has one number everywhere
    changes: Changes = ()
    revision: int = 0

    @classmethod
    def of(cls, spec: Model) -> Self:
        return cls(spec, spec, _opening(spec_to_message(spec.to_dict())))

    @classmethod
    def stored(cls, record: Record) -> Self:
        # With a hook in Python, the decoder lets the event loop have the GIL now and then.
        keys = json.loads(record.spec, parse_float=lambda text: float(text))
        return cls.of(parse_model(keys)).revised(record)

    @property
    def message(self) -> spec_pb2.Spec:
        return traffic_pb2.GenerateResponse.FromString(self.opening).spec

    def text(self) -> str:
        """The JSON for the store. Unlike `json.dumps`, this does not keep the GIL throughout."""
        return "".join(json.JSONEncoder().iterencode(self.created.to_dict()))

    def revised(self, record: Record) -> Self:
        """With the record's updates, the first of which cancels the changes scheduled after it."""
        if not record.changes:
            return self
        scheduled = [(at.offset, at.mean) for at in self.created.mean_changes]
        changes = [*(at for at in scheduled if at[0] < record.changes[0][0]), *record.changes]
        message = self.message
        del message.mean_changes[:]
        for offset, mean in changes:
            message.mean_changes.add(offset=offset, mean=mean)
        spec = with_mean_changes(self.created, changes)
        return type(self)(self.created, spec, _opening(message), record.changes, record.revision)

    def agrees_until(self, other: Self) -> float:
        """The first offset at which the two revisions may give different samples."""
        differences = set(self.changes) ^ set(other.changes)
        return min((offset for offset, _ in differences), default=float("inf"))


def stored_size(record: Record) -> int:
    """How much there is to parse, in bytes."""
    return len(record.spec) + _CHANGE_BYTES * len(record.changes)


def _opening(message: spec_pb2.Spec) -> bytes:
    return traffic_pb2.GenerateResponse(spec=message).SerializeToString()
