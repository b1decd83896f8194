"""What a column's name says about it."""

import functools
import re

from hurstream.traces.files.cells import Unit, parse_unit

# Matched against the whole name, once a unit at its end is removed.
_ROLES = {
    "time": r"t|ts|(.*[ _.])?(time|timestamp|time stamp|date|datetime|epoch)|time[ _.].*"
    r"|frame\.time.*|@timestamp|interval start|seconds?|secs?|elapsed|arrival|zeit|datum|fecha"
    r"|date (first seen|flow start|and time)|firstseen|start(time|utc)|unixtime|msec|[a-z]+ed_at",
    "gap": r"gaps?|iat|inter[-_ ]?arrivals?([ _]times?)?|delta[ _]time|(frame\.)?time[ _]delta.*",
    "size": r"((packet|pkt|frame|ip|wire)[ _.]?)?(size|length|len)",
    "value": r"_?values?|bytes|packets|requests|all packets|metric_value|data\.value",
    "index": r"no\.?|#|n|i|id|idx|index|row|slot|step|year|sample|offset|unnamed: 0|frame|line|nr"
    r"|seq(uence)?|(frame|row|packet|pkt|seq|sequence|record|request|sample|event)"
    r"[ _.]?(id|no\.?|nr|num|number|index)",
}
_NAME_AND_UNIT = re.compile(r"(.*?)(?:\s*[(\[](.*)[)\]]|_(ns|us|ms|s|seconds|bytes))?", re.DOTALL)
_RATE = re.compile(
    r"rate(?![a-z])|(through|good)put|bandwidth|speed|\bbw\b|[bpr]ps(\b|_)|/s(ec)?\b", re.I
)
_TOOLS_UNITS = {
    # sysstat's kB are 1024 bytes, as its manual says.
    **dict.fromkeys(("rxkb/s", "txkb/s"), "KiB/s"),
    **dict.fromkeys(("rxpck/s", "txpck/s", "rxmcst/s"), "packets/s"),
    **dict.fromkeys(("ibyt", "obyt", "in byte", "out byte"), "bytes"),  # nfdump
    **dict.fromkeys(("ipkt", "opkt", "in pkt", "out pkt"), "packets"),
}
_PREFIX = r"(?P<prefix>[kmgt]i?|kilo|mega|giga)?"
_PER_SECOND = r"(?P<rate>(?: per | ?/ ?|(?<!\bb) )(?:s|sec|second)|ps)"
# Among the words of a name, best first.
_HINTS = [
    (re.compile(rf"(?:^| )(?:[rt]x|[du]l|in|out|up|down)?{pattern}(?: |$)(?!per |/)"), base)
    for pattern, base in (
        (rf"{_PREFIX}(?:bit|b){_PER_SECOND}", "bit"),
        (rf"{_PREFIX}(?:bytes?|octets){_PER_SECOND}", "B"),
        (rf"{_PREFIX}bits{_PER_SECOND}?", "bit"),
        (rf"{_PREFIX}(?:bytes|octets)", "B"),
        (r"(?P<prefix>[kmgt])bit", "bit"),
        (rf"{_PREFIX}byte$", "B"),
        (rf"{_PREFIX}p(?P<rate>ps)", "packets"),
        (rf"(?:packets|pkts){_PER_SECOND}?", "packets"),
        (r"[rq](?P<rate>ps)", "requests"),
        (rf"(?:requests|reqs){_PER_SECOND}?", "requests"),
        (rf"req{_PER_SECOND}", "requests"),
    )
]
_PER_THING = re.compile(r" per (?!s(?:ec|econd)?\b)")
_PERIODS = {"ms": 1e-3, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600, "day": 86400}
_PER_PERIOD = re.compile(rf"(?: per | ?/ ?)({'|'.join(_PERIODS)})\b")
_TIME_WORDS = {
    "ms": "ms|msecs?|millis|milliseconds",
    "us": "[uµμ]s|usecs?|micros|microseconds",
    "ns": "ns|nsecs?|nanos|nanoseconds",
    "s": "s|secs?|seconds",
}
_DELAY = re.compile(r"\b(s?rtt|delay|latency|lat|jitter|ping|owd|lag|ttfb|ttft|response time)\d*\b")
_SHARE = re.compile(r"\b(loss|plr|ratio|share|fraction|(lost|drop|error) rate|util\w*)\d*\b")
_LEVEL = re.compile(
    r"\b(cpu|temp\w*|si?nr|rs[rs][pqi]|cqi|dbm?|signal|queue|backlog|cwnd|users|vus|concurrency"
    r"|latitude|longitude|lon|avg|average|mean|median|p\d\d+)\d*\b"
)
# Matched against a name's words. Mooncake, Azure, BurstGPT and the usual APIs all differ.
_BEFORE = r"(?:(?:.* )?usage |(?:num|n|number of|total) )?"
_TOKENS = {
    "input_tokens": rf"{_BEFORE}(?:(?:input|prompt|context|request|prefill|in) "
    r"(?:tokens?(?: count)?|toks)|(?:input|prompt) len(?:gth)?|tokens (?:in|input|prompt)|isl)",
    "output_tokens": rf"{_BEFORE}(?:(?:output|completion|generated|response|decode|answer|out) "
    r"(?:tokens?(?: count)?|toks)|(?:output|completion) len(?:gth)?"
    r"|tokens (?:out|output|completion)|osl)",
}


