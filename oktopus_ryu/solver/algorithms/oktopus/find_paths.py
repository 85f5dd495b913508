"""The thesis's Algorithm 3, FindPaths: a path between two vertices through the services between.

A vertex is a node and a class, so `src` also says which services remain: those from its class up
to that of `dst`. The parent path is in the tree, which is what IsValidPath is checked against.
Line numbers are those of the thesis.

Where the thesis leaves a choice:

- Line 6: a segment takes as many of the next services as have room, on the cheapest instances, and
  then as early as possible.
- Line 14: of equally light segments, the one with the most services wins, and then the one that
  passes nearest to the other destinations. A missing service counts like its heaviest instance.
- Lines 19 to 28: if no node gave a service, or no segment is valid, step B starts where step A did.
  Of equally near instances, the one with the fewest hops to the destination wins.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from oktopus_ryu.solver.algorithms.oktopus.segments import Segment, SegmentStore
from oktopus_ryu.solver.algorithms.partial_tree import PartialTree, Step
from oktopus_ryu.solver.algorithms.shortest_paths import Dijkstra, Weights


class ChainedPath(NamedTuple):
    """A service-chained path, or several end to end."""

    steps: list[Step]
    weight: float


class PathFinder:
    """Finds paths that fit one tree. `hops_left` breaks ties between paths of equal weight."""

    def __init__(
        self,
        tree: PartialTree,
        store: SegmentStore,
        weights: Weights,
        compose: bool,
        hops_left: Callable[[list[Step]], float],
    ) -> None:
        self._hops_left = hops_left
        self._tree = tree
        self._store = store
        self._weights = weights
        self._compose = compose
        self._size = tree.adjacency.size
        self._instance_cost: list[float] = tree.problem.instance_cost.tolist()
        self._heaviest = [
            max((weights.instance[i] for i in hosts.values()), default=0) for hosts in tree.hosts
        ]
        """What a segment is charged for each service that it lacks, so that it gains nothing."""

    def find_paths(self, src: int, dst: int) -> ChainedPath | None:
        """Paths from a vertex of the tree to `dst`."""
        steps = self._step_a(src, dst)
        if (steps[-1].head if steps else src) == dst:  # line 16
            return ChainedPath(steps, self._weights.of(steps))
        if not self._compose or src // self._size == dst // self._size:
            return None
        before = len(self._tree.steps)
        steps = self._step_b(src, dst, steps)
        self._tree.truncate(before)
        return ChainedPath(steps, self._weights.of(steps)) if steps else None

    def _step_a(self, src: int, dst: int) -> list[Step]:
        """Lines 3-15: the lightest valid path; of equal ones, the one with the most services."""
        first_class, n = divmod(src, self._size)
        last_class, m = divmod(dst, self._size)
        link_weight = self._weights.link.__getitem__
        best: list[Step] = []
        best_rank = (math.inf, 0, 0.0)
        for segment in self._store.between(n, m):
            weight = sum(map(link_weight, segment))
            if weight > best_rank[0]:
                continue
            visits = self._services_along_segment(src, segment, last_class)
            missing = self._heaviest[first_class + len(visits) : last_class]
            rank = (weight + self._weights.of(visits) + sum(missing), len(missing))
            if rank > best_rank[:2] or (missing and not self._compose):
                continue
            scp = self._create_path(src, segment, visits)
            full_rank = (*rank, self._hops_left(scp))
            if full_rank < best_rank and self._tree.fits(scp):  # IsValidPath
                best, best_rank = scp, full_rank
        return best

    def _step_b(self, src: int, dst: int, scp: list[Step]) -> list[Step]:
        """Lines 18-35: on to the first unsatisfied service, and from there to `dst`."""
        while scp and scp[-1].is_hop:  # line 19
            scp.pop()
        self._tree.add(scp)
        to_service = self._to_next_service(scp[-1].head if scp else src, dst)
        if not to_service:
            return []
        self._tree.add(to_service)
        rest = self.find_paths(to_service[-1].head, dst)  # line 33
        return scp + to_service + rest.steps if rest else []

    def _to_next_service(self, src: int, dst: int) -> list[Step]:
        """Lines 23-28: the lightest path to an instance; of equal ones, that closest to `dst`.

        Instances come in the order of a lower bound on their paths, so the loop can end early.
        """
        hops_left = self._store.hops_to(dst % self._size)
        best: list[Step] = []
        best_rank = (math.inf, 0.0)
        for lower_bound, vertex in Dijkstra(self._tree, self._weights, src, src // self._size):
            if lower_bound > best_rank[0]:
                break
            visit = self._tree.visit(vertex)
            if visit and (path := self.find_paths(src, vertex)):
                steps = [*path.steps, visit]
                rank = (self._weights.of(steps), hops_left[vertex % self._size])
                if rank < best_rank and self._tree.fits(steps):
                    best, best_rank = steps, rank
        return best

    def _services_along_segment(self, src: int, segment: Segment, last_class: int) -> list[Step]:
        """Line 6: as many of the next services as can be had, as cheaply and then as early."""
        tree, size = self._tree, self._size
        first_class, start = divmod(src, size)
        wanted = last_class - first_class
        if not wanted:
            return []
        placements: list[tuple[float, list[Step]]] = [(0.0, [])]  # the best for each count so far
        for node in (start, *map(tree.adjacency.target.__getitem__, segment)):
            for done, (cost, visits) in enumerate(placements):
                if done == wanted or node not in tree.hosts[first_class + done]:
                    continue
                visit = tree.visit((first_class + done) * size + node)
                if not visit or not self._has_room(visit, visits, arrives=node != start):
                    continue
                placement = (cost + self._instance_cost[visit.id], [*visits, visit])
                if done + 1 == len(placements):
                    placements.append(placement)
                elif placement[0] < placements[done + 1][0]:
                    placements[done + 1] = placement
        return placements[-1][1]

    def _has_room(self, visit: Step, earlier: list[Step], arrives: bool) -> bool:
        """Whether a node can take one more visit beside a path's earlier ones."""
        node = visit.tail % self._size
        here = [each.id for each in earlier if each.tail % self._size == node]
        return (
            here.count(visit.id) < self._tree.instance_room[visit.id]
            and arrives + len(here) < self._tree.table_room[node]
        )

    def _create_path(self, src: int, segment: Segment, visits: list[Step]) -> list[Step]:
        """Line 9: follow the segment, raising the class at each visit."""
        hop = self._tree.adjacency.hop
        steps, vertex, links = [], src, iter(segment)
        for visit in visits:
            while vertex != visit.tail:
                steps.append(hop(next(links), vertex // self._size))
                vertex = steps[-1].head
            steps.append(visit)
            vertex = visit.head
        return steps + [hop(link, vertex // self._size) for link in links]
