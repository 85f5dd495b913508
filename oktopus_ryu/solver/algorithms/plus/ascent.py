"""Dual ascent (Wong, 1984): a lower bound on the weight of any tree, and a guide to good ones.

Every tree enters each set of vertices that holds a destination but not the root. So take the set
that reaches a destination over arcs of no weight, charge the lightest arc into it to the bound,
and take as much off every arc into it. A tree weighs at least the bound plus what is left, the
*reduced weight*, of its own arcs.
"""

from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import NONE, Flags, Graph, nones
from oktopus_ryu.solver.algorithms.plus.compiling import helper, kernel
from oktopus_ryu.solver.algorithms.plus.heap import Heap, new_heap, pop, push
from oktopus_ryu.solver.algorithms.plus.layers import Task
from oktopus_ryu.solver.algorithms.plus.paths import shortest_paths

_PATIENCE = 1.25
"""A set is raised until this many times more arcs enter it than enter the narrowest other set."""

_SCANS_PER_ARC = 150
"""Ends the ascent early on large graphs, so that its time is linear. The bound stays true."""


class Dual(NamedTuple):
    bound: float
    reduced: Floats


class _Set(NamedTuple):
    """The set that is being raised."""

    mark: Ints
    """Holds the number of the current turn for its members."""
    members: Ints
    cut: Ints
    """The arcs into it."""


def ascend(task: Task, weight: Floats, bias: Floats | None = None) -> Dual:
    """Run the ascent. `bias` scales each vertex's place in the queue, for another outcome."""
    graph, rules = task.graph, task.rules
    size = len(rules.wanted)
    reduced, active = weight.copy(), rules.wanted.copy()
    scratch = _Set(nones(size), nones(size), nones(len(weight))), new_heap(size)
    bias = np.ones(size) if bias is None else bias
    scans = _SCANS_PER_ARC * len(weight) + 1
    bound, finished = _ascend(graph, rules.root, active, reduced, bias, scans, *scratch)
    if not finished:
        # Raise all sets that lie beyond some distance from the root, in one go.
        distance, _ = shortest_paths(task.layers.forward, reduced, rules.root)
        farthest = distance[rules.wanted].max()
        if farthest < np.inf:
            distance = np.minimum(distance, farthest)
            reduced -= np.clip(distance[graph.head] - distance[graph.tail], 0.0, reduced)
        bound += farthest
    return Dual(bound, reduced)


def useless_arcs(task: Task, dual: Dual, most: float) -> Flags:
    """The arcs that are in no tree that weighs at most `most`."""
    graph, layers = task.graph, task.layers
    before, _ = shortest_paths(layers.forward, dual.reduced, task.rules.root)
    after, _ = shortest_paths(layers.backward, dual.reduced, task.rules.wanted)
    useless: Flags = before[graph.tail] + dual.reduced + after[graph.head] > most - dual.bound
    return useless


@kernel
def _ascend(
    graph: Graph,
    root: int,
    active: Flags,
    reduced: Floats,
    bias: Floats,
    scans: int,
    raised: _Set,
    heap: Heap,
) -> tuple[float, bool]:
    # A destination is active until the root, or another active one, reaches it at no weight.
    for vertex in range(len(active)):
        if active[vertex] and vertex != root:
            push(heap, vertex, bias[vertex])
    active[root] = True
    bound, turn = 0.0, 0
    while heap.items[0] and scans > 0:
        destination = pop(heap)
        turn += 1
        raised.mark[destination], raised.members[0] = turn, destination
        found, width = 1, 0
        while True:
            width, scanned = _absorb(
                graph, active, reduced, raised, turn, found, width, destination
            )
            scans -= scanned
            if width == NONE:
                active[destination] = False
                break
            if width == 0:
                return np.inf, True
            place = width * bias[destination]
            if scans <= 0 or (heap.items[0] and place > _PATIENCE * heap.keys[1]):
                push(heap, destination, place)
                break
            step, found = _raise(graph, reduced, raised, turn, width)
            bound += step
    return bound, heap.items[0] == 0


@helper
def _absorb(
    graph: Graph,
    active: Flags,
    reduced: Floats,
    raised: _Set,
    turn: int,
    found: int,
    width: int,
    destination: int,
) -> tuple[int, int]:
    """Add all that reaches the `found` new members. Return the cut's width and the work done.

    The width is NONE if another active vertex was met.
    """
    mark, members, cut = raised
    done, scanned = 0, width
    while done < found:
        vertex = members[done]
        done += 1
        if active[vertex] and vertex != destination:
            return NONE, scanned
        for arc in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            tail = graph.tail[arc]
            scanned += 1
            if reduced[arc] == np.inf or mark[tail] == turn:
                continue
            if reduced[arc] == 0.0:
                mark[tail], members[found] = turn, tail
                found += 1
            else:
                cut[width] = arc
                width += 1
    kept = 0
    for i in range(width):
        cut[kept] = cut[i]
        kept += mark[graph.tail[cut[i]]] != turn
    return kept, scanned


@helper
def _raise(graph: Graph, reduced: Floats, raised: _Set, turn: int, width: int) -> tuple[float, int]:
    """Take the least weight off the cut. Return it, and how many vertices join the set."""
    mark, members, cut = raised
    step, found = np.inf, 0
    for i in range(width):
        step = min(step, reduced[cut[i]])
    for i in range(width):
        reduced[cut[i]] -= step
        tail = graph.tail[cut[i]]
        if reduced[cut[i]] == 0.0 and mark[tail] != turn:
            mark[tail], members[found] = turn, tail
            found += 1
    return step, found
