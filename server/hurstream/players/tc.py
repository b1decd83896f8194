"""Shape what Linux interfaces send, slot by slot and all in step."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

from hurstream._arrays import Floats
from hurstream.players.links.chain import Chain, Wish
from hurstream.players.links.link import Link, imagined_chain, open_links
from hurstream.players.links.netlink import Counters
from hurstream.players.links.shaper import Step
from hurstream.players.tally import Tally
from hurstream.players.timekeeping import (
    TOO_LATE,
    PlayError,
    Stalls,
    Timing,
    read_ahead,
    wait_until,
)

Blocks = Iterable[Floats]  # the rows of each wish in turn
Outlook = list[list[list[float]]]  # for each link and row, one slot's sample and then the next few

MIN_SLOT_SECONDS = 0.001
TAKE_OVER_SECONDS = 0.002  # for each link, before a start that has a time


class TcPlayer:
    """A link's first row is its capacity in each slot, in bytes."""

    def __init__(
        self, wishes: Sequence[Wish], warn: Callable[[list[str]], None] = lambda _: None
    ) -> None:
        self._wishes, self._warn = wishes, warn
        self._slot_seconds = wishes[0].slot_seconds
        if self._slot_seconds < MIN_SLOT_SECONDS:
            raise PlayError("tc cannot follow slots under 1 ms: give a longer --slot")
        targets = [wish.target for wish in wishes]
        if twice := next((target for target in targets if targets.count(target) > 1), None):
            raise PlayError(f"{twice} is given twice")

    def dry_run(self, blocks: Blocks) -> Iterator[str]:
        """The changes of a punctual `play` as lines for `tc -batch`, each with its time."""
        chains = [imagined_chain(wish) for wish in self._wishes]

        def lines(steps: Iterable[Sequence[Step | None]], slots: int | None) -> Iterator[str]:
            when = "" if slots is None else f" {slots * self._slot_seconds:.3f} s"
            for wish, own in zip(self._wishes, steps, strict=True):
                comment = when + wish.target.where
                yield from (step.line + (comment and " #" + comment) for step in own if step)

        yield from lines((chain.sweep for chain in chains), None)
        yield from lines(([s for part in c.parts for s in part.begin()] for c in chains), None)
        slots = 0
        for outlook in _outlooks(blocks, chains):
            yield from lines(map(Chain.plan, chains, outlook), slots)
            slots += 1
        yield from lines(
            ([s for part in c.parts[::-1] for s in part.undo()] for c in chains), slots
        )

    def play(
        self, blocks: Blocks, tallies: Sequence[Tally], timing: Timing, stalls: Stalls
    ) -> None:
        slot, start = self._slot_seconds, timing.start()
        with open_links(self._wishes) as links, read_ahead(blocks, stalls) as ready:
            self._warn([warning for link in links for warning in link.chain.warnings])
            outlooks = _outlooks(ready, [link.chain for link in links])
            for index, first in enumerate(outlooks):  # the links stay as they are until then
                due = None if start is None else start + index * slot
                if due is None or due + slot > time.monotonic():
                    joined = itertools.islice(itertools.chain([first], outlooks), timing.slots)
                    self._follow(links, joined, tallies, due, stalls)
                    return
            raise PlayError(TOO_LATE)

    def _follow(
        self,
        links: list[Link],
        outlooks: Iterator[Outlook],
        tallies: Sequence[Tally],
        due: float | None,
        stalls: Stalls,
    ) -> None:
        slot = self._slot_seconds
        for tally in tallies:
            tally.on_start()
        if due is not None:
            wait_until(due - TAKE_OVER_SECONDS * len(links))
        for link in links:
            link.take_over()
        ready = time.monotonic()
        start = ready if due is None else due
        running: list[tuple[float, Counters] | None] = [None] * len(links)
        # A slot's counters come with the next slot's change. The final None fetches the last.
        for index, outlook in enumerate(itertools.chain(outlooks, [None])):
            steps = [
                link.chain.plan(outlook[row]) if outlook else (None, None)
                for row, link in enumerate(links)
            ]
            edge = max(start + index * slot, ready)
            stalls.due = edge + slot
            wait_until(edge)
            done = [
                (link.update(*own), time.monotonic())
                for link, own in zip(links, steps, strict=True)
            ]
            for row, (counters, now) in enumerate(done):
                links[row].chain.observe(counters)
                tallies[row].add_lateness(now - edge)
                if previous := running[row]:
                    sample, before = previous
                    tallies[row].add_slot(sample, counters.sent_bytes - before.sent_bytes)
                    tallies[row].coarse_slots += links[row].is_coarse(before, sample)
                running[row] = (outlook[row][0][0], counters) if outlook else None


def _outlooks(blocks: Blocks, chains: list[Chain]) -> Iterator[Outlook]:
    ahead = max(chain.shaper.slots_ahead for chain in chains)
    spans = list(
        itertools.pairwise([0, *itertools.accumulate(chain.wish.rows for chain in chains)])
    )
    for rows in _windows(blocks, ahead):
        yield [rows[first:end] for first, end in spans]


def _windows(blocks: Blocks, ahead: int) -> Iterator[list[list[float]]]:
    held: list[list[float]] = []
    for block in blocks:
        rows = block.tolist()
        held = [old + new for old, new in zip(held, rows, strict=True)] if held else rows
        whole = max(len(held[0]) - ahead, 0)
        for start in range(whole):
            yield [row[start : start + ahead + 1] for row in held]
        held = [row[whole:] for row in held]
    for start in range(len(held[0]) if held else 0):
        yield [row[start:] for row in held]
