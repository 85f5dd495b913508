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
from oktopus_ryu.solver.algorithms.plus.arrays import (
    NONE,
    CsrAdjacency,
    Ids,
    Mask,
    blank,
    blank_ids,
)
from oktopus_ryu.solver.algorithms.plus.distances import settle, shortest_paths
from oktopus_ryu.solver.algorithms.plus.heap import Heap, least_key, new_heap, pop, push
from oktopus_ryu.solver.algorithms.plus.layered_graph import SteinerTask
from oktopus_ryu.solver.compiling import helper, kernel

_CUT_SIZE_SLACK = 1.25
"""A component is raised until its cut is this many times the size of the smallest other cut."""

_SCANS_PER_ARC = 150
"""Ends the ascent early on large graphs, so that its time is linear. The bound stays true."""

_ROUNDING = 1e-9
_NO_BIAS = np.zeros(0)


class DualSolution(NamedTuple):
    bound: float
    reduced: Floats


_Component = tuple[Ids, Ids, Ids]
"""The component whose dual variable is being raised: a `mark` for each vertex, which for members is
the number of the current iteration; the newest `members`; and the `cut`, the arcs into it."""


def dual_ascent(task: SteinerTask, weight: Floats, bias: Floats | None = None) -> DualSolution:
    """Run the ascent. `bias` scales each vertex's place in the queue, for another outcome."""
    graph, constraints = task.graph, task.constraints
    size = len(constraints.is_terminal)
    reduced, active = weight.copy(), constraints.is_terminal.copy()
    # The lists have a spare place, into which `_expand` writes what it then does not count.
    component = np.zeros(size, np.uint32), blank_ids(size + 1), blank_ids(len(weight) + 1)
    bias = _NO_BIAS if bias is None else bias
    scans, heap, root = _SCANS_PER_ARC * len(weight) + 1, new_heap(size), constraints.root
    bound, finished = _dual_ascent(
        graph.first_in, graph.tail, root, active, reduced, bias, scans, component, heap
    )
    if not finished:
        # Raise all sets that lie beyond some distance from the root, in one go.
        distance, _ = shortest_paths(task.layers.forward, reduced, constraints.root)
        farthest = distance[constraints.is_terminal].max()
        if farthest < np.inf:
            distance = np.minimum(distance, farthest)
            reduced -= np.clip(distance[graph.head] - distance[graph.tail], 0.0, reduced)
        bound += farthest
    return DualSolution(bound, reduced)


def guide_weights(task: SteinerTask, weight: Floats, dual: DualSolution) -> Floats:
    """Weights by which a growing tree is likely to meet the bound.

    Such a tree has only *tight* arcs, those of no reduced weight. Among them, the way through a
    terminal, or through a vertex that many tight arcs leave, is likely to serve others too.
    """
    graph, is_terminal, guide = task.graph, task.constraints.is_terminal, np.empty(len(weight))
    _guide(
        graph.tail, graph.head, is_terminal, weight, dual.reduced, np.empty(len(is_terminal)), guide
    )
    return guide


def without_useless_arcs(
    task: SteinerTask, weight: Floats, dual: DualSolution, cutoff: float
) -> Floats:
    """The weights, made infinite for the arcs that are in no tree lighter than the cutoff."""
    forward, backward, left = task.layers.forward, task.layers.backward, weight.copy()
    root, is_terminal = task.constraints.root, task.constraints.is_terminal
    size, slack = len(is_terminal), cutoff - dual.bound
    scratch = np.empty(size), np.empty(size), blank(size), new_heap(size)
    _rule_out(forward, backward, root, is_terminal, dual.reduced, slack, left, *scratch)
    return left


