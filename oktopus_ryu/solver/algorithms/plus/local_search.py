"""Local search by key-path exchange and key-vertex elimination.

A *key vertex* is the root, a terminal or a fork, and a *key path* runs from one to the next. An
exchange takes out the key path above a key vertex. An elimination takes out a fork that is no
terminal, with all key paths at it. Either leaves *orphans*: subtrees with no way in. A backward
search finds each one's lightest path from the rest of the tree. The path may enter the orphan
anywhere, since reversing a branch costs only the difference between the two directions.

The tree never gets heavier. A move takes one Dijkstra search for each orphan, which stops at the
weight that was taken out.

Source: the moves are those of Uchoa and Werneck, "Fast local search for Steiner trees in graphs"
(2010), here on a directed graph and without their data structures.
"""

from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import (
    DELAY,
    HOPS,
    NONE,
    Constraints,
    CsrGraph,
    Ids,
    TreeStats,
    blank,
    blank_ids,
    new_stats,
)
from oktopus_ryu.solver.algorithms.plus.heap import Heap, clear, least_key, new_heap, pop, push
from oktopus_ryu.solver.algorithms.plus.trees import measure
from oktopus_ryu.solver.compiling import helper, kernel

_LEAST_GAIN = 1e-9
"""As a share of the weight taken out. Less may be a rounding error."""

_MOST_REVERSALS = 24
"""How many arcs one search may consider reversing. Without a limit, time is quadratic."""

_UNCHANGED = -2


class _WorkingTree(NamedTuple):
    """The tree, with what it takes to undo a move."""

    tree: Ints
    children: Ints
    previous: Ints
    """Each vertex's arc before the move, or _UNCHANGED."""
    changed: Ints
    """The count of changed vertices, and then the vertices."""
    orphans: Ids


class _BackwardSearch(NamedTuple):
    """A backward search from an orphan. Between searches, every distance is infinite."""

    distance: Floats
    via: Ids
    reach: Floats
    """Delay and hops from each vertex to the orphan's farthest destination."""
    detached: Ints
    """1 for vertices that are known not to hang from the root."""
    seen: Ids
    heap: Heap


def improve(
    graph: CsrGraph,
    constraints: Constraints,
    weight: Floats,
    tree: Ints,
    keep_feasible: bool,
    enough: float = np.inf,
) -> None:
    """Change the tree until no move gains, or it has become lighter by `enough`.

    With `keep_feasible`, it is feasible and stays so.
    """
    size = len(tree)
    work = _WorkingTree(tree, _zeros(size), blank(size), _zeros(size + 1), blank_ids(size))
    search = _BackwardSearch(
        np.empty(size),
        blank_ids(size),
        np.empty((2, size)),
        _zeros(size),
        blank_ids(size),
        new_heap(size),
    )
    stats = new_stats(constraints)
    _improve(graph, constraints, weight, keep_feasible, enough, work, search, stats)


def _zeros(size: int) -> Ints:
    return np.zeros(size, np.int64)


@kernel
def _improve(
    graph: CsrGraph,
    constraints: Constraints,
    weight: Floats,
    keep_feasible: bool,
    enough: float,
    work: _WorkingTree,
    search: _BackwardSearch,
    stats: TreeStats,
) -> None:
    for vertex in range(len(work.tree)):
        work.previous[vertex], search.distance[vertex] = _UNCHANGED, np.inf
        if work.tree[vertex] != NONE:
            work.children[graph.tail[work.tree[vertex]]] += 1
    # Move m is at vertex m // 2, and is an exchange if m is even, else an elimination.
    moves, move, idle = 2 * len(work.tree), 0, 0
    stale = keep_feasible
    while idle < moves and enough > 0:
        move = move + 1 if move + 1 < moves else 0
        idle += 1
        vertex, eliminate = move >> 1, move & 1 == 1
        is_fork = work.children[vertex] > 1 and not constraints.is_terminal[vertex]
        if work.tree[vertex] == NONE or not (
            is_fork or (constraints.is_terminal[vertex] and not eliminate)
        ):
            continue
        if stale:
            measure(graph, constraints, work.tree, stats)
        gain = _move(graph, constraints, weight, work, search, stats, vertex, eliminate)
        stale = keep_feasible and gain > 0
        if gain > 0 and not (keep_feasible and measure(graph, constraints, work.tree, stats)):
            idle, enough = 0, enough - gain
        else:
            for i in range(work.changed[0]):
                changed = work.changed[i + 1]
                _set_arc(graph.tail, weight, work, changed, work.previous[changed])
        for i in range(work.changed[0]):
            work.previous[work.changed[i + 1]] = _UNCHANGED
        work.changed[0] = 0


