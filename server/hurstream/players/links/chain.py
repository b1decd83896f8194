"""The qdiscs and classes that together make one link as the user asked for it."""

from collections.abc import Sequence
from dataclasses import dataclass

from hurstream.players.links.buckets import MAX_BYTES
from hurstream.players.links.choice import choose_netem, leftovers, qdisc_below
from hurstream.players.links.htb import HtbShaper
from hurstream.players.links.interface import Target
from hurstream.players.links.netem import MAX_PACKETS, Netem, Queue
from hurstream.players.links.netlink import ROOT, Counters, Node, handle_text
from hurstream.players.links.shaper import Part, Qdisc, Shaper, Step
from hurstream.players.links.tbf import TbfShaper
from hurstream.players.timekeeping import PlayError

MIN_QUEUE_FRAMES = 10  # TCP's initial window
DEFAULT_BUFFER_SECONDS = 0.1


@dataclass(frozen=True)
class Wish:
    """A link as the user asked for it. `mean_rate` is in bytes a second."""

    target: Target
    slot_seconds: float
    mean_rate: float
    buffer_seconds: float | None = None
    delay: bool = False
    loss: bool = False

    @property
    def rows(self) -> int:
        """Of samples: its bytes, then its delay in seconds and its loss if it has them."""
        return 1 + self.delay + self.loss


class Chain:
    """`node` limits the rate, and `nodes` are all that the interface has. A queue that exists is
    kept, unless the wish has a buffer.
    """

    def __init__(self, wish: Wish, node: Node, nodes: list[Node], frame: int) -> None:
        self.wish, target = wish, wish.target
        left = leftovers(node, nodes)
        self.sweep = [Qdisc(other, target.name).delete() for other in left]
        self.warnings = [f"removing what a killed player left on {target}"] * bool(left)
        nodes = [other for other in nodes if other not in left]

        below = qdisc_below(node, nodes) if node.options else None
        netem = choose_netem(target, node, nodes) if wish.rows > 1 else None
        new_tbf = not (node.options or node.is_class)
        netem_above = netem is not None and (new_tbf or qdisc_below(netem, nodes) == node)
        if netem is not None and new_tbf:
            node = node._replace(parent=netem.handle | 1)
        queues_in_netem = netem is not None and not netem_above
        if wish.buffer_seconds is not None and (node.is_class or below) and not queues_in_netem:
            raise PlayError(
                f"the queue of {target} is the qdisc below {handle_text(node.handle)}, which stays "
                "as it is: leave --buffer out"
            )
        limit = None
        if wish.buffer_seconds is not None or new_tbf:
            wanted = wish.mean_rate * (wish.buffer_seconds or DEFAULT_BUFFER_SECONDS)
            limit = round(min(max(wanted, MIN_QUEUE_FRAMES * frame), MAX_BYTES))

        self.shaper: Shaper
        if node.is_class:
            self.shaper = HtbShaper(node, target.name, frame, wish.slot_seconds)
        else:
            _refuse_a_size_table_above(target, node, nodes)
            below = netem if queues_in_netem else below
            tbf = self.shaper = TbfShaper(node, target.name, frame, wish.slot_seconds, limit, below)
            if tbf.was_left_playing:
                self.warnings.append(
                    f"the tbf of {target} has the last settings of a killed player, "
                    "and only those can be restored"
                )
            if netem is not None and not netem.options:
                limit = tbf.limit

        self.netem: Netem | None = None
        self.parts: list[Part] = [self.shaper]  # from the root down
        if netem is not None:
            queue = Queue(MAX_PACKETS) if netem_above else Queue(bytes=limit or 0)
            self.netem = Netem(netem, target.name, frame, wish.slot_seconds, queue, wish.mean_rate)
            self.parts.insert(0 if netem_above else 1, self.netem)

    def plan(self, rows: Sequence[Sequence[float]]) -> tuple[Step | None, Step | None]:
        """The changes of the shaper and of netem, for the first slot of the wish's rows."""
        step = self.shaper.plan(rows[0])
        if self.netem is None:
            return step, None
        delay = rows[1][0] if self.wish.delay else None
        loss = rows[-1][0] if self.wish.loss else None
        return step, self.netem.plan(rows[0][0], delay, loss)

    def observe(self, counters: Counters) -> None:
        self.shaper.observe(counters)
        if self.netem is not None:
            self.netem.observe(counters)


def _refuse_a_size_table_above(target: Target, tbf: Node, nodes: list[Node]) -> None:
    """The root's table counts for every qdisc below it."""
    if any(node.parent == ROOT and node.size_table and node != tbf for node in nodes):
        raise PlayError(
            f"the root qdisc of {target} has a size table (stab), by which full frames would not "
            "fit the tbf's bucket: make the root without it"
        )
