"""Quick checks of a request against the server's limits. A refusal names the limit's flag."""

from collections.abc import Sequence

from hurstream._wire.specs import spec_to_dict
from hurstream.models import Spec, parse_spec
from hurstream.models.contract.model import Model
from hurstream.models.footprint import footprint
from hurstream.models.registry import parse_model
from hurstream.service.errors import Invalid, OverLimit, check_range
from hurstream.service.memory import LARGE_SHARE
from hurstream.service.settings import MAX_NAME_LENGTH, Settings
from hurstream.v1 import spec_pb2

MAX_SERVED = 2**53  # Redis scripts and JavaScript clients count in doubles
_MAX_CALLER_ID = 64
_MAX_NAMES = 2**15  # their ids and offsets fit a message beside the largest frame
_MAX_SPEC_BYTES = 7 * 2**19  # it fits a message, also with all the changes of mean still to come


def end_of(spec: Spec) -> int:
    """The offset after the last sample that a server gives."""
    return min(spec.length or MAX_SERVED, MAX_SERVED)


class Limits:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.chunk_size = settings.max_chunk_size
        self._reference_cost = footprint(parse_spec({"model": "fgn"}))[1]

    def known_name(self, name: str) -> str:
        """A name to look up. It may date from a time when the limit was higher."""
        return self.name(name, MAX_NAME_LENGTH)

    def known_names(self, names: Sequence[str]) -> list[str]:
        most = min(_MAX_NAMES, self.chunk_size)
        if not 1 <= len(names) <= most:
            raise Invalid("names", f"names must list 1 to {most:,} streams, not {len(names):,}")
        return [self.known_name(name) for name in names]

    def name(self, name: str, most: int | None = None) -> str:
        most = most or self._settings.max_name_length
        if not 1 <= len(name) <= most:
            message = f"name must have 1 to {most} characters (--max-name-length), not {len(name)}"
            raise Invalid("name", message)
        if not name.isprintable():
            raise Invalid("name", f"name must be printable text, not {name!r}")
        return name

    def caller(self, caller_id: str, sequence: int) -> tuple[str, int] | None:
        if len(caller_id) > _MAX_CALLER_ID:
            raise Invalid("caller_id", f"caller_id must have at most {_MAX_CALLER_ID} characters")
        check_range("sequence", sequence, 0, MAX_SERVED)
        return (caller_id, sequence) if caller_id else None

    def chunk(self, field: str, size: int, least: int = 0) -> int:
        if not least <= size <= self.chunk_size:
            bounds = f"from {least} to {self.chunk_size:,} samples (--max-chunk-size)"
            raise Invalid(field, f"{field} must be {bounds}, not {size:,}")
        return size

    def spec(self, message: spec_pb2.Spec) -> Model:
        if (size := message.ByteSize()) > _MAX_SPEC_BYTES:
            raise Invalid("spec", f"spec must be at most {_MAX_SPEC_BYTES:,} bytes, not {size:,}")
        spec = parse_model(spec_to_dict(message, strict=True))
        length, most = spec.length or 0, self._settings.max_block_length
        if spec.fixed_length and length > most:
            problem = f"length must be at most {most:,} on this server (--max-block-length)"
            raise OverLimit("length", f"{problem}, not {length:,}")
        if (
            spec.exact_mean
            and not spec.fixed_length
            and length > (most := self._most_replayed(spec))
        ):
            problem = f"exact_mean computes all {length:,} samples first"
            raise OverLimit("length", f"{problem}; this spec's limit is {most:,} (--max-replay)")
        self.fits("spec", "this spec needs", footprint(spec)[0])
        return spec

    def fits(self, field: str, subject: str, size: int) -> None:
        """Refuse what the memory could not hold even if nothing else were there."""
        needed, room = size / 2**20, LARGE_SHARE * self._settings.max_memory_mib
        if needed > room:
            problem = f"{subject} {needed:,.0f} MiB, and may have {room:,.0f}"
            raise OverLimit(field, f"{problem} (--max-memory-mib)")

    def flows(self, spec: Spec, flows: int, size: int) -> None:
        """Refuse flows that together pass what one spec may take. `size` is their bytes."""
        self.fits("flows", f"{flows:,} flows of this spec need", size)
        fixed = parse_model(spec).fixed_length
        first = (spec.length or 0) if fixed or spec.exact_mean else 1
        if fixed:
            most, flag = self._settings.max_block_length, "--max-block-length"
        else:
            most, flag = self._most_replayed(spec), "--max-replay"
        if flows * first > most:
            problem = f"{flows:,} flows first compute {flows * first:,} samples"
            raise OverLimit("flows", f"{problem}; this spec's limit is {most:,} ({flag})")

    def replay(self, spec: Spec | None, distance: float) -> None:
        """Refuse to compute and discard too many samples of a spec, or else of fgn."""
        if distance <= 0 or (spec is not None and parse_model(spec).seekable):
            return
        if distance > (most := self._most_replayed(spec)):
            problem = f"reaching this offset means replaying {distance:,.0f} samples"
            raise OverLimit("offset", f"{problem}; this spec's limit is {most:,} (--max-replay)")

    def _most_replayed(self, spec: Spec | None) -> int:
        cost = 1.0 if spec is None else max(footprint(spec)[1] / self._reference_cost, 1.0)
        return int(self._settings.max_replay / cost)