@kernel
def _guide(
    tail: Ids,
    head: Ids,
    is_terminal: Mask,
    weight: Floats,
    reduced: Floats,
    discount: Floats,
    guide: Floats,
) -> None:
    for vertex in range(len(discount)):
        discount[vertex] = 0.25 if is_terminal[vertex] else 1.0
    for arc in range(len(weight)):
        tight = (reduced[arc] <= _ROUNDING * weight[arc]) & (weight[arc] < np.inf)
        guide[arc] = 0.0 if tight else np.inf
        discount[tail[arc]] *= 0.5 if tight else 1.0
    for arc in range(len(weight)):
        guide[arc] = max(guide[arc], weight[arc] * discount[head[arc]])


@kernel
def _rule_out(
    forward: CsrAdjacency,
    backward: CsrAdjacency,
    root: int,
    is_terminal: Mask,
    reduced: Floats,
    slack: float,
    weight: Floats,
    before: Floats,
    after: Floats,
    via: Ints,
    heap: Heap,
) -> None:
    # Each arc of a tree is on a path from the root to a terminal, whose reduced weight must be
    # below the slack. Distances start at what is left of that, so neither search goes further.
    for vertex in range(len(before)):
        before[vertex] = slack
    before[root] = 0.0
    push(heap, root, 0.0)
    settle(forward, reduced, False, before, via, heap)
    for vertex in range(len(after)):
        after[vertex] = slack - before[vertex]
        if is_terminal[vertex]:
            after[vertex] = 0.0
            push(heap, vertex, 0.0)
    settle(backward, reduced, False, after, via, heap)
    for arc in range(len(weight)):
        through = before[backward.far[arc]] + reduced[arc] + after[forward.far[arc]]
        weight[arc] = weight[arc] if through < slack else np.inf


@kernel
def _dual_ascent(
    first_in: Ids,
    tails: Ids,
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
            push(heap, vertex, bias[vertex] if len(bias) else 1.0)
    active[root] = True
    (mark, members, _), bound, iteration = component, 0.0, 0
    while least_key(heap) < np.inf and scans > 0:
        destination = pop(heap)
        iteration += 1
        mark[destination], members[0] = iteration, destination
        found, cut_size = 1, 0
        while True:
            cut_size, scanned = _expand(
                first_in, tails, active, reduced, component, iteration, found, cut_size, destination
            )
            scans -= scanned
            if cut_size == NONE:
                active[destination] = False
                break
            if cut_size == 0:
                return np.inf, True
            priority = cut_size * (bias[destination] if len(bias) else 1.0)
            if scans <= 0 or priority > _CUT_SIZE_SLACK * least_key(heap):
                push(heap, destination, priority)
                break
            step, found = _raise_dual(tails, reduced, component, iteration, cut_size)
            bound += step
    return bound, least_key(heap) == np.inf


@helper
def _expand(
    first_in: Ids,
    tails: Ids,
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
        # Whether an arc counts is too hard for the processor to guess, so there is no `if` here.
        for arc in range(first_in[vertex], first_in[vertex + 1]):
            tail, left = tails[arc], reduced[arc]
            outside = mark[tail] != iteration
            joins = outside & (left == 0.0)
            mark[tail] = max(mark[tail], joins * iteration)
            members[found], cut[cut_size] = tail, arc
            found += joins
            cut_size += outside & (left > 0.0) & (left < np.inf)
            scanned += 1
    kept = 0
    for i in range(cut_size):
        arc = cut[kept] = cut[i]
        kept += mark[tails[arc]] != iteration
    return kept, scanned


@helper
def _raise_dual(
    tails: Ids, reduced: Floats, component: _Component, iteration: int, cut_size: int
) -> tuple[float, int]:
    """Take the least weight off the cut. Return it, and the number of new members."""
    mark, members, cut = component
    step, found = np.inf, 0
    for i in range(cut_size):
        step = min(step, reduced[cut[i]])
    for i in range(cut_size):
        tail, left = tails[cut[i]], reduced[cut[i]] - step
        joins = (left == 0.0) & (mark[tail] != iteration)
        mark[tail] = max(mark[tail], joins * iteration)
        reduced[cut[i]], members[found] = left, tail
        found += joins
    return step, found
