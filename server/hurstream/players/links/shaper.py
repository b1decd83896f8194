"""What the player needs from the qdiscs and classes of a link."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from hurstream.players.links.netlink import CREATE_ONLY, ROOT, Counters, Node, handle_text
from hurstream.players.timekeeping import PlayError

MAX_RATE = 10**11  # bytes a second
SMALLEST_PACKET = 60


class Step(NamedTuple):
    """One change, for the kernel and as the line that would make it through `tc -batch`."""

    request: bytes
    line: str
    wake: bool = False  # whether the queue may sleep through it


class Qdisc(NamedTuple):
    """The steps that any qdisc takes. `words` are its `options` as tc reads them."""

    node: Node  # without options if the player is to add it
    device: str

    def begin(self, options: bytes, words: str) -> Step:
        if self.node.options:
            return self.change(options, words)
        return Step(self.node.change(options, CREATE_ONLY), self._line("add", words))

    def change(self, options: bytes, words: str) -> Step:
        return Step(self.node.change(options), self._line("change", words))

    def restore(self, options: bytes, words: str) -> Step:
        table = self.node.size_table
        line = self._line("change", words, table.words() if table else "")
        return Step(self.node.change(options, table=table), line)

    def delete(self) -> Step:
        return Step(self.node.delete(), f"qdisc del {self._place}")

    def _line(self, verb: str, words: str, table: str = "") -> str:
        return f"qdisc {verb} {self._place}{table} {self.node.kind} {words}"

    @property
    def _place(self) -> str:
        parent = "root" if self.node.parent == ROOT else f"parent {handle_text(self.node.parent)}"
        return f"dev {self.device} {parent} handle {handle_text(self.node.handle)}"


class Part(Protocol):
    """A qdisc or class that a play changes."""

    node: Node  # as it was before the play

    def begin(self) -> list[Step]:
        """What must be done before the first slot."""

    def undo(self) -> list[Step]:
        """What brings back the settings from before the play."""


class Shaper(Part, Protocol):
    """The part that limits the rate."""

    @property
    def slots_ahead(self) -> int:
        """How many later samples a slot's plan depends on."""

    def plan(self, samples: Sequence[float]) -> Step | None:
        """The change, if any, for the slot of `samples[0]`."""

    def observe(self, counters: Counters) -> None:
        """Learn from the counters as they were when the slot that was planned last began."""


def check_capacity(sample: float, slot_seconds: float) -> None:
    if not 0 <= sample <= MAX_RATE * slot_seconds:
        raise PlayError(
            f"a link cannot carry {sample:.6g} bytes in a slot: "
            + ("lower the --rate" if sample > 0 else "use a marginal other than normal")
        )
