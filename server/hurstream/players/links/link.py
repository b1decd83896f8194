"""Links that are shaped for as long as a block lasts, and are as before however it ends."""

import errno
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

from hurstream.players.links import netlink
from hurstream.players.links.chain import Chain, Wish
from hurstream.players.links.choice import choose_node
from hurstream.players.links.guardian import Entrust, Message, guardian
from hurstream.players.links.interface import Interface, NoInterfaceError, open_interface
from hurstream.players.links.netem import kernel_has_netem
from hurstream.players.links.netlink import Counters
from hurstream.players.links.shaper import Part, Step
from hurstream.players.links.tbf import own_node
from hurstream.players.timekeeping import PlayError

ETHERNET_FRAME = 1514
_GONE = (errno.ENODEV, errno.ENOENT, errno.EINVAL, errno.EEXIST)  # or replaced


def imagined_chain(wish: Wish) -> Chain:
    """For a dry run. An interface that does not exist is taken to be what the flags suggest."""
    try:
        with open_interface(wish.target) as interface:
            return _chain(wish, interface)
    except NoInterfaceError:
        node = own_node(0)
        if (handle := wish.target.handle) is not None:
            node = node._replace(kind="htb", handle=handle)
            if not node.is_class:
                raise
        return Chain(wish, node, [], ETHERNET_FRAME)


class _Hold(NamedTuple):
    """A link that no other player can take, and that is not changed yet."""

    interface: Interface
    chain: Chain
    wake_up_call: Message
    descriptors: list[int]


class Link:
    def __init__(self, hold: _Hold, number: int, entrust: Entrust) -> None:
        self.chain = hold.chain
        self._interface, self._wake_up_call = hold.interface, hold.wake_up_call
        self._number, self._entrust = number, entrust
        self._undo: dict[Part, list[Step]] = {}
        self._queries = {part: part.node.query() for part in self.chain.parts}
        self._sent = dict.fromkeys(self.chain.parts, 0)

    def take_over(self) -> None:
        for step in self.chain.sweep:
            with suppress(OSError):  # if it is still there, the next step fails and says so
                netlink.send(self._interface.route, step.request)
        self._owe({part: part.undo() for part in reversed(self.chain.parts)})
        for part in self.chain.parts:
            for step in part.begin():
                self._change(part, step)

    def update(self, step: Step | None, netem_step: Step | None = None) -> Counters:
        """Make the changes, if any, and return the shaper's counters once its own is in force."""
        counters = self._change(self.chain.shaper, step)
        if netem_step and self.chain.netem:
            self._change(self.chain.netem, netem_step)
        return counters

    def _change(self, part: Part, step: Step | None) -> Counters:
        target, route, sent = self._interface.target, self._interface.route, self._sent[part]
        try:
            # A replacement may have the same handle, but its count of bytes starts again.
            node = netlink.send(route, self._queries[part]) if sent or not step else None
            if step and (node is None or node.counters.sent_bytes >= sent):
                node = netlink.send(route, step.request)
        except OSError as error:
            if error.errno == errno.ENODEV:
                raise PlayError(f"the interface {target} has gone") from None
            if error.errno not in _GONE or self._is_there(part):
                hint = "; run as root" if error.errno == errno.EPERM else ""
                raise PlayError(f"cannot shape {target}: {error.strerror}{hint}") from None
            node = None
        if node is None or node.counters.sent_bytes < sent:
            # What is there now is somebody else's. Only a part above it may still be ours.
            ours = self.chain.parts[: self.chain.parts.index(part)]
            self._owe(
                {own: self._undo[own] for own in ours if self._is_there(own, self._sent[own])}
            )
            raise PlayError(f"something else has replaced the qdisc of {target}")
        self._sent[part] = node.counters.sent_bytes
        if step and step.wake and node.counters.queued_bytes:
            self._wake_up_call.send()
        return node.counters

    def is_coarse(self, counters: Counters, sample: float) -> bool:
        """Whether what is queued was offloaded, in packets that outlast a slot of this capacity."""
        longest = max(sample, 2 * self._interface.frame)
        return counters.queued_bytes > counters.queued_packets * longest

    def restore(self) -> None:
        target = self._interface.target
        for part, steps in self._undo.items():
            for step in steps:
                try:
                    netlink.send(self._interface.route, step.request)
                except OSError as error:
                    if error.errno != errno.EPERM and self._is_there(part):
                        raise PlayError(
                            f"cannot restore {target}: {error.strerror}; "
                            f"run `tc {step.line}`{target.where}"
                        ) from None
                if step.wake:
                    self._wake_up_call.send()
        self._owe({})

    def _owe(self, undo: dict[Part, list[Step]]) -> None:
        self._undo, messages = undo, []
        for steps in undo.values():
            for step in steps:
                route = self._interface.route.fileno()
                messages.append(Message(route, step.request, netlink.KERNEL))
                messages += [self._wake_up_call] * step.wake
        self._entrust(self._number, messages)

    def _is_there(self, part: Part, sent: int = 0) -> bool:
        with suppress(OSError):
            return any(
                node[:4] == part.node[:4] and node.counters.sent_bytes >= sent
                for node in self._interface.nodes()
            )
        return False


@contextmanager
def open_links(wishes: Sequence[Wish]) -> Iterator[list[Link]]:
    """Every link is checked before any can be changed."""
    with ExitStack() as stack:
        holds = [_hold(wish, stack) for wish in wishes]
        descriptors = [descriptor for hold in holds for descriptor in hold.descriptors]
        entrust = stack.enter_context(guardian(descriptors))
        links = [Link(hold, number, entrust) for number, hold in enumerate(holds)]
        for link in links:
            stack.callback(link.restore)
        yield links


def _hold(wish: Wish, stack: ExitStack) -> _Hold:
    interface = stack.enter_context(open_interface(wish.target))
    chosen = choose_node(wish.target, interface.nodes(), interface.index)
    wake_up_call = interface.wake_up_call()
    lock = interface.claim(chosen.handle)
    chain = _chain(wish, interface)  # only now, since the player before may have just restored it
    if chain.netem and not (
        chain.netem.node.options or kernel_has_netem(interface.route, interface.index)
    ):
        raise PlayError(
            "this kernel has no netem, which delay and loss need: install its module sch_netem, "
            "or give --channel a rate alone"
        )
    descriptors = [interface.route.fileno(), wake_up_call.descriptor, lock.fileno()]
    return _Hold(interface, chain, wake_up_call, descriptors)


def _chain(wish: Wish, interface: Interface) -> Chain:
    nodes = interface.nodes()
    return Chain(wish, choose_node(wish.target, nodes, interface.index), nodes, interface.frame)