@helper
def _move(
    graph: CsrGraph,
    constraints: Constraints,
    weight: Floats,
    work: _WorkingTree,
    search: _BackwardSearch,
    stats: TreeStats,
    vertex: int,
    eliminate: bool,
) -> float:
    """Make one move, and return its gain. If that is zero, the caller must undo it."""
    tree, orphans = work.tree, work.orphans
    orphans[0], count = vertex, 1
    if eliminate:
        count = _key_vertices_below(graph, constraints, work, vertex)
    gain = 0.0
    for i in range(count):
        above = graph.tail[tree[orphans[i]]]
        gain += _set_arc(graph.tail, weight, work, orphans[i], NONE)
        gain += _prune(graph.tail, constraints, weight, work, above)
    least = gain * _LEAST_GAIN

    for i in range(count):
        # The path to one orphan may have picked up another.
        if tree[orphans[i]] == NONE:
            at = _find_path(
                graph, constraints, weight, tree, search, stats, orphans[i], gain - least
            )
            if at == NONE:
                return 0.0
            while at != orphans[i]:
                arc = search.via[at]
                at = graph.head[arc]
                gain += _set_arc(graph.tail, weight, work, at, arc)
    for i in range(work.changed[0]):
        arc = work.previous[work.changed[i + 1]]
        if arc != NONE:
            gain += _prune(graph.tail, constraints, weight, work, graph.tail[arc])
    return gain if gain > least else 0.0


@helper
def _key_vertices_below(
    graph: CsrGraph, constraints: Constraints, work: _WorkingTree, fork: int
) -> int:
    """List the ends of the key paths that leave a fork as the orphans, and count them."""
    orphans = work.orphans
    orphans[0], count, i = fork, 1, 0
    while i < count:
        vertex = orphans[i]
        if vertex != fork and (constraints.is_terminal[vertex] or work.children[vertex] > 1):
            i += 1
            continue
        count -= 1
        orphans[i] = orphans[count]
        for j in range(graph.first_out[vertex], graph.first_out[vertex + 1]):
            arc = graph.out_arcs[j]
            if work.tree[graph.head[arc]] == arc:
                orphans[count] = graph.head[arc]
                count += 1
    return count


@helper
def _find_path(
    graph: CsrGraph,
    constraints: Constraints,
    weight: Floats,
    tree: Ints,
    search: _BackwardSearch,
    stats: TreeStats,
    orphan: int,
    budget: float,
) -> int:
    """Return where a path to the orphan leaves the tree, or NONE if none is within the budget."""
    distance, via, reach, detached, seen, heap = search
    distance[orphan], seen[0], count, start = 0.0, orphan, 1, NONE
    for metric in range(2):
        reach[metric, orphan] = stats.height[metric, orphan]
    reversals = _MOST_REVERSALS
    push(heap, orphan, 0.0)
    while least_key(heap) < np.inf and start == NONE:
        vertex = top = pop(heap)
        while tree[top] != NONE and not detached[top]:
            top = graph.tail[tree[top]]
        if top == constraints.root:
            # An estimate, since the orphan may change shape. `measure` checks the result.
            delay = stats.arrival[DELAY, vertex] + reach[DELAY, vertex]
            hops = stats.arrival[HOPS, vertex] + reach[HOPS, vertex]
            if delay <= constraints.limit[DELAY] and hops <= constraints.limit[HOPS]:
                start = vertex
            continue
        detached[vertex] = 1
        for arc in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            tail, extra = graph.tail[arc], weight[arc]
            if arc == tree[vertex]:
                extra = 0.0
            elif reversals and tree[tail] != NONE and tree[tail] == graph.opposite[arc]:
                reversals -= 1
                extra = max(extra - weight[tree[tail]], 0.0)
            there = distance[vertex] + extra
            if there < budget and there < distance[tail]:
                if distance[tail] == np.inf:
                    seen[count] = tail
                    count += 1
                distance[tail], via[tail] = there, arc
                for metric in range(2):
                    reach[metric, tail] = reach[metric, vertex] + graph.length[metric, arc]
                push(heap, tail, there)
    clear(heap)
    for i in range(count):
        distance[seen[i]], detached[seen[i]] = np.inf, 0
    return start


@helper
def _prune(
    tail: Ids, constraints: Constraints, weight: Floats, work: _WorkingTree, vertex: int
) -> float:
    """Take out the branch that ends at this vertex, if it has no terminal. Return its weight."""
    gain = 0.0
    while (
        work.tree[vertex] != NONE
        and not work.children[vertex]
        and not constraints.is_terminal[vertex]
    ):
        above = tail[work.tree[vertex]]
        gain += _set_arc(tail, weight, work, vertex, NONE)
        vertex = above
    return gain


@helper
def _set_arc(tail: Ids, weight: Floats, work: _WorkingTree, vertex: int, arc: int) -> float:
    """Give a vertex another arc, or NONE. Return the weight saved."""
    old, gain = work.tree[vertex], 0.0
    if work.previous[vertex] == _UNCHANGED:
        work.previous[vertex] = old
        work.changed[0] += 1
        work.changed[work.changed[0]] = vertex
    if old != NONE:
        work.children[tail[old]] -= 1
        gain += weight[old]
    if arc != NONE:
        work.children[tail[arc]] += 1
        gain -= weight[arc]
    work.tree[vertex] = arc
    return gain
