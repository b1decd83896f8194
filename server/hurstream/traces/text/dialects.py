"""What some tools print around their tables, rewritten line for line into plain columns."""

import re
from collections.abc import Sequence
from typing import NamedTuple

_Rule = tuple[bytes, bytes]  # a pattern, in which ^ and $ are a line's, and its replacement
_NO_BREAK = "\N{NO-BREAK SPACE}".encode()
_NFDUMP_NAMES = (
    rb"(Date (?:first seen|last seen|flow start|flow end|flow received)|Event time"
    rb"|(?:X-)?(?:Src|Dst) (?:IP Addr(?::Port)?|Pt|AS)|(?:In|Out) (?:Byte|Pkt))"
)
# sar --human and dstat write bytes a second as 12B and 877.5k, where k is 1024.
_SHORT_RATES = [
    (rb"(?<=\d)k\b", b"K"),
    (rb"(?<=\d)([KMGT])\b", rb"\1iB/s"),
    (rb"(?<=\d)B\b", b"B/s"),
]
_SAR_NAMES = rb"(?=.*[a-z]/s\b|.*kB/s| +IFACE )(?=(?: +[%A-Za-z]\S*){2,} *$)"
_IFSTAT = re.compile(rb"(?m)^(.*)\n((HH:MM:SS)?(?: +(KB/s|Kbps) in +\4 out)+ *)$")


class Dialect(NamedTuple):
    format: str | None = None
    rules: Sequence[_Rule] = ()
    event: str | None = None  # what each row stands for

    def rewrite(self, block: bytes) -> bytes:
        if self.rules:
            block = block.replace(_NO_BREAK, b" ")
        for pattern, replacement in self.rules:
            block = re.sub(pattern, replacement, block, flags=re.MULTILINE)
        return block


# Each is known by a line among the first.
_DIALECTS = {
    rb"#fields\t": Dialect("a Zeek log", [(rb"#fields\t", b"")], "flow"),
    rb"#Fields: date time ": Dialect(
        "a W3C access log", [(rb"#Fields: date ", b""), (rb"\t", b" ")], "request"
    ),
    rb"# hostname;interval;": Dialect(
        "sadf's output", [(rb"# (?=hostname;)", b""), (rb"^.*;LINUX-RESTART.*", b"#")]
    ),
    rb"[\d:]{8}( [AP]M)?" + _SAR_NAMES: Dialect(
        "sar's output", [(rb"^[\d:]{8}(?: [AP]M)?" + _SAR_NAMES, b"Time"), *_SHORT_RATES]
    ),
    rb"(?=-).*-net/\S+-": Dialect(
        "dstat's output", [(rb"^-.*", b"#"), (rb"\|", b" "), *_SHORT_RATES]
    ),
    rb".*\d\.\d{6,9} (.* )?(IP6? (\(|\S+ > )|ethertype )": Dialect(
        "tcpdump's output",
        [(rb"^(?:\t| {4}(?! *\d+  ))", b"#"), (rb": tcp (?=\d+$)", b": TCP, length ")],
    ),
    rb"ts,te,td,|firstSeen,duration,": Dialect("nfdump's output", (), "netflow"),
    rb"(Date first seen|Date flow start|Event time) .* Proto ": Dialect(
        "nfdump's output", [(_NFDUMP_NAMES, rb'"\1"'), (rb" <?-> ", b" ")], "netflow"
    ),
    rb"\| *(IO Statistics|[\d.,]+ *<> *[\d.,]+ *\|)": Dialect(
        "tshark's io,stat",
        [
            (rb"^(?:=+|\|[^|\n]*\||\| +\|.*) *$", b"#"),  # rules, titles, numbers of filters
            (rb"^\| *Interval *\|", b"|Time|"),
            (rb" *<> *[\w.,]+", b""),
            (rb"^\||\| *$", b""),
        ],
    ),
    rb" *\d{9,10}: +(-?nan|-?\d)": Dialect(
        "rrdtool's output",
        [(rb"^ +(?=\w[^:\n]*$)(?!(?:time|timestamp) )", b"time "), (rb"^ *(\d+):", rb"\1")],
    ),
    rb".*\[ *\w+\](\[\S+\])? +[\d.]+- *[\d.]+ +sec ": Dialect(
        "iperf's output",
        [
            (rb"^[^\[\n]+(?=\[)", b""),  # of --timestamps
            (rb"^\[ ID\].* Transfer +(\w+).*", rb'stream ID Interval "" Transfer \1'),
            (rb"^.*\(omitted\).*", b"#"),
            (
                rb"^\[ *(\w+)\](\S*) +([\d.]+)- *([\d.]+) +sec +(\S+ \S+ +\S+ \S+/sec).*",
                rb"stream\2 \1 \3-\4 sec \5",
            ),
            (rb"(?<= [KMGT])Bytes", b"iB"),  # they are 1024 of the next smaller
            (rb"^(?!stream|$)", b"#"),
        ],
    ),
    rb"\[\d{10}(\.\d+)?\] ": Dialect(None, [(rb"^\[([\d.]+)\]", rb"\1")]),  # as of ping -D
    # Wireshark's `Mar 14, 2024 09:00:00`, whose comma tshark leaves unquoted between commas.
    rb".*[A-Z][a-z]{2} +\d\d?, \d{4} \d\d:": Dialect(None, [(rb", (?=\d{4} \d\d:\d\d:)", b" ")]),
}


def find_dialect(head: bytes) -> Dialect:
    head = head[: 1 << 13].replace(_NO_BREAK, b" ")
    if match := _IFSTAT.search(head):
        return _ifstat(match)
    for line, dialect in _DIALECTS.items():
        if re.search(rb"(?m)^(?:%b)" % line, head):
            return dialect
    return Dialect()


def _ifstat(header: re.Match[bytes]) -> Dialect:
    """Its interfaces stand in a line above its units."""
    unit = header[4]
    interfaces = header[1].split()[bool(header[3]) :]
    names = [b'"%b %b %b"' % (name, unit, way) for name in interfaces for way in (b"in", b"out")]
    line = b" ".join([b"Time"] * bool(header[3]) + names).replace(b"\\", b"\\\\")
    first, second = (b"^%b$" % re.escape(header[number]) for number in (1, 2))
    return Dialect("ifstat's output", [(first, b"#"), (second, line)])
