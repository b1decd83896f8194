"""What a player says while it plays, and when it ends."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import typer

from hurstream.cli.flags.quantities import format_rate
from hurstream.cli.output.terminal import printable, warn
from hurstream.cli.playing.feed import PlayerInput

if TYPE_CHECKING:
    from hurstream.players.tally import Tally
    from hurstream.players.timekeeping import Stalls

MAX_COARSE_SHARE = 0.1  # of the slots
_COARSE = (
    "offloaded packets outlasted their slots, so the link followed the stream coarsely: "
    "run `ip link set DEV gso_max_segs 1` on the sender before it connects"
)
_AWAY = "the server has stopped sending samples: the play stands still until it is back"


@contextmanager
def reporting(
    feed: PlayerInput, series: list[str] | None, titles: list[str], planned: str, achieved: str
) -> Iterator[tuple[list["Tally"], "Stalls"]]:
    """Tallies that feed the monitor as they go, and are printed however the play ends."""
    from hurstream.players.tally import Tally
    from hurstream.players.timekeeping import Stalls

    slot_seconds, served = feed.traffic.spec.slot_seconds, bool(feed.rows[0].name)
    stalls = Stalls(lambda: warn([_AWAY] * served))
    with ExitStack() as stack:
        if feed.client is not None and series:
            from hurstream.cli.playing.forwarding import forwarding

            pushes = stack.enter_context(forwarding(feed.client, series, slot_seconds))
            tallies = [Tally(slot_seconds, push) for push in pushes]
        else:
            tallies = [Tally(slot_seconds) for _ in titles]
        tallies[0].on_start = feed.traffic.tell_seed
        try:
            yield tallies, stalls
        finally:
            for title, tally in zip(titles, tallies, strict=True):
                if tally.seconds and tally.planned_seconds:
                    _print_report(title, tally, planned, achieved)
            warn(_lateness(tallies, stalls if served else Stalls()))
            if any(tally.coarse_slots > MAX_COARSE_SHARE * tally.slots for tally in tallies):
                warn([_COARSE])
    if served and stalls.outage_seconds:
        raise typer.Exit(1)


def _lateness(tallies: list["Tally"], server: "Stalls") -> Iterator[str]:
    """Whose fault it is, if the play ran late."""
    late = max((tally.lateness(0.99) for tally in tallies if tally.seconds), default=0.0)
    if server.outage_seconds:
        yield (
            f"the server was away for {server.outage_seconds:.1f} s, "
            "in which the play did not follow the stream"
        )
    elif late > tallies[0].slot_seconds:
        if server.longest > late / 2:
            yield f"the server's samples came up to {server.longest:.2f} s late"
        else:
            yield "traffic ran more than a slot late: try a longer --slot or a lower --rate"


def _print_report(title: str, tally: "Tally", planned: str, achieved: str) -> None:
    if title:
        print(printable(title))
    for label, amount, seconds in (
        (planned, tally.planned_bytes, tally.planned_seconds),
        (achieved, tally.achieved_bytes, tally.seconds),
    ):
        rate = format_rate(amount / seconds, "bytes")
        print(f"{label:<9} {rate}, {amount:.0f} bytes in {seconds:.2f} s")
    print(
        f"lateness  median {tally.lateness(0.5) * 1e3:.2f} ms, "
        f"p99 {tally.lateness(0.99) * 1e3:.2f} ms, max {tally.max_lateness * 1e3:.2f} ms"
    )
