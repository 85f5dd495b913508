"""The thesis's Algorithm 1, GenerateSegments, and its store of candidate paths between nodes.

The thesis fills the store for all pairs of nodes in advance. Here a pair's segments are made one
by one, when a reader gets to them, and are then kept. Readers see the same lists either way.

Where the thesis leaves a choice:

- Line 8: each link carries one unit of the maximum flow. These segments may be longer than omega x
  diameter. Parallel links give distinct segments.
"""

import math
from collections import deque
from collections.abc import Iterator, Set
from functools import cached_property
from heapq import heappop, heappush
from itertools import count

from oktopus_ryu.solver.algorithms.partial_tree import AdjacencyLists

Segment = tuple[int, ...]
"""The links of a path that has no loop."""


class _LazySegments:
    """One pair's segments, drawn from a generator only once and only as far as they are read."""

    def __init__(self, remaining: Iterator[Segment]) -> None:
        self._made: list[Segment] = []
        self._remaining = remaining

    def __iter__(self) -> Iterator[Segment]:
        for i in count():
            if i == len(self._made):
                if (segment := next(self._remaining, None)) is None:
                    return
                self._made.append(segment)
            yield self._made[i]


class SegmentStore:
    """The segments of each pair of nodes: static ones, and dynamic ones that avoid full links."""

    def __init__(self, adjacency: AdjacencyLists, k: int, omega: float) -> None:
        self._adjacency = adjacency
        self._k = k
        self._omega = omega
        self._hops_to: dict[int, list[float]] = {}
        self._static: dict[tuple[int, int], _LazySegments] = {}
        self._dynamic: dict[tuple[int, int], _LazySegments] = {}
        self._full: Set[int] = frozenset()

    def between(self, n: int, m: int) -> Iterator[Segment]:
        """S[n, m]. An overloaded pair also has segments that go round the full links."""
        overloaded = bool(self._full)
        for segment in self._segments(self._static, n, m, frozenset()):
            overloaded = overloaded and not self._full.isdisjoint(segment)
            yield segment
        if overloaded:
            yield from self._segments(self._dynamic, n, m, self._full)

    def regenerate(self, full: Set[int]) -> None:
        """Dynamic segment generation. The new segments replace those of the last call."""
        if full != self._full:
            self._full, self._dynamic = full, {}

    def _segments(
        self, by_pair: dict[tuple[int, int], _LazySegments], n: int, m: int, full: Set[int]
    ) -> _LazySegments:
        if (n, m) not in by_pair:
            by_pair[n, m] = _LazySegments(self._generate_segments(n, m, full))
        return by_pair[n, m]

    def _generate_segments(self, n: int, m: int, full: Set[int]) -> Iterator[Segment]:
        if n == m:
            yield ()
            return
        known = []  # line 7
        for _, segment in zip(range(self._k), self._breadth_first(n, m, full), strict=False):
            known.append(segment)
            yield segment
        for segment in edge_disjoint(self._adjacency, n, m, full):  # line 8
            if segment not in known:
                yield segment

    def _breadth_first(self, n: int, m: int, full: Set[int]) -> Iterator[Segment]:
        """The segments within omega x diameter, fewest links first.

        A queue of all partial paths would give this order too, but can grow exponentially. So
        this is Yen's algorithm: each next segment follows a known one up to a deviation node,
        leaves it by a link that no known one takes there, and goes on by a shortest path. A segment
        costs one A* search for each link of the one before.
        """
        candidates: list[tuple[int, Segment, int, Set[int]]] = []

        def add_candidate(prefix: Segment, barred: Set[int]) -> None:
            if segment := self._shortest(n, prefix, m, barred):
                heappush(candidates, (len(segment), segment, len(prefix), barred))

        add_candidate((), full)
        while candidates:
            _, segment, deviation, barred = heappop(candidates)
            yield segment
            for at in range(deviation, len(segment)):
                add_candidate(segment[:at], (barred if at == deviation else full) | {segment[at]})

    def _shortest(self, n: int, prefix: Segment, m: int, barred: Set[int]) -> Segment | None:
        """The shortest segment that begins with a prefix, by A*, unless it is too long."""
        adjacency, hops_to, longest = self._adjacency, self.hops_to(m), self._longest
        nodes = [n, *(adjacency.target[link] for link in prefix)]
        passed = set(nodes[:-1])
        heap = [(len(prefix) + hops_to[nodes[-1]], -len(prefix), prefix, nodes[-1])]
        while heap:
            *_, path, node = heappop(heap)
            if node == m:
                return path
            if node in passed:
                continue
            passed.add(node)
            length = len(path) + 1
            for link, other in adjacency.leaving[node]:
                estimate = length + hops_to[other]
                if other not in passed and link not in barred and estimate <= longest:
                    heappush(heap, (estimate, -length, (*path, link), other))
        return None

    def hops_to(self, m: int) -> list[float]:
        """The fewest links from each node to m."""
        if m not in self._hops_to:
            hops = self._hops_to[m] = [math.inf] * self._adjacency.size
            hops[m], reached = 0, [m]
            for node in reached:
                for _, other in self._adjacency.entering[node]:
                    if hops[other] == math.inf:
                        hops[other] = hops[node] + 1
                        reached.append(other)
        return self._hops_to[m]

    @cached_property
    def _longest(self) -> float:
        return min(self._omega * diameter(self._adjacency), self._adjacency.size)


def diameter(adjacency: AdjacencyLists) -> int:
    """The most links on any shortest path. Pairs that no path joins do not count."""
    within = [1 << node for node in range(adjacency.size)]  # a set of nodes for each, as bits
    hops = 0
    while True:
        wider = within.copy()
        for source, target in zip(adjacency.source, adjacency.target, strict=True):
            wider[source] |= within[target]
        if wider == within:
            return hops
        within, hops = wider, hops + 1


def edge_disjoint(adjacency: AdjacencyLists, n: int, m: int, full: Set[int]) -> list[Segment]:
    """As many segments as there can be with no link in common: a maximum flow by Edmonds-Karp."""
    flow: set[int] = set()
    paths = 0
    while change := _augmenting_path(adjacency, n, m, full, flow):
        flow.symmetric_difference_update(change)
        paths += 1
    segments = []
    for _ in range(paths):
        segment = _augmenting_path(adjacency, n, m, set(range(len(adjacency.source))) - flow, set())
        flow.difference_update(segment)
        segments.append(segment)
    return segments


def _augmenting_path(
    adjacency: AdjacencyLists, n: int, m: int, full: Set[int], flow: Set[int]
) -> Segment:
    """The shortest way along free links and against those that carry flow. Empty if none."""
    paths: dict[int, Segment] = {n: ()}
    queue = deque([n])
    while queue and m not in paths:
        node = queue.popleft()
        against = [(link, other) for link, other in adjacency.entering[node] if link in flow]
        along = [(link, other) for link, other in adjacency.leaving[node] if link not in flow]
        for link, other in against + along:
            if other not in paths and link not in full:
                paths[other] = (*paths[node], link)
                queue.append(other)
    return paths.get(m, ())
