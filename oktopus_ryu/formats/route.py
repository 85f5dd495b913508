"""Draws a distribution graph as a tree of text, for the terminal."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import zip_longest

from oktopus_ryu.formats.text import printable
from oktopus_ryu.model.endpoints import node_of
from oktopus_ryu.model.errors import InputError
from oktopus_ryu.model.graph import Arc, DistributionGraph, Hop, Vertex
from oktopus_ryu.model.network import LinkKey, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.stages import Rates
from oktopus_ryu.model.units import format_rate

ROUTE_LEGEND = "[service] runs on the node before it; * marks a destination."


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

    With branches and rates:

    a (8 Mbit/s) → b [fw]*
    ├─ c*
    └─ [transcoder @ 1 Mbit/s] → d* (branch 1)

    `nodes` gives the node of each endpoint's name, where the network cannot: a controller's answer
    has them, with None for a host that it has not found.
    """
    source = _node(network, session.source, nodes)
    if source is None:
        return [f"{printable(session.source)} (not found)"]
    receivers, stages = receivers_by_vertex(session, network, nodes), session.tree.stages
    leaving: defaultdict[Vertex, list[Arc]] = defaultdict(list)
    for arc in graph.arcs:
        leaving[arc.tail].append(arc)

    def mark(vertex: Vertex) -> str:
        if vertex not in receivers:
            return ""
        notes = []
        for branch, names in receivers[vertex].items():
            words = [f"branch {branch}"] if branch else []
            if names != [vertex[0]]:
                words.append(f"to {', '.join(node_title(network, name) for name in names)}")
            notes += [" ".join(words)] if words else []
        return f"* ({'; '.join(notes)})" if notes else "*"

    def step(arc: Arc) -> str:
        if not isinstance(arc, Hop):
            before, after = stages[arc.packet_class].rate, stages[arc.head[1]].rate
            text = f"[{printable(step_text(arc.service, None if after == before else after))}]"
        else:
            text = _link_step(arc.link, network)
        return text + mark(arc.head)

    root = (source, 0)
    sent = [] if session.source == source else [f"from {printable(session.source)}"]
    sent += [format_rate(session.bandwidth)] if rates_differ(session) else []
    sender = f" ({', '.join(sent)})" if sent else ""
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


def detour_lines(graph: DistributionGraph, network: Network) -> list[str]:
    """A line for each detour. It names its classes only if the link has others too.

    without a → b: a → d → b
    without b → c (class 1): b → e → c
    """
    crossings = Counter(hop.link for hop in graph.hops)
    lines = []
    for (link, path), classes in graph.classes_by_detour().items():
        some = len(classes) < crossings[link]
        which = f" (class {', '.join(map(str, classes))})" if some else ""
        lines.append(f"without {path_text([link], network)}{which}: {path_text(path, network)}")
    return lines


def path_text(path: Sequence[LinkKey], network: Network) -> str:
    steps = (_link_step(link, network) for link in path)
    return " → ".join([node_title(network, path[0][0]), *steps])


def _link_step(link: LinkKey, network: Network) -> str:
    _, target, parallel = link
    return node_title(network, target) + (f" (parallel link {parallel})" if parallel else "")


def protected_share(graph: DistributionGraph, unprotected: Collection[LinkKey]) -> str:
    """Such as "11 of 12". A link counts once for each crossing, as in a graph's size."""
    return f"{sum(hop.link not in unprotected for hop in graph.hops):,} of {len(graph.hops):,}"


def receivers_by_vertex(
    session: Session, network: Network, nodes: Mapping[str, str | None] | None = None
) -> dict[Vertex, dict[int, list[str]]]:
    """The names of the destinations at each vertex that has any, by the number of their branch."""
    receivers: dict[Vertex, dict[int, list[str]]] = {}
    ends = session.tree.ends
    for branch, names in enumerate(session.destinations_by_branch):
        for name in names:
            if node := _node(network, name, nodes):
                receivers.setdefault((node, ends[branch]), {}).setdefault(branch, []).append(name)
    return receivers


def rates_differ(session: Session) -> bool:
    return any(stage.rate != session.bandwidth for stage in session.tree.stages)


def step_text(service: str, rate: int | None) -> str:
    """A service, with the rate after it if it sets one."""
    return f"{service} @ {format_rate(rate)}" if rate else service


def chain_text(services: Sequence[str], rates: Rates, separator: str = ", ") -> str:
    return separator.join(step_text(*step) for step in zip_longest(services, rates))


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
