"""Moments as people type them: `now`, `+5s`, `14:30`, `2030-01-31T14:30Z`, or Unix seconds."""

import re
import time
from contextlib import suppress
from datetime import datetime, timedelta
from datetime import time as time_of_day

from hurstream.cli.flags.quantities import parse_seconds

START_AT_HELP = "When slot 0 begins: now, +5s, 14:30, an ISO 8601 time or Unix seconds."


def parse_moment(text: str, flag: str = "--start-at") -> float:
    """Unix seconds. A time without a zone is local, and a time of day is the next one to come."""
    word, now = text.strip(), time.time()
    with suppress(ValueError, OverflowError, OSError):
        if word == "now":
            return now
        if word.startswith("+"):
            return now + parse_seconds(word[1:], flag)
        # A shorter number is more likely a delay that lacks its +, and a longer one milliseconds.
        if re.fullmatch(r"@?\d{9,10}(\.\d*)?", word):
            return float(word.removeprefix("@"))
        if re.match(r"\d{1,2}:\d\d", word):
            clock = time_of_day.fromisoformat(word if word[2] == ":" else f"0{word}")
            today = datetime.combine(datetime.fromtimestamp(now, clock.tzinfo), clock)
            return (today if today.timestamp() >= now else today + timedelta(days=1)).timestamp()
        if re.match(r"\d{4}-|\d{8}T", word):
            return datetime.fromisoformat(word).timestamp()
    forms = "now, +5s, 14:30, 2030-01-31T14:30:00Z or Unix seconds"
    raise ValueError(f"{flag} needs a time such as {forms}, not {text!r}")


def format_moment(seconds: float) -> str:
    """Local time with its zone, in a form that `parse_moment` reads."""
    moment = datetime.fromtimestamp(seconds).astimezone()
    return moment.isoformat(timespec="milliseconds" if moment.microsecond else "seconds")
