"""A distribution graph under construction, which never outgrows its problem's room or limits.

Here nodes, links and instances are ids, and a vertex is one number: class * nodes + node.
Of a session with branches or rates, it knows the destinations, but `visit` follows only the common
chain, and room is only counted: `Problem.rates` is for the caller to check.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

from oktopus_ryu.model.graph import DistributionGraph, Hop, make_visit
from oktopus_ryu.model.network import Network
from oktopus_ryu.solver.problem import Problem

DELAY_TOLERANCE = 1e-10
"""In milliseconds: sums of the same delays in another order count as equal."""


class Step(NamedTuple):
    """An arc of the layered graph: a hop over a link, or a visit to an instance."""

    tail: int
    head: int
    id: int
    is_hop: bool


class AdjacencyLists:
    """A network as plain lists, which Python reads faster than arrays."""

    def __init__(self, network: Network) -> None:
        self.size = len(network.nodes)
        """The number of nodes."""
        self.source: list[int] = network.link_source.tolist()
        self.target: list[int] = network.link_target.tolist()
        self.delay: list[float] = network.link_delay.tolist()
        self.leaving: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        """For each node, its links and the nodes at their other ends."""
        self.entering: list[list[tuple[int, int]]] = [[] for _ in network.nodes]
        for link, (source, target) in enumerate(zip(self.source, self.target, strict=True)):
            self.leaving[source].append((link, target))
            self.entering[target].append((link, source))
        self.hosts = {
            service: dict(zip(network.instance_node[ids].tolist(), ids.tolist(), strict=True))
            for service, ids in network.instances_of.items()
        }
        """For each service, its instance on each node that has one."""

    def hop(self, link: int, packet_class: int) -> Step:
        layer = packet_class * self.size
        return Step(layer + self.source[link], layer + self.target[link], link, True)


class PartialTree:
    """A tree in the layered graph. Steps are added, and undone, in the order of a stack."""

    def __init__(self, adjacency: AdjacencyLists, problem: Problem) -> None:
        session, ids = problem.session, problem.network.node_ids
        self.adjacency = adjacency
        self.problem = problem
        self.last_class = len(session.chain)
        self.root = ids[session.source]
        self.destinations = [end * adjacency.size + ids[node] for node, end in session.terminals]
        self.hosts = [adjacency.hosts.get(service, {}) for service in session.chain]
        """For each class but the last, the instances that it may enter, by node."""
        self.max_delay = math.inf if session.max_delay is None else session.max_delay
        self.max_hops = math.inf if session.max_hops is None else session.max_hops

        self.steps: list[Step] = []
        self.depth = {self.root: (0.0, 0)}
        """The delay and the hops from the root to each vertex."""
        self.link_room: list[int] = problem.link_room.tolist()
        self.instance_room: list[int] = problem.instance_room.tolist()
        self.table_room: list[int] = problem.table_room.tolist()
        self.table_room[self.root] -= 1

    def visit(self, vertex: int) -> Step | None:
        """The step into the next service at a vertex, if its node has an instance with room."""
        packet_class, node = divmod(vertex, self.adjacency.size)
        if not 0 <= packet_class < self.last_class:
            return None
        instance = self.hosts[packet_class].get(node)
        if instance is None or self.instance_room[instance] <= 0:
            return None
        return Step(vertex, vertex + self.adjacency.size, instance, False)

    def add(self, steps: Iterable[Step]) -> bool:
        """Add all steps or, if one breaks a rule, none. Each starts at a vertex before it."""
        before = len(self.steps)
        if all(map(self._push, steps)):
            return True
        self.truncate(before)
        return False

    def fits(self, steps: Iterable[Step]) -> bool:
        """Whether the steps could be added."""
        before = len(self.steps)
        fits = self.add(steps)
        self.truncate(before)
        return fits

    def join_destinations(self, steps: Iterable[Step]) -> bool:
        """Add those of some steps, in any order, that lead to destinations; whether all fit.

        At most one step may enter each vertex. A failure may leave some of them added.
        """
        entering = {step.head: step for step in steps}
        for vertex in self.destinations:
            path = []
            while vertex not in self.depth and vertex in entering:
                path.append(entering.pop(vertex))
                vertex = path[-1].tail
            if vertex not in self.depth or not self.add(reversed(path)):
                return False
        return self.complete

    def truncate(self, length: int) -> None:
        """Undo all but the first `length` steps."""
        while len(self.steps) > length:
            _, head, index, is_hop = self.steps.pop()
            del self.depth[head]
            self.table_room[head % self.adjacency.size] += 1
            (self.link_room if is_hop else self.instance_room)[index] += 1

    @property
    def complete(self) -> bool:
        return self.table_room[self.root] >= 0 and all(v in self.depth for v in self.destinations)

    def graph(self) -> DistributionGraph:
        network, hops, visits = self.problem.network, [], []
        for step in self.steps:
            packet_class = step.tail // self.adjacency.size
            if step.is_hop:
                link = network.links[step.id]
                hops.append(Hop(link.source, link.target, packet_class, link.index))
            else:
                following = step.head // self.adjacency.size
                visits.append(make_visit(*network.instances[step.id].key, packet_class, following))
        return DistributionGraph(tuple(hops), tuple(visits))

    def _push(self, step: Step) -> bool:
        tail, head, index, is_hop = step
        node = head % self.adjacency.size
        room = self.link_room if is_hop else self.instance_room
        if head in self.depth or room[index] <= 0 or self.table_room[node] <= 0:
            return False
        delay, hops = self.depth[tail]
        if is_hop:
            delay, hops = delay + self.adjacency.delay[index], hops + 1
            if delay > self.max_delay + DELAY_TOLERANCE or hops > self.max_hops:
                return False
        room[index] -= 1
        self.table_room[node] -= 1
        self.depth[head] = (delay, hops)
        self.steps.append(step)
        return True
