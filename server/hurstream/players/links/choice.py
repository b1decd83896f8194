"""Which qdiscs and classes of an interface a play changes."""

from hurstream.players.links.htb import default_class, is_leaf
from hurstream.players.links.interface import Target
from hurstream.players.links.netem import own_handle
from hurstream.players.links.netlink import ROOT, Node, handle_text
from hurstream.players.links.tbf import OWN_HANDLE, own_node
from hurstream.players.timekeeping import PlayError


def choose_node(target: Target, nodes: list[Node], interface: int) -> Node:
    """The one that `target` names, else the only one that limits the link, else a new tbf."""
    added = leftovers(own_node(interface), nodes)
    qdiscs = [
        node
        for node in nodes
        if node.handle
        and not node.is_class
        and node.kind not in ("ingress", "clsact")
        and node not in added
    ]
    classes = [node for node in nodes if node.kind == "htb" and node.is_class]
    usable = [node for node in qdiscs if node.kind == "tbf"] + list(filter(is_leaf, classes))
    choices = ", ".join(handle_text(node.handle) for node in usable)
    if target.handle not in (None, OWN_HANDLE):
        for node in usable:
            if node.handle == target.handle:
                return node
        if any(node.handle == target.handle for node in classes):
            problem = "has classes below it, whose own rates it does not limit"
        else:
            problem = "is no htb class or tbf"
        advice = f"choose from {choices}" if usable else "the interface has none"
        raise PlayError(f"{target} {problem}; {advice}")
    if not qdiscs:
        return own_node(interface)
    if [(node.kind, node.parent) for node in qdiscs] == [("netem", ROOT)]:
        return own_node(interface, qdiscs[0].handle | 1)
    defaults = [default_class(node) for node in qdiscs if node.kind == "htb"]
    root = next((node for node in qdiscs if node.parent == ROOT), None)
    if len(usable) == 1:
        [only] = usable
        # Below a qdisc with classes, it may see only a part of the traffic.
        whole = only is root or (root is not None and root.kind == "netem")
        if only.handle in defaults or (whole and not only.is_class):
            return only
    if usable:
        raise PlayError(f"say which part of {target} to change, with --class: it has {choices}")
    found = root or qdiscs[0]
    raise PlayError(
        f"{target} already has the qdisc {found.kind} {handle_text(found.handle)}, with no htb "
        f"class or tbf to change: add one, or run `tc qdisc del dev {target.name} root`"
    )


def choose_netem(target: Target, node: Node, nodes: list[Node]) -> Node:
    """The netem that all packets of `node` pass, or a new one.

    A new one goes above a new tbf, which then keeps a queue in bytes, and below anything else.
    """
    for above in nodes:
        if above.kind == "netem" and not above.is_class and _is_below(node, above):
            return above
    below = qdisc_below(node, nodes)
    if below is None:
        parent = node.handle if node.is_class else node.handle | 1 if node.options else ROOT
        return Node(node.interface, "netem", own_handle(node), parent)
    found = qdisc_below(below, nodes) if below.kind == "red" else below  # as Mininet stacks them
    if found is None or found.kind != "netem":
        raise PlayError(
            f"delay and loss need netem below {handle_text(node.handle)} of {target}, where "
            f"{below.kind} {handle_text(below.handle)} is: remove that, "
            "or give --channel a rate alone"
        )
    return found


def qdisc_below(node: Node, nodes: list[Node]) -> Node | None:
    return next((other for other in nodes if _is_below(other, node)), None)


def leftovers(node: Node, nodes: list[Node]) -> list[Node]:
    """What a player of `node` has added, lowest first."""
    own = [("tbf", OWN_HANDLE)] * (node.handle == OWN_HANDLE) + [("netem", own_handle(node))]
    return [other for mark in own for other in nodes if (other.kind, other.handle) == mark]


def _is_below(qdisc: Node, node: Node) -> bool:
    parent = qdisc.parent if node.is_class else qdisc.parent & ~0xFFFF
    return bool(qdisc.handle) and not qdisc.is_class and parent == node.handle
