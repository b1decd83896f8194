"""What reading gives, what it can be told, and the wording that all readers share."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hurstream._arrays import Floats, Integers
from hurstream._notices import Notice, codes

Progress = Callable[[float, float | None], None]
Pairs = tuple[tuple[str, str], ...]

MAX_SLOTS = 50_000_000  # 400 MB of samples
TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_LISTED = 24  # names in a message
_CHOICES = {
    "input_format": ("samples", "packets", "gaps", "mahimahi"),
    "time_unit": tuple(TIME_UNITS),
    "fill": ("line", "zero"),
    "decimal": ("point", "comma"),
    "date_order": ("dmy", "mdy"),
}


class TraceError(ValueError):
    """A file that cannot be read as asked. The message names the cause and the fix."""


class ColumnError(TraceError):
    """It is not known which column or series is wanted, and more rows would not tell."""


class NoRowsError(TraceError):
    """There is nothing to read; or, in a pipe, nothing yet."""


@dataclass(frozen=True, eq=False)
class Trace:
    """Traffic in slots of equal length, and an account of how the file became that."""

    values: Floats
    slot_seconds: float | None  # None if neither the file nor the caller says
    # "bytes", "packets" or "requests"; None if unknown. A level has "s", "ms", "us", "share" or "".
    unit: str | None
    description: str
    warnings: tuple[str, ...] = ()
    # Only for packets read with `keep_packets`: sorted seconds from the start of the first slot,
    # and bytes on the wire if the file has them.
    packet_times: Floats | None = None
    packet_sizes: Integers | None = None
    # Only for requests read with `keep_packets`: each one's sizes by column, in order of time, so
    # that `values` says how many belong to each slot.
    marks: Mapping[str, Floats] = field(default_factory=dict)
    # Which marks are the "input_tokens", "output_tokens", "tokens" of both ways, and "bytes".
    mark_roles: Mapping[str, str] = field(default_factory=dict)
    # Only from `read_traces`: the column, and whether it averages over time instead of adding up.
    name: str | None = None
    is_level: bool = False
    # Only for files of lines: how many went into the values, and the others by reason.
    lines_used: int | None = None
    lines_skipped: Mapping[str, int] = field(default_factory=dict)

    @property
    def warning_codes(self) -> tuple[str, ...]:
        """A stable name for each of `warnings`, whose words may change."""
        return codes(self.warnings)


@dataclass(kw_only=True)
class Options:
    """The keywords of `read_trace`.

    slot_seconds: the slot that packets are counted in (10 ms by default), a multiple of a table's
        step, or the step of a file without times.
    column, time_column: a name, or a number from 1. `time_column="none"` ignores the times.
    unit: "bytes", "packets" or "requests". For plain numbers also a rate, such as "Mbit/s".
    difference: the values are a running total.
    from_seconds, to_seconds: the part to keep, counted from the start.
    input_format: "samples", "packets", "gaps" or "mahimahi", where the contents leave a doubt.
    time_unit: of numeric times: "ns", "us", "ms", "s", "min", "h" or "d".
    fill: missing values lie on the "line" between their neighbours, or are "zero".
    decimal: "point" or "comma". date_order: "dmy" or "mdy". encoding: a code page.
    where: keep the rows, or the Prometheus series, that have these values: `{"IFACE": "eth0"}`,
        `"IFACE=eth0"`, or a list of such texts. Several values for one column are alternatives.
    keep_packets: also return `packet_times` and `packet_sizes`, if the file holds packets, and
        `marks`, if it holds requests.
    progress: called with the work done and its total, which is None for a pipe. Text may
        take several passes, in each of which the count starts again.
    """

    # A field here is a keyword of the Python API, and reaches every reader in `Reading`. One of
    # the same name in the command's `TraceOptions` makes it a flag too.
    slot_seconds: float | None = None
    column: str | int | None = None
    unit: str | None = None
    difference: bool = False
    from_seconds: float | None = None
    to_seconds: float | None = None
    input_format: str | None = None
    time_column: str | int | None = None
    time_unit: str | None = None
    fill: str = "line"
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    where: Mapping[str, object] | Iterable[str] | str | None = None
    keep_packets: bool = False
    progress: Progress | None = None


@dataclass(kw_only=True)
class Reading(Options):
    """One call of `read_trace`: its options, each in one form, and the warnings so far."""

    column: str | None = None
    time_column: str | None = None
    where: Pairs = ()  # type: ignore[assignment]  # columns and the values wanted in them
    columns: tuple[str, ...] = ()  # of `read_traces`, in place of `column`
    kinds: Pairs = ()  # columns, and what they are said to be
    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)  # a table's rows, by reason

    @classmethod
    def of(cls, options: Options, **more: Any) -> "Reading":
        keywords: dict[str, Any] = vars(options) | {"where": conditions(options.where)}
        for name in ("column", "time_column"):
            keywords[name] = None if keywords[name] is None else str(keywords[name])
        return cls(**keywords | more)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                raise TraceError(f"--{flag} must be one of {', '.join(choices)}, not {value!r}")
        if self.slot_seconds is not None and not 1e-9 <= self.slot_seconds <= 1e9:
            raise TraceError(f"--slot must be from 1 ns to 1e9 s, not {self.slot_seconds:g} s")
        if not self.window[0] < self.window[1]:
            raise TraceError("--from must be earlier than --to")

    @property
    def window(self) -> tuple[float, float]:
        """The part to keep, in seconds from the first packet or row; the end is excluded."""
        return (
            -math.inf if self.from_seconds is None else self.from_seconds,
            math.inf if self.to_seconds is None else self.to_seconds,
        )

    def wants_all(self, names: Sequence[str]) -> bool:
        """Whether `columns` means every column, and not one of these `names`."""
        return self.columns == ("all",) and "all" not in names

    def note(self, code: str, words: str) -> None:
        self.warnings.append(Notice(code, words))

    def warn(self, code: str, count: int, noun: str, text: str) -> None:
        """Warn if `count` is not zero. The counted noun takes the place of `{}`."""
        if count:
            self.note(code, text.replace("{}", counted(count, noun), 1))

    def skip(self, reason: str, count: int | np.integer, text: str = "") -> None:
        """Count rows that are left out, and warn with `text` if there is one."""
        self.skipped = self.skipped + Counter({reason: int(count)})  # copies keep their own count
        self.warn(reason, int(count) * bool(text), "row", text)

    def outcome(
        self, values: Floats, slot_seconds: float | None, unit: str | None, origin: str
    ) -> Trace:
        if not np.isfinite(values).all():
            raise TraceError("the values are too large to compute with: scale them down")
        parts = [counted(len(values), "sample")]
        parts += [f"of {unit}"] if unit else []
        parts += [f"in {duration(slot_seconds, digits=6)} slots"] if slot_seconds else []
        warnings = tuple(dict.fromkeys(self.warnings))
        return Trace(values, slot_seconds, unit, f"{origin}: {' '.join(parts)}", warnings)


def conditions(
    where: Mapping[str, object] | Iterable[str] | str | None,
    usage: str = "--where needs COLUMN=VALUE, such as IFACE=eth0",
) -> Pairs:
    """Pairs of a column and a value, from a mapping or from `COLUMN=VALUE` texts."""
    if isinstance(where, Mapping):
        return tuple((str(column), str(value)) for column, value in where.items())
    pairs = []
    for text in [where] if isinstance(where, str) else where or ():
        column, equals, value = text.partition("=")
        if not equals or not column.strip():
            raise TraceError(f"{usage}, not {quoted(text)}")
        pairs.append((column.strip(), value.strip()))
    return tuple(pairs)


def too_long(what: str) -> TraceError:
    return TraceError(f"{what}, and the limit is {MAX_SLOTS:,}: read a part at a time")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration(seconds: float, digits: int = 3) -> str:
    scales = (("years", 31_557_600, 2), ("days", 86400, 2), ("h", 3600, 2), ("s", 1, 1))
    for name, scale, least in (*scales, ("ms", 1e-3, 1), ("µs", 1e-6, 0)):
        if seconds >= least * scale:
            return f"{float(f'{seconds / scale:.{digits}g}'):g} {name}"
    return f"{seconds} s"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Sequence[str], *, whole: bool = False) -> str:
    """The first names. They are shortened only as long as they can still be told apart."""
    shown = names[:_LISTED]
    texts = list(map(quoted, shown))
    if whole or len(set(texts)) < len(set(shown)):
        texts = list(map(repr, shown))
    more = f" and {len(names) - _LISTED:,} more" if len(names) > _LISTED else ""
    return ", ".join(texts) + more


def choose(names: Sequence[str], wanted: str, flag: str = "--column") -> int:
    """The index of the name that is `wanted`, has that number from 1, or alone contains it."""
    key = wanted.strip().casefold()
    numbered = int(key) - 1 if key.isdecimal() and len(key) < 9 else None
    for matches in (
        [index for index, name in enumerate(names) if name == wanted],
        [index for index, name in enumerate(names) if name.casefold() == key],
        [index for index in range(len(names)) if index == numbered],
        [index for index, name in enumerate(names) if key in name.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            numbers = ", ".join(str(index + 1) for index in matches[:12])
            raise ColumnError(f"{flag} {quoted(wanted)} fits numbers {numbers}: give one of these")
    raise ColumnError(f"{flag} {quoted(wanted)} is none of {listed(names)}{garbled([wanted])}")


def garbled(wanted: Iterable[str]) -> str:
    """Advice for when these words are not found."""
    return "" if "".join(wanted).isascii() else "; if these look garbled, give --encoding"


def gap_advice(start: float, end: float) -> str:
    """Name a silence between two times, with the flags that keep either side of it."""
    to, since = math.floor(start + 1), math.ceil(end - 1)
    if to >= end:  # a short gap, with no whole second inside
        middle = f"{(start + end) / 2:.9g}"
        flags = f"--to {middle}s or --from {middle}s"
    else:
        flags = f"--to {to}s or --from {since}s"
    return f"a gap of {duration(end - start)} begins at {start:.6g} s; keep one side with {flags}"
