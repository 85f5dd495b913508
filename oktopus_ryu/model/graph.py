"""Distribution graphs.

A packet's class is its stage: in a plain chain, the number of services that it has passed. A vertex
is a node and a class. A distribution graph is a tree of vertices from (source, 0) to each of the
session's terminals: a hop keeps the class, and a visit to a service leads to the next stage. Each
vertex takes one flow entry on its node, and so does each detour, where it joins the graph again.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, InstanceKey, Ints, LinkKey, Network
from oktopus_ryu.model.session import Session
from oktopus_ryu.model.stages import MAX_SERVICES

Vertex = tuple[str, int]

_CLASSES = range(MAX_SERVICES + 1)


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


class BranchVisit(NamedTuple):
    """A visit that leads to a class other than the next number, as where a second branch begins."""

    node: str
    service: str
    packet_class: int
    next_class: int

    @property
    def instance(self) -> InstanceKey:
        return (self.node, self.service)

    @property
    def tail(self) -> Vertex:
        return (self.node, self.packet_class)

    @property
    def head(self) -> Vertex:
        return (self.node, self.next_class)


AnyVisit = Visit | BranchVisit
Arc = Hop | AnyVisit


def make_visit(node: str, service: str, packet_class: int, next_class: int | None) -> AnyVisit:
    """A plain Visit wherever that says it, so that equal arcs compare equal."""
    if next_class is None or next_class == packet_class + 1:
        return Visit(node, service, packet_class)
    return BranchVisit(node, service, packet_class, next_class)


class MergePoint(NamedTuple):
    """Where the packets of a hop's detour join the graph again. It is never equal to a vertex."""

    node: str
    hop: Hop


EntryPoint = Vertex | MergePoint
"""What takes one flow entry, on the node that it begins with."""


class Detour(NamedTuple):
    """The links that a hop's packets take to its far end while its own link is down."""

    hop: Hop
    path: tuple[LinkKey, ...]

    @property
    def merge_point(self) -> MergePoint:
        return MergePoint(self.hop.target, self.hop)


@dataclass(frozen=True)
class DistributionGraph:
    hops: tuple[Hop, ...] = ()
    visits: tuple[AnyVisit, ...] = ()
    detours: tuple[Detour, ...] = ()
    """At most one for each hop. Algorithms give none; the planner adds them."""
    _hop_ids: ClassVar["HopIds | None"] = None
    """A cache for `hop_ids`. As a ClassVar, it is left out of comparisons and of `replace`."""

    @property
    def arcs(self) -> tuple[Arc, ...]:
        return self.hops + self.visits

    def hop_ids(self, network: Network) -> "HopIds":
        """Raises KeyError for a link that the network lacks.

        The verifier, the cost and the ledger all ask, so the answer is kept.
        """
        ids = self._hop_ids
        if ids is None or ids.numbering is not network.link_source:
            known = network.link_ids
            links = [known[source, target, index] for source, target, _, index in self.hops]
            classes = [
                hop.packet_class if hop.packet_class in _CLASSES else -1 for hop in self.hops
            ]
            ids = HopIds(
                np.array(links, np.int64), np.array(classes, np.int64), network.link_source
            )
            object.__setattr__(self, "_hop_ids", ids)
        return ids

    def vertices(self, session: Session) -> list[Vertex]:
        """Every vertex, the root first. A session with no destination has none."""
        if not session.all_destinations:
            return []
        return [(session.source, 0), *(arc.head for arc in self.arcs)]

    def entries(self, session: Session) -> list[EntryPoint]:
        """The vertices, and then the detours' merge points."""
        return [*self.vertices(session), *(detour.merge_point for detour in self.detours)]

    def unprotected(self, usable: Callable[[Detour], bool] = bool) -> list[LinkKey]:
        """The links on which some hop has no detour that is usable."""
        protected = {detour.hop for detour in self.detours if usable(detour)}
        return list(dict.fromkeys(hop.link for hop in self.hops if hop not in protected))

    def classes_by_detour(self) -> dict[tuple[LinkKey, tuple[LinkKey, ...]], list[int]]:
        """For each link and each way round it, the classes that take that way."""
        classes: dict[tuple[LinkKey, tuple[LinkKey, ...]], list[int]] = {}
        for hop, path in self.detours:
            classes.setdefault((hop.link, path), []).append(hop.packet_class)
        return classes

    def path_to(self, vertex: Vertex) -> list[Arc]:
        """The arcs from the root to a vertex, in order."""
        entering = {arc.head: arc for arc in self.arcs}
        path = []
        while vertex in entering:
            path.append(entering.pop(vertex))
            vertex = path[-1].tail
        return path[::-1]

    def only(self, keep: Callable[[Arc], bool]) -> "DistributionGraph":
        hops = tuple(filter(keep, self.hops))
        detours = tuple(detour for detour in self.detours if detour.hop in hops)
        return DistributionGraph(hops, tuple(filter(keep, self.visits)), detours)

    @property
    def nodes(self) -> set[str]:
        """Those of its detours too."""
        passed = {link[0] for detour in self.detours for link in detour.path}
        return passed | {node for arc in self.arcs for node, _ in (arc.tail, arc.head)}

    def within(self, network: Network) -> "DistributionGraph":
        """Without the hops and detours that take a link which the network lacks."""
        links = network.link_ids.keys()
        hops = tuple(hop for hop in self.hops if hop.link in links)
        detours = tuple(each for each in self.detours if links >= {each.hop.link, *each.path})
        return DistributionGraph(hops, self.visits, detours)

    def reachable(self, root: Vertex, works: Callable[[Arc], bool]) -> set[Vertex]:
        """The vertices that packets reach over the arcs that work."""
        leaving: dict[Vertex, list[Vertex]] = {}
        for arc in filter(works, self.arcs):
            leaving.setdefault(arc.tail, []).append(arc.head)
        found = [root]
        for vertex in found:
            found += leaving.pop(vertex, ())
        return set(found)

    def reached(self, session: Session, works: Callable[[Arc], bool]) -> tuple[str, ...]:
        """The session's destinations that packets reach over the arcs that work."""
        found = self.reachable((session.source, 0), works)
        return tuple(node for node, end in session.terminals if (node, end) in found)

    def pruned(self, destinations: Iterable[str], last_class: int) -> "DistributionGraph":
        """The part of the graph that leads to these destinations of a plain chain."""
        return self.leading_to((node, last_class) for node in destinations)

    def leading_to(self, terminals: Iterable[Vertex]) -> "DistributionGraph":
        """The part of the graph that leads to these vertices."""
        entering = {arc.head: arc for arc in self.arcs}
        for vertex in terminals:
            while vertex in entering:
                vertex = entering.pop(vertex).tail
        return self.only(lambda arc: arc.head not in entering)


