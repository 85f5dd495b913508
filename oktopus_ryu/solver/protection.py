"""Gives each link of a distribution graph a detour: facility backup, as in RFC 4090.

A detour joins a link's two ends without its cable. It is the cheapest such path on which the
traffic of that failure still fits, so sessions take the same detours, and share their entries,
until one is full. Links are taken one by one, and an earlier choice is not revised for a later one.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from heapq import heappop, heappush

from oktopus_ryu.model.graph import Detour, DistributionGraph, Hop
from oktopus_ryu.model.ledger import Ledger
from oktopus_ryu.model.network import LinkKey, Network
from oktopus_ryu.model.spare import CableKey, cable_of
from oktopus_ryu.solver.problem import Problem, avoided_links, link_traffic


def with_detours(ledger: Ledger, problem: Problem, graph: DistributionGraph) -> DistributionGraph:
    """The graph with a detour for each link that can have one. Those that it has stay if they can.

    The ledger must not hold the session.
    """
    room, chosen = _Room(ledger, problem, graph), {}
    for detour in graph.detours:
        if room.can_keep(detour):
            chosen[detour.hop] = room.take(detour)
    for hop in graph.hops:
        if hop not in chosen and (path := room.cheapest_path(hop)):
            chosen[hop] = room.take(Detour(hop, path))
    return replace(graph, detours=tuple(chosen[hop] for hop in graph.hops if hop in chosen))


class _Room:
    """What the other sessions, the graph itself and its detours so far have left for a detour."""

    def __init__(self, ledger: Ledger, problem: Problem, graph: DistributionGraph) -> None:
        network, session = ledger.network, problem.session
        self._network = network
        self._spare = ledger.spare
        self._stages = session.tree.stages
        self._free = (
            network.link_capacity - ledger.link_used - link_traffic(problem, graph)
        ).tolist()
        self._taken: Counter[tuple[int, CableKey]] = Counter()
        self._table_free = (network.table_size - ledger.table_used).tolist()
        for node, _ in graph.vertices(session):
            self._table_free[network.node_ids[node]] -= 1
        self._link_up = ledger.availability.link_up.tolist()
        self._writable = problem.node_up.tolist()
        self._avoided_links = set(avoided_links(ledger, session))
        self._avoided_nodes = set(session.avoid.nodes)

    def can_keep(self, detour: Detour) -> bool:
        """A broken one stays only where a switch could not be told of another."""
        links = [self._network.link_ids[link] for link in detour.path]
        works = all(self._link_up[i] for i in links)
        return (
            self._has_entry_for(detour.hop)
            and all(self._may_cross(i, detour.hop) for i in links)
            and (works or not self._ends_are_writable(detour.hop))
        )

    def cheapest_path(self, hop: Hop) -> tuple[LinkKey, ...]:
        """Empty if there is none."""
        if not (self._has_entry_for(hop) and self._ends_are_writable(hop)):
            return ()
        node_ids, links = self._network.node_ids, self._network.links

        def usable(i: int) -> bool:
            reachable = self._link_up[i] and self._writable[node_ids[links[i].target]]
            return reachable and self._may_cross(i, hop)

        return _dijkstra(self._network, hop.source, hop.target, usable)

    def take(self, detour: Detour) -> Detour:
        hop = detour.hop
        for link in detour.path:
            self._taken[self._network.link_ids[link], cable_of(hop.link)] += self._rate(hop)
        self._table_free[self._network.node_ids[hop.target]] -= 1
        return detour

    def _may_cross(self, i: int, hop: Hop) -> bool:
        link, failure = self._network.links[i], cable_of(hop.link)
        if link.key == hop.link or i in self._avoided_links or link.target in self._avoided_nodes:
            return False
        others = self._spare.loads[i][failure] if i in self._spare.loads else 0
        needed = others + self._taken[i, failure] + self._rate(hop)
        return bool(needed <= self._free[i] + self._spare.on(i))

    def _has_entry_for(self, hop: Hop) -> bool:
        return bool(self._table_free[self._network.node_ids[hop.target]] >= 1)

    def _ends_are_writable(self, hop: Hop) -> bool:
        return all(self._writable[self._network.node_ids[node]] for node in hop.link[:2])

    def _rate(self, hop: Hop) -> int:
        return self._stages[hop.packet_class].rate


def _dijkstra(
    network: Network, start: str, end: str, usable: Callable[[int], bool]
) -> tuple[LinkKey, ...]:
    """The cheapest path, and of those the shortest. Further ties go by the links' names."""
    heap: list[tuple[float, int, tuple[LinkKey, ...], str]] = [(0.0, 0, (), start)]
    settled = set()
    while heap:
        cost, length, path, node = heappop(heap)
        if node == end:
            return path
        if node in settled:
            continue
        settled.add(node)
        for i in network.links_leaving.get(node, ()):
            link = network.links[i]
            if link.target not in settled and usable(i):
                heappush(heap, (cost + link.cost, length + 1, (*path, link.key), link.target))
    return ()
