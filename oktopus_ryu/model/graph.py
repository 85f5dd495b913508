"""Distribution graphs.

A packet's class is the number of services that it has passed. A vertex is a node and a class. A
distribution graph is a tree of vertices from (source, 0) to each (destination, length of the
chain): a hop keeps the class, and a visit to a service raises it by one. Each vertex takes one
flow entry on its node.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from oktopus_ryu.model.network import Floats, InstanceKey, LinkKey, Network
from oktopus_ryu.model.session import Session

Vertex = tuple[str, int]


class Hop(NamedTuple):
    """Packets of one class cross one link."""

    source: str
    target: str
    packet_class: int
    parallel: int = 0
    """The link's index among parallel links."""

    @property
    def link(self) -> LinkKey:
        return (self.source, self.target, self.parallel)

    @property
    def tail(self) -> Vertex:
        return (self.source, self.packet_class)

    @property
    def head(self) -> Vertex:
        return (self.target, self.packet_class)


class Visit(NamedTuple):
    """Packets of one class enter a service, and leave it in the next class."""

    node: str
    service: str
    packet_class: int

    @property
    def instance(self) -> InstanceKey:
        return (self.node, self.service)

    @property
    def tail(self) -> Vertex:
        return (self.node, self.packet_class)

    @property
    def head(self) -> Vertex:
        return (self.node, self.packet_class + 1)


Arc = Hop | Visit


@dataclass(frozen=True)
class DistributionGraph:
    hops: tuple[Hop, ...] = ()
    visits: tuple[Visit, ...] = ()

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return self.hops + self.visits

    def vertices(self, session: Session) -> list[Vertex]:
        """Every vertex, the root first. A session with no destination has none."""
        if not session.destinations:
            return []
        return [(session.source, 0), *(arc.head for arc in self.arcs)]

    def path_to(self, vertex: Vertex) -> list[Arc]:
        """The arcs from the root to a vertex, in order."""
        entering = {arc.head: arc for arc in self.arcs}
        path = []
        while vertex in entering:
            path.append(entering.pop(vertex))
            vertex = path[-1].tail
        return path[::-1]

    def reached(self, session: Session, works: Callable[[Arc], bool]) -> tuple[str, ...]:
        """The session's destinations that packets reach over the arcs that work."""
        leaving: dict[Vertex, list[Vertex]] = {}
        for arc in filter(works, self.arcs):
            leaving.setdefault(arc.tail, []).append(arc.head)
        found = [(session.source, 0)]
        for vertex in found:
            found += leaving.pop(vertex, ())
        ends = {node for node, packet_class in found if packet_class == len(session.chain)}
        return tuple(node for node in session.destinations if node in ends)

    def pruned(self, destinations: Iterable[str], last_class: int) -> "DistributionGraph":
        """The part of the graph that leads to these destinations."""
        entering = {arc.head: arc for arc in self.arcs}
        for node in destinations:
            vertex = (node, last_class)
            while vertex in entering:
                vertex = entering.pop(vertex).tail
        return DistributionGraph(
            tuple(hop for hop in self.hops if hop.head not in entering),
            tuple(visit for visit in self.visits if visit.head not in entering),
        )


def cost_per_bit(graph: DistributionGraph, network: Network, link_cost: Floats) -> float:
    """The sum of the links' costs over every crossing."""
    return float(link_cost[[network.link_ids[hop.link] for hop in graph.hops]].sum())
