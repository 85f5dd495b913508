"""Shortest paths, and the tree that grows along them."""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Adjacency,
    Flags,
    Graph,
    Rules,
    nones,
)
from oktopus_ryu.solver.plus.compiling import kernel
from oktopus_ryu.solver.plus.heap import Heap, new_heap, pop, push


def shortest_paths(
    adjacency: Adjacency, weight: Floats, starts: int | Flags, bottleneck: bool = False
) -> tuple[Floats, Ints]:
    """Return each vertex's distance from the nearest start, and the last arc on the way.

    With `bottleneck`, a path is as long as its heaviest arc.
    """
    size = len(adjacency.first) - 1
    distance, via = np.full(size, np.inf), nones(size)
    distance[starts] = -np.inf if bottleneck else 0.0
    _dijkstra(adjacency, weight, bottleneck, distance, via, new_heap(size))
    return distance, via


def grow(graph: Graph, rules: Rules, weight: Floats) -> Ints | None:
    """Join the nearest destination to the tree, again and again. Ignores room and limits."""
    size = len(rules.wanted)
    tree = nones(size)
    scratch = np.full(size, np.inf), nones(size), new_heap(size)
    return tree if _grow(graph, rules.root, rules.wanted, weight, tree, *scratch) else None


def least_delays(graph: Graph, rules: Rules, weight: Floats) -> Floats:
    """The least delay to each vertex within the limit on hops."""
    size = len(rules.wanted)
    # Row h % 2 holds the delays within h hops.
    delay = np.full((2, size), np.inf)
    delay[:, rules.root] = 0.0
    rounds = int(min(rules.limit[HOPS], size))
    _bellman_ford(graph, weight, rounds, delay)
    least: Floats = delay.min(axis=0)
    return least


@kernel
def _dijkstra(
    adjacency: Adjacency, weight: Floats, bottleneck: bool, distance: Floats, via: Ints, heap: Heap
) -> None:
    first, arcs, far = adjacency
    for vertex in range(len(distance)):
        if distance[vertex] < np.inf:
            push(heap, vertex, distance[vertex])
    while heap.items[0]:
        vertex = pop(heap)
        here = distance[vertex]
        for i in range(first[vertex], first[vertex + 1]):
            arc = arcs[i]
            there = max(here, weight[arc]) if bottleneck else here + weight[arc]
            if there < distance[far[arc]]:
                distance[far[arc]], via[far[arc]] = there, arc
                push(heap, far[arc], there)


@kernel
def _grow(
    graph: Graph,
    root: int,
    wanted: Flags,
    weight: Floats,
    tree: Ints,
    distance: Floats,
    via: Ints,
    heap: Heap,
) -> bool:
    # One Dijkstra search serves all destinations: `distance` is from the tree as it now stands,
    # and a vertex that joins the tree goes back into the heap at distance zero.
    missing = -int(wanted[root])
    for vertex in range(len(wanted)):
        missing += wanted[vertex]
    distance[root] = 0.0
    push(heap, root, 0.0)
    while missing and heap.items[0]:
        vertex = pop(heap)
        if wanted[vertex] and tree[vertex] == NONE and vertex != root:
            while tree[vertex] == NONE and vertex != root:
                missing -= wanted[vertex]
                tree[vertex], distance[vertex] = via[vertex], 0.0
                push(heap, vertex, 0.0)
                vertex = graph.tail[via[vertex]]
            continue
        for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[i]
            head, there = graph.head[arc], distance[vertex] + weight[arc]
            if there < distance[head]:
                distance[head], via[head] = there, arc
                push(heap, head, there)
    return missing == 0


@kernel
def _bellman_ford(graph: Graph, weight: Floats, rounds: int, delay: Floats) -> None:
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
