"""Shortest paths, and the tree that grows along them."""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Adjacency,
    Flags,
    Graph,
    Rules,
    nones,
)
from oktopus_ryu.solver.algorithms.plus.compiling import helper, kernel
from oktopus_ryu.solver.algorithms.plus.heap import Heap, new_heap, pop, push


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


def reachable(adjacency: Adjacency, passable: Flags, starts: int | Flags) -> Flags:
    distance, _ = shortest_paths(adjacency, np.where(passable, 0.0, np.inf), starts)
    return distance < np.inf


def grow(graph: Graph, rules: Rules, weight: Floats, careful: bool = False) -> Ints | None:
    """Join the nearest destination to the tree, again and again. Ignores room and limits.

    A careful growth tries to keep within the room, and may therefore miss a tree that exists.
    """
    size = len(rules.wanted)
    tree, spare = nones(size), rules.room.copy()
    scratch = np.full(size, np.inf), nones(size), new_heap(size)
    return tree if _grow(graph, rules, weight, careful, tree, spare, *scratch) else None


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
    rules: Rules,
    weight: Floats,
    careful: bool,
    tree: Ints,
    spare: Ints,
    distance: Floats,
    via: Ints,
    heap: Heap,
) -> bool:
    # One Dijkstra search serves all destinations: `distance` is from the tree as it now stands,
    # and a vertex that joins the tree goes back into the heap at distance zero.
    root, wanted, missing = rules.root, rules.wanted, 0
    for vertex in range(len(wanted)):
        if wanted[vertex] and vertex != root:
            missing += 1
            # Its entry is certain, so it is set aside now.
            if graph.first_in[vertex] < graph.first_in[vertex + 1]:
                spare[rules.table[graph.first_in[vertex]]] -= 1
    distance[root] = 0.0
    push(heap, root, 0.0)
    while missing and heap.items[0]:
        vertex = pop(heap)
        if wanted[vertex] and tree[vertex] == NONE and vertex != root:
            while tree[vertex] == NONE and vertex != root:
                arc = via[vertex]
                missing -= wanted[vertex]
                spare[rules.part[arc]] -= 1
                spare[rules.table[arc]] -= not wanted[vertex]
                tree[vertex], distance[vertex] = arc, 0.0
                push(heap, vertex, 0.0)
                vertex = graph.tail[arc]
            continue
        for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[i]
            head, there = graph.head[arc], distance[vertex] + weight[arc]
            if there < distance[head]:
                if careful and not _has_room(graph, rules, tree, spare, via, arc):
                    continue
                distance[head], via[head] = there, arc
                push(heap, head, there)
    return missing == 0


@helper
def _has_room(graph: Graph, rules: Rules, tree: Ints, spare: Ints, via: Ints, arc: int) -> bool:
    """Whether an arc fits beside the tree and the path that leads from the tree to the arc."""
    part, table, vertex = rules.part[arc], rules.table[arc], graph.tail[arc]
    crossings, entries = spare[part], spare[table] + rules.wanted[graph.head[arc]]
    while tree[vertex] == NONE and vertex != rules.root:
        crossings -= rules.part[via[vertex]] == part
        entries -= rules.table[via[vertex]] == table
        vertex = graph.tail[via[vertex]]
    return bool(crossings > 0 and entries > 0)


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
