"""Shape what Linux interfaces send, slot by slot and all in step."""

import itertools
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from hurstream.players.links.link import Link, Wish, imagined_shaper, open_links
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

Blocks = Iterable[NDArray[np.float64]]  # a row of samples for each link
Outlook = list[list[float]]  # for each link, one slot's sample and then the next few

MIN_SLOT_SECONDS = 0.001
TAKE_OVER_SECONDS = 0.002  # for each link, before a start that has a time


class TcPlayer:
    """Each sample is the capacity of one link in one slot, in bytes."""

    def __init__(self, wishes: Sequence[Wish]) -> None:
        self._wishes = wishes
        self._slot_seconds = wishes[0].slot_seconds
        if self._slot_seconds < MIN_SLOT_SECONDS:
            raise PlayError("tc cannot follow slots under 1 ms: give a longer --slot")
        targets = [wish.target for wish in wishes]
        if twice := next((target for target in targets if targets.count(target) > 1), None):
            raise PlayError(f"{twice} is given twice")

    def dry_run(self, blocks: Blocks) -> Iterator[str]:
        """The changes of a punctual `play` as lines for `tc -batch`, each with its time."""
        shapers = [imagined_shaper(wish) for wish in self._wishes]

        def lines(steps: Iterable[Sequence[Step | None]], slots: int | None) -> Iterator[str]:
            when = "" if slots is None else f" {slots * self._slot_seconds:.3f} s"
            for wish, own in zip(self._wishes, steps, strict=True):
                comment = when + wish.target.where
                yield from (step.line + (comment and " #" + comment) for step in own if step)

        yield from lines((shaper.begin() for shaper in shapers), None)
        slots = 0
        for outlook in _outlooks(blocks, max(shaper.slots_ahead for shaper in shapers)):
            pairs = zip(shapers, outlook, strict=True)
            yield from lines(([shaper.plan(samples)] for shaper, samples in pairs), slots)
            slots += 1
        yield from lines((shaper.undo() for shaper in shapers), slots)

    def play(
        self, blocks: Blocks, tallies: Sequence[Tally], timing: Timing, stalls: Stalls
    ) -> None:
        slot, start = self._slot_seconds, timing.start()
        with open_links(self._wishes) as links, read_ahead(blocks, stalls) as ready:
            outlooks = _outlooks(ready, max(link.shaper.slots_ahead for link in links))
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
                link.shaper.plan(outlook[row]) if outlook else None
                for row, link in enumerate(links)
            ]
            edge = max(start + index * slot, ready)
            stalls.due = edge + slot
            wait_until(edge)
            done = [
                (link.update(step), time.monotonic())
                for link, step in zip(links, steps, strict=True)
            ]
            for row, (counters, now) in enumerate(done):
                links[row].shaper.observe(counters)
                tallies[row].add_lateness(now - edge)
                if previous := running[row]:
                    sample, before = previous
                    tallies[row].add_slot(sample, counters.sent_bytes - before.sent_bytes)
                    tallies[row].coarse_slots += links[row].is_coarse(before, sample)
                running[row] = (outlook[row][0], counters) if outlook else None


def _outlooks(blocks: Blocks, ahead: int) -> Iterator[Outlook]:
    held: Outlook = []
    for block in blocks:
        rows = block.tolist()
        held = [old + new for old, new in zip(held, rows, strict=True)] if held else rows
        whole = max(len(held[0]) - ahead, 0)
        for start in range(whole):
            yield [row[start : start + ahead + 1] for row in held]
        held = [row[whole:] for row in held]
    for start in range(len(held[0]) if held else 0):
        yield [row[start:] for row in held]
