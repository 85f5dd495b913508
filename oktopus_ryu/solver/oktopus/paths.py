"""Algorithm 3, FindPaths. Line numbers are those of the thesis.

A vertex is a node and a class, so `src` also says which services remain: those from its class up
to that of `dst`. The parent path is in the tree, which is what IsValidPath is checked against.
"""

import math
from typing import NamedTuple

from oktopus_ryu.solver.oktopus.segments import Segment, SegmentStore
from oktopus_ryu.solver.search import Search, Weights
from oktopus_ryu.solver.tree import Step, Tree


class Path(NamedTuple):
    """A service-chained path, or several end to end."""

    steps: list[Step]
    weight: float


class PathFinder:
    def __init__(self, tree: Tree, store: SegmentStore, weights: Weights, compose: bool) -> None:
        self._tree = tree
        self._store = store
        self._weights = weights
        self._compose = compose
        self._size = tree.topology.size
        self._instance_cost: list[float] = tree.problem.instance_cost.tolist()

    def find_paths(self, src: int, dst: int, floor: float = 0) -> Path | None:
        """Paths from a vertex of the tree to `dst`. No path can weigh less than `floor`."""
        scp = self._step_a(src, dst, floor)
        last = scp.steps[-1].head if scp.steps else src
        if last == dst:  # line 16
            return scp
        if not self._compose or last // self._size == dst // self._size:
            return None
        before = len(self._tree.steps)
        self._tree.add(scp.steps)
        rest = self._step_b(last, dst)
        self._tree.cut_back(before)
        return rest and Path(scp.steps + rest.steps, scp.weight + rest.weight)

    def _step_a(self, src: int, dst: int, floor: float) -> Path:
        """Lines 3-15: of the segments with the most services, the lightest.

        One that lacks a service is cut after the last that it has (line 19).
        """
        first_class, n = divmod(src, self._size)
        last_class, m = divmod(dst, self._size)
        link_weight = self._weights.link.__getitem__
        best, best_rank = Path([], 0), (math.inf, math.inf)
        for segment in self._store.between(n, m):
            visits = self._services_along_segment(src, segment, last_class)
            missing = last_class - first_class - len(visits)
            weight = sum(map(link_weight, segment)) + self._weights.of(visits)
            if (missing, weight) >= best_rank:
                continue
            steps = self._create_path(src, segment, visits, whole=not missing)
            if self._tree.fits(steps):  # IsValidPath
                best, best_rank = Path(steps, self._weights.of(steps)), (missing, weight)
                if not missing and weight <= floor:
                    break
        return best

    def _step_b(self, src: int, dst: int) -> Path | None:
        """Lines 21-35: on to the first unsatisfied service, and from there to `dst`."""
        to_service = self._to_next_service(src)
        if to_service is None:
            return None
        self._tree.add(to_service.steps)
        rest = self.find_paths(to_service.steps[-1].head, dst)
        return rest and Path(to_service.steps + rest.steps, to_service.weight + rest.weight)

    def _to_next_service(self, src: int) -> Path | None:
        """Lines 23-28. The instances come nearest first, so the loop can end early."""
        best: Path | None = None
        for floor, vertex in Search(self._tree, self._weights, src, src // self._size):
            if best and floor >= best.weight:
                break
            visit = self._tree.visit(vertex)
            if visit and (path := self.find_paths(src, vertex, floor)):
                path = Path([*path.steps, visit], path.weight + self._weights.of([visit]))
                if (not best or path.weight < best.weight) and self._tree.fits(path.steps):
                    best = path
        return best

    def _services_along_segment(self, src: int, segment: Segment, last_class: int) -> list[Step]:
        """Line 6: as many of the next services as can be had, as cheaply and then as early."""
        tree, size = self._tree, self._size
        first_class, start = divmod(src, size)
        wanted = last_class - first_class
        if not wanted:
            return []
        placings: list[tuple[float, list[Step]]] = [(0.0, [])]  # the best for each count so far
        for node in (start, *map(tree.topology.target.__getitem__, segment)):
            for done, (cost, visits) in enumerate(placings):
                if done == wanted or node not in tree.hosts[first_class + done]:
                    continue
                visit = tree.visit((first_class + done) * size + node)
                if not visit or not self._has_room(visit, visits, arrives=node != start):
                    continue
                placing = (cost + self._instance_cost[visit.id], [*visits, visit])
                if done + 1 == len(placings):
                    placings.append(placing)
                elif placing[0] < placings[done + 1][0]:
                    placings[done + 1] = placing
        return placings[-1][1]

    def _has_room(self, visit: Step, earlier: list[Step], arrives: bool) -> bool:
        """Whether a node can take one more visit beside a path's earlier ones."""
        node = visit.tail % self._size
        here = [each.id for each in earlier if each.tail % self._size == node]
        return (
            here.count(visit.id) < self._tree.instance_room[visit.id]
            and arrives + len(here) < self._tree.table_room[node]
        )

    def _create_path(
        self, src: int, segment: Segment, visits: list[Step], whole: bool
    ) -> list[Step]:
        """Line 9: follow the segment, raising the class at each visit."""
        steps, vertex, links = [], src, iter(segment)
        for visit in visits:
            while vertex != visit.tail:
                steps.append(self._tree.topology.hop(next(links), vertex // self._size))
                vertex = steps[-1].head
            steps.append(visit)
            vertex = visit.head
        if whole:
            steps += [self._tree.topology.hop(link, vertex // self._size) for link in links]
        return steps
