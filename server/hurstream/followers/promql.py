"""What a PromQL query's text tells: its selectors, and what it does to them.

This is no parser. Prometheus judges the query, and what is not understood here is left alone.
"""

import re
from dataclasses import dataclass

_STRING = r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|`[^`]*`"""
_MATCHERS = rf"""\{{(?:{_STRING}|[^}}"'`])*\}}"""
_GROUPING = r"(?i:by|without|on|ignoring|group_left|group_right)"
_WORDS = r"(?i:and|or|unless|bool|offset|atan2|inf|nan|group_left|group_right)"
_TOKEN = re.compile(
    rf"""(?P<skipped>\s+|\#[^\n]*|[()])
    |(?P<grouping>\b{_GROUPING}\s*\((?:{_STRING}|[^)"'`])*\))
    |(?P<range>\[[^\]]*\])
    |(?P<other>{_STRING}|[\d.][\w.]*|{_WORDS}(?![\w:]))
    |(?P<function>[a-zA-Z_]\w*)(?=\s*\(|\s+{_GROUPING}\s*\()
    |(?P<selector>[a-zA-Z_:][\w:]*(?:\s*{_MATCHERS})?|{_MATCHERS})
    |(?P<operator>.)""",
    re.VERBOSE | re.DOTALL,
)
_LABEL = re.compile(rf"{_STRING}|\w+")
_MATCHER = re.compile(rf"({_LABEL.pattern})\s*(?:(=~|!~|!=|=)\s*({_STRING}))?")
_SECONDS = {"ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604_800, "y": 31_536_000}
_AVERAGES = re.compile(r"rate|increase|delta|deriv|\w+_over_time")
_RATES = {"rate", "irate"}


@dataclass(frozen=True)
class Query:
    text: str
    selectors: tuple[str, ...]
    functions: frozenset[str]
    ranges: tuple[float, ...]  # seconds
    others: frozenset[str]  # operators, numbers and the like
    groupings: tuple[str, ...]  # such as `by (job)`
    sums: int

    @property
    def is_selector(self) -> bool:
        """Whether its raw samples can be asked for."""
        return self.is_plain() and not self.ranges

    def is_plain(self, *functions: str) -> bool:
        """Whether it does nothing to one selector but apply some of these functions."""
        return len(self.selectors) == 1 and not self.others and self.functions <= {*functions}

    @property
    def metric(self) -> str:
        """The name in the first selector; empty if it has none, or only a pattern."""
        name = self.selectors[0].partition("{")[0].strip() if self.selectors else ""
        return name or self._equalities.get("__name__", "")

    @property
    def fixed_labels(self) -> set[str]:
        """Those that are the same in every series of the answer."""
        if not self.is_selector:
            return set()
        return {*self._equalities, "__name__"} if self.metric else set(self._equalities)

    @property
    def _equalities(self) -> dict[str, str]:
        """The first selector's `label="value"`. In Prometheus 3, a string alone is the name."""
        matchers = self.selectors[0].partition("{")[2] if self.selectors else ""
        return {
            _unquoted(key) if test else "__name__": _unquoted(value or key)
            for key, test, value in _MATCHER.findall(matchers)
            if test in ("=", "")
        }

    def keeps(self, label: str) -> bool:
        """Whether a label of the selector's series is still there after plain functions."""
        if not self.groupings:
            return not self.sums and not (self.functions and label == "__name__")
        for grouping in self.groupings:
            word, *labels = map(_unquoted, _LABEL.findall(grouping))
            if not (
                label in labels if word.lower() == "by" else label not in (*labels, "__name__")
            ):
                return False
        return self.sums == len(self.groupings)

    @property
    def is_rate(self) -> bool:
        return bool(self.functions & _RATES)

    @property
    def is_shifted(self) -> bool:
        return bool({"offset", "@"} & self.others)

    @property
    def averaged_seconds(self) -> float:
        """The span that each value averages over; 0 if it is no moving average."""
        functions = self.functions - {"last_over_time"}
        return max(self.ranges, default=0) if any(map(_AVERAGES.fullmatch, functions)) else 0


def _unquoted(text: str) -> str:
    return text[1:-1] if text[0] in "\"'`" else text


def _range_seconds(text: str) -> float:
    parts = re.findall(r"(\d+)(ms|[smhdwy]|)", text.partition(":")[0])
    return sum(int(number) * _SECONDS[unit or "s"] for number, unit in parts)


def read_query(text: str) -> Query:
    found: dict[str | None, list[str]] = {kind: [] for kind in _TOKEN.groupindex}
    for token in _TOKEN.finditer(text):
        found[token.lastgroup].append(token[0])
    return Query(
        text,
        tuple(found["selector"]),
        frozenset(name.lower() for name in found["function"]),
        tuple(map(_range_seconds, found["range"])),
        frozenset(word.lower() for word in found["other"] + found["operator"]),
        tuple(found["grouping"]),
        sum(name.lower() == "sum" for name in found["function"]),
    )
