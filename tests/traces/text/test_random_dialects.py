"""Tables in random dialects give their series or a refusal that names the cause, never another."""

import csv
import gzip
import io
import random
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from hurstream.traces import TraceError
from hurstream.traces.files import decoding
from hurstream.traces.tables import table

SWAP_MARKS = str.maketrans(".,", ",.")
MINUTES = ["%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M", "%H:%M"]
MINUTES += ["%m/%d/%y %I:%M %p", "%Y-%m-%dT%H:%M"]
SECONDS = ["%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%dT%H:%M:%S.%f+02:00", "%H:%M:%S"]
SECONDS += ["%Y.%m.%d_%H.%M.%S", "%Y%m%d-%H%M%S", "%Y%m%d%H%M%S", "%m/%d/%Y %I:%M:%S %p"]
SECONDS += ["%Y-%m-%d %H:%M:%S UTC", "%d/%b/%Y:%H:%M:%S", "epoch", "epoch ms", "elapsed"]
WORDY = ["%b %d, %Y %H:%M:%S.%f W. Europe Standard Time", "%a %b %d %H:%M:%S UTC %Y", "%d %b %Y %T"]
# What a refusal may ask for, and so what its cause may be.
REMEDIES = {"--decimal": "decimal", "--date-order": "date_order", "--where": "where"}
REMEDIES |= {"--column": "column"}


def write_time(time, start, style):
    if style in ("epoch", "epoch ms", "elapsed"):
        seconds = int(time.timestamp() - (style == "elapsed") * start.timestamp())
        return str(seconds * (1000 if style == "epoch ms" else 1))
    return time.strftime(style)


def random_table(seed):
    """The file, its series and step, the flags that would leave no doubt, and its lines."""
    dice = random.Random(seed)

    def often(chance):
        return dice.random() < chance

    separator = dice.choice(",,,;\t| ")
    step, count = dice.choice([2, 10, 60, 300, 3600]), dice.choice([20, 60, 260])
    style = dice.choice(SECONDS + MINUTES * (step >= 60) + WORDY * (separator != " "))
    start = datetime(
        2024, dice.randint(1, 12), dice.randint(1, 28), dice.randint(0, 23), tzinfo=UTC
    )
    digits, low = dice.choice([0, 0, 1, 2, 3]), dice.choice([0, 100, 1000])
    high = low + dice.choice([90, 899, 8000, 3e6])
    values = [round(dice.uniform(low, high), digits) for _ in range(count)]
    comma, grouped, has_header = often(0.25), often(0.25), often(0.8)
    grouped &= not (comma and digits == 0 and separator != ";")  # or 1.234 is what it seems
    # Without a header, nothing says that two cells are one number.
    careless = separator == "," and has_header and often(0.4) and not (comma and grouped)
    careless &= style not in WORDY[:1]

    def number(value):
        text = f"{value:{',' * grouped}.{digits}f}"
        return text.translate(SWAP_MARKS) if comma else text

    names = [
        dice.choice(["time", "Timestamp", "Date", "when"]),
        dice.choice(["eth0", "value", "bytes"]),
    ]
    stacked, first_id = often(0.2), dice.choice([0, 1, 1, 4711])
    extras = {"link": stacked, dice.choice(["id", "frame", "nr"]): often(0.3), "note": often(0.2)}
    names += [name for name, present in extras.items() if present]
    order = list(range(len(names)))
    if not has_header:  # then the time comes before the value, and an id before both
        order.sort(key=lambda index: names[index] not in ("id", "frame", "nr"))
    elif often(0.4):
        dice.shuffle(order)
    rows = []
    for index, value in enumerate(values):
        time = write_time(start + timedelta(seconds=step * index), start, style)
        for link, own in [("lo", dice.uniform(low, high))] * stacked + [("wan", value)]:
            cells = {"link": link, "note": dice.choice(["ok", "late"])}
            rows.append(
                [time, number(own), *(cells.get(n, first_id + len(rows)) for n in names[2:])]
            )
    if often(0.15) and "%d" in style:
        rows.reverse()
    rows = [[row[index] for index in order] for row in [names] * has_header + rows]
    # Another generator, so that the rare seeds below stay what they are.
    extra = random.Random(f"{seed} extra")
    if has_header and separator != " " and not careless and extra.random() < 0.3:
        rows[0].append("remark")
        for row in extra.sample(rows[1:], extra.choice([1, len(rows) // 2, len(rows) - 3])):
            row.append("checked")
    if extra.random() < 0.3 and not careless:
        label = extra.choice(["Total", "Average:", "Maximum"])
        rows.append([{0: label, 1: number(sum(values))}.get(index, "") for index in order])
    if has_header and often(0.15):
        rows.insert(dice.randrange(2, len(rows)), rows[0])
    if separator == " " or careless:
        lines = [
            (separator * dice.randint(1, 1 + 2 * (separator == " "))).join(map(str, r))
            for r in rows
        ]
    else:
        quoting = csv.QUOTE_ALL if often(0.2) else csv.QUOTE_MINIMAL
        csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting).writerows(rows)
        lines = text.getvalue().splitlines()
    for noise in ("", "# a remark, 1"):
        if often(0.2):
            lines.insert(dice.randrange(len(lines)), noise)
    if has_header and extra.random() < 0.2:
        lines.insert(0, extra.choice(["Link 7 in 2024", "2024-03-14", "Rows: 260", "-" * 30]))
    if extra.random() < 0.2:
        lines.append(extra.choice(["End of the report by the nightly export job", "(done)"]))
    lines = ["Traffic report", ""] * often(0.15) + lines + [""] * often(0.7)
    data = dice.choice(["\n", "\r\n", "\r"]).join(lines)
    count = len(data.splitlines())
    data = data.encode(dice.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16"]))
    flags = {
        "decimal": "comma" if comma else "point",
        "date_order": "mdy" if style.startswith("%m") else "dmy",
        "column": names[1] if has_header else order.index(1) + 1,
        "where": {"link" if has_header else order.index(2) + 1: "wan"} if stacked else None,
    }
    return gzip.compress(data) if often(0.1) else data, values, step, flags, count


def check(read, seed):
    """Follow the advice of each refusal. Returns whether there was none."""
    data, values, step, flags, lines = random_table(seed)
    given = {}
    while True:
        try:
            trace = read(data, **given)
        except TraceError as error:
            message = str(error)
        else:
            assert trace.values.tolist() == pytest.approx(values, rel=1e-12), seed
            assert trace.slot_seconds == step, seed
            assert trace.lines_used == len(values), seed
            assert sum(trace.lines_skipped.values()) == lines - len(values), seed
            return not given
        if re.search("can be read in several ways", message):
            return False
        asked = [key for flag, key in REMEDIES.items() if flag in message and key not in given]
        assert asked, (seed, message)
        given[asked[0]] = flags[asked[0]]


@pytest.mark.parametrize(
    "seeds", [range(60), pytest.param(range(60, 1000), marks=pytest.mark.slow)]
)
def test_the_same_series_or_a_refusal_that_names_the_cause(read, seeds):
    # A fifth are stacked and a tenth have doubtful commas; refusing all would be too easy.
    assert np.mean([check(read, seed) for seed in seeds]) > 0.5


@pytest.mark.parametrize("seed", [1026, 1363, 1772, 2048, 2299])
def test_rare_dialects(read, seed):
    check(read, seed)


@pytest.mark.slow
def test_the_same_in_many_blocks_and_passes(read, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 2000)
    monkeypatch.setattr(table, "_HELD_BYTES", 0)
    for seed in range(25):
        check(read, seed)
