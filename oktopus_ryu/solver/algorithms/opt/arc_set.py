"""The arcs of a problem's layered graph, and which of them may lead to which destination."""

import math
from collections.abc import Callable, Iterator
from heapq import heappop, heappush

import numpy as np

from oktopus_ryu.model.graph import DistributionGraph
from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.partial_tree import (
    DELAY_TOLERANCE,
    AdjacencyLists,
    PartialTree,
    Step,
)
from oktopus_ryu.solver.algorithms.plus.arrays import Mask
from oktopus_ryu.solver.problem import Problem, fits


class ArcSet:
    """The arcs that have room, as arrays. Vertices are numbered as in a PartialTree.

    The *terminals* are the destinations' vertices, other than the root.
    """

    def __init__(self, adjacency: AdjacencyLists, problem: Problem) -> None:
        self.adjacency = adjacency
        self.problem = problem
        tree = PartialTree(adjacency, problem)
        self.root = tree.root
        self.vertices = len(problem.session.tree.stages) * adjacency.size
        self.terminals = [vertex for vertex in tree.destinations if vertex != tree.root]
        self.steps = [step for step in _steps(tree) if _may_enter(tree, step.head)]

        columns = np.array(self.steps, dtype=np.int64).reshape(-1, len(Step._fields)).T
        self.tail: Ints = columns[0]
        self.head: Ints = columns[1]
        self.id: Ints = columns[2]
        self.is_hop: Mask = columns[3] == 1
        classes, hop = self.tail // adjacency.size, self.is_hop
        rate = np.array([stage.rate for stage in problem.session.tree.stages], dtype=float)[classes]
        self.cost = self.per_arc(problem.link_cost, problem.instance_cost)
        """For each bit/s of the session's bandwidth."""
        self.cost *= rate / problem.session.bandwidth
        self.usage = np.where(hop, self.per_arc(problem.link_usage), rate)
        """The bit/s that each arc takes of its link or instance."""
        if problem.rates:
            self.usage[hop] = problem.rates.link_usage[classes[hop], self.id[hop]]
        self.delay = self.per_arc(problem.network.link_delay)
        self._leaving: list[list[tuple[int, int]]] = [[] for _ in range(self.vertices)]
        self._entering: list[list[tuple[int, int]]] = [[] for _ in range(self.vertices)]
        for arc, step in enumerate(self.steps):
            self._leaving[step.tail].append((arc, step.head))
            self._entering[step.head].append((arc, step.tail))

    def per_arc(self, of_link: Floats, of_instance: Floats | None = None) -> Floats:
        values = np.zeros(len(self.steps))
        values[self.is_hop] = of_link[self.id[self.is_hop]]
        if of_instance is not None:
            values[~self.is_hop] = of_instance[self.id[~self.is_hop]]
        return values

    @property
    def flows(self) -> int:
        """The size of the model before any reduction."""
        return len(self.terminals) * len(self.steps)

    @property
    def limits(self) -> list[tuple[Floats, float]]:
        """For each limit on paths, the arcs' lengths and the longest path allowed."""
        session, limits = self.problem.session, []
        if session.max_delay is not None:
            limits.append((self.delay, session.max_delay + DELAY_TOLERANCE))
        if session.max_hops is not None:
            limits.append((self.is_hop.astype(np.float64), float(session.max_hops)))
        return [(length, limit) for length, limit in limits if limit < math.inf]

    def from_root(
        self, length: Floats, extend: Callable[[float, float], float] = float.__add__
    ) -> Floats:
        """Each vertex's distance. With `max` to extend by, a path is as long as its longest arc."""
        return _distances(self._leaving, length.tolist(), self.root, extend)

    def through(self, length: Floats) -> Floats:
        """For each terminal and arc, the length of the shortest way there over that arc."""
        before, lengths = self.from_root(length)[self.tail] + length, length.tolist()
        after = [_distances(self._entering, lengths, end, float.__add__) for end in self.terminals]
        return np.array(after).reshape(-1, self.vertices)[:, self.head] + before

    def useful(self) -> Mask:
        """For each terminal and arc, whether a path within the limits may cross the arc."""
        reached = np.isfinite(self.from_root(self.cost))
        useful = np.tile(reached[self.tail], (len(self.terminals), 1))
        for length, limit in self.limits:
            useful &= self.through(length) <= limit
        return useful

    def connects(self, useful: Mask) -> bool:
        """Whether the arcs that are useful to any terminal lead from the root to all of them."""
        return not self.from_root(np.where(useful.any(axis=0), 0.0, np.inf))[self.terminals].any()

    def graph(self, chosen: Mask) -> DistributionGraph | None:
        """The paths that the chosen arcs give to the terminals, if they make a graph that fits."""
        tree = PartialTree(self.adjacency, self.problem)
        joined = tree.join_destinations(self.steps[arc] for arc in np.flatnonzero(chosen))
        return graph if joined and fits(self.problem, graph := tree.graph()) else None

    def chosen(self, graph: DistributionGraph) -> Mask:
        """Which arcs a graph consists of."""
        network, size = self.problem.network, self.adjacency.size
        steps = {self.adjacency.hop(network.link_ids[h.link], h.packet_class) for h in graph.hops}
        for visit in graph.visits:
            tail, head = (k * size + network.node_ids[n] for n, k in (visit.tail, visit.head))
            steps.add(Step(tail, head, network.instance_ids[visit.instance], False))
        return np.array([step in steps for step in self.steps], dtype=np.bool_)


def _steps(tree: PartialTree) -> Iterator[Step]:
    adjacency, rates, stages = tree.adjacency, tree.problem.rates, tree.problem.session.tree.stages
    links = [link for link, room in enumerate(tree.link_room) if room > 0]
    for k in range(len(stages)):
        for link in links:
            if not rates or rates.link_usage[k, link] <= rates.link_free[link]:
                yield adjacency.hop(link, k)
    for k, (parent, service, _) in enumerate(stages[1:], 1):
        for node, i in sorted(adjacency.hosts.get(service, {}).items()):
            if tree.instance_room[i] > 0 and (not rates or rates.may_serve[k, i]):
                yield Step(parent * adjacency.size + node, k * adjacency.size + node, i, False)


def _may_enter(tree: PartialTree, vertex: int) -> bool:
    return vertex != tree.root and tree.table_room[vertex % tree.adjacency.size] > 0


def _distances(
    arcs: list[list[tuple[int, int]]],
    length: list[float],
    start: int,
    extend: Callable[[float, float], float],
) -> Floats:
    best = [math.inf] * len(arcs)
    best[start] = 0.0
    heap = [(0.0, start)]
    while heap:
        distance, vertex = heappop(heap)
        if distance == best[vertex]:
            for arc, other in arcs[vertex]:
                if (further := extend(distance, length[arc])) < best[other]:
                    best[other] = further
                    heappush(heap, (further, other))
    return np.array(best)
