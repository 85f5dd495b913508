"""Draws a distribution graph as a tree of text, for the terminal."""

from collections import defaultdict

from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import Arc, DistributionGraph, Vertex, Visit
from oktopus_ryu.model.network import Network
from oktopus_ryu.model.session import Session

ROUTE_LEGEND = "[service] is passed on the node before it; * marks a destination."


def route_lines(session: Session, graph: DistributionGraph, network: Network) -> list[str]:
    """Draw the graph as a tree, with one line from each fork to the next.

    a → b [fw] → c
    ├─ d*
    └─ e* → f*
    """
    leaving: defaultdict[Vertex, list[Arc]] = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.tail].append(arc)
    ends = {(node, len(session.chain)) for node in session.destinations}

    def step(arc: Arc) -> str:
        if isinstance(arc, Visit):
            text = f"[{printable(arc.service)}]"
        else:
            text = node_title(network, arc.target)
            text += f" (parallel link {arc.parallel})" if arc.parallel else ""
        return text + "*" * (arc.head in ends)

    root = (session.source, 0)
    lines = []
    # What is left to draw: a line's start, the vertex that it has reached, its branches' indent.
    pending = [(node_title(network, session.source) + "*" * (root in ends), root, "")]
    while pending:
        line, vertex, indent = pending.pop()
        while len(arcs := leaving.pop(vertex, [])) == 1:
            line += (" " if isinstance(arcs[0], Visit) else " → ") + step(arcs[0])
            vertex = arcs[0].head
        lines.append(line)
        for i, arc in enumerate(reversed(arcs)):
            fork, below = ("├─ ", "│  ") if i else ("└─ ", "   ")
            pending.append((indent + fork + step(arc), arc.head, indent + below))
    return lines


def node_title(network: Network, name: str) -> str:
    """A node's label if a request could name it so, and else its name."""
    label = network.node(name).label
    try:
        return printable(label if label and network.resolve(label) == name else name)
    except InputError:
        return printable(name)