def _parts(name: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(name)
    assert match is not None
    return match[1], match[2] or match[3] or ""


def split_name(name: str) -> tuple[str, str]:
    """`Time (ms)` and `time_ms` are the name `time` with the unit `ms`."""
    bare, suffix = _parts(name)
    return bare.casefold(), suffix


@functools.lru_cache(1024)
def role_of(name: str) -> str | None:
    bare, unit = split_name(name)
    if bare == "offset" and unit in _TIME_WORDS:
        return "time"
    roles = ("gap", "size", "index", "value", "time")
    return next((role for role in roles if re.fullmatch(_ROLES[role], bare)), None)


def named_unit(name: str) -> Unit:
    if match := re.fullmatch(r"\S+ (KB/s|Kbps) (?:in|out)", name):  # ifstat, whose K is 1024
        name = "KiB/s" if match[1] == "KB/s" else "Kibit/s"
    bare, suffix = _parts(_TOOLS_UNITS.get(name.casefold(), name))
    # The case tells bits from bytes, and means nothing in `Packets`.
    lower = (suffix or bare).casefold().removeprefix("all ")
    for text in (suffix or bare, re.sub(r"^[mgt](?=bit)", lambda prefix: prefix[0].upper(), lower)):
        if len(text) > 1 and (unit := parse_unit(text)) and unit.name:
            return unit
    return Unit()


def names_a_rate(name: str) -> bool:
    return bool(_RATE.search(name))


def words_of(name: str) -> str:
    """`ifInOctets` is "if in octets", and `Rate(MB/s)` is "rate mbyte/s"."""
    name = re.sub(r"(?<![A-Z])([kKMGT]i?)?B(?=ps|_|\b)", _spell_bytes, name)
    name = re.sub(r"(?<=[a-zA-Z][a-z])(?=[A-Z])", " ", name)
    return " ".join(re.findall(r"(?:[^\W_]|/)+|%", name.casefold()))


def _spell_bytes(match: re.Match[str]) -> str:
    is_unit = match[1] or match.string[match.end() :].startswith(("ps", "/s"))
    return f" {(match[1] or '').lower()}byte" if is_unit else match[0]


def hinted_unit(name: str) -> Unit:
    """The unit of an amount, from anywhere in its name: `down_mbps`, `bytes_total`."""
    if (exact := named_unit(name)) != Unit():
        return exact
    words = words_of(name)
    if period := _PER_PERIOD.search(words):
        unit = _unit_in_words(name, words.replace(period[0], " per s"))
        return unit._replace(factor=unit.factor / _PERIODS[period[1]]) if unit.per_second else unit
    return _unit_in_words(name, words)


def _unit_in_words(name: str, words: str) -> Unit:
    for pattern, base in _HINTS:
        if match := pattern.search(words):
            found = match.groupdict()
            rest = words.replace(match[0], " ")
            if not found.get("rate") and (
                _level_words(rest) is not None or _PER_THING.search(words)
            ):
                break  # requests_latency_ms, packets_per_flow
            prefix = found.get("prefix") or ""
            prefix = prefix[:1].upper() + "i" * (prefix[1:] == "i")
            is_rate = (
                found.get("rate") or names_a_rate(name) or re.search(r"\btput\b| per s", words)
            )
            return parse_unit(prefix + base + "/s" * bool(is_rate)) or Unit()
    return Unit()


def time_unit_of(name: str) -> str | None:
    """`rtt_ms` is in "ms". A rate's `per s` is no such unit."""
    words = words_of(name)
    for unit, pattern in _TIME_WORDS.items():
        if re.search(rf"(?<!per) (?:{pattern})(?: \d+)?$", f" {words}") and words not in (
            "s",
            "us",
        ):
            return unit
        if len(unit) > 1 and _DELAY.search(words) and re.search(rf"\b(?:{pattern})\b", words):
            return unit
    return None


def level_unit(name: str) -> str | None:
    """For what averages over time: a unit of time, "%", "share" or "". None for an amount."""
    return None if hinted_unit(name).name else _level_words(words_of(name))


def _level_words(words: str) -> str | None:
    if re.search(r"%|\b(pct|percent(age)?)\b", words):
        return "%"
    if unit := time_unit_of(words):
        return unit
    if _SHARE.search(words):
        return "share"
    is_traffic = names_a_rate(words) and not _DELAY.search(words)
    return "" if not is_traffic and (_DELAY.search(words) or _LEVEL.search(words)) else None


def names_a_delay(name: str) -> bool:
    return bool(_DELAY.search(words_of(name)))


def mark_role(name: str) -> str | None:
    """What a request's size of this name is: "input_tokens" or "output_tokens", if either."""
    words = words_of(name)
    return next((role for role, names in _TOKENS.items() if re.fullmatch(names, words)), None)
