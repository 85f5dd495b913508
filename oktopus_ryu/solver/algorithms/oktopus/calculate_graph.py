"""The thesis's Algorithm 2, CalculateGraph: joins the destinations to the graph one by one.

Line numbers are those of the thesis.

Where the thesis leaves a choice:

- Line 4: only links with room count towards a destination's distance. Ties go by the shortest path
  through the chain, and then by the order of the nodes.
- Lines 9 to 15: of equal branches, the one that brings the graph nearest to the other destinations
  wins, in hops summed over them; then the one from the node that joined last.
- Line 25: a link is full if this session cannot use it, so also when it is down, avoided or leads
  to a full table. New segments serve later requests too, until the next generation replaces them,
  so the store stays bounded.
"""

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from oktopus_ryu.model.network import Floats
from oktopus_ryu.solver.algorithms.oktopus.find_paths import ChainedPath, PathFinder
from oktopus_ryu.solver.algorithms.oktopus.segments import SegmentStore
from oktopus_ryu.solver.algorithms.partial_tree import PartialTree, Step
from oktopus_ryu.solver.algorithms.shortest_paths import Dijkstra, Weights, by_cost


@dataclass
class GraphBuilder:
    """Grows one session's tree."""

    tree: PartialTree
    store: SegmentStore
    weights: Weights
    from_source: bool
    """Whether a branch's weight includes the path from the source to it, as delay must."""
    dynamic_segments: bool
    compose_services: bool

    def __post_init__(self) -> None:
        self._finder = PathFinder(
            self.tree, self.store, self.weights, self.compose_services, self._hops_left
        )
        size = self.tree.adjacency.size
        self._hops = np.array(
            [self.store.hops_to(dst % size) for dst in self.tree.destinations], float
        )
        """The hops to each destination from each node."""
        self._nearest = np.full(len(self._hops), float(size))
        """The hops to each destination from the nearest vertex of the graph's last class."""
        self._branches: dict[int, tuple[float, int]] = {self.tree.root: (0, 0)}
        """For each vertex, the weight that a branch there starts with, and its age."""

    def calculate_graph(self) -> bool:
        """Whether every destination was reached. One that is not fails the whole session."""
        dsts = deque(self._sort_destinations())  # line 4
        if len(dsts) < len(self.tree.destinations):
            return False
        traversal_count: Counter[int] = Counter()
        while dsts:
            dst = dsts.popleft()
            if dst in self.tree.depth:
                continue
            if paths := self._best_branch(dst):  # lines 17-19
                self._update_graph(paths)
                continue
            traversal_count[dst] += 1  # lines 21-22
            dsts.append(dst)
            if traversal_count[dst] == 2 and self.dynamic_segments:  # lines 24-25
                self.store.regenerate(self._full_links())
            elif traversal_count[dst] > 2:  # lines 26-28
                return False
        return self.tree.complete

    def _sort_destinations(self) -> list[int]:
        """The destinations within reach, by cost from the source and then by cost via the chain."""
        tree, costs = self.tree, by_cost(self.tree.problem)
        direct = Dijkstra(tree, costs, tree.root, 0).distances()
        chained = Dijkstra(tree, costs, tree.root, tree.last_class).distances()
        within_reach = (dst for dst in tree.destinations if dst in chained)
        return sorted(within_reach, key=lambda d: (direct[d % tree.adjacency.size], chained[d], d))

    def _best_branch(self, dst: int) -> ChainedPath | None:
        """Lines 7-15: the lightest paths from any vertex of the graph.

        A backward search from `dst` yields the vertices in the order of a lower bound on their
        paths, so FindPaths is called only for those that could still win.
        """
        best, best_rank = None, (math.inf, 0.0, 0)
        for lower_bound, vertex in Dijkstra(self.tree, self.weights, dst, 0, backward=True):
            if lower_bound > best_rank[0]:
                break
            if vertex not in self._branches:
                continue
            start, age = self._branches[vertex]
            if start + lower_bound <= best_rank[0] and (
                paths := self._finder.find_paths(vertex, dst)
            ):
                rank = (start + paths.weight, self._hops_left(paths.steps), age)
                if rank < best_rank:
                    best, best_rank = paths, rank
        return best

    def _hops_left(self, steps: list[Step]) -> float:
        """Breaks ties: how far the destinations would be from the graph, with these steps in it."""
        return float(self._nearest_with(steps).sum())

    def _nearest_with(self, steps: list[Step]) -> Floats:
        first = self.tree.last_class * self.tree.adjacency.size
        nodes = [step.head - first for step in steps if step.head >= first]
        from_steps = self._hops[:, nodes].min(axis=1, initial=math.inf)
        nearest: Floats = np.minimum(self._nearest, from_steps)
        return nearest

    def _update_graph(self, paths: ChainedPath) -> None:
        self.tree.add(paths.steps)
        self._nearest = self._nearest_with(paths.steps)
        for step in paths.steps:
            start = (
                self._branches[step.tail][0] + self.weights.of([step]) if self.from_source else 0
            )
            self._branches[step.head] = (start, -len(self._branches))

    def _full_links(self) -> frozenset[int]:
        """The links that this session cannot cross any more, or whose target it cannot enter."""
        tree = self.tree
        rooms = enumerate(zip(tree.link_room, tree.adjacency.target, strict=True))
        return frozenset(link for link, (room, to) in rooms if min(room, tree.table_room[to]) <= 0)
