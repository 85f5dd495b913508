"""Shortest paths in the layered graph, over the room that a partial tree has left."""

import math
from collections.abc import Iterable, Iterator, Sequence
from heapq import heappop, heappush
from typing import NamedTuple

from oktopus_ryu.solver.algorithms.partial_tree import PartialTree, Step
from oktopus_ryu.solver.problem import Problem


class Weights(NamedTuple):
    """The length of each link and of each instance."""

    link: Sequence[float]
    instance: Sequence[float]

    def of(self, steps: Iterable[Step]) -> float:
        return sum(self.link[step.id] if step.is_hop else self.instance[step.id] for step in steps)


def by_cost(problem: Problem) -> Weights:
    return Weights(problem.link_cost.tolist(), problem.instance_cost.tolist())


def by_delay(problem: Problem) -> Weights:
    return Weights(problem.network.link_delay.tolist(), [0] * len(problem.instance_cost))


def by_hops(problem: Problem) -> Weights:
    return Weights([1] * len(problem.link_cost), [0] * len(problem.instance_cost))


def by_limits(problem: Problem) -> Iterator[Weights]:
    """The weights to try when the cheap graph fails: one for each limit that the session has."""
    if problem.session.max_delay is not None:
        yield by_delay(problem)
    if problem.session.max_hops is not None:
        yield by_hops(problem)


class Dijkstra:
    """Dijkstra's algorithm, which goes only as far as it is iterated.

    It yields (distance, vertex), nearest first, and stays between the class of `start` and
    `end_class`. It reaches the tree's vertices and full nodes, but does not pass through them.
    Room is checked arc by arc, so a whole path may not fit, and a distance is a lower bound on
    every path that does. A full search takes O(A log V) for A arcs and V vertices.
    """

    def __init__(
        self,
        tree: PartialTree,
        weights: Weights,
        start: int,
        end_class: int,
        backward: bool = False,
    ) -> None:
        self._tree = tree
        self._weights = weights
        self._start = start
        self._end_class = end_class
        self._backward = backward
        self._came_by: dict[int, tuple[int, int, bool]] = {}

    def __iter__(self) -> Iterator[tuple[float, int]]:
        tree, size, came_by = self._tree, self._tree.adjacency.size, self._came_by
        links = tree.adjacency.entering if self._backward else tree.adjacency.leaving
        link_weight, link_room = self._weights.link, tree.link_room
        best: dict[int, float] = {self._start: 0}
        heap: list[tuple[float, int]] = [(0, self._start)]
        while heap:
            distance, vertex = heappop(heap)
            if distance > best[vertex]:
                continue
            yield distance, vertex
            packet_class, node = divmod(vertex, size)
            if vertex != self._start and (vertex in tree.depth or tree.table_room[node] <= 0):
                continue
            for link, neighbour in links[node]:
                other, further = vertex - node + neighbour, distance + link_weight[link]
                if link_room[link] > 0 and further < best.get(other, math.inf):
                    best[other], came_by[other] = further, (vertex, link, True)
                    heappush(heap, (further, other))
            if packet_class == self._end_class:
                continue
            other = vertex - size if self._backward else vertex + size
            if visit := tree.visit(min(vertex, other)):
                further = distance + self._weights.instance[visit.id]
                if further < best.get(other, math.inf):
                    best[other], came_by[other] = further, (vertex, visit.id, False)
                    heappush(heap, (further, other))

    def distances(self) -> dict[int, float]:
        """Search to the end. Vertices out of reach are left out."""
        return {vertex: distance for distance, vertex in self}

    def path_to(self, vertex: int) -> list[Step]:
        """The steps from the tree to a vertex that a forward search has reached."""
        steps = []
        while vertex not in self._tree.depth:
            tail, index, is_hop = self._came_by[vertex]
            steps.append(Step(tail, vertex, index, is_hop))
            vertex = tail
        return steps[::-1]


def add_shortest_paths(tree: PartialTree, weights: Weights, start: int) -> bool:
    """Join every destination to a vertex of the tree by its shortest path, if they all fit."""
    search = Dijkstra(tree, weights, start, tree.last_class)
    reached = search.distances()
    joined = all(end in reached and tree.add(search.path_to(end)) for end in tree.destinations)
    return joined and tree.complete
