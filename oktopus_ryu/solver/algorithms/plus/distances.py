"""Shortest-path kernels: Dijkstra's algorithm, and Bellman-Ford for delay within a hop limit."""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    Constraints,
    CsrAdjacency,
    CsrGraph,
    Ids,
    Mask,
    blank_ids,
    nones,
)
from oktopus_ryu.solver.algorithms.plus.heap import Heap, least_key, new_heap, pop, push
from oktopus_ryu.solver.compiling import helper, kernel


def shortest_paths(
    adjacency: CsrAdjacency, weight: Floats, starts: int | Mask, bottleneck: bool = False
) -> tuple[Floats, Ints]:
    """Return each vertex's distance from the nearest start, and the last arc on the way.

    With `bottleneck`, a path is as long as its heaviest arc. Takes O(A log V).
    """
    size = len(adjacency.first) - 1
    distance, via = np.full(size, np.inf), nones(size)
    distance[starts] = -np.inf if bottleneck else 0.0
    _dijkstra(adjacency, weight, bottleneck, distance, via, new_heap(size))
    return distance, via


def reachable(adjacency: CsrAdjacency, passable: Mask, starts: int | Mask) -> Mask:
    """The vertices to which passable arcs lead from a start. Takes O(A)."""
    reached = np.zeros(len(adjacency.first) - 1, np.bool_)
    reached[starts] = True
    _breadth_first(*adjacency, passable, reached, blank_ids(len(reached)))
    return reached


def least_delays(graph: CsrGraph, constraints: Constraints, weight: Floats) -> Floats:
    """The least delay to each vertex within the limit of H hops, in O(H A)."""
    size = len(constraints.is_terminal)
    # Row h % 2 holds the delays within h hops.
    delay = np.full((2, size), np.inf)
    delay[:, constraints.root] = 0.0
    rounds = int(min(constraints.limit[HOPS], size))
    _bellman_ford(graph, weight, rounds, delay)
    least: Floats = delay.min(axis=0)
    return least


@kernel
def _breadth_first(
    first: Ids, arcs: Ids, far: Ids, passable: Mask, reached: Mask, queue: Ids
) -> None:
    done = found = 0
    for vertex in range(len(reached)):
        if reached[vertex]:
            queue[found] = vertex
            found += 1
    while done < found:
        for i in range(first[queue[done]], first[queue[done] + 1]):
            if passable[arcs[i]] and not reached[far[arcs[i]]]:
                reached[far[arcs[i]]], queue[found] = True, far[arcs[i]]
                found += 1
        done += 1


@kernel
def _dijkstra(
    adjacency: CsrAdjacency,
    weight: Floats,
    bottleneck: bool,
    distance: Floats,
    via: Ints,
    heap: Heap,
) -> None:
    for vertex in range(len(distance)):
        if distance[vertex] < np.inf:
            push(heap, vertex, distance[vertex])
    settle(adjacency, weight, bottleneck, distance, via, heap)


@helper
def settle(
    adjacency: CsrAdjacency,
    weight: Floats,
    bottleneck: bool,
    distance: Floats,
    via: Ints,
    heap: Heap,
) -> None:
    """Search from the vertices in the heap. Another is entered only below its `distance`."""
    first, arcs, far = adjacency
    while least_key(heap) < np.inf:
        vertex = pop(heap)
        here = distance[vertex]
        for i in range(first[vertex], first[vertex + 1]):
            arc = arcs[i]
            there = max(here, weight[arc]) if bottleneck else here + weight[arc]
            if there < distance[far[arc]]:
                distance[far[arc]], via[far[arc]] = there, arc
                push(heap, far[arc], there)


@kernel
def _bellman_ford(graph: CsrGraph, weight: Floats, rounds: int, delay: Floats) -> None:
    # Arcs come in the order of their heads, so a visit, which is no hop, finds its tail done.
    for hops in range(rounds + 1):
        now, changed = hops % 2, hops == 0
        for arc in range(len(weight)):
            is_hop = graph.length[HOPS, arc] > 0
            if weight[arc] < np.inf and (hops > 0 or not is_hop):
                there = delay[1 - now if is_hop else now, graph.tail[arc]]
                there += graph.length[DELAY, arc]
                if there < delay[now, graph.head[arc]]:
                    delay[now, graph.head[arc]] = there
                    changed = True
        if not changed:
            break