class HopIds(NamedTuple):
    """A graph's hops as numbers, which are only to be read."""

    links: Ints
    classes: Ints
    """-1 for a class that is out of range."""
    numbering: Ints
    """The network's `link_source`. It says whose ids these are, and keeps no old network alive."""


class HopTable:
    """Makes graphs from numbers: `class * links + link` for each hop.

    Its graphs share their hops, which spares memory, and need no look-up to know their `hop_ids`.
    """

    def __init__(self, network: Network, classes: int) -> None:
        self._numbering = network.link_source
        hops = (Hop(a, b, k, index) for k in range(classes) for a, b, index in network.link_ids)
        self._hops = np.fromiter(hops, object)
        self._classes, self._links = np.divmod(np.arange(len(self._hops)), len(network.links))

    def graph(self, hops: Ints, visits: tuple[AnyVisit, ...]) -> DistributionGraph:
        graph = DistributionGraph(tuple(self._hops[hops].tolist()), visits)
        ids = HopIds(self._links[hops], self._classes[hops], self._numbering)
        object.__setattr__(graph, "_hop_ids", ids)
        return graph


def cost_per_bit(graph: DistributionGraph, network: Network, link_cost: Floats) -> float:
    """The sum of the links' costs over every crossing."""
    return float(sum(link_cost[graph.hop_ids(network).links].tolist()))


def arc_rates(session: Session, arcs: Iterable[Arc]) -> list[int]:
    """The bit/s that cross each link, or enter each service."""
    stages = session.tree.stages
    return [stages[arc.packet_class].rate for arc in arcs]


def routing_cost(
    session: Session, graph: DistributionGraph, network: Network, link_cost: Floats
) -> float:
    """The sum, over every crossing of a link, of its cost times the rate of that stage."""
    if session.is_plain:
        return session.bandwidth * cost_per_bit(graph, network, link_cost)
    costs = link_cost[graph.hop_ids(network).links]
    return float(costs @ arc_rates(session, graph.hops))


def uses_beyond(
    session: Session, graph: DistributionGraph, other_session: Session, other: DistributionGraph
) -> DistributionGraph:
    """The uses of links, instances and detours that a graph has beyond those of another."""

    def part(arc: Arc) -> Hashable:
        return arc.link if isinstance(arc, Hop) else arc.instance

    spare: Counter[Hashable] = Counter()
    for arc, rate in zip(other.arcs, arc_rates(other_session, other.arcs), strict=True):
        spare[part(arc)] += rate

    def uncovered(arc: Arc) -> bool:
        spare[part(arc)] -= session.tree.stages[arc.packet_class].rate
        return spare[part(arc)] < 0

    beyond = graph.only(uncovered)
    covered = set(other.detours) if session.tree == other_session.tree else set()
    return replace(beyond, detours=tuple(each for each in graph.detours if each not in covered))
