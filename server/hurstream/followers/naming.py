"""Which series on the server each label set of a query fills."""

import hashlib
import json
from typing import NamedTuple

from hurstream._notices import Notice
from hurstream.client import Client, SeriesEstimate
from hurstream.followers.intakes import Labels
from hurstream.followers.prometheus_source import PrometheusSource
from hurstream.followers.pusher import Say, find_series

_NAME_CHARACTERS = 128  # the server's default limit


class Place(NamedTuple):
    name: str
    source: str | None = None  # what the server records as the owner of a name without labels


def labelled_name(name: str, labels: Labels, fixed: set[str]) -> str:
    """NAME{labels}, the same at every start. A long one is cut, and ends in a digest."""
    pairs = ",".join(
        f"{key}={json.dumps(value, ensure_ascii=not value.isprintable())}"
        for key, value in labels
        if key not in fixed
    )
    whole = f"{name}{{{pairs}}}" if pairs else name
    if len(whole) <= _NAME_CHARACTERS or not pairs:
        return whole
    return f"{whole[: _NAME_CHARACTERS - 10]}~{hashlib.sha256(whole.encode()).hexdigest()[:8]}}}"


def _digest(labels: Labels) -> str:
    return hashlib.sha256(json.dumps(labels).encode()).hexdigest()[:16]


class Naming:
    """A query's only label set fills NAME itself, and no other ever does."""

    def __init__(self, client: Client, name: str, source: PrometheusSource, warn: Say) -> None:
        self._client, self._name, self._source, self._warn = client, name, source, warn
        self._owner: Labels | None = None

    def places(self, sets: list[Labels], are_first: bool) -> dict[Labels, Place]:
        bare = find_series(self._client, self._name) if sets else None
        if bare and bare.source:
            self._owner = next((at for at in sets if _digest(at) == bare.source), None)
        elif sets and self._owner is None:
            self._owner = self._find_owner(sets, are_first, bare)
        places = {labels: Place(self._labelled(labels)) for labels in sets}
        if self._owner in places:
            places[self._owner] = Place(self._name, _digest(self._owner))
        elif bare and bare.source and Place(self._name) in places.values():
            words = f"{self._name} began with other labels, and goes on with this query's"
            self._warn(Notice("other_source", words))
        return places

    def _find_owner(
        self, sets: list[Labels], are_first: bool, bare: SeriesEstimate | None
    ) -> Labels | None:
        """For a new series, and for one from before servers recorded its source."""
        if unlabelled := [labels for labels in sets if self._labelled(labels) == self._name]:
            return unlabelled[0]
        if bare and bare.end_time is not None:
            sets = self._source.present(bare.end_time)
        elif not are_first or (bare is None and len(sets) > 1):
            return None
        homeless = [at for at in sets if not find_series(self._client, self._labelled(at))]
        return homeless[0] if len(homeless) == 1 else None

    def _labelled(self, labels: Labels) -> str:
        return labelled_name(self._name, labels, self._source.query.fixed_labels)
