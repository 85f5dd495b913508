"""Builds a Steiner tree by the shortest-path heuristic: join the nearest terminal, and repeat.

It finds a tree whenever every terminal can be reached. On a directed graph with T terminals, the
tree weighs at most T times the optimum. One Dijkstra search serves all terminals; it revisits a
vertex only when the tree has come nearer to it, so the worst case is O(T A log V).

Source: Takahashi and Matsuyama, "An approximate solution for the Steiner problem in graphs" (1980).
"""

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    NONE,
    Constraints,
    CsrGraph,
    Ids,
    blank,
    blank_ids,
)
from oktopus_ryu.solver.algorithms.plus.heap import Heap, least_key, new_heap, pop, push
from oktopus_ryu.solver.compiling import helper, kernel


def grow(
    graph: CsrGraph, constraints: Constraints, weight: Floats, within_room: bool = False
) -> Ints | None:
    """Return a tree that may break room and limits, or None if a terminal is out of reach.

    With `within_room` it tries to keep within the room, and may therefore miss a tree that exists.
    """
    tree, _ = grow_and_count(graph, constraints, weight, within_room)
    return tree


def grow_and_count(
    graph: CsrGraph, constraints: Constraints, weight: Floats, within_room: bool = False
) -> tuple[Ints | None, bool]:
    """Like `grow`, and true if the tree is sure to be within the room, limits and rates aside."""
    size = len(constraints.is_terminal)
    tree, spare = blank(size), constraints.room.copy()
    scratch = np.empty(size), blank_ids(size), new_heap(size), constraints.free.copy()
    complete, fits = grow_into(graph, constraints, weight, within_room, tree, spare, *scratch)
    return tree if complete else None, fits


@kernel
def grow_into(
    graph: CsrGraph,
    constraints: Constraints,
    weight: Floats,
    within_room: bool,
    tree: Ints,
    spare: Ints,
    distance: Floats,
    via: Ids,
    heap: Heap,
    free: Floats,
) -> tuple[bool, bool]:
    # One Dijkstra search serves all terminals: `distance` is from the tree as it now stands,
    # and a vertex that joins the tree goes back into the heap at distance zero.
    root, is_terminal, missing = constraints.root, constraints.is_terminal, 0
    for vertex in range(len(tree)):
        tree[vertex], distance[vertex] = NONE, np.inf
    for vertex in range(len(tree)):
        if is_terminal[vertex] and vertex != root:
            missing += 1
            # A terminal is sure to need a table entry, so that is set aside now.
            if graph.first_in[vertex] < graph.first_in[vertex + 1]:
                spare[constraints.table[graph.first_in[vertex]]] -= 1
    distance[root] = 0.0
    push(heap, root, 0.0)
    while missing and least_key(heap) < np.inf:
        vertex = pop(heap)
        if is_terminal[vertex] and tree[vertex] == NONE and vertex != root:
            while tree[vertex] == NONE and vertex != root:
                arc = via[vertex]
                missing -= is_terminal[vertex]
                spare[constraints.part[arc]] -= 1
                if len(free):
                    free[constraints.part[arc]] -= constraints.usage[arc]
                spare[constraints.table[arc]] -= not is_terminal[vertex]
                tree[vertex], distance[vertex] = arc, 0.0
                push(heap, vertex, 0.0)
                vertex = graph.tail[arc]
            continue
        for i in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[i]
            head, there = graph.head[arc], distance[vertex] + weight[arc]
            if there < distance[head]:
                if within_room and not _has_room(graph, constraints, tree, spare, free, via, arc):
                    continue
                distance[head], via[head] = there, arc
                push(heap, head, there)
    least_spare = 0
    for part in range(len(spare)):
        least_spare = min(least_spare, spare[part])
    return missing == 0, least_spare == 0


@helper
def _has_room(
    graph: CsrGraph,
    constraints: Constraints,
    tree: Ints,
    spare: Ints,
    free: Floats,
    via: Ids,
    arc: int,
) -> bool:
    """Whether an arc fits beside the tree and the path that leads from the tree to the arc."""
    part, table, vertex = constraints.part[arc], constraints.table[arc], graph.tail[arc]
    crossings, entries = spare[part], spare[table] + constraints.is_terminal[graph.head[arc]]
    left = free[part] - constraints.usage[arc] if len(free) else 0.0
    while tree[vertex] == NONE and vertex != constraints.root:
        if constraints.part[via[vertex]] == part:
            crossings -= 1
            left -= constraints.usage[via[vertex]] if len(free) else 0.0
        entries -= constraints.table[via[vertex]] == table
        vertex = graph.tail[via[vertex]]
    return bool(crossings > 0 and entries > 0 and left >= 0)
