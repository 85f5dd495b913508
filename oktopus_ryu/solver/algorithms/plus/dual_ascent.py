"""Dual ascent: a lower bound on the weight of any tree, and a guide to good ones.

Every tree enters each set of vertices that holds a terminal but not the root. So take a terminal's
*component*, the set that reaches it over arcs of no weight. Add the lightest arc into the component
to the bound, and take as much off every arc into it. A tree weighs at least the bound plus what is
left, the *reduced weight*, of its own arcs.

The work is capped at a fixed number of scans for each arc, plus one shortest-path search.

Source: Wong, "A dual ascent approach for Steiner tree problems on a directed graph" (1984).
"""

from typing import NamedTuple

import numpy as np

from oktopus_ryu.model.network import Floats, Ints
from oktopus_ryu.solver.algorithms.plus.arrays import NONE, CsrGraph, Mask, nones
from oktopus_ryu.solver.algorithms.plus.compiling import helper, kernel
from oktopus_ryu.solver.algorithms.plus.distances import shortest_paths
from oktopus_ryu.solver.algorithms.plus.heap import Heap, new_heap, pop, push
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask

_CUT_SIZE_SLACK = 1.25
"""A component is raised until its cut is this many times the size of the smallest other cut."""

_SCANS_PER_ARC = 150
"""Ends the ascent early on large graphs, so that its time is linear. The bound stays true."""


class DualSolution(NamedTuple):
    bound: float
    reduced: Floats


class _Component(NamedTuple):
    """The component whose dual variable is being raised."""

    mark: Ints
    """Holds the number of the current iteration for its members."""
    members: Ints
    cut: Ints
    """The arcs into it."""


def dual_ascent(task: SteinerTask, weight: Floats, bias: Floats | None = None) -> DualSolution:
    """Run the ascent. `bias` scales each vertex's place in the queue, for another outcome."""
    graph, constraints = task.graph, task.constraints
    size = len(constraints.is_terminal)
    reduced, active = weight.copy(), constraints.is_terminal.copy()
    scratch = _Component(nones(size), nones(size), nones(len(weight))), new_heap(size)
    bias = np.ones(size) if bias is None else bias
    scans = _SCANS_PER_ARC * len(weight) + 1
    bound, finished = _dual_ascent(graph, constraints.root, active, reduced, bias, scans, *scratch)
    if not finished:
        # Raise all sets that lie beyond some distance from the root, in one go.
        distance, _ = shortest_paths(task.layers.forward, reduced, constraints.root)
        farthest = distance[constraints.is_terminal].max()
        if farthest < np.inf:
            distance = np.minimum(distance, farthest)
            reduced -= np.clip(distance[graph.head] - distance[graph.tail], 0.0, reduced)
        bound += farthest
    return DualSolution(bound, reduced)


def useless_arcs(task: SteinerTask, dual: DualSolution, most: float) -> Mask:
    """The arcs that are in no tree that weighs at most `most`."""
    graph, layers = task.graph, task.layers
    before, _ = shortest_paths(layers.forward, dual.reduced, task.constraints.root)
    after, _ = shortest_paths(layers.backward, dual.reduced, task.constraints.is_terminal)
    useless: Mask = before[graph.tail] + dual.reduced + after[graph.head] > most - dual.bound
    return useless


@kernel
def _dual_ascent(
    graph: CsrGraph,
    root: int,
    active: Mask,
    reduced: Floats,
    bias: Floats,
    scans: int,
    component: _Component,
    heap: Heap,
) -> tuple[float, bool]:
    # A destination is active until the root, or another active one, reaches it at no weight.
    for vertex in range(len(active)):
        if active[vertex] and vertex != root:
            push(heap, vertex, bias[vertex])
    active[root] = True
    bound, iteration = 0.0, 0
    while heap.items[0] and scans > 0:
        destination = pop(heap)
        iteration += 1
        component.mark[destination], component.members[0] = iteration, destination
        found, cut_size = 1, 0
        while True:
            cut_size, scanned = _expand(
                graph, active, reduced, component, iteration, found, cut_size, destination
            )
            scans -= scanned
            if cut_size == NONE:
                active[destination] = False
                break
            if cut_size == 0:
                return np.inf, True
            priority = cut_size * bias[destination]
            if scans <= 0 or (heap.items[0] and priority > _CUT_SIZE_SLACK * heap.keys[1]):
                push(heap, destination, priority)
                break
            step, found = _raise_dual(graph, reduced, component, iteration, cut_size)
            bound += step
    return bound, heap.items[0] == 0


@helper
def _expand(
    graph: CsrGraph,
    active: Mask,
    reduced: Floats,
    component: _Component,
    iteration: int,
    found: int,
    cut_size: int,
    destination: int,
) -> tuple[int, int]:
    """Add all that reaches the `found` new members. Return the cut's size and the work done.

    The size is NONE if another active vertex was met.
    """
    mark, members, cut = component
    done, scanned = 0, cut_size
    while done < found:
        vertex = members[done]
        done += 1
        if active[vertex] and vertex != destination:
            return NONE, scanned
        for arc in range(graph.first_in[vertex], graph.first_in[vertex + 1]):
            tail = graph.tail[arc]
            scanned += 1
            if reduced[arc] == np.inf or mark[tail] == iteration:
                continue
            if reduced[arc] == 0.0:
                mark[tail], members[found] = iteration, tail
                found += 1
            else:
                cut[cut_size] = arc
                cut_size += 1
    kept = 0
    for i in range(cut_size):
        cut[kept] = cut[i]
        kept += mark[graph.tail[cut[i]]] != iteration
    return kept, scanned


@helper
def _raise_dual(
    graph: CsrGraph, reduced: Floats, component: _Component, iteration: int, cut_size: int
) -> tuple[float, int]:
    """Take the least weight off the cut. Return it, and the number of new members."""
    mark, members, cut = component
    step, found = np.inf, 0
    for i in range(cut_size):
        step = min(step, reduced[cut[i]])
    for i in range(cut_size):
        reduced[cut[i]] -= step
        tail = graph.tail[cut[i]]
        if reduced[cut[i]] == 0.0 and mark[tail] != iteration:
            mark[tail], members[found] = iteration, tail
            found += 1
    return step, found
