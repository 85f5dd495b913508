"""Draws a distribution graph as a tree of text, for the terminal."""

from collections import defaultdict
from collections.abc import Mapping

from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.endpoints import node_of
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import Arc, DistributionGraph, Hop, Vertex
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

ROUTE_LEGEND = "[service] is passed on the node before it; * marks a destination."


def route_lines(
    session: Session,
    graph: DistributionGraph,
    network: Network,
    nodes: Mapping[str, str | None] | None = None,
) -> list[str]:
    """Draw the graph as a tree, with one line from each fork to the next.

    a (from camera) → b [fw] → c
    ├─ d* (to lobby, d:3)
    └─ e* → f*

    `nodes` gives the node of each endpoint's name, where the network cannot: a controller's answer
    has them, with None for a host that it has not found.
    """
    source = _node(network, session.source, nodes)
    if source is None:
        return [f"{printable(session.source)} (not found)"]
    receivers = receivers_by_node(session, network, nodes)
    leaving: defaultdict[Vertex, list[Arc]] = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.tail].append(arc)

    def mark(vertex: Vertex) -> str:
        node, packet_class = vertex
        if node not in receivers or packet_class != len(session.chain):
            return ""
        if receivers[node] == [node]:
            return "*"
        return f"* (to {', '.join(node_title(network, name) for name in receivers[node])})"

    def step(arc: Arc) -> str:
        if not isinstance(arc, Hop):
            text = f"[{printable(arc.service)}]"
        else:
            text = node_title(network, arc.target)
            text += f" (parallel link {arc.parallel})" if arc.parallel else ""
        return text + mark(arc.head)

    root = (source, 0)
    sender = "" if session.source == source else f" (from {printable(session.source)})"
    lines = []
    # What is left to draw: a line's start, the vertex that it has reached, its branches' indent.
    pending = [(node_title(network, source) + sender + mark(root), root, "")]
    while pending:
        line, vertex, indent = pending.pop()
        while len(arcs := leaving.pop(vertex, [])) == 1:
            line += (" " if not isinstance(arcs[0], Hop) else " → ") + step(arcs[0])
            vertex = arcs[0].head
        lines.append(line)
        for i, arc in enumerate(reversed(arcs)):
            fork, below = ("├─ ", "│  ") if i else ("└─ ", "   ")
            pending.append((indent + fork + step(arc), arc.head, indent + below))
    return lines


def receivers_by_node(
    session: Session, network: Network, nodes: Mapping[str, str | None] | None = None
) -> dict[str, list[str]]:
    """The names of the destinations at each node that has any."""
    receivers: dict[str, list[str]] = {}
    for name in session.destinations:
        if node := _node(network, name, nodes):
            receivers.setdefault(node, []).append(name)
    return receivers


def _node(network: Network, name: str, nodes: Mapping[str, str | None] | None) -> str | None:
    return nodes[name] if nodes and name in nodes else node_of(network, name)


def node_title(network: Network, name: str) -> str:
    """A node's label if a request could name it so. Else, and for any other endpoint, its name."""
    label = network.node(name).label if name in network.node_ids else None
    if label in network.host_nodes:
        return printable(name)
    try:
        return printable(label if label and network.resolve(label) == name else name)
    except InputError:
        return printable(name)
